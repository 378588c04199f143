"""Where to split a subproblem.

The dual lets a chain be in several states at once, and charges the feeders above it only for their
mean flow. So a split is made where the flows of those states differ most. Banks and taps likewise.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.lagrangian import tuning
from opt_models.bounds.lagrangian.dual import Dual
from opt_models.bounds.lagrangian.periods import Solved
from opt_models.bounds.lagrangian.scales import Scales
from opt_models.bounds.lagrangian.states import NONE
from opt_models.bounds.lagrangian.sweeps import PSI


class Splitter:
    def __init__(self, dual: Dual, ends: Ints, scales: Scales) -> None:
        """`ends` are the junctions of each option."""
        self._scales, self._at = scales, dual.choices.setting_at
        self._decision = dual.choices.of_setting
        network, states, options = dual.problem.network, dual.states.states, len(dual.setting)
        self._to_setting = csr_array((np.ones(options), (dual.setting, np.arange(options))))
        buses = network.branches.from_bus, network.branches.to_bus
        lengths = csr_array((abs(network.z_pu.real) + 1e-30, buses), (len(network.buses),) * 2)
        distance = dijkstra(lengths, False, network.sources.bus, min_only=True)
        self._reach = np.sqrt(distance[dual.states.junctions[ends]])
        feeds = np.flatnonzero(states["direction"] != NONE)
        self._feeds = np.full(self._at[-1], NONE)  # by setting: the junction that it feeds
        self._feeds[dual.setting[feeds]] = states["ends"][feeds, states["fed"][feeds]]
        tapped = [isinstance(choice.counter, tuple) for choice in dual.states.choices]
        self._feeds[np.isin(self._decision, np.flatnonzero(tapped))] = NONE
        self._step = np.zeros(options)
        last = states["start"] + states["last"].clip(0)
        self._step[: len(states)] = dual.network.arcs["step_low"][last]

    def choose(self, periods: Ints, solved: Solved) -> tuple[Ints, Floats]:
        """The last setting of the lower half of each best split, or NONE. Also the shares."""
        scales, share = self._scales.take(periods), solved.share.T[..., None]
        flows = solved.slope[..., : PSI + 1] * self._reach[..., None]
        flows = flows.swapaxes(0, 1).reshape(*share.shape[:2], -1) * np.sqrt(scales.weight)[:, None]
        steps = np.outer(self._step, np.sqrt(scales.g / 0.01))  # each variance is then a cost
        weighted = share * np.dstack([np.ones_like(steps), flows, steps])
        by_setting = (self._to_setting @ weighted.reshape(len(share), -1)).reshape(
            -1, *weighted.shape[1:]
        )
        running = np.vstack([0 * by_setting[:1], by_setting.cumsum(0)])
        before = running[self._at[self._decision]]
        lower, total = running[1:] - before, running[self._at[self._decision + 1]] - before
        apart = ((lower[..., 1:] - lower[..., :1] * total[..., 1:]) ** 2).sum(-1)
        mixed = (lower[..., 0] * (1 - lower[..., 0])).clip(1e-3)
        variance = np.where(mixed > 1e-3, apart / mixed, 0)
        worthwhile = variance.max(0) > tuning.LEAST_VARIANCE * scales.cost
        best = (variance * np.sqrt(mixed)).argmax(0)  # an even split raises both halves
        return np.where(worthwhile, best, NONE), by_setting[..., 0].T

    def halves(self, allowed: Flags, setting: int) -> list[Flags]:
        """A half that must feed a junction bars every other chain from doing so, if it can."""
        start, stop = self._at[self._decision[setting] :][:2]
        halves = [allowed.copy(), allowed.copy()]
        halves[0][setting + 1 : stop] = halves[1][start : setting + 1] = False
        for half in halves:
            left = start + np.flatnonzero(half[start:stop])
            if len(left) == 1 and self._feeds[left[0]] != NONE:
                others = half & (self._feeds != self._feeds[left[0]])
                half &= others | ~np.logical_or.reduceat(others, self._at[:-1])[self._decision]
        return halves
