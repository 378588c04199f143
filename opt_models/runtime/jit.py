"""The three kinds of compiled function. The named tuples that they take are best `struct`s."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import UserProvidedCacheLocator

from opt_models.runtime.compiler import KernelCompiler, StepCompiler, StepDispatcher
from opt_models.runtime.kernel_cache import folder_of

F = TypeVar("F", bound=Callable[..., Any])

# No "nnan" or "ninf": a diverging sweep must be seen to diverge.
_FAST_MATH = {"contract", "arcp", "nsz"}
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    return _cached(function)


def lean_kernel(function: F) -> F:
    """Compile a function that Python calls and that allocates nothing, so counts no references."""
    return _cached(function, _nrt=False)


def step(function: F) -> F:
    """Compile a function that allocates nothing and that only kernels may call."""
    options = _OPTIONS | {"nopython": True, "_nrt": False, "no_cpython_wrapper": True}
    return cast(F, StepDispatcher(function, targetoptions=options, pipeline_class=StepCompiler))


class _ByDigest(UserProvidedCacheLocator):
    """Keeps a kernel in the chosen folder, wherever its source lies."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return f"numba-{numba.__version__}"


def _cached(function: F, **options: Any) -> F:
    config: Any = numba.config
    before = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR = str(folder_of(function.__module__))
    config.CACHE_LOCATOR_CLASSES = f"{__name__}._ByDigest"
    try:
        compiler = numba.njit(cache=True, pipeline_class=KernelCompiler, **_OPTIONS, **options)  # type: ignore[call-overload]
        return cast(F, compiler(function))
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = before
