"""Where each bus and branch of a one-line diagram goes. It depends on the starting state alone."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from math import cos, hypot, radians

import numpy as np
import polars as pl

from opt_models.arrays import Floats

Point = tuple[float, float]

PRIMARY_KV = 1.0  # above it, a bus is on the primary

_MAP_SIZE = 100.0
_FEW_BUSES, _MANY_POINTS = 10, 1000
_ARC = np.linspace(0, 1, 13)[:, None]


@dataclass(frozen=True, eq=False)
class Drawing:
    """`at` has a point for each bus; `routes` and `marks` a path and a switch's place by branch.

    `runs` are the buses in unbroken chains, each going away from its source.
    """

    at: Floats
    routes: list[list[Point]]
    marks: list[Point]
    runs: list[list[int]]
    ends: list[tuple[int, int]]
    is_map: bool


@dataclass(frozen=True)
class Forest:
    """`children` come in order of the longest chain beyond them, shortest first."""

    roots: list[int]
    order: list[int]
    parent: dict[int, int]
    branches: set[int]
    children: dict[int, list[int]]


def lay_out(buses: pl.DataFrame, branches: pl.DataFrame) -> Drawing:
    index = {bus: i for i, bus in enumerate(buses["bus"])}
    ends = [(index[a], index[b]) for a, b in branches.select("from_bus", "to_bus").iter_rows()]
    forest = forest_of(buses["source"].to_list(), ends, branches["closed_before"].to_list())
    tidy, runs = _tidy(forest)
    given = _given(buses, forest)
    at = tidy if given is None else given
    routes, marks = {}, {}
    for k in forest.branches:
        a, b = ends[k][::-1] if forest.parent.get(ends[k][0]) == ends[k][1] else ends[k]
        corner = [(at[a, 0], at[b, 1])] if given is None else []
        routes[k] = np.array([at[a], *corner, at[b]])
        marks[k] = routes[k][-2:].mean(0)
    drawn = _clearance(np.array([*at, *marks.values()]))
    repeats = Counter(frozenset(ends[k]) for k in forest.branches)
    placed = np.empty((0, 2))
    for k in sorted(set(range(len(ends))) - forest.branches):
        repeats[frozenset(ends[k])] += 1
        bows = repeats[frozenset(ends[k])] - (given is not None)
        routes[k] = _tie(at[ends[k][0]], at[ends[k][1]], bows, drawn)
        middle = routes[k][3:-3]
        apart = _distances(middle, placed) / 2
        marks[k] = middle[np.minimum(drawn(middle), apart).argmax()]
        placed = np.vstack([placed, marks[k]])
    return Drawing(
        at.round(2),
        [list(map(tuple, routes[k].round(2).tolist())) for k in range(len(ends))],
        [tuple(marks[k].round(2).tolist()) for k in range(len(ends))],
        runs,
        ends,
        given is not None,
    )


def _distances(points: Floats, others: Floats) -> Floats:
    """From each point to the nearest of the others."""
    return np.linalg.norm(points[:, None] - others, axis=2).min(1, initial=np.inf)


def _clearance(drawn: Floats) -> Callable[[Floats], Floats]:
    if len(drawn) < _MANY_POINTS:
        return lambda points: _distances(points, drawn)
    from scipy.spatial import KDTree  # slow to import

    tree = KDTree(drawn)
    return lambda points: tree.query(points)[0]


def forest_of(source: list[bool], ends: list[tuple[int, int]], closed: list[bool]) -> Forest:
    """A tree from each source, which takes an open branch only to reach a bus without supply."""
    links = defaultdict(list)
    for k, (a, b) in enumerate(ends):
        links[a].append((k, b))
        links[b].append((k, a))
    roots = [bus for bus, is_source in enumerate(source) if is_source]
    order: list[int] = []
    parent, used = {}, set()
    seen: set[int] = set()
    near, far = deque((-1, bus, bus) for bus in roots), deque[tuple[int, int, int]]()
    stranded = ((-1, bus, bus) for bus in range(len(source)))
    while len(order) < len(source):
        k, above, bus = near.popleft() if near else far.popleft() if far else next(stranded)
        if bus in seen:
            continue
        seen.add(bus)
        order.append(bus)
        if k >= 0:
            parent[bus] = above
            used.add(k)
        for link, other in links[bus]:
            (near if closed[link] else far).append((link, bus, other))
    reach = [0] * len(source)
    children: dict[int, list[int]] = {bus: [] for bus in order}
    for bus in reversed(order):
        children[bus].sort(key=reach.__getitem__)
        reach[bus] = 1 + (reach[children[bus][-1]] if children[bus] else 0)
        if bus in parent:
            children[parent[bus]].append(bus)
    return Forest([bus for bus in order if bus not in parent], order, parent, used, children)


def _tidy(forest: Forest) -> tuple[Floats, list[list[int]]]:
    """Depth runs left to right. Each source's longest chain is straight, with laterals either side.

    A lateral takes the nearest row clear of all before it. They are placed from the far end
    backwards, so the riser that feeds one never crosses another.
    """
    at, runs, top = np.zeros((len(forest.order), 2)), [], 0
    for root in forest.roots:
        placed: list[int] = []
        skyline: dict[int, np.ndarray] = {}
        waiting = [(root, 0, 0)]
        while waiting:
            first, depth, side = waiting.pop()
            run = [first]
            while forest.children[run[-1]]:
                run.append(forest.children[run[-1]][-1])
            if first == root:
                skyline, row = {side: np.zeros(len(run), int) for side in (-1, 1)}, 0
            else:
                span = slice(depth - 1, depth + len(run))
                side = side or min(
                    skyline, key=lambda s: (skyline[s][span].max(), skyline[s].sum())
                )
                row = skyline[side][span] = skyline[side][span].max() + 1
            at[run, 0], at[run, 1] = range(depth, depth + len(run)), side * row
            placed += run
            runs.append(run)
            for k, bus in enumerate(run, depth + 1):
                waiting += [(child, k, side) for child in reversed(forest.children[bus][:-1])]
        at[placed, 1] += top - at[placed, 1].max()
        top = at[placed, 1].min() - 1
    return at, runs


def _given(buses: pl.DataFrame, forest: Forest) -> Floats | None:
    """The user's coordinates, if most of the primary has them. Other buses join a neighbour."""
    at = buses.select("x", "y").to_numpy(writable=True)
    known = np.isfinite(at).all(1)
    primary = known[(buses["kv"] > PRIMARY_KV).to_numpy()]
    counted = primary if len(primary) > _FEW_BUSES and primary.mean() > known.mean() else known
    if counted.mean() < 0.8 or len(np.unique(at[known], axis=0)) < max(len(counted) / 4, 2):
        return None
    low, size = at[known].min(0), np.ptp(at[known], axis=0)
    for bus in forest.order:
        if not known[bus]:
            at[bus] = at[forest.parent[bus]] if bus in forest.parent else low
    in_degrees = size.max() < 2 and abs(low[0]) <= 180 and 2 < abs(low[1]) < 85
    scale = np.array([cos(radians(low[1])) if in_degrees else 1, 1])
    return (at - low) * scale * _MAP_SIZE / (size * scale).max()


def _tie(start: Floats, end: Floats, bows: int, drawn: Callable[[Floats], Floats]) -> Floats:
    """It bows to the side clearer of what is `drawn`, past the chain it spans and its twins."""
    dx, dy = end - start
    length = hypot(dx, dy) or 1.0
    bow = np.array([-dy, dx]) / length * (0.4 + 0.5 * abs(dx) / length) * bows
    arcs = [
        (1 - _ARC) ** 2 * start + 2 * _ARC * (1 - _ARC) * control + _ARC**2 * end
        for control in ((start + end) / 2 + bow, (start + end) / 2 - bow)
    ]
    return max(arcs, key=lambda arc: drawn(arc).sum())
