"""Banks, tap changers, generators and purchases, and the cost and count of operations."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

from opt_models.arrays import Floats
from opt_models.bounds.milp.circuit import P, Q, tap_gains
from opt_models.bounds.milp.domain import ChoiceKey, Domain
from opt_models.bounds.milp.layout import Layout
from opt_models.bounds.milp.network_rules import States, limit_apparent_power
from opt_models.bounds.milp.period import Books
from opt_models.bounds.milp.sheet import Linear, Sheet
from opt_models.devices.siting import BankType, Siting
from opt_models.problem import Problem
from opt_models.tolerances import POWER_TOLERANCE_KVA

Weights = dict[int, Linear]  # by option


def offers(siting: Siting) -> list[BankType]:
    """What options 1, 2, ... of a site stand for. Option 0 buys nothing."""
    return sorted(siting.types, key=lambda kind: (kind.kvar, kind.switchable))


def levels_kvar(siting: Siting) -> Floats:
    """What the options of a new bank's setting stand for."""
    return np.unique([0.0, *(kvar for kind in siting.types for kvar in _settings_kvar(kind))])


def _settings_kvar(kind: BankType) -> list[float]:
    first = 0 if kind.switchable else kind.steps
    return [kind.step_kvar * steps for steps in range(first, kind.steps + 1)]


def _choose(
    sheet: Sheet, domain: Domain, key: ChoiceKey, count: int, whole: bool = True
) -> Weights:
    return sheet.choose(key, np.flatnonzero(domain.options.get(key, np.ones(count, bool))), whole)


def _times_voltage(
    sheet: Sheet, books: Books, bus: int, weights: Weights, values: Floats
) -> Linear:
    """The chosen value × v, exactly, through a copy of v for each option."""
    shares = {k: sheet.share(books.period.v_span(bus), weight) for k, weight in weights.items()}
    sheet.require("voltage_of_setting", 0, sum(shares.values()) - books.v[bus], 0)
    return _chosen(shares, values)


def _chosen(weights: Weights, values: Floats) -> Linear:
    return sum(float(values[option]) * weight for option, weight in weights.items())


def add_bank(sheet: Sheet, domain: Domain, books: Books, bank: int) -> Weights:
    """Q = steps on × step, times v under the impedance model."""
    period, problem = books.period, books.period.circuit.problem
    bus, count = int(problem.banks.bus[bank]), problem.banks.steps[bank] + 1
    weights = _choose(sheet, domain, ("bank", bank, period.index), count, not period.pooled)
    rating = np.arange(count) * problem.banks.step_kvar[bank] / period.circuit.base_kva
    by_voltage = problem.bank_exponent
    q = (
        _times_voltage(sheet, books, bus, weights, rating)
        if by_voltage
        else _chosen(weights, rating)
    )
    books.accounts[bus].give(0, q)
    return weights


def add_tap(sheet: Sheet, domain: Domain, books: Books, tap: int) -> Weights:
    """v behind the tap = v before it / (1 + position × step)²."""
    period, circuit = books.period, books.period.circuit
    arc, gains = 2 * circuit.tap_links[tap], tap_gains(circuit.problem, tap)
    weights = _choose(sheet, domain, ("tap", tap, period.index), len(gains), not period.pooled)
    behind = _times_voltage(sheet, books, int(circuit.tail[arc]), weights, gains)
    sheet.require("tap", 0, behind - books.v[circuit.head(arc)], 0)
    return weights


def add_generator(sheet: Sheet, books: Books, unit: int) -> None:
    """|Q| ≤ P × its power factor's slope, and P² + Q² ≤ capacity², within the ranges of P and Q."""
    period, units = books.period, books.period.circuit.problem.generators
    base_kva = period.circuit.base_kva
    output = period.output[:, unit] * (1 / base_kva)
    p, q = (sheet.variable(output.low[side], output.high[side]) for side in (P, Q))
    slack = POWER_TOLERANCE_KVA / base_kva
    if math.isfinite(slope := float(units.max_q_per_p[unit])):
        for sign in (1, -1):
            sheet.require("generator_pf", -np.inf, sign * q - slope * p, slack)
    if math.isfinite(units.max_kva[unit]):
        limit_apparent_power(sheet, (p, q), units.max_kva[unit] / base_kva + slack)
    books.accounts[units.bus[unit]].give(p, q)
    books.output[P, unit], books.output[Q, unit] = p, q
    sheet.costs.append(float(period.output_weight[unit]) * base_kva * p)


def add_purchases(
    sheet: Sheet, domain: Domain, problem: Problem, siting: Siting
) -> dict[int, Weights]:
    """One offer or none at each site, with Σ banks ≤ `max_banks` and Σ rating ≤ `max_kvar`."""
    kinds = offers(siting)
    bought = {
        bus: _choose(sheet, domain, ("site", bus, 0), len(kinds) + 1)
        for bus in siting.candidates.tolist()
    }

    def total(values: list[float]) -> Linear:
        return sum(_chosen(weights, np.array([0, *values])) for weights in bought.values())

    sheet.costs.append(total([kind.annual_cost * problem.years for kind in kinds]))
    if math.isfinite(siting.max_banks):
        sheet.require("max_banks", 0, total([1] * len(kinds)), siting.max_banks)
    if math.isfinite(siting.max_kvar):
        sheet.require(
            "max_kvar", 0, total([kind.kvar / 1e3 for kind in kinds]), siting.max_kvar / 1e3 + 1e-9
        )
    return bought


def add_divisible_banks(sheet: Sheet, books: list[Books], siting: Siting, years: float) -> None:
    """Any rating at any site, at the least price of a kvar:  0 ≤ Q ≤ rating × the highest v.

    With fractional choices `add_purchases` proves little more, in a programme twice the size.
    """
    circuit = books[0].period.circuit
    problem, largest = circuit.problem, max(kind.kvar for kind in siting.types) / circuit.base_kva
    ratings = []
    for bus in siting.candidates.tolist():
        ratings.append(rating := sheet.variable(0, largest))
        for book in books:
            gain = float(book.period.v_span(bus).high) ** (problem.bank_exponent / 2)
            q = gain * rating
            if len(books) > 1:
                q = sheet.variable(0, gain * largest)
                sheet.require("within_rating", -np.inf, q - gain * rating, 0)
            book.accounts[bus].give(0, q)
    price = min(kind.annual_cost / kind.kvar for kind in siting.types) * circuit.base_kva
    sheet.costs.append(price * years * sum(ratings))
    most = min(siting.max_kvar / circuit.base_kva + 1e-9, siting.max_banks * largest)
    if math.isfinite(most):
        sheet.require("max_kvar", 0, sum(ratings), most)


def add_new_bank(sheet: Sheet, domain: Domain, books: Books, bus: int, bought: Weights) -> Weights:
    """A setting is within what was bought: at least the least it can give, and at most the most."""
    period, problem = books.period, books.period.circuit.problem
    assert problem.siting
    kinds, levels = offers(problem.siting), levels_kvar(problem.siting)
    if any(kind.switchable for kind in kinds):
        weights = _choose(
            sheet, domain, ("level", bus, period.index), len(levels), not period.pooled
        )
        settings = {k: _settings_kvar(kinds[k - 1]) if k else [0.0] for k in bought}
        for level, kvar in enumerate(levels):
            above = sum(weight for other, weight in weights.items() if other >= level)
            able = sum(bought[k] for k in bought if settings[k][-1] >= kvar)
            bound = sum(bought[k] for k in bought if settings[k] == [kvar])
            sheet.require("level_bought", -np.inf, above - able, 0)
            sheet.require("level_fixed", 0, weights.get(level, 0) - bound, np.inf, lazy=True)
    else:
        weights, levels = bought, np.array([0, *(kind.kvar for kind in kinds)])
    rating = levels / period.circuit.base_kva
    by_voltage = problem.bank_exponent
    q = _mccormick(sheet, books, bus, weights, rating) if by_voltage else _chosen(weights, rating)
    books.accounts[bus].give(0, q)
    return weights


def _mccormick(sheet: Sheet, books: Books, bus: int, weights: Weights, values: Floats) -> Linear:
    """The chosen value × v, in four rows whatever the number of options. Exact at both extremes."""
    v, span, chosen = books.v[bus], books.period.v_span(bus), _chosen(weights, values)
    least, most = float(values[min(weights)]), float(values[max(weights)])
    product = sheet.variable(least * span.low, most * span.high)
    for corner, sign in ((least, 1), (most, -1)):
        for edge, side in ((float(span.low), 1), (float(span.high), -1)):
            plane = corner * v + edge * chosen - corner * edge
            sheet.require("bank_output", 0, sign * side * (product - plane), np.inf)
    return product


def count_setting_changes(sheet: Sheet, settings: list[Weights], cost: float, most: float) -> None:
    """change ≥ Σ over options of the rise in their weight, and Σ changes ≤ `most`."""
    if cost or math.isfinite(most):
        rises = [
            _positive_part(sheet, weight - before.get(option, 0))
            for before, after in pairwise(settings)
            for option, weight in after.items()
        ]
        _pay(sheet, sum(rises), cost, most)


def count_switching(sheet: Sheet, problem: Problem, trees: list[tuple[Layout, States]]) -> None:
    """operations = Σ |open − open before| over branches and stages, at most `max_switch`."""
    rules, free = problem.operations, np.flatnonzero(problem.free).tolist()
    if not rules.switch_cost and math.isinf(rules.max_switch):
        return
    stages = []
    for layout, states in trees:
        opened: dict[int, Linear] = defaultdict(int, dict.fromkeys(layout.idle, 1))
        for chain, weights in zip(layout.chains, states, strict=True):
            opened |= {arc // 2: weights.get(at + 1, 0) for at, arc in enumerate(chain.arcs)}
        stages.append(opened)
    closed = problem.network.branches.closed
    operations = [stages[0][branch] if closed[branch] else 1 - stages[0][branch] for branch in free]
    for before, after in pairwise(stages):
        for branch in free:
            rise = after[branch] - before[branch]
            operations.append(2 * _positive_part(sheet, rise) - rise)
    _pay(sheet, sum(operations), rules.switch_cost, rules.max_switch)


def _positive_part(sheet: Sheet, body: Linear) -> Linear:
    if isinstance(body, int):
        return max(body, 0)
    part = sheet.variable(0, 1)
    sheet.require("operation", 0, part - body, np.inf)
    return part


def _pay(sheet: Sheet, operations: Linear, cost: float, most: float) -> None:
    sheet.costs.append(cost * operations)
    if math.isfinite(most):
        sheet.require("max_operations", -np.inf, operations, most)
