"""Drives `misocp` and `minlp`, in which one model makes every decision."""

from math import inf

from opt_models.arrays import Flags
from opt_models.evaluation import Evaluation
from opt_models.evaluation.incumbent import Incumbent
from opt_models.features import Feature
from opt_models.formulations.papers.request import Request, ask, deadline
from opt_models.heuristics.dispatch import optimise_dispatch
from opt_models.problem import Problem
from opt_models.problem.plan import Plan

_GAP_SHARE = 0.9  # the rest is for the solver's tolerances, which put its cost below the AC cost
_BOUND_NOISE = 1e-5  # relative; a bound further above a checked plan is a solver's failure
_ONLY_A_TREE = {  # with these, a tree is a whole plan
    Feature.SWITCHING,
    Feature.VOLTAGE_DEPENDENT_LOADS,
    Feature.OPERATION_COSTS,
    Feature.OPERATION_LIMITS,
    Feature.SOURCE_LIMITS,
    Feature.ENERGY_OBJECTIVE,
    Feature.PEAK_CHARGE,
    Feature.RULES,
}


def solve_jointly(incumbent: Incumbent, method: str, solver: str) -> bool:
    """Solve the model; if its best topology cannot pass the AC check, solve it again without.

    Returns whether the solver says that there is no plan, which proves nothing. Its bound is held
    back until the end, and dropped if a checked plan costs less.
    """
    problem, clock = incumbent.problem, incumbent.clock
    excluded: list[Flags] = []
    bound, denied = -inf, False
    while not clock.expired:
        request = Request(method, solver, _GAP_SHARE * incumbent.gap, deadline(clock))
        hopeless = None
        for message in ask(request, (problem, excluded), clock):
            if isinstance(message, Plan):
                blamed = _topology_is_at_fault(problem, _offer(incumbent, message))
                hopeless = message.closed[:, 0] if blamed else None
            elif not (denied := message == inf):
                bound = max(bound, message)
        if hopeless is None or hopeless[problem.free].all() or bound >= incumbent.target:
            break
        excluded.append(hopeless)
    if bound <= incumbent.cost + _BOUND_NOISE * abs(incumbent.cost):
        incumbent.raise_bound(bound)
    return denied


def _offer(incumbent: Incumbent, plan: Plan) -> Evaluation:
    """A dispatch that the model put on a limit may lie just past it in AC, and is moved back."""
    evaluation = incumbent.offer(plan)
    if evaluation.feasible or not incumbent.problem.features & {Feature.DISPATCH, Feature.STORAGE}:
        return evaluation
    return incumbent.offer(optimise_dispatch(incumbent.problem, plan, incumbent.clock))


def _topology_is_at_fault(problem: Problem, evaluation: Evaluation) -> bool:
    """Whether no other setting of the devices could make this plan pass."""
    if problem.features <= _ONLY_A_TREE:
        return not evaluation.feasible
    return not evaluation.flow.supplied.all()
