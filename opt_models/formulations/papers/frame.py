"""What the conic and the rectangular model share: all but the physics of the branches.

A model gathers its constraints in `rules`, the terms of its objective in `costs`, and the net
power that devices put into each bus in `p_in` and `q_in`.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from opt_models.formulations.papers.banks import add_existing_banks, add_new_banks, read_banks
from opt_models.formulations.papers.scaling import Scaled
from opt_models.formulations.papers.supply import add_generators, add_sources, read_dispatch
from opt_models.formulations.papers.topology import add_switches
from opt_models.problem.plan import Plan, baseline


def start_model(data: Scaled) -> pyo.Model:
    """Voltages within their limits, switches, and every device's injection."""
    model = pyo.ConcreteModel()
    model.rules, model.costs = pyo.ConstraintList(), []
    model.p_in, model.q_in = defaultdict(float), defaultdict(float)
    low, high = data.v_low, data.v_high
    model.v = pyo.Var(data.buses, data.periods, bounds=lambda _, *at: (low[at], high[at]))
    model.v_sq = pyo.Var(
        data.buses, data.periods, bounds=lambda _, *at: (low[at] ** 2, high[at] ** 2)
    )
    add_switches(model, data)
    _add_loads(model, data)
    add_sources(model, data)
    add_generators(model, data)
    add_existing_banks(model, data)
    add_new_banks(model, data)
    return model


def _add_loads(model: pyo.Model, data: Scaled) -> None:
    """Each part of a load draws its power at 1 pu × V^exponent."""
    for exponent, power in data.demand.items():
        for bus, t in np.argwhere(power).tolist():
            v = model.v[bus, t]
            factor = {0.0: 1, 1.0: v, 2.0: model.v_sq[bus, t]}.get(exponent, v**exponent)
            model.p_in[bus, t] -= float(power[bus, t].real) * factor
            model.q_in[bus, t] -= float(power[bus, t].imag) * factor


def minimise_cost(model: pyo.Model, data: Scaled) -> None:
    """The devices' costs + Σ price × hours × R I², from the model's `i_sq`."""
    weight = np.outer(data.z.real, data.problem.loss_weight) * data.base_kva
    losses = sum(float(weight[at]) * i_sq for at, i_sq in model.i_sq.items())
    model.cost = pyo.Objective(expr=losses + sum(model.costs))


def read_plan(model: pyo.Model, data: Scaled) -> Plan:
    closed = np.array([y.value > 0.5 for y in model.closed.values()], bool)
    steps_on, new_banks = read_banks(model, data)
    p_kw, q_kvar = read_dispatch(model, data)
    return replace(
        baseline(data.problem),
        closed=np.repeat(closed[:, None], len(data.periods), axis=1),
        steps_on=steps_on,
        new_banks=new_banks,
        p_kw=p_kw,
        q_kvar=q_kvar,
    )
