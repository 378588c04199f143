"""Compiled kernels are kept outside the install, and never outlive the source they came from."""

import os
import shutil
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher
from packaging.requirements import Requirement

import opt_models
from opt_models.runtime.structs import struct

CALL = """
from opt_models.outer import outer
print(outer(1), sum(outer.stats.cache_hits.values()))
"""
OUTER = """
from opt_models.inner import inner
from opt_models.runtime.jit import kernel
@kernel
def outer(x):
    return inner(x)
"""
INNER = """
from opt_models.runtime.jit import step
@step
def inner(x):
    return x + {}
"""


@pytest.fixture
def install(tmp_path):
    package = tmp_path / "site" / "opt_models"
    shutil.copytree(Path(opt_models.__file__).parent / "runtime", package / "runtime")
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(OUTER)
    (package / "inner.py").write_text(INNER.format(1))
    return package


def call(install, cache):
    """The kernel's answer, and how often it came from the cache."""
    homes = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(cache))
    printed = subprocess.check_output(
        [sys.executable, "-B", "-c", CALL], cwd=install.parent, env=os.environ | homes, text=True
    )
    return tuple(map(int, printed.split()))


def test_the_cache_serves_any_install_and_follows_a_change_in_a_called_kernel(install, tmp_path):
    files, other = set(install.rglob("*")), tmp_path / "elsewhere" / "opt_models"
    shutil.copytree(install, other, copy_function=shutil.copy)
    assert [call(package, tmp_path / "cache") for package in (install, other)] == [(2, 0), (2, 1)]
    (install / "inner.py").write_text(INNER.format(2))
    assert call(install, tmp_path / "cache") == (3, 0)
    assert set(install.rglob("*")) == files


def test_it_still_runs_where_no_cache_can_be_written(install, tmp_path):
    (tmp_path / "file").touch()
    assert call(install, tmp_path / "file" / "cache") == (2, 0)


def test_no_kernel_reads_a_module_whose_edits_the_cache_would_miss():
    """`from package import module` is not followed, so `tuning.X` would be compiled in for good."""
    root, functions = Path(opt_models.__file__).parent, []
    for path in root.rglob("*.py"):
        if "runtime.jit import" in path.read_text(encoding="utf-8"):
            module = import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
            functions += [f.py_func for f in vars(module).values() if isinstance(f, Dispatcher)]
    read = [f.__globals__.get(name) for f in functions for name in f.__code__.co_names]
    modules = {value.__name__ for value in read if isinstance(value, ModuleType)}
    assert "numpy" in modules and not [name for name in modules if name.startswith("opt_models")]


def test_only_the_tested_minor_release_of_numba_may_be_installed(request):
    project = tomllib.loads((request.config.rootpath / "pyproject.toml").read_text("utf-8"))
    (allowed,) = (
        requirement.specifier
        for requirement in map(Requirement, project["project"]["dependencies"])
        if requirement.name == "numba"
    )
    major, minor = numba.version_info.short
    assert [f"{major}.{minor + k}" in allowed for k in (-1, 0, 1)] == [False, True, False]


@struct
class Scaled(NamedTuple):
    values: np.ndarray
    factor: float


@struct
class Nested(NamedTuple):
    inner: Scaled
    out: np.ndarray


def test_a_struct_is_read_by_the_types_of_its_fields_and_keeps_no_reference():
    @numba.njit
    def scale(nested):
        for k, value in enumerate(nested.inner.values):
            nested.out[k] = value * nested.inner.factor

    out = np.zeros(3)
    references = sys.getrefcount(out)
    for values in np.arange(3.0), np.arange(6)[::2]:
        scale(Nested(Scaled(values, 1.5), out))
        assert out.tolist() == (1.5 * values).tolist()
    assert sys.getrefcount(out) == references
