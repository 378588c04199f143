"""Lower bounds on the cost of any plan, and the choice among them. See docs/bound.md.

Each bound names the features that it `COVERS`, and does nothing for a problem that uses another.
The larger ones are imported when needed, since most days need none.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from opt_models.bounds import tuning
from opt_models.evaluation.incumbent import Incumbent
from opt_models.problem import Problem

Prover = Callable[[Incumbent], None]


def prepare(problem: Problem, time_limit_s: float) -> list[Prover]:
    """The bounds to try, the most specialised first, made ready to run."""
    from opt_models.bounds import enumeration

    if enumeration.applies(problem, time_limit_s):
        return [enumeration.prove, _branch_and_cut]

    from opt_models.bounds import lagrangian, milp

    if milp.applies(problem):
        milp.warm_up()
    if problem.siting:
        from opt_models.bounds import siting

        if siting.applies(problem):
            siting.warm_up()
            return [siting.prove, milp.prove]
    small = len(problem.network.buses) <= tuning.BUSES_FOR_BRANCH_AND_CUT
    if not lagrangian.applies(problem) or (small and problem.periods == 1 and not problem.siting):
        return [milp.prove]
    lagrangian.warm_up()
    return [_side_by_side]


def bound_quickly(incumbent: Incumbent) -> None:
    """A first bound, if it takes only a moment, in case the search leaves time for no other."""
    from opt_models.bounds import resistive

    problem = incumbent.problem
    quick = problem.periods * len(problem.network.buses) <= 3 * tuning.RESISTIVE_SLICE
    if quick and problem.features <= resistive.COVERS:
        incumbent.raise_bound(float(resistive.least_costs(problem, incumbent.clock).sum()))


def _side_by_side(incumbent: Incumbent) -> None:
    """Branch and cut closes small problems, in its own process. The dual bounds those it cannot."""
    from opt_models.bounds import lagrangian, milp

    with ThreadPoolExecutor(1) as pool:
        dual = pool.submit(lagrangian.prove, incumbent)
        try:
            milp.prove(incumbent, dual)
            dual.result()
        except BaseException:
            incumbent.clock.stop.set()
            raise


def _branch_and_cut(incumbent: Incumbent) -> None:
    from opt_models.bounds import milp

    milp.prove(incumbent)
