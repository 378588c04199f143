"""Splits a network into dead-end laterals, junctions, and the chains of branches between those.

Arc 2b is branch b fed at its first end, and arc 2b + 1 is the same branch fed at the other.
`tail` gives the bus that feeds each arc, so `tail[arc ^ 1]` is the bus that it feeds.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from opt_models.arrays import Flags, Ints


@dataclass(frozen=True, eq=False)
class Chain:
    """A path of m branches between two junctions. In a tree it has m + 2 states:

    0 is fed right through from its last bus, 1 + k is open at branch k, and m + 1 is fed right
    through from its first bus.
    """

    arcs: tuple[int, ...]
    buses: tuple[int, ...]

    @property
    def reversed(self) -> "Chain":
        return Chain(tuple(arc ^ 1 for arc in self.arcs[::-1]), self.buses[::-1])


def split_into_chains(
    buses: int, tail: Ints, used: Flags, anchors: set[int]
) -> tuple[list[int], list[int], list[Chain]]:
    """The laterals, junctions and chains of the `used` branches. Every anchor is a junction.

    Laterals are arcs, each listed before the one that feeds it.
    """
    tails: list[int] = tail.tolist()
    leaving: list[list[int]] = [[] for _ in range(buses)]
    for arc in np.flatnonzero(np.repeat(used, 2)).tolist():
        leaving[tails[arc]].append(arc)
    laterals = _peel(tails, leaving, anchors)
    junctions = sorted(anchors | {bus for bus, arcs in enumerate(leaving) if len(arcs) > 2})
    return laterals, junctions, _walk(tails, leaving, junctions)


def downstream(pairs: Ints, is_source: Flags) -> tuple[Flags, Flags, Flags]:
    """What a chain supplies when a tree feeds right through it. `pairs` are the chains' junctions.

    Row 2c is for chain c fed at its first junction, and row 2c + 1 for the other way. The answers
    are whether any tree does so, and which parts it then supplies surely, and which others
    perhaps. The parts are the junctions, then the insides of the chains.
    """
    count, sources = len(is_source), np.flatnonzero(is_source)
    behind = np.zeros((count, count), bool)  # reached only through the row's junction
    island = np.zeros((count, count), np.int64)  # labels, without it and the sources
    inland = ~is_source[pairs].any(1)
    for junction in range(count):
        others = (pairs != junction).all(1)
        island[junction] = connected_parts(count, pairs[others & inland], sources[:0])
        if not is_source[junction]:
            label = connected_parts(count, pairs[others], sources)
            behind[junction] = label != label[sources[0]]
    tail, head = pairs.ravel(), pairs[:, ::-1].ravel()
    sure, reached = behind[head], island[tail] == island[tail, head][:, None]
    surely = np.hstack([sure, sure[:, pairs].all(2)])
    perhaps = np.hstack([reached, reached[:, pairs].any(2)]) & ~surely
    perhaps[np.arange(len(tail)), count + np.arange(len(tail)) // 2] = False
    return ~is_source[head] & ~behind[head, tail], surely, perhaps


def graph(nodes: int, pairs: Ints) -> coo_array:
    return coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (nodes, nodes))


def connected_parts(nodes: int, pairs: Ints, joined: Ints) -> Ints:
    """A label for each node. The `joined` nodes count as connected."""
    pairs = np.r_[pairs, np.column_stack([joined, np.roll(joined, 1)])]
    return np.asarray(connected_components(graph(nodes, pairs), directed=False)[1], np.int64)


def _peel(tail: list[int], leaving: list[list[int]], anchors: set[int]) -> list[int]:
    """Take the dead ends out of `leaving`, and return the arcs that feed them."""
    tips = [bus for bus, arcs in enumerate(leaving) if len(arcs) == 1 and bus not in anchors]
    laterals = []
    for tip in tips:
        feed = leaving[tip].pop() ^ 1
        parent = tail[feed]
        leaving[parent].remove(feed)
        laterals.append(feed)
        if len(leaving[parent]) == 1 and parent not in anchors:
            tips.append(parent)
    return laterals


def _walk(tail: list[int], leaving: list[list[int]], junctions: list[int]) -> list[Chain]:
    chains, walked, stops = [], set(), set(junctions)
    for start in junctions:
        for arc in leaving[start]:
            if arc in walked:
                continue
            arcs, buses = [arc], [start, tail[arc ^ 1]]
            while buses[-1] not in stops:
                arcs.append(next(onward for onward in leaving[buses[-1]] if onward != arcs[-1] ^ 1))
                buses.append(tail[arcs[-1] ^ 1])
            walked.add(arcs[-1] ^ 1)
            chains.append(Chain(tuple(arcs), tuple(buses)))
    return chains
