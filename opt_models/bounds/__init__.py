"""Lower bounds on the cost of any plan, and the choice among them.

Each bound names the features that it covers, and is never run on a problem that uses another.
The larger ones are imported when needed, since most days need none.
"""

from collections.abc import Callable

from opt_models.evaluation.incumbent import Incumbent
from opt_models.features import Feature
from opt_models.problem import Problem

Prover = Callable[[Incumbent], None]

COVERS = frozenset(
    {
        Feature.SWITCHING,
        Feature.TREE_BY_PERIOD,
        Feature.CLOSED_LOOPS,
        Feature.VOLTAGE_DEPENDENT_LOADS,
        Feature.BANK_STEPS,
        Feature.SITING,
        Feature.TAPS,
        Feature.DISPATCH,
        Feature.OPERATION_COSTS,
        Feature.OPERATION_LIMITS,
        Feature.SOURCE_LIMITS,
        Feature.NEGATIVE_PRICES,
    }
)


def prepare(problem: Problem, time_limit_s: float) -> list[Prover]:
    """The bounds to try, the most specialised first, made ready to run."""
    from opt_models.bounds import enumeration, milp

    if not problem.features <= COVERS:
        return []
    if enumeration.applies(problem, time_limit_s):
        return [enumeration.prove, milp.prove]
    milp.warm_up()
    if problem.siting:
        from opt_models.bounds import siting

        if siting.applies(problem):
            siting.warm_up()
            return [siting.prove, milp.prove]
    return [milp.prove]


def bound_quickly(incumbent: Incumbent) -> None:
    """A first bound, if it takes only a moment, in case the search leaves time for no other."""
    from opt_models.bounds import milp

    if incumbent.problem.features <= COVERS:
        milp.bound_quickly(incumbent)
