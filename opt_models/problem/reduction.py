"""Stands a few weighted periods in for many, always keeping the peak and the lightest."""

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.problem import Problem

_ROUNDS = 30
_KW_PER_PU = 5.0  # of the peak load: 1% of source voltage counts as much as 5% of load
_KW_PER_PRICE = 0.3  # of the peak load, for the highest price
_PROFILES = 6  # independent ones whose moments are matched
_STIFFNESS = 1e-5  # of the weights, against the moments' errors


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


def matched_weights(problem: Problem, kept: Ints, labels: Ints) -> Floats:
    """For each kept period, the cost of 1 kW in all those that it stands for.

    Losses are nearly a quadratic form in the profiles, whatever the tree. So the clusters' own
    weights are moved as little as brings the profiles' second moments near the whole horizon's.
    """
    weight = problem.loss_weight
    own = np.bincount(labels, weight).astype(float)
    if (weight < 0).any() or not (own > 0).all():
        return own
    p_kw, q_kvar = problem.loads.by_shape()
    profiles = np.vstack([p_kw, q_kvar, problem.generators.p_kw])
    _, size, basis = np.linalg.svd(profiles * np.sqrt(weight), full_matrices=False)
    leading = size[:_PROFILES, None] * basis[:_PROFILES, kept] / np.sqrt(weight[kept].clip(1e-300))
    a, b = np.triu_indices(len(leading))
    moments, wanted = leading[a] * leading[b] * own, np.where(a == b, size[a] ** 2, 0)
    stiffness = _STIFFNESS * (size[0] ** 4 + 1e-300) * np.diag(own / own.sum())
    shift = np.linalg.solve(moments.T @ moments + stiffness, moments.T @ (wanted - moments.sum(1)))
    return own * np.maximum(1 + shift, 0.05)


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
