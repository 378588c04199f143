"""The table of floors under the cost of losses, for every tree in every period."""

import math
from dataclasses import replace

import numpy as np

from opt_models.arrays import Flags, Ints
from opt_models.bounds.enumeration.lossless import LosslessFloors, flows_outwards
from opt_models.bounds.enumeration.screen import least_demand, make_boxes, screen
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

_SLICE = 2e6  # bus-periods screened between two looks at the clock
_MOST_CELLS = 1e6  # of a table of prices held at once


def can_screen(problem: Problem) -> bool:
    """The screen knows trees of lines. Shunts that take power would only weaken its floor."""
    network = problem.network
    shunts_lose = network.y_end_pu.real.any() or network.y_open_pu.real.any()
    if shunts_lose and ((problem.loss_weight < 0).any() or (network.y_end_pu.real < 0).any()):
        return False
    return (
        count_loops(problem) > 0 and not network.rigid_loops and not len(geared_branches(problem))
    )


class Floors:
    """Threads may fill different cells at once. Filling returns False if the clock runs out."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.plan, self._backbone = baseline(problem), backbone(problem)
        self.devices = movable_devices(problem, self.plan)
        self.opened = all_trees(problem)
        self.cost = np.empty((len(self.opened), problem.periods))

    def trees(self, rows: Ints) -> Flags:
        trees = np.repeat(self._backbone[None], len(rows), axis=0)
        np.put_along_axis(trees, self.opened[rows], False, axis=1)
        return trees

    def screen(self, rows: Ints, enough: float) -> bool:
        """Quick floors for some trees, refined until they sum to `enough`, or fully if NaN."""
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
        lossless = LosslessFloors(problem, least) if outwards else None
        for part in _slices(rows, _SLICE / buses / (periods + 2)):
            if self.clock.expired:
                return False
            if lossless:
                self.cost[part] = lossless.of(self.opened[part])
                part = part[self.cost[part].sum(1) < enough]
            opened, floor = self.opened[part], np.empty((len(part), periods))
            screen(grid, layout, lanes, limits, boxes, weight, closed, opened, enough, floor)
            self.cost[part] = floor
        return True

    def price(self, rows: Ints, periods: Ints) -> bool:
        """The highest floors there are: the AC cost of each period's best setting."""
        pricer, plan = Pricer(self.problem.take(periods), self.clock), self.plan.take(periods)
        size = count_settings(self.devices) * len(periods) + len(self._backbone)
        for part in _slices(rows, _MOST_CELLS / size):
            table = pricer.table(plan, self.trees(part), self.devices)
            if table is None:
                return False
            cost, excess = table.cost, table.excess
            self.cost[np.ix_(part, periods)] = np.where(excess > 0, np.inf, cost).min(2).T
        return True


def _slices(rows: Ints, size: float) -> list[Ints]:
    stride = max(int(size), 1)
    return [rows[at : at + stride] for at in range(0, len(rows), stride)]
