"""Coarse limits on currents and flows, which hold whatever the tree."""

import numpy as np

from opt_models.arrays import Floats
from opt_models.bounds.milp.folding import Fold
from opt_models.bounds.milp.layout import Layout, Zone
from opt_models.formulations.domain import ArcRanges
from opt_models.formulations.per_unit import LOSS, PerUnit
from opt_models.intervals import Span


def mesh_ranges(
    network: PerUnit, layout: Layout, v: Span, max_current: Floats
) -> tuple[ArcRanges, ...]:
    ranges = []
    for branch in layout.meshed:
        head_v, current = v[network.head(2 * branch)], max_current[branch]
        power = np.sqrt(current * head_v.high)
        flow = Span(-power, power)
        ranges.append(ArcRanges(flow, flow, Span(0 * current, current), head_v))
    return tuple(ranges)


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
    """What can pass through a zone, given the `totals` of its blocks. It lowers `max_current`."""

    def __init__(
        self,
        network: PerUnit,
        layout: Layout,
        zone: Zone,
        own: Fold,
        totals: Span,
        max_current: Floats,
    ) -> None:
        chains = {index: layout.chains[index] for index in zone.chains}
        branches = {index: [arc // 2 for arc in chain.arcs] for index, chain in chains.items()}
        inner = {}
        for index, chain in chains.items():
            buses = list(chain.buses[1:-1])
            inner[index] = own.draw[:LOSS, buses].over(own.v[buses])
        self._totals, blocks = totals, totals[:, list(zone.blocks)]
        buses = [bus for chain in chains.values() for bus in chain.buses]
        members = [branch for chain in branches.values() for branch in chain]
        if _conserves_current(network, layout, zone, members):
            loads = [blocks, *inner.values(), _shunt_draw(network, members, own.v)]
            kva = sum(np.hypot(*load.largest).sum(0) for load in loads)
            max_current[members] = np.minimum(
                max_current[members], kva**2 / own.v.low[buses].min(0)
            )
        self.whole, self._optional = blocks.sum(1), blocks.or_zero().sum(1)
        self._of_chain = {}
        for index in chains:
            taken = branch_draw(network, branches[index], own.v, max_current)
            self._of_chain[index] = inner[index].or_zero().sum(1) + taken
            self._optional += self._of_chain[index]
            self.whole += inner[index].sum(1) + taken

    def outlet(self, chain: int, block: int) -> Span:
        """What a chain delivers if it feeds a block: all the block takes, and any of the rest."""
        certain = self._totals[:, block]
        counted = certain.or_zero() + self._of_chain[chain]
        rest = Span(self._optional.low - counted.low, self._optional.high - counted.high)
        return certain + rest.or_zero()


def _conserves_current(network: PerUnit, layout: Layout, zone: Zone, branches: list[int]) -> bool:
    """Whether no ratio or mesh in the zone can make a current exceed the sum of those beyond it."""
    meshes = layout.block[network.tail[2 * np.array(layout.meshed, np.int64)]]
    geared = (network.gain[2 * np.array(branches)] != 1).any()
    return not geared and not np.isin(meshes, zone.blocks).any()
