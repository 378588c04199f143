"""Montoya, Gil-González, Grisales-Noreña, Giral-Ramírez and Molina-Cabrera's rectangular MINLP.

Its network part is the exact power flow in real and imaginary voltages and currents.
Equation numbers are the paper's.
"""

from collections import defaultdict

import numpy as np

from opt_models.arrays import Floats
from opt_models.devices.base import Linear
from opt_models.formulations import radiality
from opt_models.formulations.branch_flow import add_loads, add_voltages, may_need_no_supply
from opt_models.formulations.ceilings import find_ceilings
from opt_models.formulations.model import Cone, ModelBuilder
from opt_models.formulations.per_unit import P, Q
from opt_models.intervals import Span

_Part = dict[tuple[int, int], Linear]  # the real or the imaginary one, by bus and period


def add_network(model: ModelBuilder) -> None:
    volts: _Part = {}

    def power_of(bus: int, t: int, exponent: float) -> Linear:
        if (at := (bus, t)) not in volts:
            volts[at] = model.variable("volts", at, *np.sqrt(model.v[at].bounds))
            model.constrain("volts_squared", at, volts[at] ** 2 == model.v[at])
        return volts[at] ** exponent

    add_voltages(model)
    add_loads(model, power_of)
    radiality.add_switches(model)
    radiality.count_switches(model)
    if (may_need_no_supply(model) & ~model.problem.network.is_source).any():
        radiality.choose_parents(model)
    v_re, v_im = _add_phasors(model)
    _draw_power(model, v_re, v_im, *_add_currents(model, v_re, v_im))


def is_relaxation(model: ModelBuilder) -> bool:
    """The model is the problem itself, unless it must assume a floor for Vr."""
    return bool((_least_real_voltage(model) > 0).all())


def _most_current(model: ModelBuilder) -> Floats:
    total = find_ceilings(model.network, model.domain).current
    return np.minimum(model.network.max_current[:, None], total)


def _reach(model: ModelBuilder) -> Floats:
    """By period, how far a voltage phasor can lie from its source's: Σ |Z| Ī."""
    return np.asarray(abs(model.network.z) @ _most_current(model))


def _least_real_voltage(model: ModelBuilder) -> Floats:
    """By bus and period, the least Vr within `_reach` of a source, from the law of cosines."""
    source = model.problem.network.sources.v_pu[:, None]
    return np.asarray(((model.domain.v.low + source**2 - _reach(model) ** 2) / (2 * source)).min(0))


def _add_phasors(model: ModelBuilder) -> tuple[_Part, _Part]:
    """V² = Vr² + Vi²: (7), (9). A tree's flows ignore its source's angle."""
    high, sources = np.sqrt(model.domain.v.high), model.problem.network.is_source
    low = _least_real_voltage(model) if is_relaxation(model) else np.sqrt(model.domain.v.low) / 2
    low[sources] = high[sources]
    side = np.minimum(np.sqrt(np.maximum(high**2 - low**2, 0)), _reach(model))
    v_re = {at: model.variable("v_real", at, low[at], high[at]) for at in model.v}
    v_im = {at: model.variable("v_imaginary", at, -side[at], side[at]) for at in model.v}
    for at, v in model.v.items():
        model.constrain("magnitude", at, v == v_re[at] ** 2 + v_im[at] ** 2)
    return v_re, v_im


def _add_currents(model: ModelBuilder, v_re: _Part, v_im: _Part) -> tuple[_Part, _Part]:
    """ΔV = ZI on a closed branch, and I² ≤ Ī² y: (4)-(6), (8). Returns what leaves each bus."""
    leaving: tuple[_Part, _Part] = defaultdict(int), defaultdict(int)
    for at, most in np.ndenumerate(_most_current(model)):
        branch, t = at
        z, closed = complex(model.network.z[branch]), model.quantity("closed", branch, t)
        span = Span.between(-most, most)
        i_re, i_im = (model.switched(name, at, span, closed) for name in ("i_real", "i_imaginary"))
        square = model.variable("current", at, 0, most**2)
        model.require_cone("current_squared", at, Cone(i_re, i_im, 1, square))
        model.losses[t].append(z.real * square)
        radiality.hold_if_closed(model, "real_drop", branch, t, v_re, z.real * i_re - z.imag * i_im)
        radiality.hold_if_closed(
            model, "imaginary_drop", branch, t, v_im, z.imag * i_re + z.real * i_im
        )
        for bus, sign in zip(model.network.tail[2 * branch :][:2].tolist(), (1, -1), strict=True):
            leaving[P][bus, t] += sign * i_re
            leaving[Q][bus, t] += sign * i_im
    return leaving


def _draw_power(model: ModelBuilder, v_re: _Part, v_im: _Part, *leaving: _Part) -> None:
    """P + jQ = V × conj(the current that leaves a bus): (2), (3)."""
    ceilings = find_ceilings(model.network, model.domain)
    most = np.where(model.problem.network.is_source[:, None], ceilings.current, ceilings.at_bus)
    for at in model.v:
        parts = [
            model.variable(name, at, -most[at], most[at]) for name in ("out_real", "out_imaginary")
        ]
        for part, total in zip(parts, leaving, strict=True):
            model.require("current_law", None, 0, part - total[at], 0)
        re, im = parts
        model.balances[at].draw(v_re[at] * re + v_im[at] * im, v_im[at] * re - v_re[at] * im)
