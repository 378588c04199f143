"""Where to split a part of a period.

The dual lets a chain be in several states at once, and charges the feeders above it only for their
mean flow. So a split is made where the flows of those states differ most. Banks and taps likewise.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from opt_models.arrays import Ints
from opt_models.bounds.lagrangian.dual import Dual, Point
from opt_models.bounds.lagrangian.scales import Scales
from opt_models.bounds.lagrangian.states import NONE
from opt_models.bounds.lagrangian.sweeps import PHI, PSI


class Splitter:
    def __init__(self, dual: Dual, scales: Scales) -> None:
        self._dual, self._scales, states = dual, scales, dual.states.states
        network, at = dual.problem.network, dual.choices.setting_at
        self._decision = np.repeat(np.arange(len(at) - 1), np.diff(at))  # by setting
        options = np.arange(len(dual.setting))
        self._to_setting = csr_array((np.ones(len(options)), (dual.setting, options)))
        ends = network.branches.from_bus, network.branches.to_bus
        lengths = csr_array((abs(network.z_pu.real) + 1e-30, ends), (len(network.buses),) * 2)
        distance = dijkstra(lengths, False, network.sources.bus, min_only=True)
        self._reach = np.sqrt(np.outer(scales.weight, distance[dual.states.junctions]))
        feeds = np.flatnonzero(states["direction"] != NONE)
        self._feeds = np.full(at[-1], NONE)  # by setting: the junction that it feeds
        self._feeds[dual.setting[feeds]] = states["ends"][feeds, states["fed"][feeds]]
        tapped = [isinstance(choice.counter, tuple) for choice in dual.states.choices]
        self._feeds[np.isin(self._decision, np.flatnonzero(tapped))] = NONE
        self._step = dual.network.arcs["step_low"][states["start"] + states["last"].clip(0)]

    def choose(self, point: Point) -> Ints:
        """For each column, the last setting of the lower half of its best split, or NONE."""
        dual, states = self._dual, self._dual.states.states
        flows = np.zeros((*point.share.shape, 5))  # scaled so that their variance is a cost
        for k in (PHI, PSI):
            reach = np.zeros(len(point.x))
            reach[dual.junction[..., k]] = self._reach
            flows[..., k] = (dual.slopes @ reach).reshape(point.share.shape)
        at_ends = point.ends[..., : PSI + 1] * self._reach[:, states["ends"], None]
        flows[: len(states), :, :4] = at_ends.reshape(len(at_ends), -1, 4).swapaxes(0, 1)
        flows[: len(states), :, 4] = np.outer(self._step, np.sqrt(self._scales.g / 0.01))
        weighted = np.dstack([point.share, point.share[..., None] * flows])
        by_setting = self._to_setting @ weighted.reshape(len(weighted), -1)
        running = np.vstack([0 * by_setting[:1], by_setting.cumsum(0)]).reshape(
            -1, *weighted.shape[1:]
        )
        at = dual.choices.setting_at
        before = running[at[self._decision]]
        lower, total = running[1:] - before, running[at[self._decision + 1]] - before
        share = lower[..., 0]
        apart = ((lower[..., 1:] - share[..., None] * total[..., 1:]) ** 2).sum(-1)
        mixed = share * (1 - share)
        score = np.where(mixed > 1e-4, apart / np.maximum(mixed, 1e-4), 0)
        return np.where(score.max(0) > 1e-5 * self._scales.cost, score.argmax(0), NONE)

    def halves(self, ranges: Ints, setting: int) -> list[Ints]:
        """A half that must feed a junction bars every other chain from doing so."""
        at, decision = self._dual.choices.setting_at, self._decision[setting]
        halves = [ranges.copy(), ranges.copy()]
        halves[0][1, decision] = setting - at[decision]
        halves[1][0, decision] = setting - at[decision] + 1
        for low, high in halves:
            only = at[decision] + low[decision]
            if low[decision] == high[decision] and self._feeds[only] != NONE:
                for other in np.flatnonzero(self._feeds == self._feeds[only]):
                    rival = self._decision[other]
                    if other != only and low[rival] == other - at[rival]:
                        low[rival] += 1
                    elif other != only and high[rival] == other - at[rival]:
                        high[rival] -= 1
        return [half for half in halves if (half[0] <= half[1]).all()]
