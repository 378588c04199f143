"""Schedules trees or a device's levels when each option has the dispatch that suits it.

Changing one at a fixed dispatch misses what needs both at once, such as a lower tap that a
battery's reactive power makes possible. Batteries keep their active power meanwhile, so that
periods can be taken from different options.
"""

from dataclasses import replace

import numpy as np

from opt_models.arrays import Flags
from opt_models.devices.base import held
from opt_models.heuristics import tuning
from opt_models.heuristics.dispatch import optimise_dispatch
from opt_models.heuristics.schedule.block import Pricer, SteppedDevice, tree_axis, trees_in_use
from opt_models.heuristics.schedule.sequence import Axis
from opt_models.problem.plan import Plan


def trees_with_dispatch(pricer: Pricer, plan: Plan, trees: Flags) -> Plan:
    problem, trees = pricer.problem, trees_in_use(plan, trees)
    options = [replace(plan, closed=held(tree, problem.periods)) for tree in trees]
    return _spliced(pricer, options, tree_axis(problem, trees)) or plan


def levels_with_dispatch(pricer: Pricer, plan: Plan, device: SteppedDevice) -> Plan:
    """Among the levels in use and those next to them."""
    settings, options = getattr(plan, device.field), []
    near = np.flatnonzero(abs(device.levels[:, None] - settings[device.row]).min(1) <= 1)
    for level in device.levels[near]:
        options.append(replace(plan, **{device.field: settings.copy()}))
        getattr(options[-1], device.field)[device.row] = level
    return _spliced(pricer, options, device.axis.among(near)) or plan


def _spliced(pricer: Pricer, options: list[Plan], axis: Axis) -> Plan | None:
    problem, clock = pricer.problem, pricer.clock
    suited = [optimise_dispatch(problem, plan, clock, tuning.ROUGH) for plan in options]
    return pricer.splice(suited, axis)
