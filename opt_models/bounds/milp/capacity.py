"""Coarse limits on currents and flows, which hold whatever the tree."""

import numpy as np

from opt_models.arrays import Floats
from opt_models.bounds.milp.bands import Span
from opt_models.bounds.milp.circuit import LOSS, Circuit, Q
from opt_models.bounds.milp.folding import ArcRanges, Fold
from opt_models.bounds.milp.layout import Layout, Zone

_MOST_CURRENT = 1e6  # typical flows; it stands in for no limit, where there is no impedance


def current_limits(circuit: Circuit, v: Span, max_loss: Floats) -> Floats:
    """The most current² in each branch's impedance, by its rating, by Ohm's law and by its loss."""
    end_pu = np.sqrt(v.high[circuit.tail] * circuit.gain[:, None]).reshape(len(circuit.z), 2, -1)
    z = circuit.z[:, None]
    rated = circuit.max_current[:, None] + abs(circuit.y_end[:, None]) * end_pu.min(1)
    driven = end_pu.sum(1) / np.maximum(abs(z), 1 / _MOST_CURRENT)
    lossy = np.divide(max_loss, z.real, out=np.full_like(driven, np.inf), where=z.real > 0)
    return np.minimum(np.minimum(rated, driven) ** 2, lossy)


def mesh_ranges(
    circuit: Circuit, layout: Layout, v: Span, max_current: Floats
) -> tuple[ArcRanges, ...]:
    ranges = []
    for branch in layout.meshed:
        head_v, current = v[circuit.head(2 * branch)], max_current[branch]
        power = np.sqrt(current * head_v.high)
        flow = Span(-power, power)
        ranges.append(ArcRanges(flow, flow, Span(0 * current, current), head_v))
    return tuple(ranges)


def device_draw(circuit: Circuit, v: Span, output: Span) -> Span:
    """The P and Q that decisions can draw at each bus, which is mostly negative."""
    problem = circuit.problem
    banks, siting = problem.banks, problem.siting
    kvar = np.zeros(circuit.buses)
    np.add.at(kvar, banks.bus, banks.step_kvar * banks.steps * banks.switchable)
    if siting:
        kvar[siting.candidates] += max((kind.kvar for kind in siting.types), default=0)
    given = Span(np.zeros((2, *v.low.shape)), np.zeros((2, *v.low.shape)))
    given.high[Q] = kvar[:, None] * v.high ** (problem.bank_exponent / 2)
    for unit, bus in enumerate(problem.generators.bus):
        given[:, bus] += output[:, unit]
    return given * (-1 / circuit.base_kva)


def branch_draw(circuit: Circuit, branches: list[int], v: Span, max_current: Floats) -> Span:
    """The P and Q that some branches take between them, be they open or closed."""
    z, current = circuit.z[branches], max_current[branches]
    series = Span(0 * current, current) * np.array([z.real, z.imag])[..., None]
    return (series + _shunt_draw(circuit, branches, v)).sum(1)


def _shunt_draw(circuit: Circuit, branches: list[int], v: Span) -> Span:
    arcs = 2 * np.array(branches)[:, None] + [0, 1]
    most_v = (v.high[circuit.tail[arcs]] * circuit.gain[arcs, None]).max(1)
    closed, charged = (
        np.array([y.real, -y.imag])[..., None] * most_v
        for y in (2 * circuit.y_end[branches], circuit.y_open[branches])
    )
    return Span.between(closed, charged).or_zero()


class ZoneDraw:
    """What can pass through a zone, given the `totals` of its blocks. It lowers `max_current`."""

    def __init__(
        self,
        circuit: Circuit,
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
        if _conserves_current(circuit, layout, zone, members):
            loads = [blocks, *inner.values(), _shunt_draw(circuit, members, own.v)]
            kva = sum(np.hypot(*load.largest).sum(0) for load in loads)
            max_current[members] = np.minimum(
                max_current[members], kva**2 / own.v.low[buses].min(0)
            )
        self.whole, self._optional = blocks.sum(1), blocks.or_zero().sum(1)
        self._of_chain = {}
        for index in chains:
            taken = branch_draw(circuit, branches[index], own.v, max_current)
            self._of_chain[index] = inner[index].or_zero().sum(1) + taken
            self._optional += self._of_chain[index]
            self.whole += inner[index].sum(1) + taken

    def outlet(self, chain: int, block: int) -> Span:
        """What a chain delivers if it feeds a block: all the block takes, and any of the rest."""
        certain = self._totals[:, block]
        counted = certain.or_zero() + self._of_chain[chain]
        rest = Span(self._optional.low - counted.low, self._optional.high - counted.high)
        return certain + rest.or_zero()


def _conserves_current(circuit: Circuit, layout: Layout, zone: Zone, branches: list[int]) -> bool:
    """Whether no ratio or mesh in the zone can make a current exceed the sum of those beyond it."""
    meshes = layout.block[circuit.tail[2 * np.array(layout.meshed, np.int64)]]
    geared = (circuit.gain[2 * np.array(branches)] != 1).any()
    return not geared and not np.isin(meshes, zone.blocks).any()
