"""The dual with the links between periods held at fixed prices, so that each period stands alone.

Operations are replaced by a charge on each setting in each period. Whatever the charges, the
cheapest sequence of operations less those charges is what must be added back.
"""

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds import tuning
from opt_models.bounds.lagrangian.choices import NEVER, choose
from opt_models.bounds.lagrangian.dual import Dual, Point


class PeriodsApart(Dual):
    """Each period is a group. `allow` confines its decisions to ranges of their settings."""

    def __init__(self, dual: Dual, point: Point, share: Floats) -> None:
        """`share` is each period's of the cost."""
        vars(self).update(vars(dual))
        periods, choices = dual.problem.periods, dual.choices
        self.groups = np.hstack(
            [dual.junction.reshape(periods, -1), dual.node.reshape(periods, -1)]
        )
        self.size = np.full(len(dual.size), np.nan)
        self.size[self.groups] = dual.size[self.groups]
        self.fixed = np.isnan(self.size)
        self.decision = np.repeat(np.arange(len(choices.held)), np.diff(choices.option_at))
        self.setting = choices.setting_at[self.decision] + choices.setting  # among all settings
        charges, residue = self._share_operations(point, share)
        self._charges = self._allowed_charges = charges[self.setting]
        self.unavoidable = (dual.unavoidable + residue) / periods

    def allow(self, low: Ints, high: Ints) -> None:
        """By decision and period."""
        setting = self.choices.setting[:, None]
        allowed = (low[self.decision] <= setting) & (setting <= high[self.decision])
        self._allowed_charges = np.where(allowed, self._charges, NEVER)

    def decide(self, x: Floats, cost: Floats, tau: Floats) -> tuple[Floats, Floats, Floats]:
        starts, cost = self.choices.option_at[:-1], cost + self._allowed_charges
        least = np.minimum.reduceat(cost, starts)
        excess = cost - least[self.decision]
        softer = tau * np.log(np.add.reduceat(np.exp(-(excess / tau).clip(max=50)), starts))
        value = (least - softer).sum(0) + self.unavoidable
        return value, excess + softer[self.decision], np.zeros(len(starts))

    def _share_operations(self, point: Point, share: Floats) -> tuple[Floats, float]:
        """Move cost between each period and the sequence until they rank the settings alike."""
        at, periods = self.choices.setting_at, len(share)
        decision = np.repeat(np.arange(len(at) - 1), np.diff(at))
        own = np.full((at[-1], periods), NEVER)
        np.minimum.at(own, self.setting, point.cost)
        own = (own - np.minimum.reduceat(own, at[:-1])[decision]).clip(max=abs(point.value[0]))
        sequences = self.choices._replace(option_at=at, setting=np.arange(at[-1]) - at[decision])
        price, weight = self.operation_prices(point.x), share * periods
        charges, excess, made = np.zeros_like(own), np.empty_like(own), np.empty_like(price)
        for _ in range(min(tuning.SHARING_ROUNDS * periods, tuning.MOST_SHARING_ROUNDS)):
            choose(sequences, -charges, price, 1e-30, excess, made)
            local = own + charges
            local -= np.minimum.reduceat(local, at[:-1])[decision]
            charges += (weight * excess - local) / (1 + weight) / max(periods / 2, 1)
        choose(sequences, -charges, price, 1e-30, excess, made)
        charges += share * excess
        return charges, choose(sequences, -charges, price, 1e-30, excess, made)
