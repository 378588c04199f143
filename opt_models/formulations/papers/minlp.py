"""Montoya, Gil-González, Grisales-Noreña, Giral-Ramírez and Molina-Cabrera's rectangular MINLP.

The exact power flow in real and imaginary voltages and currents, on one tree for all periods.
Equation numbers are the paper's.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from opt_models.arrays import Floats
from opt_models.formulations.papers.frame import minimise_cost, start_model
from opt_models.formulations.papers.scaling import Scaled
from opt_models.formulations.papers.topology import choose_parents, count_branches, hold_if_closed


def build(data: Scaled) -> pyo.Model:
    model = start_model(data)
    _add_voltages(model, data)
    _add_currents(model, data)
    count_branches(model, data)
    if not _every_bus_needs_supply(data):
        choose_parents(model, data)
    _obey_ohms_law(model, data)
    _balance_power(model, data)
    minimise_cost(model, data)
    return model


def is_relaxation(data: Scaled) -> bool:
    """The model is the problem itself, unless it must assume a floor for Vr."""
    return bool((_least_real_voltage(data) > 0).all())


def _reach(data: Scaled) -> Floats:
    """By period, how far a voltage phasor can lie from its source's: Σ |Z| Ī."""
    return np.asarray(abs(data.z) @ data.i_max)


def _least_real_voltage(data: Scaled) -> Floats:
    """By bus and period, the least Vr within `_reach` of a source, from the law of cosines."""
    source = data.problem.network.sources.v_pu[:, None]
    return np.asarray(((data.v_low**2 + source**2 - _reach(data) ** 2) / (2 * source)).min(0))


def _every_bus_needs_supply(data: Scaled) -> bool:
    """If not, (10) alone would let a bus be cut off in order to close a loop elsewhere."""
    drawn = sum(data.demand.values(), np.zeros(data.v_low.shape)).real
    loaded = (drawn > 0).any(1) | data.problem.network.is_source
    return bool(loaded.all()) and not data.problem.generators.dispatchable.any()


def _add_voltages(model: pyo.Model, data: Scaled) -> None:
    """V² = Vr² + Vi², within its limits: (7), (9). A tree's flows ignore its source's angle."""
    sources, index = data.problem.network.sources, (data.buses, data.periods)
    low = _least_real_voltage(data) if is_relaxation(data) else data.v_low / 2  # the paper's floor
    high = data.v_high
    side = np.minimum(np.sqrt(high**2 - low**2), _reach(data))
    model.v_re = pyo.Var(*index, bounds=lambda _, *at: (low[at], high[at]))
    model.v_im = pyo.Var(*index, bounds=lambda _, *at: (-side[at], side[at]))
    for (source, t), v_pu in np.ndenumerate(sources.v_pu):
        model.v_re[sources.bus[source], t].bounds = v_pu, v_pu
        model.v_im[sources.bus[source], t].bounds = 0, 0
    for at, v_sq in model.v_sq.items():
        model.rules.add(v_sq == model.v_re[at] ** 2 + model.v_im[at] ** 2)
        if data.demand.keys() - {0, 2}:
            model.rules.add(v_sq == model.v[at] ** 2)


def _add_currents(model: pyo.Model, data: Scaled) -> None:
    """I² = Ir² + Ii² ≤ Ī², and none flows in an open branch: (6), (8)."""
    most, index = data.i_max, (data.branches, data.periods)
    model.i_re = pyo.Var(*index, bounds=lambda _, *at: (-most[at], most[at]))
    model.i_im = pyo.Var(*index, bounds=lambda _, *at: (-most[at], most[at]))
    model.i_sq = pyo.Var(*index, bounds=lambda _, *at: (0, most[at] ** 2))
    for at, i_sq in model.i_sq.items():
        real, imaginary = model.i_re[at], model.i_im[at]
        model.rules.add(i_sq >= real**2 + imaginary**2)
        for part in (real, -real, imaginary, -imaginary):
            model.rules.add(part <= most[at] * model.closed[at[0]])


def _obey_ohms_law(model: pyo.Model, data: Scaled) -> None:
    """I = y ΔV / Z: (4), (5). It is multiplied by Z, which may be zero, and linearised exactly."""
    for branch, (tail, head) in enumerate(data.ends):
        r, x = data.z[branch].real, data.z[branch].imag
        for t in data.periods:
            i_re, i_im = model.i_re[branch, t], model.i_im[branch, t]
            for v, drop in ((model.v_re, r * i_re - x * i_im), (model.v_im, x * i_re + r * i_im)):
                hold_if_closed(model, branch, v[tail, t], v[head, t], drop)


def _balance_power(model: pyo.Model, data: Scaled) -> None:
    """P + jQ = V × conj(the current that leaves a bus): (2), (3)."""
    model.out_re, model.out_im = pyo.Var(model.v.index_set()), pyo.Var(model.v.index_set())
    for current, out in ((model.i_re, model.out_re), (model.i_im, model.out_im)):
        leaving: dict[tuple[int, int], Any] = defaultdict(float)
        for branch, (tail, head) in enumerate(data.ends):
            for t in data.periods:
                leaving[tail, t] += current[branch, t]
                leaving[head, t] -= current[branch, t]
        for at, total in out.items():
            model.rules.add(total == leaving[at])
    for at, out_re in model.out_re.items():
        out_im, v_re, v_im = model.out_im[at], model.v_re[at], model.v_im[at]
        ends = [compute_bounds_on_expr(power[at]) for power in (model.p_in, model.q_in)]
        if None not in ends[0] + ends[1]:
            most = np.hypot(*np.abs(ends).max(1)) / data.v_low[at]
            out_re.bounds = out_im.bounds = -most, most
        model.rules.add(model.p_in[at] == v_re * out_re + v_im * out_im)
        model.rules.add(model.q_in[at] == v_im * out_re - v_re * out_im)
