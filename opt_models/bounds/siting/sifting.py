"""Bounding many trees at once, to keep only those that may hold a plan below the cutoff."""

from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.best_first import cutoff_of
from opt_models.bounds.siting import tuning
from opt_models.bounds.siting.ascent import Attempt, ThreadMemory
from opt_models.bounds.siting.screen import SCREENED, merge_periods, screen_trees
from opt_models.bounds.siting.workers import Workers
from opt_models.topology.trees import all_trees


@dataclass(frozen=True, eq=False)
class Trees:
    """A row for each tree: the branches of the backbone that it opens, and its bound."""

    opened: Ints
    bounds: Floats

    def below(self, cutoff: float) -> "Trees":
        """Those bounded below the cutoff, the lowest first."""
        rows = np.flatnonzero(self.bounds < cutoff)
        rows = rows[np.argsort(self.bounds[rows], kind="stable")]
        return Trees(self.opened[rows], self.bounds[rows])

    def row_of(self, opened: Ints) -> int:
        """The row of that tree, or the first if it is gone."""
        return int((self.opened == opened).all(1).argmax())


def screen(workers: Workers) -> Trees:
    """Give every tree of the network its first bound."""
    (graph, loading, catalog), incumbent = workers.instance, workers.incumbent
    opened, merged, nodes = all_trees(incumbent.problem), merge_periods(loading), len(catalog.first)

    def task(work: ThreadMemory, some: Ints) -> Floats:
        bounds = np.full(len(some), -np.inf)
        if not incumbent.clock.expired:
            screen_trees(graph, merged, some, work.tree, np.zeros(nodes + 1, SCREENED), bounds)
        return bounds

    tasks = np.array_split(opened, int(len(opened) * nodes / tuning.SCREEN_SLICE) + 1)
    bounds = np.concatenate(workers.map(task, tasks))
    incumbent.raise_bound(float(bounds.min(initial=cutoff_of(incumbent))))
    return Trees(opened, bounds).below(cutoff_of(incumbent))


def sift(workers: Workers, trees: Trees, values: Floats) -> Trees:
    """Bound each tree again, in order, by some rounds of ascent from the same prices."""
    incumbent = workers.incumbent
    attempt = Attempt(tuning.SIFTING_ROUNDS, cutoff_of(incumbent), incumbent.cost)
    trees = trees.below(attempt.cutoff)
    bounds = trees.bounds.copy()

    def task(work: ThreadMemory, rows: slice) -> None:
        found = workers.bound(work, trees.opened[rows], workers.whole, values, attempt)
        bounds[rows] = np.maximum(bounds[rows], found)

    size = min(tuning.MOST_TREES_A_TASK, len(bounds) // tuning.TASKS_A_BATCH + 1)
    lowest = attempt.cutoff
    for first in range(0, len(bounds), size * tuning.TASKS_A_BATCH):
        if incumbent.done:
            break
        last = first + size * tuning.TASKS_A_BATCH
        workers.map(task, [slice(row, row + size) for row in range(first, last, size)])
        lowest = min(lowest, float(bounds[first:last].min()))
        incumbent.raise_bound(float(bounds[last : last + 1].min(initial=lowest)))
    return Trees(trees.opened, bounds).below(attempt.cutoff)
