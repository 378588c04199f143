"""A few real days that stand for all the days of a horizon."""

from collections.abc import Sequence

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.problem import Problem

_SAMPLES_A_DAY = 24


def typical_days(problem: Problem, days: Sequence[Ints], count: int) -> tuple[Ints, Floats]:
    """The periods of at most `count` days, and the hours that each period stands for.

    The days of the peak and of the lightest net load are always among them. The others are the
    most central days of Ward clusters, and every day gives its hours to the kept day most like it.
    """
    if count >= len(days):
        return np.arange(problem.periods), problem.hours
    net_kw, series = _series(problem)
    shapes = np.array([_resample(series[:, rows], problem.hours[rows]) for rows in days])
    kept = {
        int(np.argmax([net_kw[rows].max() for rows in days])),
        int(np.argmin([net_kw[rows].min() for rows in days])),
    }
    others = np.setdiff1d(np.arange(len(days)), list(kept))
    if count > len(kept):
        kept.update(others[_central_members(shapes[others], count - len(kept))])
    chosen = sorted(kept)
    nearest = np.argmin([_distances(shapes, shapes[day]) for day in chosen], axis=0)
    nearest[chosen] = np.arange(len(chosen))
    day_hours = np.array([problem.hours[rows].sum() for rows in days])
    weights = np.bincount(nearest, day_hours) / day_hours[chosen]
    return (
        np.concatenate([days[day] for day in chosen]),
        np.concatenate([problem.hours[days[d]] * w for d, w in zip(chosen, weights, strict=True)]),
    )


def _series(problem: Problem) -> tuple[Floats, Floats]:
    """The net load, and a row for all that varies: powers as shares of the peak, prices as such."""
    powers = np.vstack([*problem.loads.by_shape(), problem.generators.p_kw.sum(axis=0)])
    scaled = [x / (abs(x).sum(axis=0).max() or 1) for x in (powers, problem.price_per_kwh[None])]
    return problem.net_load_kw(), np.vstack([*scaled, problem.network.sources.v_pu])


def _resample(series: Floats, hours: Floats) -> Floats:
    """One day at even steps, so that days of 23 and 25 hours compare with the rest."""
    ends = hours.cumsum()
    moments = (np.arange(_SAMPLES_A_DAY) + 0.5) * ends[-1] / _SAMPLES_A_DAY
    return series[:, np.searchsorted(ends, moments)].ravel()


def _central_members(points: Floats, count: int) -> list[int]:
    from scipy.cluster.hierarchy import cut_tree, linkage  # slow to import, and seldom needed

    labels = cut_tree(linkage(points, "ward"), count).ravel()
    clusters = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return [rows[_distances(points[rows], points[rows].mean(0)).argmin()] for rows in clusters]


def _distances(points: Floats, centre: Floats) -> Floats:
    return np.linalg.norm(points - centre, axis=1)
