"""A problem as the kernels read it: everything that no tree and no bank changes."""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Floats
from opt_models.bounds.siting.catalog import stub_banks
from opt_models.bounds.siting.tree import Records
from opt_models.formulations.per_unit import net_demand
from opt_models.problem import Problem
from opt_models.problem.plan import baseline
from opt_models.runtime.structs import struct
from opt_models.tolerances import POWER_TOLERANCE_KVA, TOLERANCE

# The limits on w = V² at a node in a period, and the range of the second derivatives in w of its
# demand between those limits.
_SITE = np.dtype(
    [
        (name, float)
        for name in ("w_min", "w_max", "p_bend_lo", "p_bend_hi", "q_bend_lo", "q_bend_hi")
    ]
)


@struct
class Loading(NamedTuple):
    """Node n draws Σ_k p[n, period, k] × w^power[k], net of fixed generators and banks."""

    sites: Records  # by node and period
    power: Floats
    p: Floats
    q: Floats
    weight: Floats  # by period: the cost of a kW of loss
    max_kva: Floats  # by node, for sources
    source_q_per_p: float  # the most
    source_min_kvar: float
    banks_follow_w: bool
    generation_cost: float


def make_loading(problem: Problem) -> Loading:
    network = problem.network
    power, p, q = _net_demand(problem)
    sites = _sites(problem, power, p, q)
    stub_bus = problem.banks.bus[stub_banks(problem)]
    no_demand = ((0, len(stub_bus)), (0, 0), (0, 0))
    max_kva = np.full(len(sites) + len(stub_bus), np.inf)
    max_kva[network.sources.bus] = network.sources.max_kva * (1 + TOLERANCE)
    min_pf = problem.source_min_pf
    return Loading(
        np.concatenate([sites, sites[stub_bus]]),
        power,
        np.ascontiguousarray(np.pad(p, no_demand)),
        np.ascontiguousarray(np.pad(q, no_demand)),
        np.array(problem.loss_weight, float),
        max_kva,
        float(np.sqrt(1 - min_pf**2) / min_pf) if min_pf else np.inf,
        -np.inf if problem.source_absorbs_q else -POWER_TOLERANCE_KVA,
        problem.bank_exponent == 2,
        sum(problem.generators.costs(problem, baseline(problem)).values()),
    )


def _net_demand(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """The powers of w, and their coefficients in P and in Q by bus, period and power."""
    exponents, demand = net_demand(problem)
    used = demand.any((1, 2, 3))
    p, q = np.moveaxis(demand[used], 0, -1)
    return exponents[used] / 2, p, q


def _sites(problem: Problem, power: Floats, p: Floats, q: Floats) -> Records:
    buses, sources = problem.network.buses, problem.network.sources
    sites = np.zeros((len(buses), problem.periods), _SITE)
    sites["w_min"] = (buses.vmin_pu[:, None] - TOLERANCE) ** 2
    sites["w_max"] = (buses.vmax_pu[:, None] + TOLERANCE) ** 2
    sites["w_min"][sources.bus] = sites["w_max"][sources.bus] = sources.v_pu**2
    # Each term's second derivative is monotone in w, so its extremes are at the limits.
    ends = np.stack([sites["w_min"], sites["w_max"]])[..., None]
    bend = power * (power - 1) * ends ** (power - 2)
    for side, demand in (("p", p), ("q", q)):
        sites[f"{side}_bend_lo"] = np.minimum((demand * bend).min(0).sum(-1), 0)
        sites[f"{side}_bend_hi"] = np.maximum((demand * bend).max(0).sum(-1), 0)
    return sites
