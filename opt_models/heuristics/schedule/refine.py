"""Improves a plan over its whole horizon: trees, then banks and taps, then dispatch, in turn."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from opt_models.arrays import Flags
from opt_models.devices.siting import NewBank
from opt_models.evaluation.incumbent import CheckedPlan, Incumbent
from opt_models.heuristics.dispatch import optimise_dispatch
from opt_models.heuristics.schedule.block import (
    Device,
    Pricer,
    count_settings,
    movable_devices,
    tree_axis,
)
from opt_models.heuristics.schedule.sequence import Axis, count_states
from opt_models.powerflow.balanced import topology_runs
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.topology.trees import nearest_tree, neighbouring_trees

_ROUNDS = 12
_MOST_SETTINGS = 400  # of the devices that are rescheduled together
_MOST_STATES = 2e7  # over all periods, in one dynamic programme
_MOST_WORK = 2e8  # bus-points priced for one dynamic programme
_MOST_TREES = 400
_SHORTLIST = 8  # trees that are rescheduled together with devices, or more if they are cheap
_CHEAP_WORK = 2e5
_MOST_REDISPATCHED = 200  # periods, for trying each tree with its own dispatch


def refine(incumbent: Incumbent, plan: Plan, trees: Sequence[Flags] = ()) -> None:
    """Offer the incumbent ever better versions of `plan`, which keeps its new banks.

    Under `per_period` it draws on `trees` and on the trees one exchange from those in use.
    """
    problem, clock = incumbent.problem, incumbent.clock
    pricer = Pricer(problem, clock)
    groups = list(_groups(problem, movable_devices(problem, plan)))
    switching = problem.switches_tree
    dispatching = bool(problem.generators.dispatchable.any())
    best = incumbent.enter(plan)
    pool = np.array([*trees, plan.closed[:, 0]])
    for _ in range(_ROUNDS):
        before, plan = best, optimise_dispatch(problem, best.plan, clock)
        shortlist = None
        if switching:
            plan, shortlist = _retree(
                pricer, plan, pool, max(map(count_settings, groups), default=1)
            )
            if shortlist is not None and dispatching and problem.periods <= _MOST_REDISPATCHED:
                plan = _retree_with_dispatch(pricer, plan, shortlist[:_SHORTLIST])
        for group in groups:
            jointly = shortlist is not None and _affordable(problem, group, shortlist)
            plan = pricer.reschedule(plan, shortlist if jointly else None, group) or plan
        best = _better(incumbent, best, plan)
        repeats = switching or len(groups) + dispatching > 1
        if clock.expired or not repeats or not _clearly_beats(best, before):
            break
    _better(incumbent, best, _cheapest_types(problem, best.plan))


def _better(incumbent: Incumbent, best: CheckedPlan, plan: Plan) -> CheckedPlan:
    if plan.same_as(best.plan):
        return best
    entry = incumbent.enter(plan)
    return entry if entry.beats(best) else best


def _clearly_beats(new: CheckedPlan, old: CheckedPlan) -> bool:
    return new.excess < old.excess or new.cost < old.cost - 1e-7 * abs(old.cost)


def _retree(pricer: Pricer, plan: Plan, pool: Flags, settings: int) -> tuple[Plan, Flags | None]:
    """The best sequence of trees at the plan's settings, and the trees worth trying with others."""
    problem = pricer.problem
    used = _distinct(topology_runs(plan.closed)[0])
    per_tree = len(problem.network.buses) * problem.periods
    room = min(_MOST_TREES, _MOST_WORK / per_tree)
    trees = _distinct(np.concatenate([used, pool]))
    limited = math.isfinite(problem.operations.max_switch)
    for tree in [*used, nearest_tree(problem)] if limited else used:
        near = neighbouring_trees(problem, tree, int(room - len(trees)))
        trees = _distinct(np.concatenate([trees, near]))
    while len(trees) > len(used) and not _affordable(problem, [], trees):
        trees = trees[: max(len(trees) // 2, len(used))]
    table = pricer.table(plan, trees, [])
    if table is None:
        return plan, None
    plan = pricer.choose(plan, trees, [], *table) or plan

    # A tree is promising if it undercuts the plan in some periods, or nearly matches it in all.
    cost, excess = (part[:, :, 0] for part in table)
    used = _distinct(topology_runs(plan.closed)[0])
    apart = np.min([(trees != tree).sum(1) for tree in used], axis=0)
    worth = np.where(excess > 0, abs(cost).max() * (1 + excess), cost)
    above = worth - worth[:, apart == 0].min(1, keepdims=True)
    regret = np.minimum(above, 0.02 * above).sum(0) + apart * problem.operations.switch_cost / 2
    order = np.lexsort((regret, apart > 0))
    return plan, trees[order[: max(_SHORTLIST, len(used), int(_CHEAP_WORK / per_tree / settings))]]


def _retree_with_dispatch(pricer: Pricer, plan: Plan, trees: Flags) -> Plan:
    """The best sequence of trees when each has the dispatch that suits it."""
    problem, plans, tables = pricer.problem, [], []
    trees = _distinct(np.concatenate([topology_runs(plan.closed)[0], trees]))
    for tree in trees:
        held = replace(plan, closed=np.repeat(tree[:, None], problem.periods, axis=1))
        plans.append(optimise_dispatch(problem, held, pricer.clock))
        if (table := pricer.table(plans[-1], None, [])) is None:
            return plan
        fuel = problem.generators.cost_per_kwh @ plans[-1].p_kw * problem.hours
        tables.append((table[0] + fuel[:, None, None], table[1]))
    cost, excess = (np.concatenate(part, axis=1) for part in zip(*tables, strict=True))
    plan = pricer.choose(plan, trees, [], cost, excess) or plan
    uses = [(plan.closed == tree[:, None]).all(0) for tree in trees]
    p_kw, q_kvar = (
        np.select(uses, [p.p_kw for p in plans]),
        np.select(uses, [p.q_kvar for p in plans]),
    )
    return replace(plan, p_kw=p_kw, q_kvar=q_kvar)


def _distinct(trees: Flags) -> Flags:
    """In their first order."""
    first = {tree.tobytes(): k for k, tree in reversed(list(enumerate(trees)))}
    return trees[sorted(first.values())]


def _affordable(problem: Problem, devices: Sequence[Device], trees: Flags | None) -> bool:
    axes: list[Axis] = [device.axis for device in devices]
    options = 1 if trees is None else len(trees)
    if trees is not None:
        axes.append(tree_axis(problem, trees))
    states = count_states(axes, problem.periods) * problem.periods
    work = count_settings(devices) * options * problem.periods * len(problem.network.buses)
    return states <= _MOST_STATES and states * options <= 50 * _MOST_STATES and work <= _MOST_WORK


def _groups(problem: Problem, devices: list[Device]) -> Iterator[list[Device]]:
    """All devices together if that is affordable; else in groups, with the taps together."""
    group: list[Device] = []
    most = _MOST_SETTINGS if len(devices) < 10 else _MOST_SETTINGS / 10
    for device in devices:
        larger = [*group, device]
        if group and (count_settings(larger) > most or not _affordable(problem, larger, None)):
            yield group
            larger = [device]
        group = larger
    if group:
        yield group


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
