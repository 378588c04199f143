"""Every state of every chain, written out as a small forest with its own copy of the buses.

A junction and its laterals count as a chain of one state. So does a *chord*: a branch that closes
a loop which no switch can open. Buses whose devices link the periods are kept as junctions.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.lagrangian.choices import Decision, stepped_choice
from opt_models.problem import Problem
from opt_models.problem.network import OpenEnd
from opt_models.topology.chains import Chain, downstream, split_into_chains
from opt_models.topology.trees import rigid_chords

NONE = -1
ENDS = 2  # the first rows of every state stand for the junctions at its two ends

# A node, and the arc that feeds it from the row `parent` of its state. The arc that a through state
# ends with has no node. `share` is how much of the chain's resistance lies above the row.
_ROW = np.dtype(
    [("parent", int), ("node", int), ("arc", int), ("ratio", float), ("share", float)], align=True
)
# The rows from `start` to `stop`. A through state reaches its end `fed` by its row `last`, over
# the resistance `r`.
# `direction` indexes `States.surely`, and `side` picks an end of the range that this gives. Both
# ends are listed even where the nodes beyond are certain, since their g may not be.
_STATE = np.dtype(
    [(name, int) for name in ("start", "stop", "last", "fed", "direction", "side")]
    + [("ends", int, ENDS), ("r", float)]
)


@dataclass(frozen=True, eq=False)
class States:
    """The nodes are the buses, then the devices, then the shunts that only some states have."""

    rows: np.ndarray
    states: np.ndarray
    choices: list[Decision]  # among the states, in their order
    junctions: Ints
    host: Ints  # by node: its bus
    shunt: np.ndarray  # by node, an admittance
    stem: Ints  # by bus: itself, or the bus that its lateral hangs from
    part: Ints  # by bus: its junction or chain, in the order of `downstream`
    surely: Floats  # by direction of a chain and part: 1 if the part is then fed through it
    perhaps: Floats
    chords: Ints
    gain: Floats  # by bus: the most by which transformers raise its current on the way to a source
    forced_operations: int

    @cached_property
    def of_row(self) -> Ints:
        return np.repeat(np.arange(len(self.states)), self.states["stop"] - self.states["start"])

    @cached_property
    def row_buses(self) -> Ints:
        states, buses = self.states, self.host[self.rows["node"]]
        ends, through = self.junctions[states["ends"]], np.flatnonzero(states["last"] != NONE)
        buses[states["start"][:, None] + np.arange(ENDS)] = ends
        buses[(states["start"] + states["last"])[through]] = ends[through, states["fed"][through]]
        return buses


def list_states(problem: Problem, device_buses: Ints) -> States:
    return _Builder(problem, device_buses).build()


class _Builder:
    def __init__(self, problem: Problem, device_buses: Ints) -> None:
        self.problem, network = problem, problem.network
        branches, buses = network.branches, len(network.buses)
        self.tail = np.column_stack([branches.from_bus, branches.to_bus]).ravel()
        self.closable: Flags = branches.closed | problem.free
        self.chords, tapped = rigid_chords(problem), problem.taps.branch
        self.tap_of = {branch: tap for tap, branch in enumerate(tapped.tolist())}
        kept = self.tail.reshape(-1, 2)[np.r_[self.chords, tapped]].ravel()
        used = self.closable.copy()
        used[tapped], used[self.chords] = True, False
        anchors = set(np.r_[network.sources.bus, kept, device_buses].tolist())
        self.laterals, junctions, self.chains = split_into_chains(buses, self.tail, used, anchors)
        self.junctions = np.array(junctions)
        self.place = {bus: k for k, bus in enumerate(junctions)}
        self.hanging: dict[int, list[tuple[int, int]]] = defaultdict(list)  # arc and node, by node
        for arc in self.laterals:
            self.hanging[self.tail[arc]].append((arc, self.tail[arc ^ 1]))
        self.host = [*range(buses), *device_buses.tolist()]
        for node in range(buses, len(self.host)):
            self.hanging[self.host[node]].append((NONE, node))
        self.shunt = np.zeros(len(self.host), complex)
        usual = self._shunts(np.arange(len(branches)), self.closable, branches.ratio)
        np.add.at(self.shunt, self.tail, usual.T.ravel())
        self.usual_shunt, self.more_shunts = usual, list[complex]()
        self.rows: list[tuple[int, int, int, float, float]] = []
        self.states: list[tuple[int, int, int, int, int, int, tuple[int, int], float]] = []

    def build(self) -> States:
        problem, place = self.problem, self.place
        pairs = np.array([(place[c.buses[0]], place[c.buses[-1]]) for c in self.chains], int)
        pairs, fed = pairs.reshape(-1, 2), problem.network.is_source[self.junctions]
        possible, surely, perhaps = downstream(pairs, fed)
        feeders = np.bincount(pairs[:, ::-1].ravel(), possible, len(place))
        choices = []
        for k, chain in enumerate(self.chains):
            ways = [way for way in (2 * k, 2 * k + 1) if possible[way]]
            only = [way for way in ways if feeders[pairs[k, 1 - way % 2]] == 1]
            feeds = [(way, side) for way in only or ways for side in range(2)]
            choices.append(self._add_chain(chain, feeds, may_open=not only))
        for branch in self.chords.tolist():
            chord = Chain((2 * branch,), tuple(self.tail[2 * branch : 2 * branch + 2]))
            choices.append(self._add_chain(chord, [(NONE, 0)], may_open=False))
        for bus, k in place.items():
            start = self._begin()
            self._hang(start, 0, NONE, bus, 0.0)
            self.states.append((start, len(self.rows), NONE, NONE, NONE, 0, (k, k), 0.0))
            choices.append(Decision(np.zeros(1, int), np.zeros(1), np.zeros(1)))
        stem, part, gain = self._describe_buses()
        given = problem.network.branches.closed
        return States(
            np.array(self.rows, _ROW),
            np.array(self.states, _STATE),
            choices,
            self.junctions,
            np.array(self.host),
            np.r_[self.shunt, self.more_shunts],
            stem,
            part,
            surely.astype(float),
            perhaps.astype(float),
            self.chords,
            gain,
            sum(not given[arc // 2] for arc in self.laterals),
        )

    def _add_chain(self, chain: Chain, feeds: list[tuple[int, int]], may_open: bool) -> Decision:
        problem, rules = self.problem, self.problem.operations
        branches = np.array(chain.arcs) // 2
        opens = np.flatnonzero((problem.free | ~self.closable)[branches] & may_open).tolist()
        feeds = feeds if self.closable[branches].all() else []
        tap = self.tap_of.get(branches[0])
        levels = (
            [0] if tap is None else range(problem.taps.lowest[tap], problem.taps.highest[tap] + 1)
        )
        made: list[tuple[int, int]] = []  # each state's level, and how far its first end feeds
        for level in levels:
            ratio = problem.network.branches.ratio[branches[0]]
            ratio *= 1 if tap is None else 1 + level * problem.taps.step_pu[tap]
            for way, side in feeds:
                self._add_through(chain, way, side, ratio)
                made.append((level, -1 if way % 2 else len(branches)))
            for at in opens:
                self._add_open(chain, at, ratio)
                made.append((level, at))
        level_of, kind = np.array(made, int).reshape(-1, 2).T
        if tap is not None and not opens:
            given = problem.taps.position[tap]
            return stepped_choice(level_of, given, rules.tap_cost, rules.max_tap, ("tap", tap))
        kinds, setting = np.unique(kind, return_inverse=True)
        closed = kinds[:, None] != np.arange(len(branches))
        first = (closed != problem.network.branches.closed[branches]).sum(1).astype(float)
        choice = Decision(setting, first, 1.0 * ~closed.all(1), rules.switch_cost)
        held = not problem.switches_tree or rules.max_switch < 1
        return replace(choice, limit=rules.max_switch, counter="switches", held=held)

    def _add_through(self, chain: Chain, way: int, side: int, ratio: float) -> None:
        fed = 1 if way == NONE else 1 - way % 2
        path, start = chain if fed else chain.reversed, self._begin()
        r = self.problem.network.z_pu.real[np.array(path.arcs) // 2].cumsum()
        row = self._follow(start, 1 - fed, path, len(r) - 1, r / (r[-1] or 1))
        last = len(self.rows) - start
        own_ratio = ratio if len(r) == 1 else self._ratio(path.arcs[-1])
        self.rows.append((row, NONE, path.arcs[-1], own_ratio, 1.0))
        if len(r) == 1:
            self._add_shunts(chain.arcs[0], (0, 1), True, ratio)
        self._end(start, chain, (last, fed, way, side), r[-1])

    def _add_open(self, chain: Chain, at: int, ratio: float) -> None:
        start, count = self._begin(), len(chain.arcs)
        near = self._follow(start, 0, chain, at, np.zeros(count))
        far = self._follow(start, 1, chain.reversed, count - 1 - at, np.zeros(count))
        arc = chain.arcs[at]
        self._add_shunts(arc, (near, far), False, ratio if count == 1 else self._ratio(arc))
        self._end(start, chain, (NONE, NONE, NONE, 0), 0.0)

    def _begin(self) -> int:
        self.rows += [(NONE, NONE, NONE, 1.0, 0.0)] * ENDS
        return len(self.rows) - ENDS

    def _end(self, start: int, chain: Chain, feed: tuple[int, int, int, int], r: float) -> None:
        ends = self.place[chain.buses[0]], self.place[chain.buses[-1]]
        self.states.append((start, len(self.rows), *feed, ends, r))

    def _follow(self, start: int, row: int, path: Chain, arcs: int, share: Floats) -> int:
        """Add the first so many arcs of a path, and give the last one's row."""
        for k in range(arcs):
            row = self._hang(start, row, path.arcs[k], path.buses[k + 1], share[k])
        return row

    def _hang(self, start: int, parent: int, arc: int, node: int, share: float) -> int:
        """Add a node and all that hangs from it, and give its row."""
        top, waiting = len(self.rows) - start, [(parent, arc, node)]
        for row, (parent, arc, node) in enumerate(waiting, top):
            self.rows.append((parent, node, arc, self._ratio(arc), share))
            waiting += [(row, *below) for below in self.hanging.get(node, ())]
        return top

    def _ratio(self, arc: int) -> float:
        return 1.0 if arc == NONE else self.problem.network.branches.ratio[arc // 2]

    def _add_shunts(self, arc: int, rows: tuple[int, int], closed: bool, ratio: float) -> None:
        """Where a branch's shunts are not its usual ones, the difference is a node of its own."""
        extra = self._shunts(arc // 2, closed, ratio) - self.usual_shunt[:, arc // 2]
        for end, row in enumerate(rows):
            if y := extra[(arc ^ end) % 2]:
                self.rows.append((row, len(self.host), NONE, 1.0, 0.0))
                self.host.append(self.tail[arc ^ end])
                self.more_shunts.append(y)

    def _shunts(
        self, branch: Ints | int, closed: Flags | bool, ratio: Floats | float
    ) -> np.ndarray:
        """At `from_bus` and at `to_bus`."""
        network = self.problem.network
        parted, y_open = network.branches.open_end[branch], network.y_open_pu[branch]
        at_start, at_end = (
            np.where(closed, network.y_end_pu[branch], y_open * (parted == far))
            for far in (OpenEnd.TO, OpenEnd.FROM)
        )
        return np.array([at_start / ratio**2, at_end])

    def _describe_buses(self) -> tuple[Ints, Ints, Floats]:
        problem, buses = self.problem, len(self.problem.network.buses)
        taps, ratio = problem.taps, problem.network.branches.ratio
        most = np.maximum(ratio, 1 / ratio)
        most[taps.branch] /= 1 - np.maximum(abs(taps.lowest), abs(taps.highest)) * abs(taps.step_pu)
        stem, part, gain = np.arange(buses), np.zeros(buses, int), np.ones(buses)
        for arc in reversed(self.laterals):
            tail, head = self.tail[arc], self.tail[arc ^ 1]
            stem[head], gain[head] = stem[tail], gain[tail] * most[arc // 2]
        part[self.junctions] = range(len(self.junctions))
        for k, chain in enumerate(self.chains, len(self.junctions)):
            part[list(chain.buses[1:-1])] = k
            gain *= most[np.array(chain.arcs) // 2].prod()
        return stem, part[stem], gain
