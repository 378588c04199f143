"""Reads losses, supply and broken limits off a solved sweep."""

import math
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Floats
from opt_models.features import Feature
from opt_models.powerflow.grid import BUSES, MEMBERS, NONE, Grid, Lanes, Layout
from opt_models.problem import Problem
from opt_models.runtime.jit import step
from opt_models.runtime.simd import PACK, get, larger, put, root
from opt_models.runtime.structs import struct
from opt_models.tolerances import POWER_TOLERANCE_KVA, TOLERANCE

P_FROM, Q_FROM, CURRENT_SQUARED, LOSS = range(4)  # rows of Lanes.spare after measure_branch
_NEED_SUPPLY = (Feature.SOURCE_LIMITS, Feature.ENERGY_OBJECTIVE, Feature.PEAK_CHARGE)


@struct
class FlowLimits(NamedTuple):
    """The limits that depend on the power flow, with voltages and currents squared.

    Those with a finite price are soft. Each source's supply is totalled only if `on_sources`.
    """

    u_min: Floats
    u_max: Floats
    i2_max: Floats
    source_kva: Floats
    source_min_pf: float
    source_min_q: float
    slack_kva: float
    on_sources: bool
    voltage_price: float
    current_price: float


def make_limits(problem: Problem, leeway: float = 1.0) -> FlowLimits:
    """The limits, the hard ones widened by `leeway` times the AC check's tolerances."""
    network, slack, slack_kva = problem.network, leeway * TOLERANCE, leeway * POWER_TOLERANCE_KVA
    prices = problem.penalties
    v_slack, i_slack = (slack * math.isinf(price) for price in (prices.voltage, prices.current))
    return FlowLimits(
        u_min=np.maximum(network.buses.vmin_pu - v_slack, 0) ** 2,
        u_max=(network.buses.vmax_pu + v_slack) ** 2,
        i2_max=(network.max_i_pu * (1 + i_slack)) ** 2,
        source_kva=network.sources.max_kva * (1 + slack),
        source_min_pf=float(problem.source_min_pf),
        source_min_q=-math.inf if problem.source_absorbs_q else -slack_kva,
        slack_kva=slack_kva,
        on_sources=not problem.features.isdisjoint(_NEED_SUPPLY),
        voltage_price=float(prices.voltage),
        current_price=float(prices.current),
    )


@step
def clear_totals(lanes: Lanes, width: int, supply: bool) -> None:
    for t in range(width):
        lanes.loss[t] = lanes.excess[t] = lanes.penalty[t] = 0.0
    for source in range(len(lanes.supply_p) if supply else 0):
        for t in range(width):
            lanes.supply_p[source, t] = lanes.supply_q[source, t] = 0.0


@step
def measure_branch(grid: Grid, layout: Layout, lanes: Lanes, width: int, branch: int) -> None:
    """Fill `lanes.spare` for one branch, and add what it takes from any source at its ends."""
    start, end, gear = grid.from_bus[branch], grid.to_bus[branch], grid.ratio_row[branch]
    sign, r, x = layout.sign[branch], grid.z[branch].real, grid.z[branch].imag
    y_from = y_to = grid.y_end[branch]
    if sign == 0:
        y_from = grid.y_open[branch] if grid.live_bus[branch] == start else 0j
        y_to = grid.y_open[branch] if grid.live_bus[branch] == end else 0j
    source_from, source_to = grid.source_of[start], grid.source_of[end]
    for t in range(width):
        e, f = lanes.e[end, t], lanes.f[end, t]
        u_from = lanes.e[start, t] ** 2 + lanes.f[start, t] ** 2
        u_from = u_from if gear == NONE else u_from / lanes.ratio[gear, t] ** 2
        u_to, p, q, squared = e * e + f * f, 0.0, 0.0, 0.0
        if sign != 0:
            jr, ji = sign * lanes.jr[branch, t], sign * lanes.ji[branch, t]
            p, q, squared = e * jr + f * ji, f * jr - e * ji, jr * jr + ji * ji
        elif y_from == 0:  # a parted end may be dead, or hold another trial's voltage
            u_from, u_to = 1.0, u_to if y_to != 0 else 1.0
        else:
            u_to = 1.0
        p_from, q_from = p + r * squared + y_from.real * u_from, q + x * squared
        q_from -= y_from.imag * u_from
        p_to, q_to = y_to.real * u_to - p, -y_to.imag * u_to - q
        lanes.spare[P_FROM, t], lanes.spare[Q_FROM, t] = p_from, q_from
        lanes.spare[CURRENT_SQUARED, t] = max(
            (p_from * p_from + q_from * q_from) / u_from, (p_to * p_to + q_to * q_to) / u_to
        )
        lanes.spare[LOSS, t] = r * squared + y_from.real * u_from + y_to.real * u_to
        if source_from != NONE:
            lanes.supply_p[source_from, t] += p_from
            lanes.supply_q[source_from, t] += q_from
        if source_to != NONE:
            lanes.supply_p[source_to, t] += p_to
            lanes.supply_q[source_to, t] += q_to


@step
def add_own_demand(grid: Grid, lanes: Lanes, width: int) -> None:
    """Add to each source's supply what its own bus draws."""
    for source, bus in enumerate(grid.source_bus):
        for term, power in enumerate(grid.exponent):
            for t in range(width):
                p, q = lanes.p[term, bus, t], lanes.q[term, bus, t]
                if p != 0 or q != 0:
                    lanes.supply_p[source, t] += p * lanes.e[bus, t] ** power
                    lanes.supply_q[source, t] += q * lanes.e[bus, t] ** power


@step
def add_totals(grid: Grid, layout: Layout, lanes: Lanes, width: int, limits: FlowLimits) -> None:
    """Add the laid-out feeders' losses, penalties and relative excess over hard limits."""
    loss, excess, penalty = lanes.loss, lanes.excess, lanes.penalty
    for k in range(layout.counts[MEMBERS]):
        branch = layout.members[k]
        most, r = limits.i2_max[branch], grid.z[branch].real
        priced = limits.current_price < math.inf and most < math.inf
        plain = (
            grid.y_end[branch] == 0
            and not priced
            and not (
                limits.on_sources
                and max(grid.source_of[grid.from_bus[branch]], grid.source_of[grid.to_bus[branch]])
                >= 0
            )
        )
        if not plain:
            measure_branch(grid, layout, lanes, width, branch)
            for t in range(width):
                loss[t] += lanes.spare[LOSS, t]
                loading = max(lanes.spare[CURRENT_SQUARED, t] / most, 1.0)
                if priced:
                    penalty[t] += limits.current_price * (math.sqrt(loading) - 1)
                else:
                    excess[t] += (loading - 1) / 2
        elif layout.sign[branch] != 0:
            for t in range(0, width, PACK):
                jr, ji = get(lanes.jr, (branch, t)), get(lanes.ji, (branch, t))
                squared = jr * jr + ji * ji
                put(loss, (t,), get(loss, (t,)) + r * squared)
                if most < math.inf:
                    put(excess, (t,), get(excess, (t,)) + larger(0, squared / most - 1) * 0.5)
    for k in range(layout.counts[BUSES]):
        bus = layout.order[k]
        low, high = limits.u_min[bus], limits.u_max[bus]
        for t in range(0, width, PACK):
            e, f = get(lanes.e, (bus, t)), get(lanes.f, (bus, t))
            u = e * e + f * f
            if limits.voltage_price < math.inf:
                v = root(u)
                beyond = larger(0, larger(math.sqrt(low) - v, v - math.sqrt(high)))
                put(penalty, (t,), get(penalty, (t,)) + beyond * limits.voltage_price)
            else:
                beyond = larger(0, larger(low - u, u - high))
                put(excess, (t,), get(excess, (t,)) + beyond * 0.5)


@step
def add_source_excess(lanes: Lanes, width: int, limits: FlowLimits) -> None:
    for source in range(len(lanes.supply_p)):
        for t in range(width):
            p, q = lanes.supply_p[source, t], lanes.supply_q[source, t]
            kva = math.sqrt(p * p + q * q)
            beyond = max(kva - limits.source_kva[source], 0.0) + max(limits.source_min_q - q, 0.0)
            beyond += max(limits.source_min_pf * kva - abs(p) - limits.slack_kva, 0.0)
            lanes.excess[t] += beyond / max(kva, 1.0)
