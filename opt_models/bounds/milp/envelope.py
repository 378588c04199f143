"""Ranges of voltage and flow that every plan of a domain keeps to, and the folds within them.

Sweeps towards the sources fold the loads. Sweeps away from them narrow the voltages, which makes
the next folds tighter.
"""

from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Flags, Floats
from opt_models.bounds.milp import tuning
from opt_models.bounds.milp.capacity import ZoneDraw, branch_draw, mesh_ranges
from opt_models.bounds.milp.folding import Climb, Crossing, Fold, cross
from opt_models.bounds.milp.layout import Layout, Zone
from opt_models.formulations.ceilings import current_limits, device_draw
from opt_models.formulations.domain import OPEN, ArcRanges, EmptyDomainError
from opt_models.formulations.per_unit import LOSS, PerUnit
from opt_models.intervals import ROUNDING, Band, Span, power_law
from opt_models.topology.chains import Chain


@dataclass(frozen=True, eq=False)
class Side:
    """A chain seen from one end: a fold for each case of its `Climb`, and the last's ranges."""

    cases: Fold
    through: tuple[ArcRanges, ...]


@dataclass(frozen=True, eq=False)
class Envelope:
    """Each array ends in an axis of periods."""

    own: Fold  # by bus: its loads, its laterals, and the charging of idle branches
    sides: tuple[tuple[Side, Side], ...]  # by chain: from its first bus and from its last
    states: tuple[Flags, ...]  # by chain, those that are possible
    meshed: tuple[ArcRanges, ...]
    max_current: Floats  # squared, by branch


@dataclass(frozen=True, eq=False)
class Scope:
    """One stage of a domain. `v` is narrowed in place."""

    network: PerUnit
    layout: Layout
    branches: Flags
    v: Span
    output: Span
    near: Floats  # the v at which folds are exact
    max_loss: Floats  # by period, in plans worth finding
    one_tree: bool = True  # so that a state which fails in one period fails in all


def enclose(scope: Scope) -> Envelope:
    for _ in range(tuning.MOST_SWEEPS):
        width = scope.v.width.sum()
        envelope = _Sweep(scope).run()
        if scope.v.width.sum() >= tuning.WORTH_A_SWEEP * width:
            break
    return envelope


class _Sweep:
    def __init__(self, scope: Scope) -> None:
        self.scope, self.network, self.layout, self.v = scope, scope.network, scope.layout, scope.v
        self.max_current = current_limits(scope.network, scope.v, scope.max_loss)
        self.own = self._loads()
        self.climbs: dict[int, tuple[Climb, Climb]] = {}
        self.states: dict[int, Flags] = {}

    def run(self) -> Envelope:
        layout = self.layout
        laterals = [self._fold_lateral(arc) for arc in layout.laterals]
        meshed = mesh_ranges(self.network, layout, self.v, self.max_current)
        totals = self._block_totals()
        for zone in layout.zones:
            totals[:, zone.entry] += self._fold_zone(zone, totals)
        self._narrow_junctions()
        for index, chain in enumerate(layout.chains):
            self._narrow_chain(chain, self.climbs[index], self.states[index])
        for arc, crossing in zip(layout.laterals[::-1], laterals[::-1], strict=True):
            reach = crossing.head_v[0].over(self.v[self.network.tail[arc]])
            self._narrow(self.network.head(arc), reach)
        chains = range(len(layout.chains))
        sides = tuple((_side(self.climbs[c][0]), _side(self.climbs[c][1])) for c in chains)
        states = tuple(self.states[c] for c in chains)
        return Envelope(Fold(self.own, self.v), sides, states, meshed, self.max_current)

    def _loads(self) -> Band:
        network, shape = self.network, (3, *self.v.low.shape)
        own = Band(np.zeros(shape), np.zeros(shape), np.zeros(shape))
        for exponent, demand in zip(network.exponents, network.demand, strict=True):
            own[:LOSS] += power_law(demand, exponent, self.v, self.scope.near)
        for arc in network.live_arc[list(self.layout.idle)]:
            own.slope[:, network.tail[arc]] += network.charging(arc)[:, None]
        return own

    def _narrow(self, bus: int | list[int], to: Span) -> None:
        if not self.v[bus].meets(to).all():
            raise EmptyDomainError
        self.v[bus] = to.within(self.v[bus])

    def _cross(self, arc: int, beyond: Fold) -> Crossing:
        network = self.network
        tail_v, near = self.v[network.tail[arc]], self.scope.near[network.head(arc)]
        crossing = cross(network, arc, beyond, tail_v, near, self.max_current[arc // 2])
        crossing.possible[:] |= not self.scope.one_tree
        return crossing

    def _may_feed(self, arc: int) -> bool:
        return bool(self.scope.branches[arc // 2, arc % 2])

    def _fold_lateral(self, arc: int) -> Crossing:
        tail, head = int(self.network.tail[arc]), [self.network.head(arc)]
        crossing = self._cross(arc, Fold(self.own[:, head], self.v[head]))
        if not (crossing.possible.all() and self._may_feed(arc)):
            raise EmptyDomainError
        self.own[:, tail] += crossing.fold.draw[:, 0]
        self._narrow(tail, crossing.fold.v[0])
        return crossing

    def _block_totals(self) -> Span:
        """The P and Q that each block takes. Zones are added as they are folded."""
        network, layout = self.network, self.layout
        at_bus = self.own[:LOSS].over(self.v) + device_draw(network, self.v, self.scope.output)
        totals = Span(np.zeros_like(at_bus.low), np.zeros_like(at_bus.low))
        for bus in layout.junctions:
            totals[:, layout.block[bus]] += at_bus[:, bus]
        for branch in layout.meshed:
            taken = branch_draw(network, [branch], self.v, self.max_current)
            totals[:, layout.block[network.tail[2 * branch]]] += taken
        return totals

    def _fold_zone(self, zone: Zone, totals: Span) -> Span:
        """Fold each chain from both ends, and return what the zone draws from its entry."""
        layout, on_no_loop = self.layout, len(zone.chains) == len(zone.blocks) == 1
        draw = ZoneDraw(
            self.network, layout, zone, Fold(self.own, self.v), totals, self.max_current
        )
        whole = draw.whole
        for index in zone.chains:
            chain, climbs = layout.chains[index], []
            for path in (chain, chain.reversed):
                start, end = layout.block[[path.buses[0], path.buses[-1]]]
                climb = self._climb(path, draw.outlet(index, end))
                climb.possible[-1] &= end not in (start, zone.entry)
                climb.possible[:-1] &= not on_no_loop
                climbs.append(climb)
                if on_no_loop and start == zone.entry:
                    whole = climb.fold.draw[:LOSS, -1].over(climb.fold.v[-1])
            first, last = self.climbs[index] = climbs[0], climbs[1]
            self.states[index] = np.r_[True, first.possible] & np.r_[last.possible[::-1], True]
            if not self.states[index].any():
                raise EmptyDomainError
        return whole

    def _climb(self, path: Chain, outlet: Span) -> Climb:
        buses, network = list(path.buses), self.network
        draw = self.own[:, buses] * 0
        draw[:LOSS, -1] = Band.flat(outlet)
        for case, arc in enumerate(path.arcs):
            draw.slope[:, case] = network.charging(arc)[:, None]
        climb = Climb(Fold(draw, self.v[buses]))
        climb.possible[:-1] = self.scope.branches[np.array(path.arcs) // 2, OPEN]
        for position, arc in reversed(list(enumerate(path.arcs))):
            crossing = self._cross(arc, climb.beyond(position))
            climb.step_back(position, crossing, self._may_feed(arc))
            if position:
                draw[:, position:] += self.own[:, buses[position], None]
        return climb

    def _narrow_junctions(self) -> None:
        """A junction's v is what some path of chains from a source or a mesh can leave it."""
        layout, feeds = self.layout, []
        for index, chain in enumerate(layout.chains):
            for path, climb, state in zip(
                (chain, chain.reversed), self.climbs[index], (-1, 0), strict=True
            ):
                if self.states[index][state]:
                    feeds.append((path.buses[0], path.buses[-1], climb.far_v(), climb.fold.v[-1]))
        alone = np.bincount(layout.block)[layout.block] == 1
        fed = [bus for bus in layout.junctions if alone[bus] and layout.block[bus] != layout.root]
        reach = self.v.copy()
        reach.low[fed], reach.high[fed] = np.inf, -np.inf
        if feeds:
            _spread(reach, self.v, feeds, len(fed))
        self._narrow(fed, reach[fed])

    def _narrow_chain(self, chain: Chain, climbs: tuple[Climb, Climb], states: Flags) -> None:
        inner = list(chain.buses[1:-1])
        reach = Span(self.v.low[inner] + np.inf, self.v.high[inner] - np.inf)
        for path, climb, order in zip((chain, chain.reversed), climbs, (1, -1), strict=True):
            v, possible = climb.fold.v.within(self.v[path.buses[0]]), states[::order][1:]
            for position, crossing in enumerate(climb.crossings[:-1]):
                v, possible = crossing.head_v.over(v[1:]).within(crossing.ranges.v), possible[1:]
                if possible.any():
                    seen = reach[::order][position]
                    np.minimum(seen.low, v.low[possible].min(0), out=seen.low)
                    np.maximum(seen.high, v.high[possible].max(0), out=seen.high)
        self._narrow(inner, reach)


def _side(climb: Climb) -> Side:
    return Side(climb.fold, tuple(crossing.ranges.row(-1) for crossing in climb.crossings))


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
