"""The least cost of any schedule on a few trees, by dynamic programming over their AC costs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opt_models.arrays import Flags
from opt_models.evaluation.cost import peak_charge
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics.schedule.block import Pricer, SteppedDevice, tree_axis, with_levels
from opt_models.heuristics.schedule.sequence import cheapest_sequence
from opt_models.problem.plan import baseline

_NUDGE = 1e-10  # of a period's cost, added to each operation so that none is made for nothing
_AGREEMENT = 1e-6  # relative, between a table's costs and those of the AC check


def least_cost_on(
    incumbent: Incumbent, pricer: Pricer, trees: Flags, devices: Sequence[SteppedDevice]
) -> float:
    """A bound on all plans that keep to these trees, or -inf. The best are offered on the way.

    A schedule counts only once the AC check has confirmed its cost and found no limit broken, but
    for a user's rule across periods, which the programme drops. Under a peak charge the supply is
    capped ever lower, each time by as much as a lower peak would need to be to win.
    """
    problem, clock, start = incumbent.problem, incumbent.clock, baseline(incumbent.problem)
    if (table := pricer.table(start, trees, devices)) is None:
        return -math.inf
    axes = [tree_axis(problem, trees), *(device.axis for device in devices)]
    generation = sum(problem.generators.costs(problem, start).values())
    nudge = _NUDGE * float(abs(table.cost).mean()) + 1e-15
    nudged = [replace(axis, price=axis.price + nudge) for axis in axes]
    cost, least = np.where(table.excess > 0, np.inf, table.cost), math.inf
    while (chosen := cheapest_sequence(cost, nudged, clock)) is not None:
        option = np.ravel_multi_index(tuple(chosen), [len(axis.first) for axis in axes])
        taken = np.arange(problem.periods), *np.divmod(option, table.cost.shape[2])
        rest = generation + table.cost[taken].sum()
        rest += sum(axis.cost(own) for axis, own in zip(axes, chosen, strict=True))
        plan = replace(start, closed=trees[chosen[0]].T.copy())
        plan = with_levels(plan, devices, chosen[1:], taken[0])
        checked, peak = incumbent.offer(plan), peak_charge(problem, table.supply_kw[taken])
        confirmed = math.isclose(checked.cost.total, rest + peak, rel_tol=_AGREEMENT, abs_tol=1e-9)
        if not confirmed or (checked.violations.kind != "rule").any():
            return -math.inf
        least = min(least, checked.cost.total, incumbent.cost)
        if peak == 0 or rest >= least:
            return least
        cost[problem.peak_per_kw * table.supply_kw >= min(least - rest, peak)] = np.inf
    return -math.inf if clock.expired else least
