"""Ranges of voltage and flow that every plan of a domain keeps to.

A backward sweep reduces laterals and chains to equivalent loads. A forward sweep narrows the
voltages, which makes the next equivalents tighter.
"""

from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.formulations.ceilings import current_limits, device_draw
from opt_models.formulations.domain import OPEN, Domain, EmptyDomainError
from opt_models.formulations.enclosure.decomposition import Decomposition, Zone, decompose
from opt_models.formulations.enclosure.equivalents import ArcSweep, Equivalent, PathSweep, sweep_arc
from opt_models.formulations.enclosure.zones import ZoneDraw, branch_draw
from opt_models.formulations.per_unit import LOSS, PerUnit, per_unit
from opt_models.intervals import ROUNDING, Band, Span, power_law
from opt_models.topology.chains import Chain

_MOST_SWEEPS = 6
_WORTH_A_SWEEP = 0.8  # sweep again while the voltage ranges shrink to less than this share


@dataclass(frozen=True, eq=False)
class Enclosure:
    """Each array ends in an axis of periods."""

    parts: Decomposition
    loads: Equivalent  # by bus: its own, its laterals, and the charging of idle branches
    paths: dict[int, tuple[PathSweep, PathSweep]]  # by chain: from its first bus and from its last
    states: dict[int, Flags]  # by chain, those that are possible
    max_current: Floats  # squared, by branch


def enclose(
    network: PerUnit, domain: Domain, periods: Ints, near: Floats, max_loss: Floats
) -> Enclosure:
    """Narrow the domain's v in some periods, whose branches must all have the same states open.

    Equivalents are exact at the v in `near`. Plans that lose more than `max_loss` are left out.
    """
    network = per_unit(network.problem.take(periods), network.base_kva)
    branches = domain.branches[np.unique(periods % domain.stages)]
    part = Domain(branches, domain.v[:, periods], domain.output[..., periods])
    parts = decompose(network, branches[0])
    for _ in range(_MOST_SWEEPS):
        width = part.v.width.sum()
        enclosure = _Sweep(network, parts, part, near[:, periods], max_loss[periods]).run()
        if part.v.width.sum() >= _WORTH_A_SWEEP * width:
            break
    domain.v[:, periods] = part.v
    return enclosure


class _Sweep:
    def __init__(
        self, network: PerUnit, parts: Decomposition, domain: Domain, near: Floats, max_loss: Floats
    ) -> None:
        self.network, self.parts, self.domain, self.near = network, parts, domain, near
        self.v, self.branches = domain.v, domain.branches[0]
        self.max_current = current_limits(network, self.v, max_loss)
        self.loads = self._loads()
        self.paths: dict[int, tuple[PathSweep, PathSweep]] = {}
        self.states: dict[int, Flags] = {}

    def run(self) -> Enclosure:
        parts = self.parts
        laterals = [self._reduce_lateral(arc) for arc in parts.laterals]
        totals = self._supernode_totals()
        for zone in parts.zones:
            totals[:, zone.entry] += self._reduce_zone(zone, totals)
        self._narrow_junctions()
        for index, chain in enumerate(parts.chains):
            self._narrow_chain(chain, self.paths[index], self.states[index])
        for arc, step in zip(parts.laterals[::-1], laterals[::-1], strict=True):
            reach = step.head_v[0].over(self.v[self.network.tail[arc]])
            self._narrow(self.network.head(arc), reach)
        loads = Equivalent(self.loads, self.v)
        return Enclosure(parts, loads, self.paths, self.states, self.max_current)

    def _loads(self) -> Band:
        network, shape = self.network, (3, *self.v.low.shape)
        loads = Band(np.zeros(shape), np.zeros(shape), np.zeros(shape))
        for exponent, demand in zip(network.exponents, network.demand, strict=True):
            loads[:LOSS] += power_law(demand, exponent, self.v, self.near)
        for arc in network.live_arc[list(self.parts.idle)]:
            loads.slope[:, network.tail[arc]] += network.charging(arc)[:, None]
        return loads

    def _narrow(self, bus: int | list[int], to: Span) -> None:
        if not self.v[bus].meets(to).all():
            raise EmptyDomainError
        self.v[bus] = to.within(self.v[bus])

    def _sweep_arc(self, arc: int, beyond: Equivalent) -> ArcSweep:
        network = self.network
        tail_v, near = self.v[network.tail[arc]], self.near[network.head(arc)]
        step = sweep_arc(network, arc, beyond, tail_v, near, self.max_current[arc // 2])
        step.possible[:] |= self.domain.stages > 1  # then one period rules out nothing
        return step

    def _may_feed(self, arc: int) -> bool:
        return bool(self.branches[arc // 2, arc % 2])

    def _reduce_lateral(self, arc: int) -> ArcSweep:
        tail, head = int(self.network.tail[arc]), [self.network.head(arc)]
        step = self._sweep_arc(arc, Equivalent(self.loads[:, head], self.v[head]))
        if not (step.possible.all() and self._may_feed(arc)):
            raise EmptyDomainError
        self.loads[:, tail] += step.equivalent.draw[:, 0]
        self._narrow(tail, step.equivalent.v[0])
        return step

    def _supernode_totals(self) -> Span:
        """The P and Q that each supernode takes. Zones are added as they are reduced."""
        network, parts = self.network, self.parts
        at_bus = self.loads[:LOSS].over(self.v) + device_draw(network, self.v, self.domain.output)
        totals = Span(np.zeros_like(at_bus.low), np.zeros_like(at_bus.low))
        for bus in parts.junctions:
            totals[:, parts.supernode[bus]] += at_bus[:, bus]
        for branch in parts.meshed:
            taken = branch_draw(network, [branch], self.v, self.max_current)
            totals[:, parts.supernode[network.tail[2 * branch]]] += taken
        return totals

    def _reduce_zone(self, zone: Zone, totals: Span) -> Span:
        """Sweep each chain from both ends, and return what the zone draws from its entry."""
        parts, on_no_loop = self.parts, len(zone.chains) == len(zone.supernodes) == 1
        draw = ZoneDraw(
            self.network, parts, zone, Equivalent(self.loads, self.v), totals, self.max_current
        )
        whole = draw.whole
        for index in zone.chains:
            chain, paths = parts.chains[index], []
            for path in (chain, chain.reversed):
                start, end = parts.supernode[[path.buses[0], path.buses[-1]]]
                swept = self._sweep_path(path, draw.outlet(index, end))
                swept.possible[-1] &= end not in (start, zone.entry)
                swept.possible[:-1] &= not on_no_loop
                paths.append(swept)
                if on_no_loop and start == zone.entry:
                    whole = swept.equivalent.draw[:LOSS, -1].over(swept.equivalent.v[-1])
            first, last = self.paths[index] = paths[0], paths[1]
            self.states[index] = np.r_[True, first.possible] & np.r_[last.possible[::-1], True]
            if not self.states[index].any():
                raise EmptyDomainError
        return whole

    def _sweep_path(self, path: Chain, outlet: Span) -> PathSweep:
        buses, network = list(path.buses), self.network
        draw = self.loads[:, buses] * 0
        draw[:LOSS, -1] = Band.flat(outlet)
        for case, arc in enumerate(path.arcs):
            draw.slope[:, case] = network.charging(arc)[:, None]
        swept = PathSweep(Equivalent(draw, self.v[buses]))
        swept.possible[:-1] = self.branches[np.array(path.arcs) // 2, OPEN]
        for position, arc in reversed(list(enumerate(path.arcs))):
            step = self._sweep_arc(arc, swept.beyond(position))
            swept.step_back(position, step, self._may_feed(arc))
            if position:
                draw[:, position:] += self.loads[:, buses[position], None]
        return swept

    def _narrow_junctions(self) -> None:
        """A junction's v is what some path of chains from a source or a mesh can leave it."""
        parts, feeds = self.parts, []
        for index, chain in enumerate(parts.chains):
            for path, swept, state in zip(
                (chain, chain.reversed), self.paths[index], (-1, 0), strict=True
            ):
                if self.states[index][state]:
                    feeds.append(
                        (path.buses[0], path.buses[-1], swept.far_v(), swept.equivalent.v[-1])
                    )
        alone = np.bincount(parts.supernode)[parts.supernode] == 1
        fed = [bus for bus in parts.junctions if alone[bus] and parts.supernode[bus] != parts.root]
        reach = self.v.copy()
        reach.low[fed], reach.high[fed] = np.inf, -np.inf
        if feeds:
            _spread(reach, self.v, feeds, len(fed))
        self._narrow(fed, reach[fed])

    def _narrow_chain(
        self, chain: Chain, paths: tuple[PathSweep, PathSweep], states: Flags
    ) -> None:
        inner = list(chain.buses[1:-1])
        reach = Span(self.v.low[inner] + np.inf, self.v.high[inner] - np.inf)
        for path, swept, order in zip((chain, chain.reversed), paths, (1, -1), strict=True):
            v, possible = swept.equivalent.v.within(self.v[path.buses[0]]), states[::order][1:]
            for position, step in enumerate(swept.steps[:-1]):
                v, possible = step.head_v.over(v[1:]).within(step.ranges.v), possible[1:]
                if possible.any():
                    seen = reach[::order][position]
                    np.minimum(seen.low, v.low[possible].min(0), out=seen.low)
                    np.maximum(seen.high, v.high[possible].max(0), out=seen.high)
        self._narrow(inner, reach)


def _spread(
    reach: Span, limits: Span, feeds: list[tuple[int, int, Band, Span]], steps: int
) -> None:
    """Widen `reach` by every walk of up to `steps` feeds, as Bellman and Ford would."""
    tails, heads = (np.array([feed[end] for feed in feeds]) for end in (0, 1))
    far = Band(
        *np.array([(band.slope, band.low, band.high) for *_, band, _ in feeds]).swapaxes(0, 1)
    )
    allowed = Span(*np.array([(v.low, v.high) for *_, v in feeds]).swapaxes(0, 1))
    for _ in range(steps):
        before = reach.copy()
        live = (reach.low[tails] <= reach.high[tails] + ROUNDING).all(-1)
        ends = heads[live]
        arriving = far[live].over(reach[tails[live]].within(allowed[live])).within(limits[ends])
        np.minimum.at(reach.low, ends, arriving.low)
        np.maximum.at(reach.high, ends, arriving.high)
        if np.array_equal(before.low, reach.low) and np.array_equal(before.high, reach.high):
            break
