"""Where the machine code of kernels is kept between runs. Asking here does not import numba.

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
import threading
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (opt_models[\w.]*) import", re.MULTILINE)
# Kernels take plain arrays, and never read a name from these.
_NOT_IN_KERNELS = re.compile(r"opt_models\.(problem|devices|evaluation|runtime\.clock)\b")

missed = threading.Event()  # set once something has had to be compiled for this process


def is_cached(kernel: str) -> bool:
    """Whether "module:function" has been compiled here, though perhaps for another processor."""
    module, function = kernel.split(":")
    return any(folder_of(module).glob(f"*/*.{function}-*.nbc"))


def folder_of(module: str) -> Path:
    return _cache_root() / _digest(module)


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
    scratch = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp()  # child processes share it
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch) / "feederplan"


@cache
def _digest(module: str) -> str:
    digest, pending, seen = hashlib.sha256(), [module], {module}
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
