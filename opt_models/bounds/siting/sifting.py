"""Bounding many trees at once, to keep only those that may hold a plan below the cutoff."""

from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.siting.ascent import Effort, Work
from opt_models.bounds.siting.crew import TASKS_A_BATCH, Crew
from opt_models.bounds.siting.screen import SCREENED, fold, screen_trees
from opt_models.topology.trees import all_trees

NODES_A_SCREENING = 1_000_000
MOST_TREES_A_TASK = 512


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


def screen(crew: Crew) -> Trees:
    """Give every tree of the network its first bound."""
    (graph, model, menu), incumbent = crew.instance, crew.incumbent
    opened, folded, nodes = all_trees(incumbent.problem), fold(model), len(menu.first)

    def task(work: Work, some: Ints) -> Floats:
        bounds = np.full(len(some), -np.inf)
        if not incumbent.clock.expired:
            screen_trees(graph, folded, some, work.tree, np.zeros(nodes + 1, SCREENED), bounds)
        return bounds

    tasks = np.array_split(opened, len(opened) * nodes // NODES_A_SCREENING + 1)
    bounds = np.concatenate(crew.map(task, tasks))
    incumbent.raise_bound(float(bounds.min(initial=crew.cutoff)))
    return Trees(opened, bounds).below(crew.cutoff)


def sift(crew: Crew, trees: Trees, values: Floats, rounds: int) -> Trees:
    """Bound each tree again, in order, by some rounds of ascent from the same prices."""
    incumbent, effort = crew.incumbent, Effort(rounds, crew.cutoff, crew.incumbent.cost)
    trees = trees.below(effort.cutoff)
    bounds = trees.bounds.copy()

    def task(work: Work, rows: slice) -> None:
        found = crew.bound(work, trees.opened[rows], crew.whole, values, effort)
        bounds[rows] = np.maximum(bounds[rows], found)

    size = min(MOST_TREES_A_TASK, len(bounds) // TASKS_A_BATCH + 1)
    lowest = effort.cutoff
    for first in range(0, len(bounds), size * TASKS_A_BATCH):
        if incumbent.done:
            break
        last = first + size * TASKS_A_BATCH
        crew.map(task, [slice(row, row + size) for row in range(first, last, size)])
        lowest = min(lowest, float(bounds[first:last].min()))
        incumbent.raise_bound(float(bounds[last : last + 1].min(initial=lowest)))
    return Trees(trees.opened, bounds).below(effort.cutoff)
