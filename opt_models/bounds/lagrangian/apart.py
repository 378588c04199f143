"""The dual with the links between periods held at fixed prices, so that each period stands alone.

Operations are replaced by a charge on each setting in each period. Whatever the charges, the
cheapest sequence of operations less those charges is what must be added back.
"""

import numpy as np
from scipy.sparse import block_diag, csr_array

from opt_models.arrays import Floats, Ints
from opt_models.bounds import tuning
from opt_models.bounds.lagrangian.choices import NEVER, choose
from opt_models.bounds.lagrangian.dual import Dual, Point
from opt_models.bounds.lagrangian.sweeps import PSI
from opt_models.runtime.clock import Clock


class PeriodsApart(Dual):
    """Some periods of a dual, which may repeat. Each column is a group, with its own ranges."""

    apart = True

    def __init__(self, dual: Dual, x: Floats, charges: Floats, periods: Ints, threads: int) -> None:
        vars(self).update(vars(dual), threads=threads)
        columns, options = len(periods), len(dual.constant)
        self.problem, self.sites = dual.problem.take(periods), dual.sites.held(x, periods)
        nodes, beyond = dual.network.nodes[periods], dual.network.beyond[periods]
        self.network = dual.network._replace(nodes=nodes, beyond=beyond)
        junction, node = dual.junction[periods], dual.node[periods]
        old = np.r_[junction.ravel(), node.ravel(), dual.peak[periods], 0]  # by new multiplier
        self.junction = np.arange(junction.size).reshape(junction.shape)
        self.node = junction.size + np.arange(node.size).reshape(node.shape)
        own = junction.size + node.size
        self.peak, self.counter = own + np.arange(columns), np.full_like(dual.counter, len(old) - 1)
        self.groups = _by_period(self)
        self.size = np.r_[dual.size[old[:own]], np.full(columns + 1, np.nan)]
        self.fixed, self.start = np.isnan(self.size), x[old]
        self.at_sites = self.junction[:, np.isin(self.states.junctions, self.sites.buses), PSI]

        links, of_period = x.copy(), _by_period(dual)
        links[of_period] = 0
        constant = dual.constant + (dual.slopes @ links).reshape(dual.constant.shape) + charges
        self.constant, step = constant[:, periods], dual.problem.periods
        blocks = block_diag([dual.slopes[t::step][:, of_period[t]] for t in periods], "coo")
        cell = blocks.row % options * columns + blocks.row // options
        shape = self.constant.size, len(old)
        self.slopes = csr_array((blocks.data, (cell, self.groups.ravel()[blocks.col])), shape)
        self._barred: np.ndarray = np.zeros(self.constant.shape)

    def allow(self, low: Ints, high: Ints) -> None:
        """Confine each decision to a range of its settings, by decision and column."""
        setting, decision = self.choices.setting[:, None], self.decision
        self._barred = NEVER * ((setting < low[decision]) | (setting > high[decision]))

    def decide(self, x: Floats, cost: Floats, tau: Floats) -> tuple[Floats, Floats, Floats]:
        starts, cost = self.choices.option_at[:-1], cost + self._barred
        least = np.minimum.reduceat(cost, starts)
        excess = cost - least[self.decision]
        softer = tau * np.log(np.add.reduceat(np.exp(-(excess / tau).clip(max=50)), starts))
        return (least - softer).sum(0), excess + softer[self.decision], np.zeros(len(starts))


def charge_operations(
    dual: Dual, point: Point, share: Floats, clock: Clock
) -> tuple[Floats, float]:
    """Charges by option and period, and the cost that the periods then leave out.

    Cost is moved between each period and the sequence until they rank the settings alike, each
    period in proportion to its `share` of the whole.
    """
    at, periods = dual.choices.setting_at, len(share)
    decision = np.repeat(np.arange(len(at) - 1), np.diff(at))
    own = np.full((at[-1], periods), NEVER)
    np.minimum.at(own, dual.setting, point.cost)
    own = (own - np.minimum.reduceat(own, at[:-1])[decision]).clip(max=abs(point.value[0]))
    sequences = dual.choices._replace(option_at=at, setting=np.arange(at[-1]) - at[decision])
    price, weight = dual.operation_prices(point.x), share * periods
    charges, excess, made = np.zeros_like(own), np.empty_like(own), np.empty_like(price)
    for _ in range(tuning.SHARING_ROUNDS * periods):
        if clock.expired:
            break
        choose(sequences, -charges, price, 1e-30, excess, made)
        local = own + charges
        local -= np.minimum.reduceat(local, at[:-1])[decision]
        charges += (weight * excess - local) / (1 + weight) / max(periods / 2, 1)
    choose(sequences, -charges, price, 1e-30, excess, made)
    charges += share * excess
    rest = choose(sequences, -charges, price, 1e-30, excess, made) + dual.unavoidable
    return charges[dual.setting], rest


def _by_period(dual: Dual) -> Ints:
    periods = len(dual.node)
    return np.hstack([dual.junction.reshape(periods, -1), dual.node.reshape(periods, -1)])
