"""A set of plans, described by the options and ranges that are still open."""

from dataclasses import dataclass, field
from math import isfinite
from typing import Any

import numpy as np

from opt_models.arrays import Flags, Floats
from opt_models.formulations.per_unit import P, all_outputs
from opt_models.intervals import Span, demand_within
from opt_models.problem import PENALISED_PU, Problem
from opt_models.tolerances import TOLERANCE

FORWARD, BACKWARD, OPEN = range(3)  # the last axis of `Domain.branches`
_LOWEST_V_PU, _HIGHEST_V_PU = 0.01, 10.0  # stand in for limits that are absent

ChoiceKey = tuple[Any, ...]  # what is chosen, for which element, and in which period or stage


class EmptyDomainError(Exception):
    """No plan of the domain keeps the limits and costs less than the cutoff."""


@dataclass(frozen=True, eq=False)
class Domain:
    """A stage is the periods that share a tree: all of them, or each alone under `per_period`."""

    branches: Flags  # by stage, branch of `PerUnit`, and FORWARD, BACKWARD or OPEN
    v: Span  # squared, by bus of `PerUnit` and period
    output: Span  # in kW and kvar, by P or Q, unit of `all_outputs` and period; 0 if fixed
    options: dict[ChoiceKey, Flags] = field(default_factory=dict)  # an absent choice has them all

    @property
    def stages(self) -> int:
        return len(self.branches)

    def copy(self) -> "Domain":
        return Domain(self.branches.copy(), self.v.copy(), self.output.copy(), dict(self.options))


@dataclass(frozen=True, eq=False)
class ArcRanges:
    """The power arriving through a closed arc's impedance, its current² and its head's v."""

    p: Span
    q: Span
    current: Span
    v: Span

    @classmethod
    def either_way(cls, max_current: Floats, v: Span) -> "ArcRanges":
        """With nothing known but the most current²."""
        kva = np.sqrt(max_current * v.high)
        return cls(Span(-kva, kva), Span(-kva, kva), Span(0 * max_current, max_current), v)

    def at(self, index: Any) -> "ArcRanges":
        return ArcRanges(self.p[index], self.q[index], self.current[index], self.v[index])


def whole_domain(problem: Problem) -> Domain:
    """Every plan that passes the AC check, whose tolerances widen each limit."""
    stages = problem.periods if problem.topology == "per_period" else 1
    of_taps = np.ones(len(problem.taps), bool)
    closed = problem.network.branches.closed
    may_close, may_open = (
        np.r_[closed | problem.free, of_taps],
        np.r_[~closed | problem.free, ~of_taps],
    )
    branches = np.tile(np.column_stack([may_close, may_close, may_open]), (stages, 1, 1))
    units = all_outputs(problem)
    output = Span(units.low, units.high) * units.chosen[:, None].astype(float)
    soft = isfinite(problem.penalties.voltage)
    return Domain(branches, voltages_within(problem, PENALISED_PU if soft else TOLERANCE), output)


def least_cost(problem: Problem, domain: Domain) -> Floats:
    """By period, the least cost of all energy but the losses: generated, and bought if priced."""
    units = all_outputs(problem)
    fixed_kw = units.low[P] * ~units.chosen[:, None]
    price = problem.price_per_kwh * (problem.objective == "energy")
    output_kw = domain.output[P] + Span(fixed_kw, fixed_kw)
    cost = (output_kw * (units.cost_per_kwh[:, None] - price)).low.sum(0)
    if price.any():
        v = domain.v[: len(problem.network.buses)]
        cost += (demand_within(problem.loads.exponent, problem.demand()[P], v) * price).low.sum(0)
    return np.asarray(cost * problem.hours)


def narrow_by_cost(problem: Problem, domain: Domain, cutoff: float) -> Floats:
    """Keep voltages to those whose penalty a plan under `cutoff` can pay.

    Returns the most kW that such a plan can lose in each period.
    """
    network, weight, most = problem.network, problem.loss_weight, np.full(problem.periods, np.inf)
    parts = (network.z_pu, network.y_end_pu, network.y_open_pu)
    if cutoff == np.inf or min(weight.min(), *(part.real.min(initial=0) for part in parts)) < 0:
        return most  # losses may earn money
    room = max(cutoff - least_cost(problem, domain).sum(), 0)
    if 0 < problem.penalties.voltage < np.inf:
        beyond_pu = room / np.maximum(problem.penalties.voltage * problem.hours, 1e-12)
        affordable = voltages_within(problem, beyond_pu + TOLERANCE)
        if not affordable.meets(domain.v).all():
            raise EmptyDomainError
        domain.v[:] = affordable.within(domain.v)
    return np.divide(room, weight, out=most, where=weight > 0)


def voltages_within(problem: Problem, beyond_pu: Floats | float) -> Span:
    """The v of buses that pass their limits by no more than so much, in each period."""
    network, taps, edges = problem.network, problem.taps, []
    beyond_pu = np.broadcast_to(beyond_pu, problem.periods)
    for limit_pu, sign in ((network.buses.vmin_pu, -1), (network.buses.vmax_pu, 1)):
        v_pu = np.r_[limit_pu, np.ones(len(taps))][:, None] + sign * beyond_pu
        v_pu = v_pu.clip(_LOWEST_V_PU, _HIGHEST_V_PU)
        v_pu[network.sources.bus] = network.sources.v_pu
        edges.append(v_pu**2)
    v = Span(*edges)
    for tap, bus in enumerate(network.branches.from_bus[taps.branch]):
        gains = taps.gains(tap)
        v[len(network.buses) + tap] = Span(v.low[bus] * gains.min(), v.high[bus] * gains.max())
    return v
