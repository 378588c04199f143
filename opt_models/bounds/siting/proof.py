"""Sift all the trees through ever dearer bounds, then branch on those that are left.

Whatever is bounded by the cutoff, which lies just within the gap of the best plan, is dropped. So
the least of the cutoff and of the bounds of all that remains holds for the whole problem.
"""

from contextlib import closing

import numpy as np

from opt_models.bounds.siting.branching import Brancher
from opt_models.bounds.siting.crew import Crew
from opt_models.bounds.siting.menu import units_of
from opt_models.bounds.siting.prices import make_prices
from opt_models.bounds.siting.sifting import screen, sift
from opt_models.evaluation.incumbent import Incumbent
from opt_models.topology.trees import backbone

SIFTING_ROUNDS = (3, 30)


def prove(incumbent: Incumbent) -> None:
    """Raise the incumbent's bound, and offer it better plans, until it is done or no more can be.

    All but the first bound rest on a plan to beat, so an incumbent without one gets only that.
    """
    with closing(Crew(incumbent)) as crew:
        trees, best = screen(crew), incumbent.best
        if best is None or incumbent.done:
            return
        _, model, menu = crew.instance
        start, brancher = make_prices(model, crew.whole), Brancher(crew)
        start.units[:] = units_of(incumbent.problem, menu, best)
        opened = np.flatnonzero(backbone(incumbent.problem) & ~best.closed[:, 0])
        values = brancher.learn(trees, trees.row_of(opened), start.values)
        for rounds in SIFTING_ROUNDS:
            values = brancher.learn(trees, 0, values)
            trees = sift(crew, trees, values, rounds)
            if incumbent.done:
                return
        brancher.run(trees, values)
