"""What a command does before its imports, to start and to end sooner."""

import atexit
import gc
import sys
from importlib import import_module
from typing import Any

_ALLOCATIONS_A_COLLECTION = 100_000  # imports make many objects and little garbage


def hasten() -> None:
    gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
    atexit.register(gc.freeze)  # or the interpreter searches them all for cycles as it exits


def prepare_to_solve() -> None:
    """On a first run, another core compiles the power flow while this one imports and reads."""
    from opt_models.warming import begin_if_cold

    begin_if_cold()
    import_pandera_alone()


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
