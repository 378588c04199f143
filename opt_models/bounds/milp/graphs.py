"""Questions about graphs given as rows of node pairs."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from opt_models.arrays import Ints


def graph(nodes: int, pairs: Ints) -> coo_array:
    return coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (nodes, nodes))


def connected_parts(nodes: int, pairs: Ints, joined: Ints) -> Ints:
    """A label for each node. The `joined` nodes count as connected."""
    pairs = np.r_[pairs, np.column_stack([joined, np.roll(joined, 1)])]
    return np.asarray(connected_components(graph(nodes, pairs), directed=False)[1], np.int64)
