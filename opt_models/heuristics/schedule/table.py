"""What each option costs in each period, and how far it is beyond the limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.evaluation.cost import priced_kw
from opt_models.powerflow.readings import Totals
from opt_models.problem import Problem
from opt_models.problem.rules import ANY_PERIOD, Terms


@dataclass(frozen=True, eq=False)
class CostTable:
    """By period, tree and setting.

    `cost` is that of losses or energy, with the penalties. `excess` includes the rules that read
    one period. The user's `terms` fall into cells, one for each rule and period that it reads;
    `shares` is their sum by cell, tree and setting.
    """

    cost: Floats
    excess: Floats
    supply_kw: Floats
    terms: Terms
    cell: Ints  # by term
    cell_row: Ints
    cell_period: Ints
    shares: Floats

    def enter_totals(self, problem: Problem, periods: Ints, first_tree: int, got: Totals) -> None:
        shape = len(got.excess), len(periods), -1
        loss_kw, supply_kw, penalty, excess = (part.reshape(shape).swapaxes(0, 1) for part in got)
        place = periods, slice(first_tree, first_tree + shape[0])
        cost = priced_kw(problem, loss_kw, supply_kw) * problem.loss_weight[periods, None, None]
        self.cost[place] = cost + penalty * problem.hours[periods, None, None]
        self.excess[place] = excess
        if problem.peak_per_kw:
            self.supply_kw[place] = supply_kw

    def settle_rules(self, problem: Problem) -> None:
        """Once `shares` is full."""
        rules = problem.rules
        for cell in np.flatnonzero(np.equal(*rules.span)[self.cell_row]):
            row, value = self.cell_row[cell], self.shares[cell]
            miss = abs(value - value.clip(rules.lower[row], rules.upper[row]))
            self.excess[self.cell_period[cell]] += (
                miss / rules.size[row] * (miss > rules.slack[row])
            )


def empty_table(problem: Problem, trees: int, settings: int) -> CostTable:
    """A term that holds in any period is read in its rule's last."""
    terms, shape = problem.rules.terms, (problem.periods, trees, settings)
    period = np.where(terms.period == ANY_PERIOD, problem.rules.span[1][terms.row], terms.period)
    cells, cell = np.unique(terms.row * problem.periods + period, return_inverse=True)
    return CostTable(
        np.empty(shape),
        np.empty(shape),
        np.zeros(shape),
        replace(terms, period=period),
        cell,
        cells // problem.periods,
        cells % problem.periods,
        np.zeros((len(cells), trees, settings)),
    )


def side_by_side(tables: Sequence[CostTable]) -> CostTable:
    """Their options one after another, on the axis of trees."""
    names = "cost", "excess", "supply_kw", "shares"
    joined = {name: np.hstack([getattr(table, name) for table in tables]) for name in names}
    return replace(tables[0], **joined)  # type: ignore[arg-type]
