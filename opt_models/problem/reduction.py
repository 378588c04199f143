"""Stands a few weighted periods in for many, always keeping the peak and the lightest."""

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.problem import Problem

_ROUNDS = 30
_KW_PER_PU = 5.0  # of the peak load: 1% of source voltage counts as much as 5% of load
_KW_PER_PRICE = 0.3  # of the peak load, for the highest price


def reduce_periods(problem: Problem, count: int) -> tuple[Ints, Floats, Ints]:
    """At most `count` real periods in order, the hours that each stands for, and all labels.

    The periods of highest and lowest net load stand for themselves. The rest are clustered by
    weighted k-means on load, generation, source voltage and price, and the member nearest to a
    cluster's mean stands for it. With a count under 3, the peak (and the lightest) stand for all.
    """
    periods = np.arange(problem.periods)
    if problem.periods <= count:
        return periods, problem.hours, periods
    features, net_kw = period_features(problem)
    chosen = list(dict.fromkeys([int(net_kw.argmax()), int(net_kw.argmin())]))[:count]
    rest = np.setdiff1d(periods, chosen)
    if count <= len(chosen):
        stand_in = np.array(chosen)[_distances(features, features[chosen]).argmin(1)]
        stand_in[chosen] = chosen
    else:
        rest = rest[np.argsort(net_kw[rest], kind="stable")]
        stand_in = periods.copy()
        stand_in[rest] = rest[_medoids(features[rest], problem.hours[rest], count - len(chosen))]
    kept, labels = np.unique(stand_in, return_inverse=True)
    return kept, np.bincount(labels, problem.hours).astype(float), labels


def period_features(problem: Problem) -> tuple[Floats, Floats]:
    """What tells periods apart, a row each, scaled to kW; and each period's net load."""
    (p_kw, q_kvar), units = problem.loads.by_shape(), problem.generators
    peak_kw, price = abs(p_kw).sum(0).max(), problem.price_per_kwh
    voltage = problem.network.sources.v_pu.mean(0) * _KW_PER_PU * peak_kw
    dearness = price / max(abs(price).max(), 1e-12) * _KW_PER_PRICE * peak_kw
    features = np.vstack([p_kw, q_kvar, units.p_kw, voltage, dearness]).T
    return features - features.mean(0), problem.net_load_kw()


def _distances(points: Floats, centres: Floats) -> Floats:
    """Squared, less a constant for each point."""
    return np.asarray((centres**2).sum(1) - 2 * points @ centres.T)


def _medoids(points: Floats, weights: Floats, count: int) -> Ints:
    """For each point, the one that stands for it. Clusters start as even slices of the points."""
    labels = np.arange(len(points)) * count // len(points)
    for _ in range(_ROUNDS):
        member = (labels == np.unique(labels)[:, None]) * np.maximum(weights, 1e-12)
        centres = member @ points / member.sum(1, keepdims=True)
        before, labels = labels, _distances(points, centres).argmin(1)
        if (before == labels).all():
            break
    off_centre = ((points - centres[labels]) ** 2).sum(1)
    order = np.lexsort((off_centre, labels))
    return order[np.searchsorted(labels[order], labels)]
