"""Branch exchanges, screened on a few periods and then priced on all."""

import numpy as np

from opt_models.arrays import Flags
from opt_models.heuristics import tuning
from opt_models.heuristics.descent.walk import Walk
from opt_models.heuristics.schedule.block import trees_in_use
from opt_models.topology.trees import neighbouring_trees


def exchange(walk: Walk) -> bool:
    """Whether a sequence of trees at the present settings has gained."""
    before = walk.best
    near = promising_trees(walk, tuning.SHORTLIST, within_limits=True)
    if len(near):
        trees = trees_in_use(before.plan, near)
        walk.offer(walk.rescheduled(before.plan, trees, []))
    return walk.gained_on(before)


def promising_trees(walk: Walk, count: int, within_limits: bool) -> Flags:
    """One exchange from those in use. If not `within_limits`, by their cost alone."""
    problem, plan = walk.problem, walk.best.plan
    used = trees_in_use(plan)
    if walk.spent:
        return used[:0]
    affordable = tuning.SHARE_FOR_TREES * walk.points_left / len(walk.sampled)
    room = min(tuning.MOST_SCREENED_TREES, max(affordable, 2 * count)) / len(used)
    near = [neighbouring_trees(problem, tree, int(room) + 1) for tree in used]
    trees = trees_in_use(plan, *near)
    table = walk.sample.table(plan.take(walk.sampled), trees, [])
    if table is None:
        return used[:0]
    cost, excess = table.cost[:, len(used) :, 0], table.excess[:, len(used) :, 0]
    solved = (excess < len(problem.network.node_bus)).all(0)
    walk.spend((len(used) + solved.sum()) * len(walk.sampled))
    above = cost - table.cost[:, : len(used), 0].min(1, keepdims=True)
    trees, given = trees[len(used) :], problem.network.branches.closed
    moves = (trees != given).sum(1)
    regret = (np.minimum(above, 0.02 * above) if problem.switches_tree else above).sum(0)
    regret += (moves - (used != given).sum(1).min()) * problem.operations.switch_cost
    fit = solved & (moves <= problem.operations.max_switch)
    ranks = excess.min(0) if problem.switches_tree and walk.best.feasible else excess.sum(0)
    order = np.lexsort((regret, ranks * (within_limits or not walk.best.feasible)))
    return trees[order[fit[order]][:count]]
