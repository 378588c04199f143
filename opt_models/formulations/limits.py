"""Limits on sources, penalties on voltages, and a user's own rules."""

import math
from collections import defaultdict

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from opt_models.devices.base import Linear
from opt_models.features import Feature
from opt_models.formulations.model import HUGE, Cone, Detail, ModelBuilder, Power
from opt_models.formulations.named import NAMED
from opt_models.formulations.per_unit import P, Q
from opt_models.intervals import Span
from opt_models.tolerances import POWER_TOLERANCE_KVA, TOLERANCE

_LEAST_Q_PER_P = 1e-3  # at a power factor of 1, the AC check's tolerance still allows some Q
_READ_SOURCES = {Feature.SOURCE_LIMITS, Feature.ENERGY_OBJECTIVE, Feature.PEAK_CHARGE}


def add_sources(model: ModelBuilder) -> None:
    """P² + Q² ≤ capacity², Home-Ortiz's (14), and Q ≥ 0 if a source may not absorb it."""
    problem, sources = model.problem, model.problem.network.sources
    for bus, max_kva in zip(sources.bus.tolist(), sources.max_kva * (1 + TOLERANCE), strict=True):
        for t in model.periods:
            if model.lean and not problem.features & _READ_SOURCES:
                del model.balances[bus, t]
                continue
            balance, at, most = (
                model.balances[bus, t],
                (model.id("bus", bus), t),
                max_kva / model.base_kva,
            )
            power = []
            for side, family in ((P, "source_p"), (Q, "source_q")):
                low, high = compute_bounds_on_expr(sum(balance.terms[side]))
                span = np.clip([low, high + balance.slack[side]], -most, most)
                power.append(model.variable(family, at, *span))
            p, q = power
            balance.give(p, q)
            model.supply[t].append(p)
            model.require_kva(at, (p, q), max_kva)
            if not problem.source_absorbs_q:
                model.require("absorbs_no_q", at, -POWER_TOLERANCE_KVA / model.base_kva, q, None)
            if problem.source_min_pf:
                _limit_power_factor(model, at, (p, q))


def _limit_power_factor(model: ModelBuilder, at: tuple[str | int, int], power: Power) -> None:
    """|Q| ≤ |P| tan φ. Where P can take either sign, that sign is a choice."""
    (p, q), pf = power, model.problem.source_min_pf
    size = p if p.lb >= 0 else -p
    if p.lb < 0 < p.ub:
        if model.lean and max(-p.lb, p.ub) >= HUGE:
            return
        sign = model.choose("source_sign", at, 2)
        size = exported = model.switched("export", at, Span.between(0, -p.lb), sign.get(0, 0))
        size += (imported := model.switched("imports", at, Span.between(0, p.ub), sign.get(1, 0)))
        model.require("net_import", at, 0, imported - exported - p, 0)
    slope = max(math.sqrt(1 - pf**2) / pf, _LEAST_Q_PER_P)
    slack = POWER_TOLERANCE_KVA / model.base_kva / (slope * pf**2)
    model.require("lagging", at, None, q - slope * size, slack)
    model.require("leading", at, None, -q - slope * size, slack)


def add_voltage_penalties(model: ModelBuilder) -> None:
    """(vmin − below)² ≤ v ≤ (vmax + above)², with a price on `below` and `above`.

    The first is convex. The second is not, and is relaxed to its chord over the range of v.
    """
    problem, network = model.problem, model.problem.network
    if not 0 < problem.penalties.voltage < math.inf:
        return
    for bus in np.flatnonzero(~network.is_source).tolist():
        vmin, vmax = float(network.buses.vmin_pu[bus]), float(network.buses.vmax_pu[bus])
        for t, price in enumerate((problem.penalties.voltage * problem.hours).tolist()):
            v, at = model.v[bus, t], (model.id("bus", bus), t)
            if (lowest := math.sqrt(v.lb)) < vmin:
                reached = model.variable("vmin_reached", at, lowest, vmin)
                model.require_cone("vmin", at, Cone(reached, 0, 1, v, worth=price / (2 * vmin)))
                model.require("vmin_tangent", at, None, 2 * vmin * reached - v, vmin**2)
                model.pay("penalty", price * (vmin - reached))
            if (highest := math.sqrt(v.ub)) > vmax:
                start = max(lowest, vmax)
                above = model.variable("above_vmax", at, start - vmax, highest - vmax)
                chord = start**2 + (start + highest) * (above + vmax - start)
                model.require("vmax_chord", at, None, v - chord, 0)
                if model.detail == Detail.TIGHT:
                    model.constrain("vmax_tight", at, v <= (vmax + above) ** 2)
                model.pay("penalty", price * above)


def add_rules(model: ModelBuilder) -> None:
    """Each row, widened as the AC check widens it, and scaled to a largest number of 1."""
    rules, terms = model.problem.rules, model.problem.rules.terms
    bodies: dict[int, Linear] = defaultdict(int)
    columns = terms.row, terms.quantity, terms.element, terms.period.clip(0), terms.coefficient
    for row, quantity, element, t, factor in zip(*(c.tolist() for c in columns), strict=True):
        value = model.quantity(NAMED[quantity].name, element, t)
        bodies[row] = bodies[row] + factor / float(rules.size[row]) * value
    low, high = (rules.lower - rules.slack) / rules.size, (rules.upper + rules.slack) / rules.size
    for row in range(len(rules)):
        model.require("rule_least", row, low[row], bodies[row], None)
        model.require("rule_most", row, None, bodies[row], high[row])
