"""Optimisation-based bound tightening, of the voltages and set-points on one tree.

It closes the gap where a cone is loose, since narrower ranges give closer chords.
"""

import numpy as np

from opt_models.arrays import Flags, Ints
from opt_models.bounds.milp import tuning
from opt_models.bounds.milp.relaxation import Relaxation
from opt_models.formulations.domain import Domain, EmptyDomainError
from opt_models.intervals import ROUNDING

_PULL = 100.0  # the cost put on a column, which makes the solver's tolerances small beside it


def can_tighten(relaxation: Relaxation) -> bool:
    """Whether only set-points are left to choose, and their ranges are few enough."""
    if relaxation.options.firm.any() or not relaxation.model.set_points:
        return False
    ranges = relaxation.programme.columns[_columns(relaxation)]
    work = 2 * (ranges.width > tuning.NARROW_ENOUGH).sum() * len(relaxation.programme.rows)
    return bool(0 < work <= tuning.TIGHTENING_BUDGET)


def _columns(relaxation: Relaxation) -> Ints:
    model = relaxation.model
    return relaxation.columns.of([*model.v.values(), *model.set_points.values()])


def tighten(relaxation: Relaxation, allowed: Flags) -> Domain:
    """Push each edge in as far as the programme proves. This uses the relaxation up."""
    model, programme, columns = relaxation.model, relaxation.programme, _columns(relaxation)
    relaxation.confine(allowed)
    programme.cap_cost(relaxation.cutoff)
    ranges = programme.columns[columns]
    edges = np.tile(ranges.width > tuning.NARROW_ENOUGH, (2, 1))
    for side, at in np.argwhere(edges):
        if edges[side, at]:
            pull = _PULL * (1, -1)[side]
            programme.set_cost(pull * np.eye(1, len(programme.cost), columns[at])[0])
            result = programme.solve(iterations=tuning.TIGHTENING_ITERATIONS)
            if result.bound == np.inf:
                raise EmptyDomainError
            edge = ranges[at].clip((result.bound - _PULL * ROUNDING) / pull)
            (ranges.low, ranges.high)[side][at] = edge
            programme.set_range(columns, ranges)
            if result.x is not None:
                inside = np.array([result.x[columns] - ranges.low, ranges.high - result.x[columns]])
                edges &= inside > tuning.AT_THE_EDGE * ranges.width
    domain = relaxation.restrict(allowed)
    for at, key in enumerate(model.v):
        domain.v[key] = ranges[at]
    for at, place in enumerate(model.set_points, len(model.v)):
        domain.output[place] = ranges[at] * model.base_kva
    return domain
