"""A set of plans on one tree. Branching splits it; bounds remove what cannot beat the cutoff."""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags, Ints
from opt_models.bounds.siting.catalog import Catalog, can_take
from opt_models.bounds.siting.tree import Tree
from opt_models.runtime.jit import step
from opt_models.runtime.structs import struct


@struct
class BankDomain(NamedTuple):
    """By group and node: between `low` and `high` units are on at the node and beyond it.

    `allowed[group, node, n]` says whether n units may be on at the node itself.
    """

    low: Ints
    high: Ints
    allowed: Flags

    def copy(self) -> "BankDomain":
        return BankDomain(self.low.copy(), self.high.copy(), self.allowed.copy())


def whole_domain(catalog: Catalog) -> BankDomain:
    groups, nodes = int(catalog.group.max()) + 1, len(catalog.first)
    takes = can_take(catalog.banks, np.arange(catalog.banks["most"].max() + 1))
    allowed = [
        takes[first:last].any(0) for first, last in zip(catalog.first, catalog.last, strict=True)
    ]
    return BankDomain(
        np.zeros((groups, nodes + 1), np.int64),
        np.full((groups, nodes + 1), catalog.most_units),
        np.array([allowed] * groups),
    )


@step
def overwrite(domain: BankDomain, source: BankDomain) -> None:
    groups, nodes, settings = source.allowed.shape
    for group in range(groups):
        for node in range(nodes + 1):
            domain.low[group, node] = source.low[group, node]
            domain.high[group, node] = source.high[group, node]
        for node in range(nodes):
            for on in range(settings):
                domain.allowed[group, node, on] = source.allowed[group, node, on]


@step
def own_range(allowed: Flags) -> tuple[int, int]:
    """The first and last setting that is allowed; the first is the greater if none is."""
    fewest, most = 0, len(allowed) - 1
    while most >= 0 and not allowed[most]:
        most -= 1
    while fewest < most and not allowed[fewest]:
        fewest += 1
    return fewest, most


@step
def propagate_counts(tree: Tree, domain: BankDomain, sums: Ints) -> bool:
    """Make each node's range agree with its parent's and its children's. False if none can."""
    root = len(tree.order)
    for group in range(len(domain.low)):
        low, high = domain.low[group], domain.high[group]
        sums[root, 0] = sums[root, 1] = 0
        for node in range(root):
            sums[node, 0], sums[node, 1] = own_range(domain.allowed[group, node])
            if sums[node, 0] > sums[node, 1]:
                return False
        for position in range(root - 1, -1, -1):
            node = tree.order[position]
            parent = tree.nodes[node].parent
            low[node], high[node] = max(low[node], sums[node, 0]), min(high[node], sums[node, 1])
            sums[parent, 0] += low[node]
            sums[parent, 1] += high[node]
        low[root], high[root] = max(low[root], sums[root, 0]), min(high[root], sums[root, 1])
        for node in tree.order:
            parent = tree.nodes[node].parent
            most = high[parent] - (sums[parent, 0] - low[node])
            fewest = low[parent] - (sums[parent, 1] - high[node])
            low[node], high[node] = max(low[node], fewest), min(high[node], most)
            if low[node] > high[node]:
                return False
    return True
