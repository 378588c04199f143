"""Improves a plan over its whole horizon: trees, then banks and taps, then dispatch, in turn."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opt_models.arrays import Flags
from opt_models.devices.siting import NewBank
from opt_models.evaluation.incumbent import CheckedPlan, Incumbent
from opt_models.heuristics import tuning
from opt_models.heuristics.dispatch import has_dispatch, optimise_dispatch
from opt_models.heuristics.schedule.block import (
    Pricer,
    SteppedDevice,
    count_settings,
    distinct_trees,
    movable_devices,
    tree_axis,
    trees_in_use,
)
from opt_models.heuristics.schedule.redispatched import levels_with_dispatch, trees_with_dispatch
from opt_models.heuristics.schedule.sequence import Axis, count_states
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.topology.trees import nearest_tree, neighbouring_trees


def refine(incumbent: Incumbent, plan: Plan, trees: Sequence[Flags] = ()) -> CheckedPlan:
    """Offer ever better versions of `plan`, which keeps its new banks, and give the best.

    If given `trees`, it draws on them and on the trees one exchange from those in use.
    """
    problem, clock = incumbent.problem, incumbent.clock
    pricer, devices = Pricer(problem, clock), movable_devices(problem, plan)
    groups, dispatching = _groups(problem, devices), has_dispatch(problem)
    redispatches = _redispatches(problem, clock.limit_s)
    retreeing, pool = len(trees) > 0, np.array([*trees, plan.closed[:, 0]])
    best = _better(incumbent, incumbent.enter(plan), optimise_dispatch(problem, plan, clock))
    for done in range(tuning.ROUNDS):
        before, plan, shortlist = best, best.plan, None
        if retreeing:
            settings = max(map(count_settings, groups), default=1)
            plan, shortlist = _retree(pricer, plan, pool, settings)
            if done and len(groups) <= 1 and not dispatching and plan.same_as(best.plan):
                break  # the devices were scheduled for these very trees
        for group in groups:
            jointly = shortlist is not None and _affordable(problem, group, shortlist)
            plan = pricer.reschedule(plan, shortlist if jointly else None, group) or plan
        best = _dispatched(incumbent, best, plan)
        if redispatches and not best.clearly_beats(before, tuning.CLEAR_GAIN):
            redispatches -= 1
            if shortlist is not None and problem.switches_tree:
                plan = trees_with_dispatch(pricer, best.plan, shortlist[: tuning.SHORTLIST])
                best = _dispatched(incumbent, best, plan)
            for device in devices if len(problem.storage) else ():
                best = _dispatched(incumbent, best, levels_with_dispatch(pricer, best.plan, device))
        repeats = retreeing or len(groups) + dispatching > 1
        if clock.expired or not repeats or not best.clearly_beats(before, tuning.CLEAR_GAIN):
            break
    return _better(incumbent, best, _cheapest_types(problem, best.plan))


def _redispatches(problem: Problem, limit_s: float) -> int:
    """How often every option may be tried with its own dispatch. The first time gains most."""
    units = len(problem.storage) + int(problem.generators.dispatchable.sum())
    if not 0 < units * problem.periods <= tuning.MOST_REDISPATCHED:
        return 0
    return max(int(min(limit_s, tuning.LONGEST_S) // tuning.USUAL_LIMIT_S), 1)


def _dispatched(incumbent: Incumbent, best: CheckedPlan, plan: Plan) -> CheckedPlan:
    if plan.same_as(best.plan):
        return best
    effort = tuning.NEARBY if best.feasible and len(incumbent.problem.storage) else tuning.THOROUGH
    plan = optimise_dispatch(incumbent.problem, plan, incumbent.clock, effort)
    return _better(incumbent, best, plan)


def _better(incumbent: Incumbent, best: CheckedPlan, plan: Plan) -> CheckedPlan:
    if plan.same_as(best.plan):
        return best
    entry = incumbent.enter(plan)
    return entry if entry.beats(best) else best


def _retree(pricer: Pricer, plan: Plan, pool: Flags, settings: int) -> tuple[Plan, Flags | None]:
    """The best sequence of trees at the plan's settings, and the trees worth trying with others."""
    problem = pricer.problem
    used = trees_in_use(plan)
    per_tree = len(problem.network.buses) * problem.periods
    room = min(tuning.MOST_TREES, tuning.MOST_PRICED / per_tree)
    trees = distinct_trees(np.concatenate([used, pool]))
    limited = math.isfinite(problem.operations.max_switch)
    centres = [*used, nearest_tree(problem)] if limited else list(used)
    for done, tree in enumerate(centres):
        near = neighbouring_trees(problem, tree, int((room - len(trees)) / (len(centres) - done)))
        trees = distinct_trees(np.concatenate([trees, near]))
    while len(trees) > len(used) and not _affordable(problem, [], trees):
        trees = trees[: max(len(trees) // 2, len(used))]
    table = pricer.table(plan, trees, [])
    if table is None:
        return plan, None
    plan = pricer.choose(plan, trees, [], table) or plan

    # A tree is promising if it undercuts the plan in some periods, or nearly matches it in all.
    cost, excess = table.cost[:, :, 0], table.excess[:, :, 0]
    used = trees_in_use(plan)
    apart = np.min([(trees != tree).sum(1) for tree in used], axis=0)
    worth = np.where(excess > 0, abs(cost).max() * (1 + excess), cost)
    above = worth - worth[:, apart == 0].min(1, keepdims=True)
    regret = (
        np.minimum(above, (0.02 if problem.switches_tree else 1) * above).sum(0)
        + apart * problem.operations.switch_cost / 2
    )
    order = np.lexsort((regret, apart > 0))
    return plan, trees[
        order[: max(tuning.SHORTLIST, len(used), int(tuning.CHEAP_WORK / per_tree / settings))]
    ]


def _affordable(problem: Problem, devices: Sequence[SteppedDevice], trees: Flags | None) -> bool:
    axes: list[Axis] = [device.axis for device in devices]
    options = 1 if trees is None else len(trees)
    if trees is not None:
        axes.append(tree_axis(problem, trees))
    states = count_states(axes, problem.periods) * problem.periods
    work = count_settings(devices) * options * problem.periods * len(problem.network.buses)
    return (
        states <= tuning.MOST_STATES
        and states * options <= 50 * tuning.MOST_STATES
        and work <= tuning.MOST_PRICED
    )


def _groups(problem: Problem, devices: list[SteppedDevice]) -> list[list[SteppedDevice]]:
    """All devices together if that is affordable; else in groups, with the taps together.

    A tap can often move only if a bank moves too, so a few such pairs are groups as well.
    """
    groups: list[list[SteppedDevice]] = []
    most = tuning.MOST_SETTINGS if len(devices) < 10 else tuning.MOST_SETTINGS / 10
    if count_settings(devices) * problem.periods * len(problem.network.buses) <= tuning.SLICE:
        most = math.inf
    for device in devices:
        larger = [*groups[-1], device] if groups else []
        if larger and count_settings(larger) <= most and _affordable(problem, larger, None):
            groups[-1] = larger
        else:
            groups.append([device])
    taps, banks = ([d for d in devices if d.field == field] for field in ("tap", "steps_on"))
    pairs = [[tap, bank] for tap in taps for bank in banks]
    apart = [pair for pair in pairs if not any(set(pair) <= set(group) for group in groups)]
    return groups + [p for p in apart[: tuning.MOST_PAIRS] if _affordable(problem, p, None)]


def _cheapest_types(problem: Problem, plan: Plan) -> Plan:
    """Buy no module, switchgear or bank that the schedule leaves unused."""
    if problem.siting is None:
        return plan
    existing, bought, rows = len(problem.banks), [], []
    for row, bank in enumerate(plan.new_banks, existing):
        on = plan.steps_on[row]
        fitting = [
            kind
            for kind in problem.siting.types
            if kind.step_kvar == bank.type.step_kvar
            and kind.steps <= bank.type.steps
            and (kind.steps >= on.max() if kind.switchable else (on == kind.steps).all())
        ]
        if on.any():
            bought.append(
                NewBank(bank.bus, min([bank.type, *fitting], key=lambda k: k.annual_cost))
            )
            rows.append(row)
    steps_on = plan.steps_on[[*range(existing), *rows]]
    return replace(plan, new_banks=tuple(bought), steps_on=steps_on)
