"""Screen every tree, bound those that are left by a few subgradient steps, then branch.

Whatever is bounded by the cutoff, which lies just within the gap of the best plan, is dropped. So
the least of the cutoff and of the bounds of all that remains holds for the whole problem.
"""

from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np

from opt_models.bounds.siting.branching import BankSearch
from opt_models.bounds.siting.catalog import units_of
from opt_models.bounds.siting.prices import make_prices
from opt_models.bounds.siting.sifting import screen, sift
from opt_models.bounds.siting.workers import Workers
from opt_models.devices.siting import BankType, Siting
from opt_models.evaluation.incumbent import Incumbent
from opt_models.problem.plan import baseline
from opt_models.problem.ring import ring
from opt_models.runtime.clock import Clock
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
        start, search = make_prices(loading, workers.whole), BankSearch(workers)
        start.units[:] = units_of(incumbent.problem, catalog, best)
        opened = np.flatnonzero(backbone(incumbent.problem) & ~best.closed[:, 0])
        values = search.learn(trees, trees.row_of(opened), start.values)
        values = search.learn(trees, 0, values)
        if not incumbent.done:
            search.split(sift(workers, trees, values), values)


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by siting a bank on three buses."""
    siting = Siting(np.arange(1, 3), (BankType(50, 1, False, 1.0),))
    problem = replace(ring(), topology="single", siting=siting)
    incumbent = Incumbent(problem, 1e-4, Clock(np.inf))
    incumbent.enter(baseline(problem))
    prove(incumbent)
