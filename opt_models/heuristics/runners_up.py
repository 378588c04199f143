"""Finds the next-best plans, which a search heading for the best passes by.

Each leading plan in turn is varied by one branch exchange, or by moving or resizing one new bank.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from opt_models.devices.siting import NewBank
from opt_models.evaluation.incumbent import CheckedPlan, Incumbent
from opt_models.heuristics import tuning
from opt_models.heuristics.schedule.block import Pricer
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, topology_runs
from opt_models.topology.trees import neighbouring_trees


def offer_runners_up(incumbent: Incumbent, wanted: int) -> None:
    """Vary the best `wanted` plans, within a fixed amount of work."""
    problem = incumbent.problem
    if not wanted or problem.has_followers:  # a variant would hold followers still
        return
    size = len(problem.network.buses) * problem.periods
    checks = min(tuning.MOST_CHECKS, int(tuning.CHECK_WORK / size))
    # A schedule has so many near neighbours that those of the best one fill the list.
    leaders = 1 if problem.switches_tree else wanted
    varied: list[CheckedPlan] = []
    while checks and not incumbent.clock.expired:
        waiting = [e for e in incumbent.entries[:leaders] if e.feasible and e not in varied]
        if not waiting:
            return
        varied.append(waiting[0])
        plan = waiting[0].plan
        exchanged = _exchanged(
            incumbent, plan, min(tuning.MOST_TREES // 2, int(tuning.EXCHANGE_WORK / size)), wanted
        )
        for variant in chain(exchanged, _other_banks(problem, plan)):
            if not checks or incumbent.clock.expired:
                return
            incumbent.enter(variant)
            checks -= 1


def _exchanged(incumbent: Incumbent, plan: Plan, most: int, wanted: int) -> Iterator[Plan]:
    """The plan with its most used tree replaced by each of that tree's cheapest neighbours."""
    problem = incumbent.problem
    if not problem.free.any():
        return
    runs, starts = topology_runs(plan.closed)
    tree = runs[np.diff(starts).argmax()]
    used = (plan.closed == tree[:, None]).all(0)
    trees = neighbouring_trees(problem, tree, most)
    periods = np.flatnonzero(used)
    pricer = Pricer(problem.take(periods), incumbent.clock)
    table = pricer.table(plan.take(periods), trees, []) if len(trees) else None
    if table is None:
        return
    cost, excess = (part.sum((0, 2)) for part in (table.cost, table.excess))
    for other in trees[np.lexsort((cost, excess))[:wanted]]:
        yield replace(plan, closed=np.where(used, other[:, None], plan.closed))


def _other_banks(problem: Problem, plan: Plan) -> Iterator[Plan]:
    for position, bank in enumerate(plan.new_banks):
        row = len(problem.banks) + position
        for other in _near_banks(problem, plan, bank):
            steps_on, full = plan.steps_on.copy(), other.type.steps
            was_full = steps_on[row] == bank.type.steps
            steps_on[row] = np.where(was_full, full, np.minimum(steps_on[row], full))
            bought = (*plan.new_banks[:position], other, *plan.new_banks[position + 1 :])
            yield replace(plan, steps_on=steps_on, new_banks=bought)


def _near_banks(problem: Problem, plan: Plan, bank: NewBank) -> Iterator[NewBank]:
    """The bank at each free candidate bus next to its own, and in the next size up and down."""
    if problem.siting is None:
        return
    start, end = problem.network.branches.from_bus, problem.network.branches.to_bus
    adjacent = np.r_[end[start == bank.bus], start[end == bank.bus]]
    free = np.setdiff1d(problem.siting.candidates, [taken.bus for taken in plan.new_banks])
    for bus in np.intersect1d(adjacent, free).tolist():
        yield replace(bank, bus=bus)
    alike = [kind for kind in problem.siting.types if kind.switchable == bank.type.switchable]
    sizes = sorted(alike, key=lambda kind: kind.kvar)
    at = sizes.index(bank.type)
    for kind in sizes[max(at - 1, 0) : at] + sizes[at + 1 : at + 2]:
        yield replace(bank, type=kind)
