"""Substations and generators. Equation numbers are Home-Ortiz's."""

import math

import numpy as np
import pyomo.environ as pyo

from opt_models.arrays import Floats
from opt_models.formulations.papers.scaling import Scaled
from opt_models.tolerances import TOLERANCE


def add_sources(model: pyo.Model, data: Scaled) -> None:
    """P² + Q² ≤ S² (14), and the limits that Mahdavi puts on a substation's reactive power."""
    problem, sources = data.problem, data.problem.network.sources
    index = range(len(sources)), data.periods
    model.source_p, model.source_q = pyo.Var(*index), pyo.Var(*index)
    for (source, t), p in model.source_p.items():
        q, bus = model.source_q[source, t], int(sources.bus[source])
        model.p_in[bus, t] += p
        model.q_in[bus, t] += q
        if math.isfinite(max_kva := sources.max_kva[source] * (1 + TOLERANCE)):
            model.rules.add(p**2 + q**2 <= (max_kva / data.base_kva) ** 2)
        if not problem.source_absorbs_q:
            q.setlb(-data.slack)
    if problem.source_min_pf:
        _limit_power_factor(model, data)


def _limit_power_factor(model: pyo.Model, data: Scaled) -> None:
    """|Q| ≤ |P| tan φ. Where power can flow back, a binary picks the sign of P."""
    problem = data.problem
    slope = math.tan(math.acos(problem.source_min_pf))
    model.exports = pyo.Var(model.source_p.index_set(), within=pyo.Binary)
    lowest_kw = sum(np.minimum(*_ends_of_band(data, exponent)) for exponent in data.demand)
    if not len(problem.generators) and np.all(lowest_kw >= 0):
        model.exports.fix(0)
    for (source, t), p in model.source_p.items():
        q, exports = model.source_q[source, t], model.exports[source, t]
        big = (1 + slope) * data.s_max[t]
        for signed_q in (q, -q):
            model.rules.add(signed_q <= slope * (p + data.slack) + big * exports)
            model.rules.add(signed_q <= slope * (data.slack - p) + big * (1 - exports))


def _ends_of_band(data: Scaled, exponent: float) -> tuple[Floats, Floats]:
    p = data.demand[exponent].real
    return p * data.v_low**exponent, p * data.v_high**exponent


def add_generators(model: pyo.Model, data: Scaled) -> None:
    """0 ≤ P ≤ available, P² + Q² ≤ S² and |Q| ≤ P tan φ: (15)-(17). A fixed unit has no choice."""
    problem, units, base = data.problem, data.problem.generators, data.base_kva
    index = range(len(units)), data.periods
    model.unit_p, model.unit_q = pyo.Var(*index), pyo.Var(*index)
    for (unit, t), p in model.unit_p.items():
        q, bus = model.unit_q[unit, t], int(units.bus[unit])
        model.p_in[bus, t] += p
        model.q_in[bus, t] += q
        model.costs.append(units.cost_per_kwh[unit] * problem.hours[t] * base * p)
        if not units.dispatchable[unit]:
            p.fix(units.p_kw[unit, t] / base)
            q.fix(units.q_kvar[unit, t] / base)
            continue
        p.bounds = 0, units.p_kw[unit, t] / base
        q.bounds = units.q_min_kvar[unit] / base, units.q_max_kvar[unit] / base
        model.rules.add(q <= units.max_q_per_p[unit] * p)
        model.rules.add(-q <= units.max_q_per_p[unit] * p)
        if math.isfinite(units.max_kva[unit]):
            model.rules.add(p**2 + q**2 <= (units.max_kva[unit] / base) ** 2)


def read_dispatch(model: pyo.Model, data: Scaled) -> tuple[Floats, Floats]:
    """In kW and kvar, pulled inside the limits that the solver holds only to its tolerance."""
    units = data.problem.generators
    p_kw, q_kvar = (
        np.reshape([var.value for var in output.values()], units.p_kw.shape) * data.base_kva
        for output in (model.unit_p, model.unit_q)
    )
    chosen, max_kva = units.dispatchable[:, None], units.max_kva[:, None]
    p_kw = p_kw.clip(0, np.minimum(units.p_kw, max_kva))
    reach = np.minimum(p_kw * units.max_q_per_p[:, None], np.sqrt(abs(max_kva**2 - p_kw**2)))
    q_kvar = q_kvar.clip(-reach, reach).clip(units.q_min_kvar[:, None], units.q_max_kvar[:, None])
    return np.where(chosen, p_kw, units.p_kw), np.where(chosen, q_kvar, units.q_kvar)
