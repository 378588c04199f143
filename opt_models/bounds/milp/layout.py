"""Splits a network into meshes, dead-end laterals, and chains of branches between junctions."""

from collections import defaultdict
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from opt_models.arrays import Flags, Ints
from opt_models.bounds.milp.circuit import Circuit
from opt_models.bounds.milp.domain import OPEN, EmptyDomainError
from opt_models.bounds.milp.graphs import connected_parts, graph


@dataclass(frozen=True, eq=False)
class Chain:
    """A path of m branches whose inner buses hold no decision. In a tree it has m + 2 states:

    0 is fed right through from its last bus, 1 + k is open at branch k, and m + 1 is fed right
    through from its first bus.
    """

    arcs: tuple[int, ...]
    buses: tuple[int, ...]

    @property
    def reversed(self) -> "Chain":
        return Chain(tuple(arc ^ 1 for arc in self.arcs[::-1]), self.buses[::-1])


@dataclass(frozen=True, eq=False)
class Zone:
    """Chains that share loops, or one chain on no loop. Power enters at the block `entry`."""

    entry: int
    chains: tuple[int, ...]
    blocks: tuple[int, ...]  # but for the entry


@dataclass(frozen=True, eq=False)
class Layout:
    """A block is a bus, or the buses that loops of closed branches (`meshed`) tie together.

    All sources are in the block `root`. A tree feeds every other block through exactly one chain.
    """

    block: Ints
    root: int
    meshed: tuple[int, ...]
    idle: tuple[int, ...]  # branches that must be open
    laterals: tuple[int, ...]  # arcs, each before the one that feeds it
    junctions: tuple[int, ...]
    chains: tuple[Chain, ...]
    zones: tuple[Zone, ...]  # each before the one that feeds it


def lay_out(circuit: Circuit, branches: Flags) -> Layout:
    """`branches` is one stage of a domain."""
    ends, sources = circuit.tail.reshape(-1, 2), circuit.problem.network.sources.bus
    may_close = branches[:, :OPEN].any(1)
    if connected_parts(circuit.buses, ends[may_close], sources).any():
        raise EmptyDomainError
    rigid = np.flatnonzero(may_close & ~branches[:, OPEN])
    merged = connected_parts(circuit.buses, ends[:0], sources)[ends[rigid]]
    meshed = np.zeros(len(ends), bool)
    meshed[circuit.tap_links] = True
    for group in _loop_groups(merged):
        meshed[rigid[group]] |= len(group) > 1 or len(set(merged[group[0]])) == 1
    block = connected_parts(circuit.buses, ends[meshed], sources)
    useful = may_close & (block[ends[:, 0]] != block[ends[:, 1]])
    idle = ~useful & ~meshed
    if (idle & ~branches[:, OPEN]).any():
        raise EmptyDomainError

    leaving: list[list[int]] = [[] for _ in range(circuit.buses)]
    for arc in np.flatnonzero(np.repeat(useful, 2)).tolist():
        leaving[circuit.tail[arc]].append(arc)
    anchors = set(np.r_[sources, ends[meshed].ravel(), circuit.device_buses].tolist())
    laterals = _peel(circuit, leaving, anchors)
    junctions = sorted(anchors | {bus for bus, arcs in enumerate(leaving) if len(arcs) > 2})
    chains = _walk(circuit, leaving, junctions)
    root = int(block[sources[0]])
    return Layout(
        block,
        root,
        tuple(np.flatnonzero(meshed).tolist()),
        tuple(np.flatnonzero(idle).tolist()),
        tuple(laterals),
        tuple(junctions),
        tuple(chains),
        _zones(block, root, chains),
    )


def _loop_groups(pairs: Ints) -> list[list[int]]:
    """The rows of `pairs` by biconnected component. A link from a node to itself is one alone."""
    rows, groups = defaultdict(list), []
    for row, (a, b) in enumerate(pairs.tolist()):
        if a == b:
            groups.append([row])
        else:
            rows[min(a, b), max(a, b)].append(row)
    for links in nx.biconnected_component_edges(nx.Graph(list(rows))):
        groups.append(sorted(row for link in links for row in rows[min(link), max(link)]))
    return groups


def _peel(circuit: Circuit, leaving: list[list[int]], anchors: set[int]) -> list[int]:
    """Take the dead ends out of `leaving`, and return the arcs that feed them."""
    tips = [bus for bus, arcs in enumerate(leaving) if len(arcs) == 1 and bus not in anchors]
    laterals = []
    for tip in tips:
        feed = leaving[tip].pop() ^ 1
        parent = int(circuit.tail[feed])
        leaving[parent].remove(feed)
        laterals.append(feed)
        if len(leaving[parent]) == 1 and parent not in anchors:
            tips.append(parent)
    return laterals


def _walk(circuit: Circuit, leaving: list[list[int]], junctions: list[int]) -> list[Chain]:
    chains, walked, stops = [], set(), set(junctions)
    for start in junctions:
        for arc in leaving[start]:
            if arc in walked:
                continue
            arcs, buses = [arc], [start, circuit.head(arc)]
            while buses[-1] not in stops:
                arcs.append(next(onward for onward in leaving[buses[-1]] if onward != arcs[-1] ^ 1))
                buses.append(circuit.head(arcs[-1]))
            walked.add(arcs[-1] ^ 1)
            chains.append(Chain(tuple(arcs), tuple(buses)))
    return chains


def _zones(block: Ints, root: int, chains: list[Chain]) -> tuple[Zone, ...]:
    if not chains:
        return ()
    pairs = block[np.array([(chain.buses[0], chain.buses[-1]) for chain in chains])]
    depth = shortest_path(graph(len(block), pairs), directed=False, unweighted=True, indices=root)
    zones = []
    for group in _loop_groups(pairs):
        entry, *others = sorted(set(pairs[group].ravel().tolist()), key=depth.__getitem__)
        zones.append(Zone(entry, tuple(group), tuple(others)))
    return tuple(sorted(zones, key=lambda zone: -depth[zone.entry]))
