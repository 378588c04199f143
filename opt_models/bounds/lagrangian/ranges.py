"""The range of a sum over all the nodes that a through state feeds beyond its own chain."""

import numpy as np
from scipy.sparse import csr_array

from opt_models.arrays import Floats, Ints
from opt_models.bounds.lagrangian import tuning
from opt_models.bounds.lagrangian.states import NONE, States


class Ranges:
    """A bus and its laterals are fed together. Arrays are by period, then by node or state."""

    def __init__(self, states: States) -> None:
        self._states = states
        self._to_stem = _members(states.stem[states.host], len(states.stem)).T
        self._to_part = _members(states.part, states.surely.shape[1]).T
        way, side = states.states["direction"], states.states["side"]
        self._to_state = _members(
            np.where(way == NONE, NONE, 2 * way + side), 2 * len(states.surely)
        )
        self._from_state = self._to_state.T

    def of(self, by_node: Floats, rounded: Floats | float = 0.0) -> Floats:
        """By direction of a chain, end of the range and period. `rounded` widens it smoothly."""
        states, by_stem = self._states, self._to_stem @ by_node.T
        total = self._to_part @ by_stem
        positive = self._to_part @ (by_stem + np.sqrt(by_stem**2 + rounded**2)) / 2
        sure, more = states.surely @ total, states.perhaps @ positive
        return np.stack([sure + states.perhaps @ total - more, sure + more], axis=1)

    def ends(self, g: Floats, pull: Floats) -> Floats:
        """For each state, its own end of the range of G."""
        return self._by_state(self.of(g, tuning.ROUNDED_G * pull))

    def ends_between(self, low: Floats, high: Floats) -> Floats:
        """The same, for any g in those ranges."""
        return self._by_state(np.stack([self.of(low)[:, 0], self.of(high)[:, 1]], axis=1))

    def _by_state(self, ends: Floats) -> Floats:
        return np.ascontiguousarray((self._to_state @ ends.reshape(-1, ends.shape[-1])).T)

    def pass_back(self, g: Floats, pull: Floats, of_ends: Floats) -> Floats:
        """The derivatives in g, from those in `ends`."""
        states, by_stem = self._states, self._to_stem @ g.T
        low, high = (self._from_state @ of_ends.T).reshape(-1, 2, len(g)).swapaxes(0, 1)
        of_total = states.surely.T @ (low + high) + states.perhaps.T @ low
        of_positive = states.perhaps.T @ (high - low)
        rate = (1 + by_stem / np.sqrt(by_stem**2 + (tuning.ROUNDED_G * pull) ** 2)) / 2
        of_stem = of_total[states.part] + of_positive[states.part] * rate
        return np.asarray(of_stem[states.stem[states.host]].T)


def _members(group: Ints, groups: int) -> csr_array:
    """A row for each member, with a 1 in the column of its group, if it has one."""
    rows = np.flatnonzero(group != NONE)
    return csr_array((np.ones(len(rows)), (rows, group[rows])), (len(group), groups))
