"""Home-Ortiz, Vargas, Macedo and Romero's mixed-integer second-order cone model.

Branch flows on one tree for all load levels, with big-M switches. `p` and `q` are measured at a
branch's `to_bus`. Equation numbers are the paper's.
"""

import pyomo.environ as pyo

from opt_models.formulations.papers.frame import minimise_cost, start_model
from opt_models.formulations.papers.scaling import Scaled
from opt_models.formulations.papers.topology import choose_parents, hold_if_closed

_CONSTANT_CURRENT = 1.0


def build(data: Scaled) -> pyo.Model:
    model = start_model(data)
    model.p, model.q = pyo.Var(data.branches, data.periods), pyo.Var(data.branches, data.periods)
    model.i_sq = pyo.Var(data.branches, data.periods, within=pyo.NonNegativeReals)
    choose_parents(model, data)
    _limit_flows(model, data)
    _balance_power(model, data)
    _drop_squared_voltage(model, data)
    if not is_relaxation(data):
        _drop_voltage_linearly(model, data)
    minimise_cost(model, data)
    return model


def is_relaxation(data: Scaled) -> bool:
    """Only constant-current loads need V itself, and with it the approximation (7)."""
    return _CONSTANT_CURRENT not in data.demand


def _limit_flows(model: pyo.Model, data: Scaled) -> None:
    """V² I² ≥ P² + Q² (5); I² ≤ Ī² y (11); |P|, |Q| ≤ V̄ Ī y (12), (13)."""
    for branch, (_, head) in enumerate(data.ends):
        for t in data.periods:
            at, closed = (branch, t), model.closed[branch]
            p, q, i_sq = model.p[at], model.q[at], model.i_sq[at]
            most = data.v_high[head, t] * data.i_max[at]
            p.bounds = q.bounds = -most, most
            model.rules.add(p**2 + q**2 <= model.v_sq[head, t] * i_sq)
            model.rules.add(i_sq <= data.i_max[at] ** 2 * closed)
            for flow in (p, -p, q, -q):
                model.rules.add(flow <= most * closed)


def _balance_power(model: pyo.Model, data: Scaled) -> None:
    """What arrives at a bus, less what leaves it with its losses, meets its load: (2), (3)."""
    for flow, net, impedance in (
        (model.p, model.p_in.copy(), data.z.real),
        (model.q, model.q_in.copy(), data.z.imag),
    ):
        for branch, (tail, head) in enumerate(data.ends):
            for t in data.periods:
                net[head, t] = net[head, t] + flow[branch, t]
                sent = flow[branch, t] + impedance[branch] * model.i_sq[branch, t]
                net[tail, t] = net[tail, t] - sent
        for surplus in net.values():
            model.rules.add(surplus == 0)


def _drop_squared_voltage(model: pyo.Model, data: Scaled) -> None:
    """Vᵢ² − Vⱼ² = 2(RP + XQ) + Z² I² along a closed branch: (4), (6)."""
    for branch, (tail, head) in enumerate(data.ends):
        z = data.z[branch]
        for t in data.periods:
            drop = 2 * (z.real * model.p[branch, t] + z.imag * model.q[branch, t])
            drop += abs(z) ** 2 * model.i_sq[branch, t]
            hold_if_closed(model, branch, model.v_sq[tail, t], model.v_sq[head, t], drop)


def _drop_voltage_linearly(model: pyo.Model, data: Scaled) -> None:
    """Vᵢ − Vⱼ = RP + XQ along a closed branch: (7), (8)."""
    for branch, (tail, head) in enumerate(data.ends):
        z = data.z[branch]
        for t in data.periods:
            drop = z.real * model.p[branch, t] + z.imag * model.q[branch, t]
            hold_if_closed(model, branch, model.v[tail, t], model.v[head, t], drop)
