"""The trees of a network: one to start from, how many there are, and all of them.

They are the spanning trees of the graph whose nodes are the network's rigid parts.
"""

import math

import numpy as np
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from opt_models.arrays import Flags, Ints
from opt_models.problem import Problem
from opt_models.runtime.jit import kernel
from opt_models.topology.chains import connected_parts, graph
from opt_models.topology.orientation import make_links, orient

MOST_LOOPS = 62  # that `all_trees` can tell apart in one integer


def _links(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """The free branches that join two rigid parts, and those parts."""
    part, branches = problem.network.rigid_part, problem.network.branches
    start, end = part[branches.from_bus], part[branches.to_bus]
    links = np.flatnonzero(problem.free & (start != end))
    return links, start[links], end[links]


def count_loops(problem: Problem) -> int:
    """How many branches every tree leaves open that another could close."""
    if problem.topology == "fixed":
        return 0
    return len(_links(problem)[0]) - int(problem.network.rigid_part.max())


def nearest_tree(problem: Problem) -> Flags:
    """The given state if it is fixed or a tree; else a tree the fewest operations away from it."""
    branches = problem.network.branches
    if problem.topology == "fixed":
        return np.array(branches.closed)
    links, start, end = _links(problem)
    order = np.lexsort((abs(problem.network.z_pu[links]), ~branches.closed[links]))
    closed = branches.closed & ~problem.free
    parts = int(problem.network.rigid_part.max()) + 1
    closed[links[order]] = _kruskal(start[order], end[order], parts)
    return closed


def rigid_chords(problem: Problem) -> Ints:
    """Branches that are always closed, without which those that are hold no loop."""
    network, branches = problem.network, problem.network.branches
    rigid = np.flatnonzero(branches.closed & ~problem.free)
    rigid = rigid[np.argsort(abs(network.z_pu[rigid]), kind="stable")]
    node = np.where(network.is_source, network.sources.bus[0], np.arange(len(network.buses)))
    return rigid[~_kruskal(node[branches.from_bus[rigid]], node[branches.to_bus[rigid]], len(node))]


def count_trees(problem: Problem) -> float:
    """By Kirchhoff's theorem; inf when the count passes 1e300."""
    if count_loops(problem) <= 0:
        return 1.0
    _, start, end = _links(problem)
    parts = int(problem.network.rigid_part.max()) + 1
    joined = graph(parts, np.column_stack([start, end]))
    factors = splu(laplacian(joined + joined.T).tocsc()[1:, 1:])
    log_count = float(np.log(abs(factors.U.diagonal())).sum())
    return float(round(math.exp(log_count))) if log_count < 690 else math.inf


def backbone(problem: Problem) -> Flags:
    """The branches closed in at least one tree: every tree is these less a row of `all_trees`."""
    closed = nearest_tree(problem)
    if problem.topology != "fixed":
        closed[_links(problem)[0]] = True
    return closed


def supplies_every_bus(problem: Problem) -> bool:
    """Whether some state of the switches does."""
    network, branches = problem.network, problem.network.branches
    pairs = np.column_stack([branches.from_bus, branches.to_bus])[backbone(problem)]
    return not connected_parts(len(network.buses), pairs, network.sources.bus).any()


def all_trees(problem: Problem) -> Ints:
    """A row for each tree: the branches of the backbone that it opens, ascending."""
    loops = count_loops(problem)
    if loops == 0:
        return np.empty((1, 0), np.int64)
    if loops > MOST_LOOPS:
        raise ValueError(f"{loops} loops have too many trees to list")
    links, start, end = _links(problem)
    parts = int(problem.network.rigid_part.max()) + 1
    on_loops = _loop_masks(start, end, _kruskal(start, end, parts), parts)
    useful = on_loops != 0
    rows = np.empty((int(count_trees(problem)), loops), np.int64)
    _list_bases(on_loops[useful], links[useful], rows)
    return rows


def neighbouring_trees(problem: Problem, tree: Flags, most: int) -> Flags:
    """Up to `most` trees one exchange away, those that move an open point least coming first."""
    links, start, end = _links(problem)
    above = _parents(start, end, tree[links], int(problem.network.rigid_part.max()) + 1)
    depth = {0: 0}
    for part, (_, parent) in above.items():
        depth[part] = depth[parent] + 1
    exchanges = []
    for tie in np.flatnonzero(~tree[links]).tolist():
        ends, steps = [int(start[tie]), int(end[tie])], [0, 0]
        while ends[0] != ends[1]:
            side = int(depth[ends[1]] > depth[ends[0]])
            link, ends[side] = above[ends[side]]
            steps[side] += 1
            exchanges.append((steps[side], tie, link))
    chosen = np.array(sorted(exchanges)[: max(most, 0)], np.int64).reshape(-1, 3)
    trees, rows = np.repeat(tree[None], len(chosen), axis=0), np.arange(len(chosen))
    trees[rows, links[chosen[:, 1]]], trees[rows, links[chosen[:, 2]]] = True, False
    return trees


def _parents(start: Ints, end: Ints, in_tree: Flags, parts: int) -> dict[int, tuple[int, int]]:
    """The link and the part above each part but the sources', parents first."""
    order, via = np.zeros((2, parts), np.int64)
    orient(make_links(start, end, parts), in_tree, np.zeros(1, np.int64), order, via)
    part, link = order[1:], via[order[1:]]
    above = zip(link.tolist(), (start[link] + end[link] - part).tolist(), strict=True)
    return dict(zip(part.tolist(), above, strict=True))


@kernel
def _kruskal(start: Ints, end: Ints, parts: int) -> Flags:
    root = np.arange(parts)
    taken = np.zeros(len(start), np.bool_)
    for link in range(len(start)):
        a, b = start[link], end[link]
        while root[a] != a:
            root[a] = root[root[a]]
            a = root[a]
        while root[b] != b:
            root[b] = root[root[b]]
            b = root[b]
        root[a] = b
        taken[link] = a != b
    return taken


def _loop_masks(start: Ints, end: Ints, in_tree: Flags, parts: int) -> Ints:
    """For each link, a bit for each fundamental loop that it lies on."""
    masks, beyond = np.zeros(len(start), np.int64), np.zeros(parts, np.int64)
    masks[~in_tree] = 1 << np.arange((~in_tree).sum())
    np.bitwise_xor.at(beyond, start, masks)
    np.bitwise_xor.at(beyond, end, masks)
    for part, (via, parent) in reversed(_parents(start, end, in_tree, parts).items()):
        masks[via] = beyond[part]
        beyond[parent] ^= beyond[part]
    return masks


@kernel
def _list_bases(masks: Ints, branch: Ints, rows: Ints) -> None:
    """Opening a set of links leaves a tree exactly when their masks are a basis over GF(2)."""
    loops, links = rows.shape[1], len(masks)
    reduced = np.zeros((loops + 1, links), np.int64)  # masks less the span of those chosen
    for link in range(links):
        reduced[0, link] = masks[link]
    chosen = np.full(loops, -1)
    depth = found = 0
    while depth >= 0:
        link = chosen[depth] + 1
        while link < links and reduced[depth, link] == 0:
            link += 1
        chosen[depth] = link
        if link > links - (loops - depth):
            depth -= 1
        elif depth == loops - 1:
            for k in range(loops):
                rows[found, k] = branch[chosen[k]]
            found += 1
        else:
            mask = reduced[depth, link]
            pivot = mask & -mask
            for later in range(link + 1, links):
                value = reduced[depth, later]
                reduced[depth + 1, later] = value ^ mask if value & pivot else value
            depth += 1
            chosen[depth] = link
