"""The options of banks, generators and batteries in a subproblem, each with the g that suits it."""

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.lagrangian.dual import Dual
from opt_models.bounds.lagrangian.sweeps import PHI, PSI, Multipliers, below


class DeviceOptions:
    """Each g stays near the one that the root's `junction` prices give."""

    def __init__(self, dual: Dual, junction: Floats, leeway: float) -> None:
        options = [each for each, _ in dual.injections]
        given = [each for _, each in dual.injections]
        self.options = np.concatenate([np.empty(0, np.int64), *options])
        self._given = np.hstack([np.empty((5, 0, len(junction))), *given]).swapaxes(1, 2)
        counts = np.array(list(map(len, options)), np.int64)
        self.nodes = len(dual.states.stem) + np.arange(len(counts))
        buses, self._starts = dual.states.host[self.nodes.repeat(counts)], counts.cumsum() - counts
        self.at = np.searchsorted(dual.states.junctions, buses)
        self._at_site, (p_by_d, q_by_d) = np.isin(buses, dual.sites.buses), self._given[3:]
        phi, psi = junction[..., PHI], junction[..., PSI]
        g = -phi[:, self.at] * p_by_d - psi[:, self.at] * q_by_d
        width = leeway * np.hypot(phi, psi).max(1, keepdims=True) * np.hypot(p_by_d, q_by_d)
        self._g = np.array([g - width, g + width])

    def range_of_g(self) -> Floats:
        """By end, period and device."""
        ends = zip((np.minimum, np.maximum), self._g, strict=True)
        return np.array([extreme.reduceat(g, self._starts, axis=1) for extreme, g in ends])

    def price(self, periods: Ints, prices: Multipliers) -> tuple[Floats, Floats]:
        """What each pays, and its slopes in φ, ψ and u."""
        p, q, d, p_by_d, q_by_d = self._given[:, periods]
        phi, psi, u, _ = np.moveaxis(prices.junction[:, self.at], 2, 0)
        capped, bent, _ = below(psi, prices.ceiling[:, None])
        psi, bent = np.where(self._at_site, capped, psi), np.where(self._at_site, bent, 1)
        g = np.clip(-phi * p_by_d - psi * q_by_d, *self._g[:, periods])
        slopes = p_by_d * (d - u) - p, (q_by_d * (d - u) - q) * bent, g
        return g * (u - d) - phi * p - psi * q, np.stack(slopes, axis=-1)
