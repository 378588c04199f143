"""What a command does before its imports, to start and to end sooner."""

import atexit
import gc
import sys
import threading
from contextlib import suppress
from importlib import import_module
from typing import Any

_ALLOCATIONS_A_COLLECTION = 100_000  # imports make many objects and little garbage


def hasten() -> None:
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    atexit.register(gc.freeze)  # or the interpreter searches them all for cycles as it exits


def load_solver_and_dagster() -> None:
    """Loading compiled kernels is mostly LLVM's work, which another core can do meanwhile.

    Compiling them is left to the solve, so that bad input need not wait for it.
    """
    import_pandera_alone()

    from opt_models.runtime.jit import is_cold
    from opt_models.warming import warm_up

    def load() -> None:
        with suppress(Exception):  # the solve meets it again, and reports it
            warm_up()

    if not is_cold():
        (loading := threading.Thread(target=load, daemon=True)).start()
        import_module("dagster")
        loading.join()


def import_pandera_alone() -> None:
    """Load pandera as it loads where only Polars is installed, which takes half the time."""
    if "pandera" in sys.modules:
        return
    import_module("polars")  # it notes, once, whether there is a pandas
    sys.meta_path.insert(0, finder := _NoPandas())
    try:
        import_module("pandera.polars")
    finally:
        sys.meta_path.remove(finder)


class _NoPandas:
    def find_spec(self, name: str, *_: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("No module named 'pandas'", name=name)
