"""A set of plans, described by the options and ranges that are still open."""

from dataclasses import dataclass, field

import numpy as np

from opt_models.arrays import Flags, Floats
from opt_models.bounds.milp.bands import Span
from opt_models.bounds.milp.circuit import P, tap_gains
from opt_models.problem import Problem
from opt_models.tolerances import POWER_TOLERANCE_KVA, TOLERANCE

FORWARD, BACKWARD, OPEN = range(3)  # the last axis of `Domain.branches`
_LOWEST_V_PU, _HIGHEST_V_PU = 0.01, 10.0  # stand in for limits that are absent

ChoiceKey = tuple[str, int, int]  # what is chosen, for which element, in which period or stage


class EmptyDomainError(Exception):
    """No plan of the domain keeps the limits and costs less than the cutoff."""


@dataclass(frozen=True, eq=False)
class Domain:
    """A stage is the periods that share a tree: all of them, or each alone under `per_period`."""

    branches: Flags  # by stage, branch of the circuit, and FORWARD, BACKWARD or OPEN
    v: Span  # squared, by bus of the circuit and period
    output: Span  # in kW and kvar, by P or Q, generator and period
    options: dict[ChoiceKey, Flags] = field(default_factory=dict)  # an absent choice has them all

    def copy(self) -> "Domain":
        return Domain(self.branches.copy(), self.v.copy(), self.output.copy(), dict(self.options))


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
    return Domain(branches, _voltage_limits(problem), _output_limits(problem))


def least_generation_cost(problem: Problem, domain: Domain) -> Floats:
    """By period."""
    units = problem.generators
    fixed_kw = units.p_kw * ~units.dispatchable[:, None]
    output_kw = domain.output[P] + Span(fixed_kw, fixed_kw)
    return np.asarray((output_kw * units.cost_per_kwh[:, None]).low.sum(0) * problem.hours)


def _voltage_limits(problem: Problem) -> Span:
    network, taps = problem.network, problem.taps
    edges = []
    for limit_pu in (network.buses.vmin_pu - TOLERANCE, network.buses.vmax_pu + TOLERANCE):
        limit_pu = np.r_[limit_pu.clip(_LOWEST_V_PU, _HIGHEST_V_PU), np.ones(len(taps))]
        v_pu = np.repeat(limit_pu[:, None], problem.periods, axis=1)
        v_pu[network.sources.bus] = network.sources.v_pu
        edges.append(v_pu**2)
    v = Span(*edges)
    for tap, bus in enumerate(network.branches.from_bus[taps.branch]):
        gains = tap_gains(problem, tap)
        v[len(network.buses) + tap] = Span(v.low[bus] * gains.min(), v.high[bus] * gains.max())
    return v


def _output_limits(problem: Problem) -> Span:
    units, slack = problem.generators, POWER_TOLERANCE_KVA
    max_kva = units.max_kva[:, None]
    top = np.minimum(units.p_kw, max_kva) + slack
    reach = np.minimum(top * units.max_q_per_p[:, None], max_kva)
    low = np.array([0 * top, np.maximum(units.q_min_kvar[:, None], -reach)]) - slack
    high = np.array([top, np.minimum(units.q_max_kvar[:, None], reach) + slack])
    chosen = units.dispatchable[:, None]
    return Span(np.where(chosen, low, 0), np.where(chosen, high, 0))
