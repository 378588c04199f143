"""Sift all the trees through ever dearer bounds, then branch on those that are left.

Whatever is bounded by the cutoff, which lies just within the gap of the best plan, is dropped. So
the least of the cutoff and of the bounds of all that remains holds for the whole problem.
"""

from contextlib import closing

import numpy as np

from opt_models.bounds import tuning
from opt_models.bounds.siting.branching import Brancher
from opt_models.bounds.siting.catalog import units_of
from opt_models.bounds.siting.prices import make_prices
from opt_models.bounds.siting.sifting import screen, sift
from opt_models.bounds.siting.workers import Workers
from opt_models.evaluation.incumbent import Incumbent
from opt_models.topology.trees import backbone


def prove(incumbent: Incumbent) -> None:
    """Raise the incumbent's bound, and offer it better plans, until it is done or no more can be.

    All but the first bound rest on a plan to beat, so an incumbent without one gets only that.
    """
    with closing(Workers(incumbent)) as workers:
        trees, best = screen(workers), incumbent.best
        if best is None or incumbent.done:
            return
        _, loading, catalog = workers.instance
        start, brancher = make_prices(loading, workers.whole), Brancher(workers)
        start.units[:] = units_of(incumbent.problem, catalog, best)
        opened = np.flatnonzero(backbone(incumbent.problem) & ~best.closed[:, 0])
        values = brancher.learn(trees, trees.row_of(opened), start.values)
        for rounds in tuning.SIFTING_ROUNDS:
            values = brancher.learn(trees, 0, values)
            trees = sift(workers, trees, values, rounds)
            if incumbent.done:
                return
        brancher.run(trees, values)
