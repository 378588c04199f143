"""The shared loop, on nodes that are only the bounds of their children."""

from math import inf

import pytest

from opt_models.bounds.best_first import BestFirst
from opt_models.evaluation.incumbent import Incumbent
from opt_models.runtime.clock import Clock
from tests.support.networks import random_problem

PROBLEM = random_problem(0)


class Listed(BestFirst):
    def __init__(self, root, outer=None):
        super().__init__(outer.incumbent if outer else Incumbent(PROBLEM, 0, Clock(inf)), outer)
        self.expand([(-inf, root)])

    def expand(self, nodes):
        for bound, children in nodes:
            if children is None:
                self.give_up(bound)
            for child in (children or {}).items():
                self.push(*child)
        return True


@pytest.mark.parametrize(("steps", "bound"), [(0, 1), (1, 2), (2, 3), (3, 5), (inf, inf)])
def test_the_bound_is_that_of_the_lowest_open_node(steps, bound):
    search = Listed({1: {2: {}, 5: {}}, 3: {}})
    assert search.run(steps) == (bound == inf)
    assert search.incumbent.lower_bound == bound


def test_no_bound_passes_a_node_that_was_given_up():
    search = Listed({1: {2: None}, 3: {}})
    search.run()
    assert search.incumbent.lower_bound == 2


def test_an_inner_search_proves_no_more_than_the_outer_one_has_left():
    outer = Listed({4: {}})
    assert Listed({1: {9: {}}}, outer).run()
    assert outer.incumbent.lower_bound == 4
