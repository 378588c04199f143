"""Narrows a domain to what its relaxation allows of the plans that cost less than the cutoff."""

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.milp import tuning
from opt_models.bounds.milp.relaxation import Relaxation
from opt_models.formulations.domain import Domain, EmptyDomainError
from opt_models.formulations.model import Model
from opt_models.intervals import ROUNDING, Span

_PULL = 100.0  # the cost put on a column, which makes the solver's tolerances small beside it


def loose_ceilings(relaxation: Relaxation, x: Floats) -> Flags:
    """The edges worth moving while the tree is open: ceilings that the sweeps could not lower.

    A fractional state takes the highest v that it may, and so understates its loss.
    """
    columns, edges = _columns(relaxation), all_edges(relaxation)
    junctions = columns[: len(relaxation.model.v)]
    loose = relaxation.programme.columns.high[junctions] > x[junctions].max() + tuning.LOOSE_CEILING
    return edges & np.array([[False], [True]]) & np.isin(columns, junctions[loose])


def all_edges(relaxation: Relaxation) -> Flags:
    """By lower or upper edge, and by each junction's v and then each output."""
    return np.tile(
        relaxation.programme.columns[_columns(relaxation)].width > tuning.NARROW_ENOUGH, (2, 1)
    )


def _columns(relaxation: Relaxation) -> Ints:
    return relaxation.columns.of(
        [*relaxation.model.v.values(), *relaxation.model.set_points.values()]
    )


def tighten(relaxation: Relaxation, allowed: Flags, edges: Flags, cutoff: float) -> Domain:
    """Push each of `edges` in as far as the programme proves. This uses the relaxation up."""
    programme, columns = relaxation.programme, _columns(relaxation)
    relaxation.confine(allowed)
    programme.cap_cost(cutoff / relaxation.scale)
    ranges, edges = programme.columns[columns], edges.copy()
    for side, at in np.argwhere(edges):
        if edges[side, at]:
            pull = _PULL * (1, -1)[side]
            programme.set_cost(pull * np.eye(1, len(programme.cost), columns[at])[0])
            outcome = programme.solve(iterations=tuning.TIGHTENING_ITERATIONS)
            if outcome.bound == np.inf:
                raise EmptyDomainError
            edge = ranges[at].clip((outcome.bound - _PULL * ROUNDING) / pull)
            (ranges.low, ranges.high)[side][at] = edge
            programme.set_range(columns, ranges)
            if outcome.x is not None:
                x = outcome.x[columns]
                edges &= (
                    np.array([x - ranges.low, ranges.high - x]) > tuning.AT_THE_EDGE * ranges.width
                )
    return _narrowed(relaxation.model, relaxation.restrict(allowed), ranges)


def _narrowed(model: Model, domain: Domain, ranges: Span) -> Domain:
    for at, key in enumerate(model.v):
        domain.v[key] = ranges[at]
    for at, place in enumerate(model.set_points, len(model.v)):
        domain.output[place] = ranges[at] * model.base_kva
    return domain
