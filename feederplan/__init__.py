"""Load, solve and evaluate studies of distribution feeders."""

from data_contracts.errors import Finding, InputError
from data_contracts.importers.importing import import_network
from data_contracts.load_models import exponents_to_zip
from data_contracts.study import Study, load_study
from feederplan.analysis.comparison import compare
from feederplan.analysis.replay import evaluate
from feederplan.api import solve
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
    "compare",
    "evaluate",
    "exponents_to_zip",
    "export_plan",
    "import_network",
    "load_study",
    "read_result",
    "solve",
    "write_report",
    "write_switching_sheet",
    "write_xlsx",
]
