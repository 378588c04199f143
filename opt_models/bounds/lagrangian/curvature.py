"""A sparse likeness of the dual function's curvature, whose inverse shapes each step.

It only guides the ascent: the bound is valid wherever that ends. Inside chains it works with the
prices of the likeliest states, and turns a step in those into one in the nodes' currents.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from opt_models.arrays import Floats, Ints
from opt_models.bounds.lagrangian import tuning
from opt_models.bounds.lagrangian.choices import NEVER
from opt_models.bounds.lagrangian.dual import Dual, Point
from opt_models.bounds.lagrangian.scales import Scales
from opt_models.bounds.lagrangian.states import NONE
from opt_models.bounds.lagrangian.sweeps import UNLIKELY, G, Smoothing, U

Solve = Callable[[Floats], Floats]


def newton_step(
    dual: Dual, point: Point, smoothing: Smoothing, scales: Scales, damping: float
) -> Solve:
    """Turns a slope into a step. `damping` keeps it from running into options now far behind."""
    size, junctions = len(point.x), dual.states.junctions
    curvature, ridge = _of_choices(dual, point, smoothing, damping)
    ridge += damping * dual.size**2 / scales.cost.sum()
    ridge[dual.counter] += damping / smoothing.tau
    ridge[dual.junction[..., U]] += (damping * (scales.g / 30) ** 2)[:, None] / scales.cost.sum()
    ridge[dual.node[..., G]] += 0.5 / smoothing.pull[:, None]
    conductance = 1 / (2 * scales.weight * scales.r)
    for multipliers, rate in dual.sites.rates(point.x):
        ridge[multipliers] += tuning.SITE_STIFFNESS * conductance * rate**2

    price = dual.node[..., :G].copy()
    price[:, junctions] = dual.junction[..., :G]
    ridge[price] += 1e-6 * conductance[:, None, None]
    ridge[dual.node[:, np.r_[junctions, len(dual.states.stem) : price.shape[1]], :G]] = np.nan
    own, through = _likely_arcs(dual, point.share, scales.r)
    for tail, head, weight in (own, through):
        curvature += _laplacian(price, tail, head, weight / (2 * scales.weight[:, None]), size)
    movable = np.isfinite(ridge)
    free = np.flatnonzero(movable)
    whole = curvature.tocsr()[free][:, free] + diags_array(ridge[free])
    factors = splu(whole.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    current = np.zeros(size)
    current[dual.node[..., :G]] = 1
    change = diags_array(1 - current) + diags_array(current * movable) @ _laplacian(
        price, *own, size
    )
    change = change.tocsc()[:, free]
    back, g = change.T, dual.node[:, movable[dual.node[0, :, G]], G]

    def tempered(vector: Floats) -> Floats:
        """The g of all nodes together acts on every fall in voltage, so it is far stiffer."""
        vector[g] -= tuning.COMMON_G * vector[g].sum(1, keepdims=True) / max(g.shape[1], 1)
        return vector

    return lambda slope: tempered(change @ factors.solve(back @ tempered(slope.copy())))


def _of_choices(
    dual: Dual, point: Point, smoothing: Smoothing, damping: float
) -> tuple[csr_array, Floats]:
    """The covariance of the slopes of each choice's options, and a ridge to cover its rounding."""
    periods, states, tau = dual.problem.periods, dual.states.states, smoothing.tau
    counts = np.diff(dual.choices.option_at)
    choice = dual.decision[:, None]
    weight = point.share / tau + damping / (point.excess + tau) / np.sqrt(counts[choice])
    weight = (weight * (counts[choice] > 1) * (point.excess < NEVER / 2)).ravel()
    every = point.share + 2 * UNLIKELY
    ends = dual.sweep(dual.prices(point.x, smoothing), smoothing, every, derive=True)[1].ends
    cell = np.arange(len(states) * periods).reshape(-1, periods).T[..., None, None]
    at_ends = dual.junction[:, states["ends"], : U + 1]
    slopes = dual.slopes + _sparse(ends, cell, at_ends, dual.slopes.shape)
    group = (choice * periods + np.arange(periods)).ravel()
    total, weighted = np.bincount(group, weight) + 1e-300, diags_array(weight) @ slopes
    summing = _sparse(total[group] ** -0.5, group, np.arange(len(group)), (len(total), len(group)))
    mean, square = summing @ weighted, slopes.T @ weighted
    return square - mean.T @ mean, 1e-9 * square.diagonal()


def _likely_arcs(
    dual: Dual, share: Floats, typical_r: float
) -> tuple[tuple[Ints, Ints, Floats], tuple[Ints, Ints, Floats]]:
    """The buses and conductance of the likeliest states' arcs, and of other through states."""
    listed, states, arcs = dual.states, dual.states.states, dual.network.arcs
    mean, likely = share[: len(states)].mean(1), np.zeros(len(states), bool)
    spans = pairwise(dual.choices.option_at[: len(listed.choices) + 1])
    likely[[start + mean[start:stop].argmax() for start, stop in spans]] = True
    rows = np.flatnonzero(likely[listed.of_row] & (listed.rows["arc"] != NONE))
    above = states["start"][listed.of_row[rows]] + arcs["parent"][rows]
    own = listed.row_buses[above], listed.row_buses[rows], 1 / arcs["r"][rows].clip(typical_r / 10)
    through = np.flatnonzero(states["last"] != NONE)
    r = states["r"][through]
    weight = (share[through].T + tuning.THROUGH_SHARE) / r.clip(tuning.SOFTNESS * typical_r)
    weight -= likely[through] / r.clip(typical_r / 10)
    start, end = listed.junctions[states["ends"][through]].T
    return own, (start, end, weight.clip(0))


def _laplacian(price: Ints, tail: Ints, head: Ints, weight: Floats, size: int) -> csr_array:
    a, b = price[:, tail], price[:, head]
    weight = np.broadcast_to(weight[..., None], a.shape)
    return _sparse([weight, weight, -weight, -weight], [a, b, a, b], [a, b, b, a], (size, size))


def _sparse(
    values: ArrayLike, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]
) -> csr_array:
    entries, row, column = (a.ravel() for a in np.broadcast_arrays(values, rows, columns))
    return csr_array((entries, (row, column)), shape)
