"""The parent's side: which method and solver, and whether they can take the problem."""

from importlib.util import find_spec

from opt_models.errors import MissingSolverError, UnsupportedError
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations.papers.joint import solve_jointly
from opt_models.formulations.papers.request import HIGHS, SCIP
from opt_models.formulations.papers.scope import uncovered
from opt_models.formulations.papers.two_stage import site_then_size
from opt_models.problem import Problem

_DEFAULT_SOLVERS = {"two_stage": HIGHS, "misocp": SCIP, "minlp": SCIP}


def require(problem: Problem, method: str, solver: str | None) -> None:
    """Raise unless `run` can go ahead."""
    if method not in _DEFAULT_SOLVERS:
        raise UnsupportedError(f"there is no method {method!r}")
    if features := uncovered(problem, method):
        raise UnsupportedError(
            f'method "{method}" does not cover {"; ".join(features)}. Method "auto" does.'
        )
    name = _pyomo_name(method, solver)
    if name == SCIP and not _has_pyscipopt():
        raise MissingSolverError(
            f'method "{method}" needs the solver SCIP: pip install pyscipopt, '
            "or name another in solver.solver"
        )
    if name not in (SCIP, HIGHS):
        from opt_models.formulations.papers.solvers import is_available  # Pyomo is slow to import

        if not is_available(name):
            raise MissingSolverError(
                f"Pyomo finds no solver {name!r}: install it and its licence, if it needs one, or "
                "leave solver.solver out (for SCIP: pip install pyscipopt)"
            )


def run(incumbent: Incumbent, method: str, solver: str | None) -> None:
    """Offer the method's plans, and its bound where that holds for the whole problem."""
    incumbent.stage = method
    name = _pyomo_name(method, solver)
    if method == "two_stage":
        site_then_size(incumbent, name)
    else:
        solve_jointly(incumbent, method, name)


def _pyomo_name(method: str, solver: str | None) -> str:
    """To Pyomo, "scip" is SCIP's executable; the library serves better where it is installed."""
    name = solver or _DEFAULT_SOLVERS[method]
    return SCIP if name == "scip" and _has_pyscipopt() else name


def _has_pyscipopt() -> bool:
    return find_spec("pyscipopt") is not None
