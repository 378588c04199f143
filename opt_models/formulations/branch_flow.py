"""The plain network part: a voltage at every bus, and a flow in every branch."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from opt_models.arrays import Flags, Floats
from opt_models.devices.base import Linear
from opt_models.formulations.branches import Flows, add_branch, record_flow
from opt_models.formulations.ceilings import Ceilings, current_limits, find_ceilings
from opt_models.formulations.domain import ArcRanges
from opt_models.formulations.flow_limits import large_exporters, limit_flows
from opt_models.formulations.model import Detail, ModelBuilder, is_number
from opt_models.formulations.per_unit import LOSS, P, Q
from opt_models.formulations.radiality import (
    add_switches,
    choose_parents,
    forbid_islands,
    trace_path,
)
from opt_models.problem import Problem
from opt_models.topology.chains import connected_parts


def add_network(model: ModelBuilder, near_pu: Floats) -> None:
    """Loads that are neither constant power nor impedance are expanded about `near_pu`."""
    ceilings = find_ceilings(model.network, model.domain)
    add_voltages(model)
    add_loads(model, _expansion(model, near_pu))
    add_switches(model)
    feeds, unloaded = choose_parents(model), may_need_no_supply(model)
    traced = large_exporters(model, ceilings) if model.detail == Detail.TIGHT else []
    paths = {bus: trace_path(model, feeds, bus) for bus in traced}
    unloaded[traced] = False
    forbid_islands(model, feeds, unloaded)
    flows = add_branches(model, ceilings)
    limit_flows(model, ceilings, flows, feeds, paths)
    if model.detail == Detail.TIGHT:
        _add_angles(model, flows)


def add_voltages(model: ModelBuilder) -> None:
    """v within its range, at each bus and behind each tap changer."""
    buses, v = len(model.problem.network.buses), model.domain.v
    for bus in range(model.network.buses):
        family, kind, element = (
            ("v", "bus", bus) if bus < buses else ("v_tapped", "tap", bus - buses)
        )
        for t in model.periods:
            at = model.id(kind, element), t
            model.v[bus, t] = model.variable(family, at, v.low[bus, t], v.high[bus, t])


def add_loads(model: ModelBuilder, power_of: Callable[[int, int, float], Linear]) -> None:
    """Each part of a load draws its power at 1 pu × V^exponent: 1, v, or else `power_of`."""
    network = model.network
    for exponent, demand in zip(network.exponents.tolist(), network.demand, strict=True):
        for bus, t in np.argwhere(demand.any(0)).tolist():
            linear = {0: 1, 2: model.v[bus, t]}
            factor = linear[exponent] if exponent in linear else power_of(bus, t, exponent)
            model.balances[bus, t].draw(*(part * factor for part in demand[:, bus, t].tolist()))


def _expansion(model: ModelBuilder, near_pu: Floats) -> Callable[[int, int, float], Linear]:
    """To first order in v. A tight model has V too, and goes to second order in that."""
    volts: dict[tuple[int, int], Linear] = {}

    def power_of(bus: int, t: int, exponent: float) -> Linear:
        v, near = model.v[bus, t], float(near_pu[bus, t])
        if model.detail < Detail.TIGHT:
            return near**exponent * (1 + exponent / 2 * (v / near**2 - 1))
        if (bus, t) not in volts:
            at = model.id("bus", bus), t
            volts[bus, t] = model.variable("volts", at, math.sqrt(v.lb), math.sqrt(v.ub))
            model.constrain("volts_tight", at, volts[bus, t] ** 2 == v)
        ratio = volts[bus, t] / near
        curve = exponent * (exponent - 1) / 2 * (v / near**2 - 2 * ratio + 1)
        return near**exponent * (1 + exponent * (ratio - 1) + curve)

    return power_of


def may_need_no_supply(model: ModelBuilder) -> Flags:
    """The buses at which, in some period, nothing need be drawn, or something may be given."""
    network, units = model.network, model.network.outputs
    demand = network.demand[:, P]
    unloaded = np.asarray((demand.min(0) < 0) | (demand.max(0) <= 0)).sum(1) > 0
    unloaded[units.bus[units.chosen]] = True
    return np.asarray(unloaded[: len(model.problem.network.buses)])


def add_branches(model: ModelBuilder, ceilings: Ceilings) -> Flows:
    """Every branch that may close, and the charging of cables that may be open."""
    problem, network, v, flows = model.problem, model.network, model.domain.v, {}
    most = current_limits(network, v, np.full(problem.periods, np.inf))
    looped = np.r_[on_loops(problem), np.zeros(len(problem.taps), bool)]
    most[~looped] = np.minimum(most[~looped], ((1 + looped.any()) * ceilings.current) ** 2)
    branches = problem.network.branches
    for branch, buses in enumerate(np.column_stack([branches.from_bus, branches.to_bus]).tolist()):
        tail, head = network.tail[2 * branch : 2 * branch + 2].tolist()
        for t in model.periods:
            closed, ends = model.quantity("closed", branch, t), (model.v[tail, t], model.v[head, t])
            on = _switched_ends(model, branch, t, closed) if not is_number(closed) else ends
            if not is_number(closed) or closed:
                at = model.id("branch", branch), t
                ranges = ArcRanges.either_way(most[branch, t], v[head, t])
                flow = flows[branch, t] = add_branch(model, 2 * branch, t, at, ranges, on, closed)
                model.balances[buses[0], t].draw(*flow.sent)
                model.balances[buses[1], t].give(*flow.received)
            if network.y_open[branch] and not (is_number(closed) and closed):
                end = network.live_arc[branch] % 2
                off = ends[end] if is_number(closed) else ends[end] - on[end]
                draw = [k * off for k in network.charging(2 * branch + end).tolist()]
                model.balances[buses[end], t].draw(draw[P], draw[Q])
                model.losses[t].append(draw[LOSS])
                if end == 0:
                    record_flow(model, branch, t, (draw[P], draw[Q]))
    return flows


def _switched_ends(
    model: ModelBuilder, branch: int, t: int, closed: Linear
) -> tuple[Linear, Linear]:
    """The v that a switch's equations see at its ends.

    The voltage drop has a slack, which is 0 when it is closed: Home-Ortiz's (4) and (6). A cable
    needs v × closed itself, for its shunts.
    """
    network, at, copies = model.network, (model.id("branch", branch), t), []
    buses = network.tail[2 * branch : 2 * branch + 2].tolist()
    if not network.y_end[branch]:
        tail, head = (model.domain.v[bus, t] for bus in buses)
        apart = (head * (1 / network.gain[2 * branch]) + tail * -1).or_zero()
        slack = model.switched("slack", at, apart, 1 - closed)
        return model.v[buses[0], t] + slack, model.v[buses[1], t]
    for end, bus in zip(("from", "to"), buses, strict=True):
        span = model.domain.v[bus, t]
        copies.append(model.switched(f"v_{end}", at, span, closed))
        model.confine(f"v_{end}_open", at, model.v[bus, t] - copies[-1], span, 1 - closed)
    return copies[0], copies[1]


def on_loops(problem: Problem) -> Flags:
    """The branches that are always closed, less every dead end. All sources count as one bus."""
    network, branches = problem.network, problem.network.branches
    node = np.where(network.is_source, network.sources.bus[0], np.arange(len(network.buses)))
    ends, kept = node[[branches.from_bus, branches.to_bus]], branches.closed & ~problem.free
    while True:
        degree = np.bincount(ends[:, kept].ravel(), minlength=len(node))
        if not (tips := kept & (degree[ends] == 1).any(0)).any():
            return kept
        kept = kept & ~tips


def _add_angles(model: ModelBuilder, flows: Flows) -> None:
    """V(from) × conj V(to) = ratio × (v(to) + z conj S), with each V a phasor, on closed loops."""
    problem, network, taps = model.problem, model.problem.network, model.problem.taps
    branches, looped = network.branches, np.flatnonzero(on_loops(problem))
    ends = branches.from_bus[looped], branches.to_bus[looped]
    part = connected_parts(len(network.buses), np.column_stack(ends), looped[:0])
    buses = np.unique(ends)
    angles = dict(zip(network.sources.bus.tolist(), network.sources.angle_degree, strict=True))
    for bus in buses.tolist():
        if part[bus] not in part[list(angles)]:
            angles[bus] = 0.0
    for t in model.periods:
        phasor = {bus: _add_phasor(model, bus, t, angles.get(bus)) for bus in buses.tolist()}
        for branch, start, end in np.column_stack([looped, *ends]).tolist():
            (a, b), (c, d), (p, q) = phasor[start], phasor[end], flows[branch, t].series
            z, ratio = complex(model.network.z[branch]), float(branches.ratio[branch])
            for tap in np.flatnonzero(taps.branch == branch).tolist():
                ratio *= 1 + float(taps.step_pu[tap]) * model.quantity("tap_pos", tap, t)
            turn = cmath.rect(1, math.radians(branches.shift_degree[branch]))
            real, imaginary = model.v[end, t] + z.real * p + z.imag * q, z.imag * p - z.real * q
            at = model.id("branch", branch), t
            model.constrain(
                "cosine_tight",
                at,
                a * c + b * d == ratio * (turn.real * real - turn.imag * imaginary),
            )
            model.constrain(
                "sine_tight",
                at,
                b * c - a * d == ratio * (turn.imag * real + turn.real * imaginary),
            )


def _add_phasor(
    model: ModelBuilder, bus: int, t: int, degrees: float | None
) -> tuple[Linear, Linear]:
    v, at = model.v[bus, t], (model.id("bus", bus), t)
    most = math.sqrt(v.ub)
    if degrees is None:
        parts = [model.variable(name, at, -most, most) for name in ("v_real", "v_imaginary")]
        model.constrain("phasor_tight", at, parts[0] ** 2 + parts[1] ** 2 == v)
        return parts[0], parts[1]
    size = model.variable("v_reference", at, math.sqrt(v.lb), most)
    model.constrain("phasor_tight", at, size**2 == v)
    return math.cos(math.radians(degrees)) * size, math.sin(math.radians(degrees)) * size
