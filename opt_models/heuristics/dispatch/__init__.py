"""The locally best powers of generators and batteries, for a plan's tree, banks and taps.

It is sequential linear programming on the exact power flow. Each iteration takes derivatives from
one batch of perturbed power flows, and solves a linear programme over the horizon within move
limits. A variable's limit halves when it turns back, which is how the curvature of losses is felt.
"""

import numpy as np

from opt_models.arrays import Flags, Floats
from opt_models.evaluation import evaluate
from opt_models.features import Feature
from opt_models.heuristics import tuning
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, in_sequence
from opt_models.runtime.clock import Clock

_LINKS = {Feature.STORAGE, Feature.PEAK_CHARGE, Feature.RULES}


def has_dispatch(problem: Problem) -> bool:
    return not problem.features.isdisjoint({Feature.DISPATCH, Feature.STORAGE})


def optimise_dispatch(
    problem: Problem, plan: Plan, clock: Clock, *, hold_storage: bool = False
) -> Plan:
    """The plan never comes back worse. With `hold_storage`, batteries keep their active power."""
    if not has_dispatch(problem):
        return plan
    if problem.features & _LINKS or problem.periods <= tuning.DISPATCH_PERIODS:
        return _iterate(problem, plan, clock, hold_storage)
    parts = np.array_split(np.arange(problem.periods), problem.periods // tuning.DISPATCH_PERIODS)
    return in_sequence([_iterate(problem.take(p), plan.take(p), clock, True) for p in parts])


def _iterate(problem: Problem, plan: Plan, clock: Clock, hold_storage: bool) -> Plan:
    from opt_models.heuristics.dispatch.programme import StepProgramme  # few studies need HiGHS
    from opt_models.heuristics.dispatch.sensitivities import Prober
    from opt_models.heuristics.dispatch.setpoints import Setpoints

    if clock.expired:
        return plan
    setpoints = Setpoints(problem, plan, hold_storage)
    checked = evaluate(problem, plan)
    best, record = plan, (checked.violations.total_excess, checked.cost.total)
    if not setpoints.span.any():
        return plan if checked.feasible else setpoints.plan(setpoints.low)
    prober, programme = Prober(problem, setpoints), StepProgramme(problem, setpoints, clock)
    x, reach = setpoints.within_limits(setpoints.given), setpoints.span
    last = np.zeros(x.shape)
    for iteration in range(tuning.DISPATCH_ITERATIONS):
        model = prober.linearise(x, reach, clock)
        step = programme.solve(model, x, reach, exactly=iteration < 2) if model else None
        if model is None or step is None:
            break
        moved = setpoints.within_limits(x + step.change)
        checked = evaluate(problem, trial := setpoints.plan(moved))
        if (rank := (checked.violations.total_excess, checked.cost.total)) < record:
            best, record = trial, rank
        if step.gain <= tuning.DISPATCH_GAIN * model.scale and rank[0] <= record[0]:
            break
        change = np.where(checked.flow.solved | ~model.solved, moved - x, 0)
        reach = _next_reach(reach, change, last, iteration, ~checked.flow.solved)
        x, last = x + change, np.where(change == 0, last, change)
    return best


def _next_reach(reach: Floats, change: Floats, last: Floats, done: int, failed: Flags) -> Floats:
    """Later on all limits shrink, so that the error of the linear model dies away."""
    turned, held_back = change * last < 0, abs(change) > 0.99 * reach
    factor = np.where(turned | failed, 0.5, np.where(held_back & (done > 2), 1.2, 1.0))
    return np.asarray(reach * factor * (0.9 if done < 15 else 0.7))
