"""Coarse limits on what can pass through a zone, which hold whatever the tree."""

import numpy as np

from opt_models.arrays import Floats
from opt_models.formulations.enclosure.decomposition import Decomposition, Zone
from opt_models.formulations.enclosure.equivalents import Equivalent
from opt_models.formulations.per_unit import LOSS, PerUnit
from opt_models.intervals import Span


def branch_draw(network: PerUnit, branches: list[int], v: Span, max_current: Floats) -> Span:
    """The P and Q that some branches take between them, be they open or closed."""
    z, current = network.z[branches], max_current[branches]
    series = Span(0 * current, current) * np.array([z.real, z.imag])[..., None]
    return (series + _shunt_draw(network, branches, v)).sum(1)


def _shunt_draw(network: PerUnit, branches: list[int], v: Span) -> Span:
    arcs = 2 * np.array(branches)[:, None] + [0, 1]
    most_v = (v.high[network.tail[arcs]] * network.gain[arcs, None]).max(1)
    closed, charged = (
        np.array([y.real, -y.imag])[..., None] * most_v
        for y in (2 * network.y_end[branches], network.y_open[branches])
    )
    return Span.between(closed, charged).or_zero()


class ZoneDraw:
    """What can pass through a zone, given its supernodes' `totals`. It lowers `max_current`."""

    def __init__(
        self,
        network: PerUnit,
        parts: Decomposition,
        zone: Zone,
        loads: Equivalent,
        totals: Span,
        max_current: Floats,
    ) -> None:
        chains = {index: parts.chains[index] for index in zone.chains}
        branches = {index: [arc // 2 for arc in chain.arcs] for index, chain in chains.items()}
        inner = {}
        for index, chain in chains.items():
            buses = list(chain.buses[1:-1])
            inner[index] = loads.draw[:LOSS, buses].over(loads.v[buses])
        self._totals, supernodes = totals, totals[:, list(zone.supernodes)]
        buses = [bus for chain in chains.values() for bus in chain.buses]
        members = [branch for chain in branches.values() for branch in chain]
        if _conserves_current(network, parts, zone, members):
            draws = [supernodes, *inner.values(), _shunt_draw(network, members, loads.v)]
            kva = sum(np.hypot(*load.largest).sum(0) for load in draws)
            max_current[members] = np.minimum(
                max_current[members], kva**2 / loads.v.low[buses].min(0)
            )
        self.whole, self._optional = supernodes.sum(1), supernodes.or_zero().sum(1)
        self._of_chain = {}
        for index in chains:
            taken = branch_draw(network, branches[index], loads.v, max_current)
            self._of_chain[index] = inner[index].or_zero().sum(1) + taken
            self._optional += self._of_chain[index]
            self.whole += inner[index].sum(1) + taken

    def outlet(self, chain: int, supernode: int) -> Span:
        """What a chain delivers if it feeds a supernode: all that takes, and any of the rest."""
        certain = self._totals[:, supernode]
        counted = certain.or_zero() + self._of_chain[chain]
        rest = Span(self._optional.low - counted.low, self._optional.high - counted.high)
        return certain + rest.or_zero()


def _conserves_current(
    network: PerUnit, parts: Decomposition, zone: Zone, branches: list[int]
) -> bool:
    """Whether no ratio or mesh in the zone can make a current exceed the sum of those beyond it."""
    meshes = parts.supernode[network.tail[2 * np.array(parts.meshed, np.int64)]]
    geared = (network.gain[2 * np.array(branches)] != 1).any()
    return not geared and not np.isin(meshes, zone.supernodes).any()
