"""The nodes and arcs of the states, in the form that the sweeps read."""

from math import isfinite

import numpy as np

from opt_models.arrays import Floats
from opt_models.bounds.lagrangian.devices import Injector
from opt_models.bounds.lagrangian.ranges import Ranges
from opt_models.bounds.lagrangian.sites import site_buses
from opt_models.bounds.lagrangian.states import NONE, States
from opt_models.bounds.lagrangian.sweeps import P, Q, Unrolled
from opt_models.bounds.lagrangian.terms import ARC, NODE
from opt_models.formulations.per_unit import net_demand
from opt_models.powerflow.grid import SWITCH_PU
from opt_models.problem import Problem
from opt_models.tolerances import TOLERANCE

_UNLIMITED = 1e15  # kVA


def unroll(
    problem: Problem, states: States, ranges: Ranges, v_pu: Floats, units: list[Injector]
) -> Unrolled:
    """`v_pu` is by end of its range, bus and period."""
    (nodes, least), arcs = _nodes(problem, states, v_pu), _arcs(problem, states, v_pu)
    most, sites = nodes["most"], site_buses(problem)
    if problem.siting and len(sites):
        largest = max(kind.kvar for kind in problem.siting.types)
        most[sites] += largest * (v_pu[:, sites] ** (problem.bank_exponent - 1)).max(0)
        arcs["site"] = np.isin(states.row_buses, sites)
    for node, unit in enumerate(units, len(problem.network.buses)):
        v, given = v_pu[:, unit.bus], np.array([unit.p_kw, unit.q_kvar])
        most[node] = np.hypot(*given).max(0) * (v ** (unit.exponent - 1)).max(0)
        least[:, node] = -(given.max(1)[:, None] * v**unit.exponent).max(1)
        for name in ("low", "high", "soft_low", "soft_high"):
            nodes[name][node] = 0  # its options hold its voltage
    most *= states.gain[states.host, None]

    feeds = np.flatnonzero(states.states["direction"] != NONE)
    way, last = states.states["direction"][feeds], states.states["start"] + states.states["last"]
    beyond = np.full((3, len(last), problem.periods), _UNLIMITED) * [[[-1]], [[-1]], [[1]]]
    of_chords = arcs["rating"][np.isin(states.rows["arc"] // 2, states.chords)].sum()
    beyond[2, feeds] = ranges.of(most.T)[way, 1] + 2 * of_chords * states.gain.max()
    z, at_head = problem.network.z_pu, v_pu[:, states.row_buses[last[feeds]]]
    for side, part in ((P, z.real), (Q, z.imag)):  # what a tree loses only adds to a flow
        if (part >= 0).all() and not len(states.chords) and (side == P or not len(sites)):
            beyond[side, feeds] = (ranges.of(least[side].T)[way, 0] / at_head).min(0)
    return Unrolled(states.states, arcs, nodes.T.copy(), beyond.T.copy())


def _nodes(problem: Problem, states: States, v_pu: Floats) -> tuple[np.ndarray, Floats]:
    """By node and period. Also the least kW and kvar that each draws."""
    network, host = problem.network, states.host
    nodes = np.zeros((len(host), problem.periods), NODE)
    at_buses, (low, high) = nodes[: len(network.buses)], v_pu
    nodes["low"], nodes["high"] = v_pu[:, host] - 1
    limits = v_pu
    if isfinite(problem.penalties.voltage):
        limits = np.array([network.buses.vmin_pu, network.buses.vmax_pu])[..., None].clip(low, high)
        at_buses["penalty"] = problem.penalties.voltage * problem.hours
    nodes["soft_low"], nodes["soft_high"] = limits[:, host] - 1
    shunt = states.shunt[:, None]
    least = (np.array([shunt.real, -shunt.imag])[:, None] * v_pu[:, host] ** 2).min(1)
    nodes["least_q"], nodes["most_q"] = np.sort(-shunt.imag * v_pu[:, host], axis=0)
    least[:, len(low) :] = least[:, len(low) :].clip(max=0)  # only some states have these
    for exponent, demand in zip(*net_demand(problem), strict=True):
        p_kw, q_kvar = demand
        least[:, : len(low)] += (demand[:, None] * v_pu**exponent).min(1)
        at_buses["least_q"] += (q_kvar * v_pu ** (exponent - 1)).min(0)
        at_buses["most_q"] += (q_kvar * v_pu ** (exponent - 1)).max(0)
        current, power = (_parabola(e, limits, v_pu) for e in (exponent - 1, exponent))
        for name, size, shape in (
            ("p", p_kw, current),
            ("q", q_kvar, current),
            ("kw", p_kw, power),
        ):
            at_buses[name] += np.stack([size, size, size, abs(size), abs(size)], axis=-1) * shape
        at_buses["most"] += np.hypot(p_kw, q_kvar) * (v_pu ** (exponent - 1)).max(0)
    nodes["p"][..., :2] += shunt.real[..., None]
    nodes["q"][..., :2] -= shunt.imag[..., None]
    nodes["conductance"] = shunt.real
    nodes["most"] += abs(shunt) * high[host]
    return nodes, least


def _parabola(power: float, limits: Floats, reach: Floats) -> Floats:
    """V^power as in `NODE`, fitted between the `limits` of a V that may `reach` further.

    It is Taylor's series, with the cubic term replaced by Chebyshev's nearest line. Its slope is
    furthest out at an end of one of those ranges.
    """
    low, high = limits
    middle, half = (low + high) / 2, (high - low) / 2
    factor = np.cumprod([1, *((power - k) / (k + 1) for k in range(4))])
    value, slope, bend, cubic = (factor[k] * middle ** (power - k) for k in range(4))
    quartic = abs(factor[4]) * np.maximum(low ** (power - 4), high ** (power - 4))
    slope, away = slope + 0.75 * cubic * half**2, 1 - middle
    error = abs(cubic) * half**3 / 4 + quartic * half**4
    at_one = value + slope * away + bend * away**2
    ends = np.concatenate([limits, reach])
    drift = abs(power * ends ** (power - 1) - slope - 2 * bend * (ends - middle)).max(0)
    return np.stack([at_one, slope + 2 * bend * away, bend, error, drift], axis=-1)


def _arcs(problem: Problem, states: States, v_pu: Floats) -> np.ndarray:
    network, rows = problem.network, states.rows
    every = np.zeros(len(rows), ARC)
    for name in ("parent", "node", "share"):
        every[name] = rows[name]
    every["tail_gain"] = every["head_gain"] = 1
    real = rows["arc"] != NONE
    arcs, ratio, (branch, backward) = every[real], rows["ratio"][real], divmod(rows["arc"][real], 2)
    z, span = network.z_pu[branch], np.array([v_pu[0].min(1), v_pu[1].max(1)])
    at_start = span[:, network.branches.from_bus[branch]]
    behind, at_end = at_start / ratio, span[:, network.branches.to_bus[branch]]
    arcs["r"], arcs["x"] = z.real, z.imag
    arcs["tail_gain"], arcs["head_gain"] = np.where([1 - backward, backward], 1 / ratio, 1)
    arcs["step_low"], arcs["step_high"] = np.sort((at_start - behind) * (1 - 2 * backward), axis=0)
    most_sigma, least_sigma = 1 / (behind + at_end)
    arcs["least_sigma"], arcs["most_sigma"] = least_sigma, most_sigma
    arcs["turn"] = abs(z) * most_sigma
    most_fall = np.maximum(behind[1] - at_end[0], at_end[1] - behind[0])
    arcs["sag"] = most_fall * (most_sigma * abs(z)) ** 2
    arcs["rating"] = 1 / least_sigma / np.maximum(abs(z), abs(SWITCH_PU))
    if not isfinite(problem.penalties.current):
        charging = abs(network.y_end_pu[branch]) * np.minimum(behind[1], at_end[1])
        rated = network.max_i_pu[branch] * (1 + TOLERANCE) + charging
        arcs["rating"] = np.minimum(arcs["rating"], rated)
    every[real] = arcs
    return every
