"""The best sequence through a table, also when a peak charge or a rule links its periods.

The dynamic programme needs costs that add up by period. So a peak charge becomes a charge on all
that passes a cap, and a rule that spans periods a price on each period's share of it. Several caps
and prices are tried.
"""

import heapq
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.evaluation.cost import peak_charge
from opt_models.heuristics import tuning
from opt_models.heuristics.schedule.sequence import Axis, cheapest_sequence
from opt_models.heuristics.schedule.table import CostTable
from opt_models.problem import Problem
from opt_models.runtime.clock import Clock

_NUDGE = 1e-9  # of a period's cost, added to each operation so that none is made for nothing


def best_sequence(
    problem: Problem, table: CostTable, axes: Sequence[Axis], clock: Clock
) -> Ints | None:
    """Each axis's option by period. None if the limits on operations allow none, or time is up."""
    trials = _Trials(problem, table, axes, clock)
    if np.isfinite(value := trials.solve(0.0)):
        prices = trials.price_rules() if trials.spanning.any() else 0.0
        if problem.peak_per_kw:
            trials.cap_peak(prices, trials.solve(prices) if trials.spanning.any() else value)
    return trials.best


class _Trials:
    """Solves the programme under added costs, and keeps the sequence that is truly best."""

    def __init__(
        self, problem: Problem, table: CostTable, axes: Sequence[Axis], clock: Clock
    ) -> None:
        self.problem, self.table, self.clock = problem, table, clock
        nudge = _NUDGE * float(abs(table.cost).mean()) + 1e-15
        self.axes = [replace(axis, price=axis.price + nudge) for axis in axes]
        self.dearest = abs(table.cost).max((1, 2)).sum() + peak_charge(problem, table.supply_kw)
        self.dearest += problem.periods * sum(axis.price for axis in self.axes)
        self.cost = table.cost + self.dearest * (1e3 * (table.excess > 0) + 1e7 * table.excess)
        self.spanning = np.not_equal(*problem.rules.span)
        self.best: Ints | None = None
        self.misses = np.zeros(len(problem.rules))  # of the last sequence, signed
        self._record = np.inf, np.inf

    def solve(self, added: Floats | float) -> float:
        """The least cost with `added`, or inf if there is no answer."""
        table, rules, cost = self.table, self.problem.rules, self.cost + added
        chosen = cheapest_sequence(cost, self.axes, self.clock)
        if chosen is None:
            return np.inf
        option = np.ravel_multi_index(tuple(chosen), [len(axis.first) for axis in self.axes])
        tree, setting = np.divmod(option, cost.shape[2])
        taken = np.arange(len(cost)), tree, setting
        moves = sum(axis.cost(own) for axis, own in zip(self.axes, chosen, strict=True))
        cells = np.arange(len(table.shares)), tree[table.cell_period], setting[table.cell_period]
        value = np.bincount(table.cell_row, table.shares[cells], len(rules))
        miss = (value - value.clip(rules.lower, rules.upper)) * self.spanning
        self.misses = miss * (abs(miss) > rules.slack)
        total = table.cost[taken].sum() + moves + peak_charge(self.problem, table.supply_kw[taken])
        rank = table.excess[taken].sum() + (abs(self.misses) / rules.size).sum(), total
        if rank < self._record:
            self.best, self._record = chosen, rank
        return float(cost[taken].sum() + moves)

    def price_rules(self) -> Floats | float:
        """Bisect each broken rule's price on a log scale. Gives the last added cost that held."""
        table, size = self.table, self.problem.rules.size
        side, low, high = np.zeros(len(size)), np.full(len(size), -9.0), np.ones(len(size))
        held: Floats | float = 0.0
        for _ in range(tuning.COUPLED_PASSES if self.misses.any() else 0):
            side = np.where(side == 0, np.sign(self.misses), side)
            middle = (low + high) / 2
            price = side * self.dearest * 10**middle / size
            added = np.zeros(table.cost.shape)
            np.add.at(added, table.cell_period, price[table.cell_row, None, None] * table.shares)
            if not np.isfinite(self.solve(added)):
                break
            too_low = side * self.misses > 0
            low, high = (
                np.where(too_low, middle, low),
                np.where(too_low | (side == 0), high, middle),
            )
            held = held if self.misses.any() else added
        return held

    def cap_peak(self, added: Floats | float, uncapped: float) -> None:
        """Bisect the caps, best first. The programme's cost never rises with the cap."""
        supply_kw, price = self.table.supply_kw, self.problem.peak_per_kw
        caps = np.unique(np.maximum(supply_kw, max(supply_kw.min((1, 2)).max(), 0)))
        least = price * caps[-1] + uncapped
        ranges = [(price * caps[0] + uncapped, 0, len(caps) - 1, uncapped)]
        for _ in range(tuning.COUPLED_PASSES):
            while ranges and ranges[0][1] == ranges[0][2]:
                heapq.heappop(ranges)
            if not ranges or ranges[0][0] >= least:
                return
            _, low, high, at_high = heapq.heappop(ranges)  # `high` itself has been tried
            middle = low + int(
                np.searchsorted(caps[low + 1 : high], (3 * caps[low] + caps[high]) / 4)
            )
            value = self.solve(added + price * np.maximum(supply_kw - caps[middle], 0))
            least = min(least, price * caps[middle] + value)
            heapq.heappush(ranges, (price * caps[low] + value, low, middle, value))
            heapq.heappush(ranges, (price * caps[middle + 1] + at_high, middle + 1, high, at_high))
