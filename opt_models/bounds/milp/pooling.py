"""Bounds a long horizon under one tree by a few weighted means of its periods.

Every row of the model is convex, so the mean of the periods' points, weighted by the price of
their losses, satisfies the mean rows at the same cost. Settings become fractional in the mean.
"""

from dataclasses import replace

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.milp.bands import Span
from opt_models.bounds.milp.domain import Domain, whole_domain
from opt_models.bounds.milp.layout import lay_out
from opt_models.bounds.milp.period import Period
from opt_models.bounds.milp.proof import Proof
from opt_models.bounds.milp.relaxation import Relaxation
from opt_models.evaluation.incumbent import Incumbent
from opt_models.problem import Problem
from opt_models.problem.reduction import reduce_periods


def group_periods(problem: Problem, count: int, largest: int) -> list[Ints]:
    """About `count` groups of like periods, and more if that keeps them within `largest`."""
    labels = reduce_periods(problem, count + 2 * (count > 1))[2]
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return [part for group in groups for part in np.array_split(group, -(-len(group) // largest))]


class PooledProof(Proof):
    """Every period must have a positive price. The best pooled point is as far as it can prove."""

    def __init__(self, incumbent: Incumbent, groups: list[Ints], nodes: float) -> None:
        super().__init__(incumbent, nodes)
        self.groups, self._ceiling = groups, np.inf
        self.samples = np.array([group[len(group) // 2] for group in groups])

    @property
    def cutoff(self) -> float:
        return min(super().cutoff, self._ceiling)

    def run(self) -> None:
        self.explore(whole_domain(self.problem.take(np.arange(1))))

    def relax(self, domain: Domain) -> Relaxation:
        problem, horizon, periods = self.problem, self.horizon, []
        layout = lay_out(horizon.circuit(np.arange(1)), domain.branches[0])
        for index, group in enumerate(self.groups):
            circuit, ranges, envelope = horizon.enclose_apart(layout, group)
            weight = float(problem.loss_weight[group].sum())
            share = problem.loss_weight[group] / weight
            output = Span(ranges.output.low @ share, ranges.output.high @ share)
            relative = problem.generators.cost_per_kwh[:, None] / problem.price_per_kwh[group]
            periods.append(
                Period(
                    index,
                    0,
                    circuit,
                    layout,
                    envelope.mean(share),
                    0,
                    output,
                    weight,
                    weight * relative.min(1),
                    pooled=True,
                )
            )
        return Relaxation(problem, domain, periods, self.scale)

    def edges_to_tighten(self, relaxation: Relaxation, x: Floats) -> Flags:
        """None, because the range of a mean says nothing of the ranges of its periods."""
        return np.zeros(0, bool)

    def visit(self, relaxation: Relaxation, taken: Flags, x: Floats, bound: float) -> None:
        """Try the tree under the best plan's settings."""
        self._ceiling = min(self._ceiling, bound - self.precision)
        if self.incumbent.entries:
            closed = np.repeat(relaxation.closed(taken), self.problem.periods, axis=1)
            self.incumbent.enter(replace(self.incumbent.entries[0].plan, closed=closed))
