"""Schedules trees or a device's levels when each option has the dispatch that suits it.

Changing one at a fixed dispatch misses what needs both at once, such as a lower tap that a
battery's reactive power makes possible. Batteries keep their active power meanwhile, so that
periods can be taken from different options.
"""

from dataclasses import replace

import numpy as np

from opt_models.arrays import Flags
from opt_models.devices.base import held
from opt_models.heuristics.dispatch import ROUGH, optimise_dispatch
from opt_models.heuristics.schedule.block import Pricer, SteppedDevice, distinct_trees, tree_axis
from opt_models.heuristics.schedule.coupling import best_sequence
from opt_models.heuristics.schedule.sequence import Axis
from opt_models.heuristics.schedule.table import side_by_side
from opt_models.problem.plan import Plan, in_sequence, topology_runs


def trees_with_dispatch(pricer: Pricer, plan: Plan, trees: Flags) -> Plan:
    problem = pricer.problem
    trees = distinct_trees(np.concatenate([topology_runs(plan.closed)[0], trees]))
    options = [replace(plan, closed=held(tree, problem.periods)) for tree in trees]
    return _mixed(pricer, options, tree_axis(problem, trees)) or plan


def levels_with_dispatch(pricer: Pricer, plan: Plan, device: SteppedDevice) -> Plan:
    """Among the levels in use and those next to them."""
    settings, options = getattr(plan, device.field), []
    near = np.flatnonzero(abs(device.levels[:, None] - settings[device.row]).min(1) <= 1)
    for level in device.levels[near]:
        options.append(replace(plan, **{device.field: settings.copy()}))
        getattr(options[-1], device.field)[device.row] = level
    return _mixed(pricer, options, device.axis.among(near)) or plan


def _mixed(pricer: Pricer, options: list[Plan], axis: Axis) -> Plan | None:
    problem, clock, tables = pricer.problem, pricer.clock, []
    options = [optimise_dispatch(problem, plan, clock, ROUGH) for plan in options]
    for plan in options:
        if (table := pricer.table(plan, None, [])) is None:
            return None
        fuel = problem.generators.cost_per_kwh @ plan.p_kw * problem.hours
        tables.append(replace(table, cost=table.cost + fuel[:, None, None]))
    chosen = best_sequence(problem, side_by_side(tables), [axis], clock)
    if chosen is None:
        return None
    return in_sequence([options[k].take(np.array([t])) for t, k in enumerate(chosen[0])])
