"""The locally best powers of generators and batteries, for a plan's tree, banks and taps.

It is sequential linear programming on the exact power flow. Each iteration takes derivatives from
one batch of perturbed power flows, and solves a linear programme over the horizon within move
limits. A variable's limit halves when it turns back, which is how the curvature of losses is felt.
"""

import numpy as np

from opt_models.evaluation import evaluate
from opt_models.features import Feature
from opt_models.heuristics import tuning
from opt_models.heuristics.tuning import Effort
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, in_sequence
from opt_models.runtime.clock import Clock

_LINKS = {Feature.STORAGE, Feature.PEAK_CHARGE, Feature.RULES}


def has_dispatch(problem: Problem) -> bool:
    return not problem.features.isdisjoint({Feature.DISPATCH, Feature.STORAGE})


def optimise_dispatch(
    problem: Problem, plan: Plan, clock: Clock, effort: Effort = tuning.THOROUGH
) -> Plan:
    """The plan never comes back worse."""
    if not has_dispatch(problem):
        return plan
    if problem.features & _LINKS or problem.periods <= tuning.DISPATCH_PERIODS:
        return _iterate(problem, plan, clock, effort)
    parts = np.array_split(np.arange(problem.periods), problem.periods // tuning.DISPATCH_PERIODS)
    return in_sequence([_iterate(problem.take(p), plan.take(p), clock, effort) for p in parts])


def _iterate(problem: Problem, plan: Plan, clock: Clock, effort: Effort) -> Plan:
    from opt_models.heuristics.dispatch.programme import StepProgramme  # few studies need HiGHS
    from opt_models.heuristics.dispatch.sensitivities import Prober
    from opt_models.heuristics.dispatch.setpoints import Setpoints

    if clock.expired:
        return plan
    setpoints = Setpoints(problem, plan, effort.hold_storage)
    checked = evaluate(problem, plan)
    best, record = plan, (checked.violations.total_excess, checked.cost.total)
    if not setpoints.span.any():
        return plan if checked.feasible else setpoints.plan(setpoints.low)
    prober, programme = Prober(problem, setpoints), StepProgramme(problem, setpoints, clock)
    x, reach = setpoints.within_limits(setpoints.given), effort.first_reach * setpoints.span
    last, idle = np.zeros(x.shape), 0
    work = min(clock.limit_s, tuning.LONGEST_S) * tuning.DISPATCH_WORK_A_SECOND
    affordable = max(work / prober.work, tuning.FEWEST_ITERATIONS)
    shrink = min(effort.shrink, (0.01 / effort.first_reach) ** (1 / affordable))
    for iteration in range(tuning.DISPATCH_ITERATIONS):
        model = prober.linearise(x, reach, clock)
        step = programme.solve(model, x, reach, exactly=iteration < 2) if model else None
        if model is None or step is None:
            break
        moved = setpoints.within_limits(x + step.change)
        checked = evaluate(problem, trial := setpoints.plan(moved))
        if (rank := (checked.violations.total_excess, checked.cost.total)) < record:
            best, record = trial, rank
        idle = idle + 1 if step.gain <= effort.least_gain * model.scale else 0
        if (idle > programme.is_one_sided or iteration >= affordable) and rank[0] <= record[0]:
            break
        change = np.where(checked.flow.solved | ~model.solved, moved - x, 0)
        turned, held_back = change * last < 0, abs(change) > 0.99 * reach
        reach = reach * np.where(turned | ~checked.flow.solved, 0.5, np.where(held_back, 1.2, 1))
        reach *= shrink if iteration < tuning.DISPATCH_SETTLES else min(shrink, 0.7)
        reach = np.minimum(reach, setpoints.span)
        x, last = x + change, np.where(change == 0, last, change)
    return best
