"""Best-first branch and bound, with a tree of parts for each period. The periods' bounds add up.

Each thread takes some of the periods, and climbs a batch of their parts at once.
"""

import heapq
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds import tuning
from opt_models.bounds.lagrangian.apart import PeriodsApart, charge_operations
from opt_models.bounds.lagrangian.ascent import Ascent
from opt_models.bounds.lagrangian.dual import Point
from opt_models.bounds.lagrangian.splitting import Splitter
from opt_models.bounds.lagrangian.states import NONE


class Leaf(NamedTuple):
    """The plans of one period whose decisions lie in `ranges`, and where to go on from."""

    bound: float
    serial: int  # breaks ties
    ranges: np.ndarray  # the lowest and the highest setting, by decision
    x: np.ndarray
    near: np.ndarray
    idle: int = 0  # climbs in which nothing was worth a split

    @property
    def final(self) -> bool:
        return self.idle >= tuning.ROUNDS_A_HEAT


def branch(root: Ascent, point: Point, report: Callable[[float], bool]) -> None:
    """Go on from the `point` where an ascent ended, until `report` says to stop."""
    dual, share = root.dual, root.scales.cost / root.scales.cost.sum()
    charges, rest = charge_operations(dual, point, share, root.clock)
    order, threads = np.argsort(-share, kind="stable"), min(dual.threads, len(share))
    batches = [
        _Batch(root, charges, order[k::threads], dual.threads if threads == 1 else 1)
        for k in range(threads)
    ]

    def run(batch: _Batch) -> None:
        most = tuning.MOST_LEAF_BYTES / 8 / batch.dual.groups.size / threads
        for _ in range(int(min(most, tuning.MOST_BATCHES))):
            if not batch.advance() or not report(rest + sum(each.bound for each in batches)):
                return

    others = [dual.pool.submit(run, batch) for batch in batches[1:]]
    run(batches[0])
    for future in others:
        future.result()


class _Batch:
    """Each of its periods has a column, and the dearer ones have more."""

    def __init__(self, root: Ascent, charges: Floats, periods: Ints, threads: int) -> None:
        cost, rows = root.scales.cost[periods], len(root.dual.states.rows)
        width = min(tuning.ROWS_A_BATCH / rows, tuning.MOST_COLUMNS)
        widths = np.maximum(width * cost / cost.sum(), 1).astype(int)
        columns = np.repeat(periods, widths)
        self.dual = dual = PeriodsApart(root.dual, root.x, charges, columns, threads)
        scales, near = root.scales.take(columns), root.near[columns]
        self._ascent = Ascent(dual, scales, dual.start, near, root.clock)
        self._splitter, self._serial = Splitter(dual, scales), count()
        self._columns = np.split(np.arange(len(columns)), widths.cumsum()[:-1])
        settings = np.diff(dual.choices.setting_at)
        whole, bounds = np.array([0 * settings, settings - 1], np.int16), dual.bound(dual.start)
        self._heaps = [
            [Leaf(bounds[at], next(self._serial), whole, dual.start[dual.groups[at]], near[at])]
            for at, *_ in self._columns
        ]
        self.bound = sum(heap[0].bound for heap in self._heaps)

    def advance(self) -> bool:
        """Climb and split the lowest parts of each period. False if none can rise any more."""
        if not all(self._heaps) or all(heap[0].final for heap in self._heaps):
            return False
        taken = [
            [heapq.heappop(heap) for _ in columns[: len(heap)]]
            for heap, columns in zip(self._heaps, self._columns, strict=True)
        ]
        padded = zip(taken, self._columns, strict=True)
        point = self._climb([own[k % len(own)] for own, at in padded for k in range(len(at))])
        bounds, splits = self.dual.bound(point.x), self._splitter.choose(point)
        x, near = point.x[self.dual.groups].astype(np.float32), self._ascent.near.astype(np.float32)
        for heap, leaves, columns in zip(self._heaps, taken, self._columns, strict=True):
            for leaf, at in zip(leaves, columns, strict=False):
                bound, start = max(leaf.bound, float(bounds[at])), (x[at].copy(), near[at].copy())
                if splits[at] == NONE:
                    again = Leaf(bound, leaf.serial, leaf.ranges, *start, leaf.idle + 1)
                    heapq.heappush(heap, again)
                    continue
                for half in self._splitter.halves(leaf.ranges, splits[at]):
                    heapq.heappush(heap, Leaf(bound, next(self._serial), half, *start))
        self.bound = sum(heap[0].bound if heap else np.inf for heap in self._heaps)
        return True

    def _climb(self, leaves: list[Leaf]) -> Point:
        dual, ascent, x = self.dual, self._ascent, self.dual.start.copy()
        dual.allow(*np.stack([leaf.ranges for leaf in leaves], axis=-1))
        x[dual.groups] = [leaf.x for leaf in leaves]
        ascent.x = np.where(dual.fixed, dual.start, x)
        ascent.near = np.array([leaf.near for leaf in leaves], float)
        return ascent.climb(tuning.BRANCHING_HEAT, tuning.BRANCHING_STEPS)[0]
