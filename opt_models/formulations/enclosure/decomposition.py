"""Splits a network into meshes, dead-end laterals, and chains of branches between junctions."""

from collections import defaultdict
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from opt_models.arrays import Flags, Ints
from opt_models.formulations.domain import OPEN, EmptyDomainError
from opt_models.formulations.per_unit import PerUnit
from opt_models.topology.chains import Chain, connected_parts, graph, split_into_chains


@dataclass(frozen=True, eq=False)
class Zone:
    """Chains that share loops, or one chain on no loop. Power enters at the supernode `entry`."""

    entry: int
    chains: tuple[int, ...]
    supernodes: tuple[int, ...]  # but for the entry


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A supernode is a bus, or the buses that loops of closed branches (`meshed`) tie together.

    All sources are in `root`. A tree feeds every other supernode through exactly one chain.
    """

    supernode: Ints
    root: int
    meshed: tuple[int, ...]
    idle: tuple[int, ...]  # branches that must be open
    laterals: tuple[int, ...]  # arcs, each before the one that feeds it
    junctions: tuple[int, ...]
    chains: tuple[Chain, ...]
    zones: tuple[Zone, ...]  # each before the one that feeds it


def decompose(network: PerUnit, branches: Flags) -> Decomposition:
    """`branches` is one stage of a domain."""
    ends, sources = network.tail.reshape(-1, 2), network.problem.network.sources.bus
    may_close = branches[:, :OPEN].any(1)
    if connected_parts(network.buses, ends[may_close], sources).any():
        raise EmptyDomainError
    rigid = np.flatnonzero(may_close & ~branches[:, OPEN])
    merged = connected_parts(network.buses, ends[:0], sources)[ends[rigid]]
    meshed = np.zeros(len(ends), bool)
    meshed[network.tap_links] = True
    for group in _loop_groups(merged):
        meshed[rigid[group]] |= len(group) > 1 or len(set(merged[group[0]])) == 1
    supernode = connected_parts(network.buses, ends[meshed], sources)
    useful = may_close & (supernode[ends[:, 0]] != supernode[ends[:, 1]])
    idle = ~useful & ~meshed
    if (idle & ~branches[:, OPEN]).any():
        raise EmptyDomainError

    anchors = set(np.r_[sources, ends[meshed].ravel(), network.kept_buses].tolist())
    laterals, junctions, chains = split_into_chains(network.buses, network.tail, useful, anchors)
    root = int(supernode[sources[0]])
    return Decomposition(
        supernode,
        root,
        tuple(np.flatnonzero(meshed).tolist()),
        tuple(np.flatnonzero(idle).tolist()),
        tuple(laterals),
        tuple(junctions),
        tuple(chains),
        _zones(supernode, root, chains),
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


def _zones(supernode: Ints, root: int, chains: list[Chain]) -> tuple[Zone, ...]:
    if not chains:
        return ()
    pairs = supernode[np.array([(chain.buses[0], chain.buses[-1]) for chain in chains])]
    depth = shortest_path(
        graph(len(supernode), pairs), directed=False, unweighted=True, indices=root
    )
    zones = []
    for group in _loop_groups(pairs):
        entry, *others = sorted(set(pairs[group].ravel().tolist()), key=depth.__getitem__)
        zones.append(Zone(entry, tuple(group), tuple(others)))
    return tuple(sorted(zones, key=lambda zone: -depth[zone.entry]))
