"""The best schedule of some trees and devices, while everything else follows a given plan."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from opt_models.arrays import Flags, Ints
from opt_models.devices.base import held
from opt_models.evaluation.rules import term_values
from opt_models.heuristics import tuning
from opt_models.heuristics.schedule.coupling import best_sequence
from opt_models.heuristics.schedule.sequence import NEVER, Axis
from opt_models.heuristics.schedule.table import CostTable, empty_table, side_by_side
from opt_models.powerflow.solver import solver_for
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, in_sequence, topology_runs
from opt_models.problem.rules import FROM_POWER_FLOW
from opt_models.runtime.clock import Clock
from opt_models.tolerances import SWEEP_TOLERANCE_PU
from opt_models.topology.trees import nearest_tree

_MOST_POINTS = 20_000  # held at once


@dataclass(frozen=True, eq=False)
class SteppedDevice:
    """A switchable bank or a tap changer: a row of the plan's `steps_on` or `tap`.

    `levels` are its options; in a window they are by period and option.
    """

    field: str
    row: int
    levels: Ints
    axis: Axis

    def window(self, levels: Ints) -> "SteppedDevice":
        """With other options in each period, which are held within its range."""
        option = levels.clip(self.levels[0], self.levels[-1]) - self.levels[0]
        between = np.roll(option, 1, axis=0)[:, :, None] != option[:, None]
        axis = replace(
            self.axis, first=self.axis.first[option[0]], between=between.astype(np.int64)
        )
        return replace(self, levels=self.levels[option], axis=axis)


def movable_devices(problem: Problem, plan: Plan) -> list[SteppedDevice]:
    banks, taps, rules = problem.banks, problem.taps, problem.operations

    def device(field: str, row: int, low: int, high: int, before: int | None) -> SteppedDevice:
        levels = np.arange(low, high + 1)
        first = np.zeros_like(levels) if before is None else (levels != before).astype(np.int64)
        between = (levels != levels[:, None]).astype(np.int64)
        if field == "tap":
            return SteppedDevice(
                field, row, levels, Axis(first, between, rules.tap_cost, rules.max_tap)
            )
        return SteppedDevice(
            field, row, levels, Axis(first, between, rules.bank_cost, rules.max_bank)
        )

    def known(states: Ints, unset: Flags | bool) -> list[int | None]:
        return [None if gone else int(state) for state, gone in np.broadcast(states, unset)]

    position, steps_on = known(taps.position, taps.unset), known(banks.steps_on, banks.unset)
    return [
        *(
            device("tap", k, taps.lowest[k], taps.highest[k], position[k])
            for k in np.flatnonzero(~np.full(len(taps), taps.follows)).tolist()
        ),
        *(
            device("steps_on", k, 0, banks.steps[k], steps_on[k])
            for k in np.flatnonzero(banks.switchable).tolist()
        ),
        *(
            device("steps_on", k, 0, bank.type.steps, None)
            for k, bank in enumerate(plan.new_banks, len(banks))
            if bank.type.switchable
        ),
    ]


def count_settings(devices: Sequence[SteppedDevice]) -> int:
    return math.prod(device.levels.shape[-1] for device in devices)


def distinct_trees(trees: Flags) -> Flags:
    """In their first order."""
    first = {tree.tobytes(): k for k, tree in reversed(list(enumerate(trees)))}
    return trees[sorted(first.values())]


def trees_in_use(plan: Plan, *others: Flags) -> Flags:
    """Each once, and then those of `others` that are new."""
    return distinct_trees(np.concatenate([topology_runs(plan.closed)[0], *others]))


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
        self._solver = solver_for(problem, _MOST_POINTS, nearest_tree(problem)[None])

    def table(
        self, plan: Plan, trees: Flags | None, devices: Sequence[SteppedDevice]
    ) -> CostTable | None:
        """With no `trees`, each period keeps the plan's own. None if the clock runs out."""
        problem, settings = self.problem, count_settings(devices)
        table = empty_table(problem, 1 if trees is None else len(trees), settings)
        for periods, options in self._stretches(plan, trees, settings):
            at, columns = np.repeat(periods, settings), _columns(plan, periods, devices)
            stride = max(int(tuning.SLICE / len(problem.network.buses) / len(at)), 1)
            for first in range(0, len(options), stride):
                if self.clock.expired:
                    return None
                totals = self._solver.totals(columns, at, options[first : first + stride])
                table.enter_totals(problem, periods, first, totals)
            for k, tree in enumerate(options if len(problem.rules) else ()):
                self._enter_rules(table, periods, k, replace(columns, closed=held(tree, len(at))))
        table.settle_rules(problem)
        return table

    def reschedule(
        self, plan: Plan, trees: Flags | None, devices: Sequence[SteppedDevice]
    ) -> Plan | None:
        """The cheapest plan within limits that differs only in these, or the nearest to that.

        That is exact unless a peak charge or a rule links the periods.
        """
        table = self.table(plan, trees, devices)
        return None if table is None else self.choose(plan, trees, devices, table)

    def choose(
        self, plan: Plan, trees: Flags | None, devices: Sequence[SteppedDevice], table: CostTable
    ) -> Plan | None:
        axes = [device.axis for device in devices]
        if trees is not None:
            axes.insert(0, tree_axis(self.problem, trees))
        chosen = best_sequence(self.problem, table, axes, self.clock)
        if chosen is None:
            return None
        if trees is not None:
            plan, chosen = replace(plan, closed=trees[chosen[0]].T.copy()), chosen[1:]
        return with_levels(plan, devices, chosen, np.arange(self.problem.periods))

    def splice(self, plans: Sequence[Plan], axis: Axis) -> Plan | None:
        """Each period from the one of `plans` that suits it. They buy and store alike."""
        problem, tables = self.problem, []
        for plan in plans:
            if (table := self.table(plan, None, [])) is None:
                return None
            fuel = problem.generators.cost_per_kwh @ plan.p_kw * problem.hours
            tables.append(replace(table, cost=table.cost + fuel[:, None, None]))
        chosen = best_sequence(problem, side_by_side(tables), [axis], self.clock)
        if chosen is None:
            return None
        return in_sequence([plans[k].take(np.array([t])) for t, k in enumerate(chosen[0])])

    def _stretches(
        self, plan: Plan, trees: Flags | None, settings: int
    ) -> Iterator[tuple[Ints, Flags]]:
        own, starts = topology_runs(plan.closed if trees is None else plan.closed[:0])
        points = min(_MOST_POINTS, int(tuning.SLICE / len(self.problem.network.buses)))
        stride = max(points // settings, 1)
        for run in range(len(own)):
            for at in range(starts[run], starts[run + 1], stride):
                periods = np.arange(at, min(at + stride, starts[run + 1]))
                yield periods, own[run, None] if trees is None else trees

    def _enter_rules(self, table: CostTable, periods: Ints, tree: int, columns: Plan) -> None:
        terms, settings = table.terms, table.cost.shape[2]
        here = np.isin(terms.period, periods)
        terms, flow = terms.where(here), None
        if np.isin(terms.quantity, FROM_POWER_FLOW).any():
            flow = self._solver.read(columns, np.repeat(periods, settings), SWEEP_TOLERANCE_PU)
        own = (terms.period - periods[0])[:, None] * settings + np.arange(settings)
        np.add.at(table.shares[:, tree], table.cell[here], term_values(terms, columns, flow, own))


def _columns(plan: Plan, periods: Ints, devices: Sequence[SteppedDevice]) -> Plan:
    """Each period under each setting, with no tree."""
    settings = count_settings(devices)
    options = np.indices([device.levels.shape[-1] for device in devices]).reshape(-1, settings)
    at = np.repeat(periods, settings)
    repeated = replace(plan, closed=plan.closed[:0]).take(at)
    return with_levels(repeated, devices, np.tile(options, len(periods)), at)


def with_levels(plan: Plan, devices: Sequence[SteppedDevice], options: Ints, periods: Ints) -> Plan:
    plan = replace(plan, steps_on=plan.steps_on.copy(), tap=plan.tap.copy())
    for device, chosen in zip(devices, options, strict=True):
        at = (periods, chosen) if device.levels.ndim == 2 else chosen
        getattr(plan, device.field)[device.row] = device.levels[at]
    return plan
