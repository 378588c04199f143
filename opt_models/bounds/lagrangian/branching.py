"""Best-first branch and bound in each period, in turn with moves of the charges that link them.

A leaf stays a valid bound when the charges move, but a loose one until it is solved again. So after
each spell of moving they stand still, while the bound catches up with its estimate.
"""

from collections.abc import Callable

import numpy as np

from opt_models.bounds.lagrangian import tuning
from opt_models.bounds.lagrangian.ascent import Ascent
from opt_models.bounds.lagrangian.dual import Point
from opt_models.bounds.lagrangian.forest import Forest


def branch(
    root: Ascent, point: Point, goal: Callable[[], float], report: Callable[[float], bool]
) -> None:
    """Go on from the `point` where an ascent ended, while that gains and `report` agrees."""
    clock, forest = root.clock, Forest(root, point)
    rounds = tuning.ROUNDS_A_SPELL if _periods_disagree(root) else 0
    best, catching_up_s = -np.inf, 0.0  # for each leaf
    mark_leaves, mark_bound = tuning.LEAST_ROUND, -np.inf
    while np.isfinite(forest.total("bound")) and report(forest.total("bound")):
        leaves = len(forest)
        for _ in range(rounds):
            hurried = clock.remaining_s < tuning.TIME_MARGIN * catching_up_s * len(forest)
            if hurried or forest.total("estimate") >= goal() or not report(-np.inf):
                break
            forest.grow("estimate")
            forest.move_charges()
        started, moved = clock.elapsed_s, not forest.fresh
        while (grew := forest.grow("bound")) and report(forest.total("bound")):
            if forest.fresh and len(forest) > leaves:
                break
        if moved:
            catching_up_s = (clock.elapsed_s - started) / len(forest)
        gain, best = forest.total("bound") - best, max(best, forest.total("bound"))
        if not grew and not gain > tuning.LEAST_GAIN * root.scales.cost.sum():
            return
        if len(forest) > tuning.TRIAL_GROWTH * mark_leaves:
            if best - mark_bound < tuning.LEAST_CLOSED * min(goal() - best, abs(best)):
                return
            mark_leaves, mark_bound = len(forest), best


def _periods_disagree(root: Ascent) -> bool:
    """Whether charges have a link to price. Loads that differ only in scale want the same tree."""
    dual = root.dual
    if dual.operation_prices(root.x).any():
        return dual.problem.periods > 1
    p = dual.network.nodes["p"][..., 0]
    shapes = p / (np.linalg.norm(p, axis=1, keepdims=True) + 1e-30)
    return bool(dual.choices.held.any() and np.linalg.norm(shapes.std(0)) > tuning.ALIKE)
