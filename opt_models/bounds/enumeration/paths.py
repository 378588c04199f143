"""For each tree, a lower bound on the cost of any plan that uses it.

Given a bound for each tree in each period, that is a shortest path through time which pays for
switching. Two trees are as many exchanges apart as half the branches in which they differ, so a
step between periods spreads over single exchanges instead of over all pairs of trees.
"""

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.problem import Problem
from opt_models.runtime.jit import lean_kernel
from opt_models.topology.trees import backbone


class Paths:
    def __init__(self, problem: Problem, opened: Ints) -> None:
        self._rules = rules = problem.operations
        given, closed = problem.network.branches.closed, backbone(problem)
        self._first = (given != closed).sum() + np.where(given, 1, -1)[opened].sum(1)
        self._barred = np.where(self._first > rules.max_switch, np.inf, 0)
        self._switching = problem.switches_tree
        if self._switching:
            # Trees one exchange apart share all open branches but one: that set names their family.
            tag = np.random.default_rng(0).integers(2**56, size=len(closed))[opened]
            names, family = np.unique(tag.sum(1, keepdims=True) - tag, return_inverse=True)
            self._family, self._least = family.reshape(opened.shape), np.empty(len(names))

    def through(self, cost: Floats, multiplier: float = 0.0) -> Floats:
        """By period (one row, if the tree never changes) and tree, from `cost` by tree and period.

        A `multiplier` of 0 or more on each operation, refunded for as many as the limit allows,
        brings that limit into the bound.
        """
        price = float(self._rules.switch_cost + multiplier)
        value = price * self._first - (multiplier and multiplier * self._rules.max_switch)
        if not self._switching:
            return np.asarray(value + self._barred + cost.sum(1))[None]
        by_period = np.ascontiguousarray(cost.T) + self._barred
        through = np.empty_like(by_period)
        for t, own in enumerate(by_period):
            value += own
            through[t] = value
            _spread(value, self._family, 2 * price, self._least)
        value[:] = 0
        for t in range(len(by_period) - 1, 0, -1):
            value += by_period[t]
            _spread(value, self._family, 2 * price, self._least)
            through[t - 1] += value
        return through


@lean_kernel
def _spread(value: Floats, family: Ints, price: float, least: Floats) -> None:
    """Lower each tree's value to that of any other plus `price` for each exchange between them."""
    trees, loops = family.shape
    for k in range(len(least)):
        least[k] = np.inf
    for _ in range(loops + 1):
        changed = False
        for tree in range(trees):
            best = value[tree]
            for k in range(loops):
                best = min(best, least[family[tree, k]] + price)
            value[tree] = best
            for k in range(loops):
                if best < least[family[tree, k]]:
                    least[family[tree, k]], changed = best, True
        if not changed:
            return
