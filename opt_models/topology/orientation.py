"""Orders the nodes of a tree from its roots outwards."""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags, Ints

NO_LINK = -1


class Links(NamedTuple):
    """A graph. The links at node n are `incident[first[n]:first[n + 1]]`."""

    start: Ints
    end: Ints
    first: Ints
    incident: Ints


def make_links(start: Ints, end: Ints, nodes: int) -> Links:
    ends = np.r_[start, end].astype(np.int64)
    by_node = np.argsort(ends, kind="stable")
    first = np.searchsorted(ends[by_node], np.arange(nodes + 1))
    return Links(ends[: len(start)], ends[len(start) :], first, by_node % max(len(start), 1))


def orient(links: Links, closed: Flags, roots: Ints, order: Ints, via: Ints) -> None:
    """Fill `order` with the nodes, parents first, and `via` with the link that feeds each.

    The `closed` links must join every node to one root by one path. Kernels may compile this.
    """
    found = 0
    for root in roots:
        order[found], via[root] = root, NO_LINK
        found += 1
    for position in range(len(order)):
        parent = order[position]
        for k in range(links.first[parent], links.first[parent + 1]):
            link = links.incident[k]
            if closed[link] and link != via[parent]:
                node = links.start[link] + links.end[link] - parent
                order[found], via[node] = node, link
                found += 1
