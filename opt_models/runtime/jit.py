"""How kernels are compiled, and where the machine code is kept between runs.

Numba would cache beside the source, which may be read-only, and would miss a change in a kernel
that the cached one calls. So each module is cached in the user's cache folder under a digest of
its own source and of all that it imports from this package. The digest holds no path and no date,
so a cache warmed by one install serves any other of the same code.
"""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import UserProvidedCacheLocator
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (opt_models[\w.]*) import", re.MULTILINE)
# Kernels take plain arrays, and never read a name from these.
_NOT_IN_KERNELS = re.compile(r"opt_models\.(problem|devices|evaluation|runtime\.clock)\b")
# No "nnan" or "ninf": a diverging sweep must be seen to diverge.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}
_folders: set[Path] = set()


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    return _cached(function)


def lean_kernel(function: F) -> F:
    """Compile a function that Python calls and that allocates nothing, so counts no references."""
    return _cached(function, _nrt=False)


def step(function: F) -> F:
    """Compile a function that allocates nothing and that only kernels may call.

    Numba compiles it anew for each integer constant that it is given, unless that is in `int()`.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**_OPTIONS, **options)(function))  # type: ignore[call-overload]


def is_cold() -> bool:
    """Whether some imported module of kernels has never been compiled on this machine."""
    return not all(any(folder.glob("*/*.nbi")) for folder in _folders.copy())


class _ByDigest(UserProvidedCacheLocator):
    """Keeps a kernel directly in the chosen folder, wherever its source lies."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return "kernels"


def _cached(function: F, **options: Any) -> F:
    folder = _cache_root() / _digest(function.__module__)
    _folders.add(folder)
    config: Any = numba.config
    before = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(folder), f"{__name__}._ByDigest"
    try:
        compiler = numba.njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS, **options)  # type: ignore[call-overload]
        return cast(F, compiler(function))
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = before


@cache
def _cache_root() -> Path:
    """The first writable of NUMBA_CACHE_DIR, the user's cache and a folder for this run alone."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for root in (chosen and Path(chosen) / "feederplan", user_cache_path("feederplan")):
        if root:
            try:
                root.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=root).close()
            except OSError:
                continue
            return root
    scratch = tempfile.mkdtemp(prefix="feederplan-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch)


@cache
def _digest(module: str) -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    pending, seen = [module], {module}
    while pending:
        name = pending.pop()
        path = _ROOT.joinpath(*name.split("."))
        file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        if file.exists() and not _NOT_IN_KERNELS.match(name):
            source = file.read_text(encoding="utf-8")
            digest.update(f"{name} {source}".encode())
            imported = sorted(set(_IMPORT.findall(source)) - seen)
            seen.update(imported)
            pending += imported
    return digest.hexdigest()[:20]
