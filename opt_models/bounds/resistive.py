"""A first bound for every period, from one sparse factorisation, whatever the size.

A branch loses at least r|F|² / v, where F is the mean of the power at its two ends. Pricing each
bus's balance at any φ (for P) and ψ (for Q), with both zero at the sources, then leaves

    loss ≥ Σ buses (φP + ψQ) − Σ branches v (Δφ² + Δψ²) / 4c,    c = r + rφ̄ + xψ̄,

whichever branches are open. The prices used are those of the resistive network with all closed.
"""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from opt_models.arrays import Floats, Ints
from opt_models.bounds import tuning
from opt_models.bounds.coverage import BALANCED
from opt_models.formulations.ceilings import bus_draw, current_limits
from opt_models.formulations.domain import OPEN, Domain, least_cost, whole_domain
from opt_models.formulations.per_unit import LOSS, P, PerUnit, Q, per_unit, power_base_kva
from opt_models.problem import Problem
from opt_models.runtime.clock import Clock
from opt_models.topology.chains import connected_parts

COVERS = BALANCED
_NO_RESISTANCE = 1e-9  # below this, a branch's two ends share their prices


def least_costs(problem: Problem, clock: Clock) -> Floats:
    """A bound on each period's cost; -inf at a negative price, or if the clock leaves no time."""
    bounds, base_kva = np.full(problem.periods, -np.inf), power_base_kva(problem)
    stride = max(int(tuning.RESISTIVE_SLICE / len(problem.network.buses)), 1)
    for start in range(0, problem.periods, stride):
        if clock.expired:
            break
        periods = np.arange(start, min(start + stride, problem.periods))
        part = problem.take(periods)
        domain, weight = whole_domain(part), part.loss_weight
        loss = _least_loss(per_unit(part, base_kva), domain)
        cost = np.where(weight < 0, -np.inf, weight * np.where(weight > 0, loss * base_kva, 0))
        bounds[periods] = cost + least_cost(part, domain)
    return bounds


def _least_loss(network: PerUnit, domain: Domain) -> Floats:
    draw, branches, v = bus_draw(network, domain), domain.branches[0], domain.v
    closable = np.flatnonzero(branches[:, :OPEN].any(1))
    z, ends = network.z[closable, None], network.tail.reshape(-1, 2)[closable]
    most_v = (
        (v.high[network.tail] * network.gain[:, None])
        .reshape(len(network.z), 2, -1)
        .max(1)[closable]
    )
    prices = _prices(network, ends, z.real[:, 0] / most_v.mean(1), draw[:LOSS].clip(0))
    earned = (draw[:LOSS] * prices).low.sum(1)
    prices *= (earned > 0)[:, None]
    at_start, at_end = prices[:, ends[:, 0]], prices[:, ends[:, 1]]
    steep, mean = ((at_start - at_end) ** 2).sum(0), (at_start + at_end) / 2
    rate = z.real * (1 + mean[P]) + z.imag * mean[Q]
    most = current_limits(network, v, np.full(v.low.shape[1], np.inf))[closable]
    at_limit = np.sqrt(steep * most_v * most) - np.minimum(rate, 0) * most
    at_best = np.divide(most_v * steep, 4 * rate, out=at_limit, where=rate > 0)
    series = np.maximum(earned, 0).sum(0) - at_best.sum(0)
    passive = np.minimum(z.real * most, 0).sum(0)
    return np.maximum(series, passive) + draw.low[LOSS].sum(0)


def _prices(network: PerUnit, ends: Ints, resistance: Floats, demand: Floats) -> Floats:
    """The marginal loss of P and Q at each bus and period, were flows to split by resistance."""
    sources, tied = network.problem.network.sources.bus, resistance < _NO_RESISTANCE
    node = connected_parts(network.buses, ends[tied], sources)
    supplied = connected_parts(network.buses, ends, sources)
    priced = np.flatnonzero((supplied == supplied[sources[0]]) & (node != node[sources[0]]))
    if len(priced) == 0:
        return np.zeros_like(demand)
    place = np.unique(node[priced], return_inverse=True)[1]
    member = coo_array(
        (np.ones(len(priced)), (priced, place)), (network.buses, place.max() + 1)
    ).tocsr()
    across = member[ends[~tied, 0]] - member[ends[~tied, 1]]
    factors = splu((across.T @ diags_array(1 / resistance[~tied]) @ across).tocsc())
    return np.array([member @ factors.solve(2 * (member.T @ side)) for side in demand])
