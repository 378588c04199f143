"""A table of lower bounds on the cost of running each tree through each period."""

import math
from dataclasses import replace

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds import tuning
from opt_models.bounds.enumeration.lossless import LosslessBounds, flows_outwards
from opt_models.bounds.enumeration.screen import least_demand, make_boxes, screen
from opt_models.features import Feature
from opt_models.heuristics.schedule.block import Pricer, count_settings, movable_devices
from opt_models.powerflow.balanced import plan_points
from opt_models.powerflow.batch import fill
from opt_models.powerflow.grid import (
    geared_branches,
    make_demand,
    make_grid,
    make_lanes,
    make_layout,
)
from opt_models.powerflow.measure import make_limits
from opt_models.problem import Problem
from opt_models.problem.plan import baseline
from opt_models.runtime.clock import Clock
from opt_models.topology.trees import all_trees, backbone, count_loops


def can_screen(problem: Problem) -> bool:
    """The screen knows the losses of trees of lines. Shunts that take power only weaken it."""
    if problem.features & {Feature.ENERGY_OBJECTIVE, Feature.PEAK_CHARGE, Feature.PENALTIES}:
        return False
    network = problem.network
    shunts_lose = network.y_end_pu.real.any() or network.y_open_pu.real.any()
    if shunts_lose and ((problem.loss_weight < 0).any() or (network.y_end_pu.real < 0).any()):
        return False
    return (
        count_loops(problem) > 0 and not network.rigid_loops and not len(geared_branches(problem))
    )


class TreeBounds:
    """Threads may fill different cells at once. Filling returns False if the clock runs out.

    Each period pays its `peak_share` for every kW supplied, in place of a peak charge.
    """

    def __init__(self, problem: Problem, clock: Clock, peak_share: Floats) -> None:
        self.problem, self.clock, self._peak_share = problem, clock, peak_share
        self.plan, self._backbone = baseline(problem), backbone(problem)
        self.devices = movable_devices(problem, self.plan)
        self.opened = all_trees(problem)
        self.cost = np.empty((len(self.opened), problem.periods))

    def trees(self, rows: Ints) -> Flags:
        trees = np.repeat(self._backbone[None], len(rows), axis=0)
        np.put_along_axis(trees, self.opened[rows], False, axis=1)
        return trees

    def screen(self, rows: Ints, enough: float) -> bool:
        """Quick bounds for some trees, refined until they sum to `enough`, or fully if NaN."""
        problem, banks, periods = self.problem, self.problem.banks, self.problem.periods
        grid, buses = make_grid(problem, new_banks=False), len(problem.network.buses)
        layout, lanes = make_layout(grid, 0), make_lanes(grid, 0, periods)
        lowest = replace(self.plan, steps_on=self.plan.steps_on * ~banks.switchable[:, None])
        fill(grid, make_demand(problem), plan_points(problem, lowest), lanes, 0, periods)
        spare_kvar = np.bincount(banks.bus, banks.switchable * banks.steps * banks.step_kvar, buses)
        boxes = make_boxes(spare_kvar.astype(float), int(problem.bank_exponent), periods)
        limits = make_limits(problem)
        weight, closed = np.array(problem.loss_weight, float), self._backbone.copy()
        least = least_demand(grid, lanes, limits, boxes)
        outwards = not math.isnan(enough) and flows_outwards(problem, least)
        lossless = LosslessBounds(problem, least) if outwards else None
        for part in _slices(rows, tuning.SCREEN_SLICE / buses / (periods + 2)):
            if self.clock.expired:
                return False
            if lossless:
                self.cost[part] = lossless.of(self.opened[part])
                part = part[self.cost[part].sum(1) < enough]
            opened, bounds = self.opened[part], np.empty((len(part), periods))
            screen(grid, layout, lanes, limits, boxes, weight, closed, opened, enough, bounds)
            self.cost[part] = bounds
        return True

    def price(self, rows: Ints, periods: Ints) -> bool:
        """The highest bounds there are: the AC cost of each period's best setting."""
        pricer, plan = Pricer(self.problem.take(periods), self.clock), self.plan.take(periods)
        size = count_settings(self.devices) * len(periods) + len(self._backbone)
        for part in _slices(rows, tuning.MOST_CELLS / size):
            table = pricer.table(plan, self.trees(part), self.devices)
            if table is None:
                return False
            cost = table.cost + self._peak_share[periods, None, None] * table.supply_kw
            self.cost[np.ix_(part, periods)] = np.where(table.excess > 0, np.inf, cost).min(2).T
        return True


def _slices(rows: Ints, size: float) -> list[Ints]:
    stride = max(int(size), 1)
    return [rows[at : at + stride] for at in range(0, len(rows), stride)]
