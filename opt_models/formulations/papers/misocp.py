"""Home-Ortiz, Vargas, Macedo and Romero's mixed-integer second-order cone model.

It is the plain network part, with the paper's own V for constant-current loads and without the
rows that the paper lacks. Equation numbers are the paper's.
"""

import math

from opt_models.formulations.branch_flow import add_branches, add_loads, add_voltages
from opt_models.formulations.ceilings import find_ceilings
from opt_models.formulations.model import ModelBuilder
from opt_models.formulations.radiality import add_switches, choose_parents, hold_if_closed

_CONSTANT_CURRENT = 1.0


def add_network(model: ModelBuilder) -> None:
    add_voltages(model)
    volts = {
        at: model.variable("volts", at, math.sqrt(v.lb), math.sqrt(v.ub))
        for at, v in model.v.items()
        if not is_relaxation(model)
    }
    add_loads(model, lambda bus, t, _: volts[bus, t])
    add_switches(model)
    choose_parents(model)
    flows = add_branches(model, find_ceilings(model.network, model.domain))
    for (branch, t), flow in flows.items() if volts else ():  # Vᵢ − Vⱼ = RP + XQ: (7), (8)
        z, (p, q) = complex(model.network.z[branch]), flow.series
        hold_if_closed(model, "linear_drop", branch, t, volts, z.real * p + z.imag * q)


def is_relaxation(model: ModelBuilder) -> bool:
    """Only constant-current loads need V itself, and with it the approximation (7)."""
    return not model.network.demand[model.network.exponents == _CONSTANT_CURRENT].any()
