"""Banks, generators and batteries as options, paid at the prices of their junctions.

What a device may do is enclosed in a polygon, and its voltage in a range. The priced cost is then
least at a corner of both, so those corners are its options.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.lagrangian.choices import Decision, free_choice, stepped_choice
from opt_models.bounds.lagrangian.options import OptionTable
from opt_models.problem import Problem
from opt_models.tolerances import ENERGY_TOLERANCE_KWH, POWER_TOLERANCE_KVA

_SIDES = 24  # of the polygon round a rating in kVA, whose corners then pass it by under 1%
_FAR_KVA = 1e8  # stands for no limit


@dataclass(frozen=True, eq=False)
class Injector:
    """One device, which gives `p_kw` and `q_kvar` times V^`exponent`; by option and period."""

    bus: int
    choice: Decision
    p_kw: Floats
    q_kvar: Floats
    cost: Floats
    exponent: int = 0
    battery: int | None = None


def list_injectors(problem: Problem) -> list[Injector]:
    return [*_banks(problem), *_generators(problem), *_batteries(problem)]


def add_peak(options: OptionTable, price: float, most_kw: float) -> Ints:
    """Price  the sources' kW + some headroom − the peak = 0  in each period."""
    most_kw += 1
    multipliers = options.multipliers((options.periods,), most_kw / 10 if price else np.nan)
    if price:
        cells, headroom = options.between(0, 2 * most_kw)
        options.charge(cells, multipliers, headroom)
        at_most = np.zeros((2, options.periods))
        at_most[1, 0] = price * most_kw
        options.charge(options.add(free_choice(2), at_most)[1, 0], multipliers, -most_kw)
    return multipliers


def add_injector(
    options: OptionTable, problem: Problem, unit: Injector, v_pu: Floats, prices: Ints
) -> tuple[Ints, Floats]:
    """`prices` are its multipliers by period: φ, ψ, g and that of the peak.

    Gives its options, and their p, q, d and slopes of p and q in d, each by option and period.
    """
    low, high = v_pu[:, unit.bus]
    v, per_kva = [low, high], [low ** (unit.exponent - 1), high ** (unit.exponent - 1)]
    if unit.exponent == 0:  # 1 / V lies within its chord and its tangents at the ends
        v, per_kva = [*v, 2 * low * high / (low + high)], [*per_kva, 2 / (low + high)]
    p_kw, q_kvar, cost = (np.repeat(a, len(v), axis=0) for a in (unit.p_kw, unit.q_kvar, unit.cost))
    voltage, current = (np.tile(a, (len(unit.p_kw), 1)) for a in (v, per_kva))
    if problem.objective == "energy":
        cost = cost - p_kw * problem.loss_weight
    cells = options.add(replace(unit.choice, setting=unit.choice.setting.repeat(len(v))), cost)
    given = p_kw * current, q_kvar * current, voltage - 1, p_kw
    for price, amount in zip(prices, given, strict=True):
        options.charge(cells, price, -amount)
    if unit.battery is not None:
        _link_energy(options, problem, unit.battery, cells, p_kw)
    rate = (per_kva[1] - per_kva[0]) / np.maximum(high - low, 1e-9)
    return cells[:, 0] // options.periods, np.array([*given[:3], p_kw * rate, q_kvar * rate])


def _link_energy(options: OptionTable, problem: Problem, k: int, cells: Ints, p_kw: Floats) -> None:
    """Price  energy − the energy before + what is drawn = 0  in each period."""
    storage, slack = problem.storage, ENERGY_TOLERANCE_KWH
    worth = options.multipliers((problem.periods,), storage.capacity_kwh[k] + slack)
    per_kw = np.where(p_kw < 0, storage.charge_efficiency[k], 1 / storage.discharge_efficiency[k])
    options.charge(cells, worth, p_kw * per_kw * storage.duration_h)
    least = np.maximum(storage.min_kwh[k], np.where(storage.ends_day, storage.end_kwh[k], -np.inf))
    held, kwh = options.between(least - slack, storage.capacity_kwh[k] + slack)
    options.charge(held, worth, kwh)
    options.charge(held[:, :-1], worth[1:], -kwh[:, :-1] * ~storage.begins_anew[1:])
    start_kwh = np.full((2, problem.periods), storage.start_kwh[k]) * storage.begins_anew
    if not options.opens:
        start_kwh[:, 0] = -slack, storage.capacity_kwh[k] + slack
    options.charge(options.between(*start_kwh)[0], worth, -start_kwh)


def _banks(problem: Problem) -> Iterator[Injector]:
    banks, rules = problem.banks, problem.operations
    for k in np.flatnonzero(banks.switchable).tolist():
        on = np.arange(banks.steps[k] + 1)
        choice = stepped_choice(on, banks.steps_on[k], rules.bank_cost, rules.max_bank, ("bank", k))
        kvar = np.outer(on * banks.step_kvar[k], np.ones(problem.periods))
        yield Injector(banks.bus[k], choice, 0 * kvar, kvar, 0 * kvar, problem.bank_exponent)


def _generators(problem: Problem) -> Iterator[Injector]:
    units = problem.generators
    for k in np.flatnonzero(units.dispatchable).tolist():
        lag, lead = np.arctan([units.lagging_q_per_p[k], units.leading_q_per_p[k]]) + np.pi / 2
        sides = [(lag, 0.0), (-lead, 0.0)]
        reach = units.q_min_kvar[k], units.q_max_kvar[k], units.max_kva[k]
        p_kw, q_kvar = _corners(0 * units.p_kw[k], units.p_kw[k], *reach, sides)
        cost = p_kw * units.cost_per_kwh[k] * problem.hours
        yield Injector(units.bus[k], free_choice(len(p_kw)), p_kw, q_kvar, cost)


def _batteries(problem: Problem) -> Iterator[Injector]:
    """Charging and discharging are a polygon each, since cost and energy bend between them."""
    storage = problem.storage
    for k in range(len(storage)):
        kva, most_kw = storage.max_kva[k], storage.most_kw[k, None]
        kvar = kva if storage.reactive[k] else 0.0
        half = _corners(0 * most_kw, most_kw, -kvar, kvar, kva, [])
        p_kw, q_kvar = np.hstack([half, half * [[[-1]], [[1]]]]).repeat(problem.periods, axis=2)
        cost = p_kw.clip(0) * storage.cost_per_kwh[k] * problem.hours
        yield Injector(storage.bus[k], free_choice(len(p_kw)), p_kw, q_kvar, cost, battery=k)


def _corners(
    least_kw: Floats,
    most_kw: Floats,
    least_kvar: float,
    most_kvar: float,
    most_kva: float,
    more: list[tuple[float, float]],
) -> Floats:
    """By P or Q, corner and period. Each side is the angle of its normal, and its distance."""
    round_rating = np.linspace(-np.pi / 2, np.pi / 2, _SIDES // 2 + 1)[1:-1]
    sides: list[tuple[float, Floats | float]] = [
        (np.pi, -least_kw),
        (0.0, np.minimum(most_kw, most_kva)),
        (np.pi / 2, min(most_kvar, most_kva)),
        (-np.pi / 2, min(-least_kvar, most_kva)),
        *(
            (angle, most_kva)
            for angle in round_rating
            if np.isfinite(most_kva) and abs(angle) > 0.1
        ),
        *more,
    ]
    angle = np.array([side[0] for side in sides])
    distance = np.array([np.broadcast_to(side[1], most_kw.shape) for side in sides])
    distance = distance.clip(max=_FAR_KVA) + POWER_TOLERANCE_KVA
    normal = np.column_stack([np.cos(angle), np.sin(angle)])
    pairs = np.array(list(combinations(range(len(sides)), 2)))
    pairs = pairs[abs(np.linalg.det(normal[pairs])) > 1e-12]
    points = np.linalg.solve(normal[pairs], distance[pairs])
    inside = (normal @ points <= distance + 1e-7 + 1e-12 * abs(points).sum(1, keepdims=True)).all(1)
    found = np.argsort(~inside, axis=0, kind="stable")[: max(inside.sum(0).max(), 1)]
    found = np.where(np.take_along_axis(inside, found, 0), found, found[0])
    return np.take_along_axis(points.swapaxes(0, 1), found[None], 1)
