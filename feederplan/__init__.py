"""Load, solve and evaluate studies of distribution feeders.

Each name is imported on first use, so that checking a study does not wait for the solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from feederplan.packages import dagster_definitions, require_own

if TYPE_CHECKING:
    from data_contracts.errors import Finding, InputError
    from data_contracts.importers.importing import import_network
    from data_contracts.load_models import exponents_to_zip
    from data_contracts.study import Study, load_study, make_study
    from feederplan.analysis.comparison import compare
    from feederplan.analysis.replay import evaluate
    from feederplan.api import solve
    from feederplan.export.model import build_model
    from feederplan.export.opendss import export_script
    from feederplan.export.pandapower import export_plan
    from feederplan.report.writing import write_report, write_switching_sheet, write_xlsx
    from feederplan.results.result import Result, read_result
    from opt_models.errors import MissingSolverError, UnsupportedError
    from opt_models.runtime.clock import Progress

__all__ = [
    "Finding",
    "InputError",
    "MissingSolverError",
    "Progress",
    "Result",
    "Study",
    "UnsupportedError",
    "build_model",
    "compare",
    "dagster_definitions",
    "evaluate",
    "exponents_to_zip",
    "export_plan",
    "export_script",
    "import_network",
    "load_study",
    "make_study",
    "read_result",
    "solve",
    "write_report",
    "write_switching_sheet",
    "write_xlsx",
]

require_own("data_contracts", "opt_models")

_MODULES = {
    "Finding": "data_contracts.errors",
    "InputError": "data_contracts.errors",
    "import_network": "data_contracts.importers.importing",
    "exponents_to_zip": "data_contracts.load_models",
    "Study": "data_contracts.study",
    "load_study": "data_contracts.study",
    "make_study": "data_contracts.study",
    "build_model": "feederplan.export.model",
    "compare": "feederplan.analysis.comparison",
    "evaluate": "feederplan.analysis.replay",
    "solve": "feederplan.api",
    "export_script": "feederplan.export.opendss",
    "export_plan": "feederplan.export.pandapower",
    "write_report": "feederplan.report.writing",
    "write_switching_sheet": "feederplan.report.writing",
    "write_xlsx": "feederplan.report.writing",
    "Result": "feederplan.results.result",
    "read_result": "feederplan.results.result",
    "MissingSolverError": "opt_models.errors",
    "UnsupportedError": "opt_models.errors",
    "Progress": "opt_models.runtime.clock",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'feederplan' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_MODULES[name]), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
