"""Drives `misocp` and `minlp`, in which one model makes every decision."""

from opt_models.arrays import Flags
from opt_models.evaluation import Evaluation
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations.papers.request import Request, ask, deadline
from opt_models.heuristics.dispatch import optimise_dispatch
from opt_models.problem import Problem
from opt_models.problem.plan import Plan

_GAP_SHARE = 0.9  # the rest is for the solver's tolerances, which put its cost below the AC cost
_BOUND_NOISE = 1e-5  # relative; a bound further above a checked plan is a solver's failure


def solve_jointly(incumbent: Incumbent, method: str, solver: str) -> None:
    """Solve the model; if its best topology cannot pass the AC check, solve it again without."""
    problem, clock = incumbent.problem, incumbent.clock
    excluded: list[Flags] = []
    while not incumbent.done:
        request = Request(method, solver, _GAP_SHARE * incumbent.gap, deadline(clock))
        hopeless = None
        for message in ask(request, (problem, excluded), clock):
            if isinstance(message, Plan):
                blamed = _topology_is_at_fault(problem, _offer(incumbent, message))
                hopeless = message.closed[:, 0] if blamed else None
            elif message <= incumbent.cost + _BOUND_NOISE * abs(incumbent.cost):
                incumbent.raise_bound(message)
        if hopeless is None or hopeless[problem.free].all():
            return
        excluded.append(hopeless)


def _offer(incumbent: Incumbent, plan: Plan) -> Evaluation:
    """A dispatch that the model put on a limit may lie just past it in AC, and is moved back."""
    evaluation = incumbent.offer(plan)
    if evaluation.feasible or not incumbent.problem.generators.dispatchable.any():
        return evaluation
    return incumbent.offer(optimise_dispatch(incumbent.problem, plan, incumbent.clock))


def _topology_is_at_fault(problem: Problem, evaluation: Evaluation) -> bool:
    """Whether no other setting of the devices could make this plan pass."""
    devices = problem.siting or problem.banks.switchable.any()
    if devices or problem.generators.dispatchable.any():
        return not evaluation.flow.supplied.all()
    return not evaluation.feasible
