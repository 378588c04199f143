"""The parent's side: which method and solver, and whether they can take the problem."""

import math
from importlib.util import find_spec

from opt_models.errors import MissingSolverError, UnsupportedError
from opt_models.evaluation.incumbent import Incumbent
from opt_models.features import Feature
from opt_models.formulations import COVERS
from opt_models.formulations.papers.joint import solve_jointly
from opt_models.formulations.papers.request import HIGHS, SCIP
from opt_models.formulations.papers.two_stage import site_then_size, with_fixed_banks
from opt_models.problem import Problem

_DEFAULT_SOLVERS = {"two_stage": HIGHS, "misocp": SCIP, "minlp": SCIP}
_JOINT = COVERS - {
    Feature.TREE_BY_PERIOD,
    Feature.CLOSED_LOOPS,
    Feature.TAPS,
    Feature.NEGATIVE_PRICES,
    Feature.PENALTIES,
}
_COVERS = {
    "two_stage": frozenset(
        {
            Feature.SITING,
            Feature.CLOSED_LOOPS,
            Feature.VOLTAGE_DEPENDENT_LOADS,
            Feature.SOURCE_LIMITS,
        }
    ),
    "misocp": _JOINT,
    "minlp": _JOINT - {Feature.RULES},  # it has no flows of power for a rule to read
}
_MOST_SIZINGS = 10**7


def require(problem: Problem, method: str, solver: str | None) -> None:
    """Raise unless `run` can go ahead."""
    if method not in _DEFAULT_SOLVERS:
        raise UnsupportedError(f"there is no method {method!r}")
    if features := _uncovered(problem, method):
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


def run(incumbent: Incumbent, method: str, solver: str | None) -> bool:
    """Offer the method's plans, and its bound where that holds for the whole problem.

    Returns whether its solver says that there is no plan. Only a bound of ours can prove that.
    """
    incumbent.stage = method
    name = _pyomo_name(method, solver)
    if method != "two_stage":
        return solve_jointly(incumbent, method, name)
    site_then_size(incumbent, name)
    return False


def _uncovered(problem: Problem, method: str) -> list[str]:
    """What stands in the method's way, as phrases."""
    if method == "two_stage":
        problem = with_fixed_banks(problem) if problem.periods == 1 else problem
        others = _beyond_two_stage(with_fixed_banks(problem))
    else:
        others = _beyond_plain_lines(problem, method)
    features = [
        feature.value for feature in Feature if feature in problem.features - _COVERS[method]
    ]
    return features + [phrase for phrase, present in others.items() if present]


def _beyond_two_stage(problem: Problem) -> dict[str, bool]:
    if not (siting := problem.siting):
        return {"a study with no [siting] table": True}
    sizes, banks = len(siting.types), int(min(siting.max_banks, len(siting.candidates)))
    most = int(math.log(_MOST_SIZINGS + 1, sizes)) if sizes > 1 else banks
    phrase = (
        f"{banks} banks of {sizes} sizes (it tries every sizing, and {sizes}^{banks} are "
        f"too many: siting.max_banks may be at most {most})"
    )
    return {phrase: banks > most}


def _beyond_plain_lines(problem: Problem, method: str) -> dict[str, bool]:
    buses, branches, loads = problem.network.buses, problem.network.branches, problem.loads
    geared = (branches.ratio != 1) | (branches.shift_degree != 0)
    exponents = set(loads.exponent[loads.acts[loads.shape].any(0)].tolist())
    return {
        "transformers with an off-nominal ratio or a phase shift": bool(geared.any()),
        "shunt admittance in cables or transformers": bool(branches.y_siemens.any()),
        "buses with no voltage limits": not (
            (buses.vmin_pu > 1e-3) & (buses.vmax_pu < math.inf)
        ).all(),
        "exponent loads (give them as ZIP shares)": method == "misocp"
        and bool(exponents - {0, 1, 2}),
    }


def _pyomo_name(method: str, solver: str | None) -> str:
    """To Pyomo, "scip" is SCIP's executable; the library serves better where it is installed."""
    name = solver or _DEFAULT_SOLVERS[method]
    return SCIP if name == "scip" and _has_pyscipopt() else name


def _has_pyscipopt() -> bool:
    return find_spec("pyscipopt") is not None
