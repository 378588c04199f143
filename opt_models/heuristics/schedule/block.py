"""The best schedule of some trees and devices, while everything else follows a given plan."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.heuristics.schedule.sequence import NEVER, Axis, cheapest_sequence
from opt_models.powerflow.balanced import Workbench, plan_points, topology_runs
from opt_models.powerflow.batch import Totals, price_points
from opt_models.powerflow.grid import Points
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.runtime.clock import Clock
from opt_models.topology.trees import nearest_tree

_SLICE = 4e6  # bus-points solved between two looks at the clock
_MOST_POINTS = 20_000  # held at once
_NUDGE = 1e-9  # of a period's cost, added to each operation so that none is made for nothing


@dataclass(frozen=True, eq=False)
class Device:
    """A switchable bank or a tap changer: a row of the plan's `steps_on` or `tap`."""

    field: str
    row: int
    levels: Ints
    axis: Axis


def movable_devices(problem: Problem, plan: Plan) -> list[Device]:
    banks, taps, rules = problem.banks, problem.taps, problem.operations

    def device(field: str, row: int, low: int, high: int, before: int | None) -> Device:
        levels = np.arange(low, high + 1)
        first = np.zeros_like(levels) if before is None else (levels != before).astype(np.int64)
        between = (levels != levels[:, None]).astype(np.int64)
        if field == "tap":
            return Device(field, row, levels, Axis(first, between, rules.tap_cost, rules.max_tap))
        return Device(field, row, levels, Axis(first, between, rules.bank_cost, rules.max_bank))

    return [
        *(
            device("tap", k, taps.lowest[k], taps.highest[k], taps.position[k])
            for k in range(len(taps))
        ),
        *(
            device("steps_on", k, 0, banks.steps[k], banks.steps_on[k])
            for k in np.flatnonzero(banks.switchable).tolist()
        ),
        *(
            device("steps_on", k, 0, bank.type.steps, None)
            for k, bank in enumerate(plan.new_banks, len(banks))
            if bank.type.switchable
        ),
    ]


def count_settings(devices: Sequence[Device]) -> int:
    return math.prod(len(device.levels) for device in devices)


def tree_axis(problem: Problem, trees: Flags) -> Axis:
    varying = trees[:, trees.any(0) & ~trees.all(0)].astype(float)
    closed = varying.sum(1)
    between = (closed + closed[:, None] - 2 * varying @ varying.T).astype(np.int64)
    if problem.topology != "per_period":
        between[between > 0] = NEVER
    first = (trees != problem.network.branches.closed).sum(1)
    return Axis(first, between, problem.operations.switch_cost, problem.operations.max_switch)


class Pricer:
    """Prices every setting of some devices, in every period, under any trees."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self._bench = Workbench(problem, _MOST_POINTS, nearest_tree(problem)[None])

    def table(
        self, plan: Plan, trees: Flags | None, devices: Sequence[Device]
    ) -> tuple[Floats, Floats] | None:
        """The cost of losses and the excess over limits, by period, tree and setting.

        With no `trees`, each period keeps the plan's own. None if the clock runs out.
        """
        problem, settings = self.problem, count_settings(devices)
        shape = problem.periods, 1 if trees is None else len(trees), settings
        cost, excess = np.empty(shape), np.empty(shape)
        for periods, options in self._stretches(plan, trees, settings):
            points = self._points(plan, periods, devices)
            stride = max(int(_SLICE / len(problem.network.buses) / len(points.period)), 1)
            for at in range(0, len(options), stride):
                if self.clock.expired:
                    return None
                priced = self._price(points, options[at : at + stride])
                for whole, part in zip((cost, excess), priced, strict=True):
                    by_period = part.reshape(len(part), -1, settings).swapaxes(0, 1)
                    whole[periods, at : at + stride] = by_period
        cost *= problem.loss_weight[:, None, None]
        return cost, excess

    def reschedule(self, plan: Plan, trees: Flags | None, devices: Sequence[Device]) -> Plan | None:
        """The cheapest plan within limits that differs only in these, or the nearest to that."""
        table = self.table(plan, trees, devices)
        return table and self.choose(plan, trees, devices, *table)

    def choose(
        self,
        plan: Plan,
        trees: Flags | None,
        devices: Sequence[Device],
        cost: Floats,
        excess: Floats,
    ) -> Plan | None:
        axes = [device.axis for device in devices]
        if trees is not None:
            axes.insert(0, tree_axis(self.problem, trees))
        nudge = _NUDGE * float(abs(cost).mean()) + 1e-15
        axes = [replace(axis, price=axis.price + nudge) for axis in axes]
        dearest = abs(cost).max((1, 2)).sum() + len(cost) * sum(axis.price for axis in axes)
        penalised = cost + dearest * (1e3 * (excess > 0) + 1e7 * excess)
        chosen = cheapest_sequence(penalised, axes, self.clock)
        if chosen is None:
            return None
        if trees is not None:
            plan, chosen = (
                replace(plan, closed=np.ascontiguousarray(trees[chosen[0]].T)),
                chosen[1:],
            )
        return _with_levels(plan, devices, chosen)

    def _stretches(
        self, plan: Plan, trees: Flags | None, settings: int
    ) -> Iterator[tuple[Ints, Flags]]:
        own, starts = topology_runs(plan.closed if trees is None else plan.closed[:0])
        points = min(_MOST_POINTS, int(_SLICE / len(self.problem.network.buses)))
        stride = max(points // settings, 1)
        for run in range(len(own)):
            for at in range(starts[run], starts[run + 1], stride):
                periods = np.arange(at, min(at + stride, starts[run + 1]))
                yield periods, own[run, None] if trees is None else trees

    def _points(self, plan: Plan, periods: Ints, devices: Sequence[Device]) -> Points:
        settings = count_settings(devices)
        options = np.indices([len(device.levels) for device in devices]).reshape(-1, settings)
        columns = np.repeat(periods, settings)
        repeated = replace(plan, closed=plan.closed[:0]).take(columns)
        varied = _with_levels(repeated, devices, np.tile(options, len(periods)))
        return plan_points(self.problem, varied, columns)

    def _price(self, points: Points, trees: Flags) -> tuple[Floats, Floats]:
        bench, trees = self._bench, np.ascontiguousarray(trees)
        out = Totals(*np.empty((4, len(trees), len(points.period))))
        work = bench.layout, bench.lanes, bench.limits
        price_points(bench.grid, bench.demand, points, trees, *work, out)
        return out.loss_kw, out.excess


def _with_levels(plan: Plan, devices: Sequence[Device], options: Ints) -> Plan:
    plan = replace(plan, steps_on=plan.steps_on.copy(), tap=plan.tap.copy())
    for device, chosen in zip(devices, options, strict=True):
        getattr(plan, device.field)[device.row] = device.levels[chosen]
    return plan
