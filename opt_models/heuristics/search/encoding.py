"""From a problem and a plan to the annealer's arrays, and back."""

from dataclasses import replace

import numpy as np

from opt_models.arrays import Floats
from opt_models.devices.base import held
from opt_models.devices.siting import BankType, NewBank
from opt_models.evaluation.cost import priced_kw
from opt_models.heuristics import tuning
from opt_models.heuristics.search import state as places
from opt_models.heuristics.search.state import (
    MOST_CHANGED,
    OWN_RULES,
    SCALE,
    WORK,
    Accepted,
    Dispatched,
    Elite,
    Levels,
    RuleRows,
    Scoring,
    SearchState,
    Stepped,
    Trial,
)
from opt_models.powerflow.grid import NONE, Grid, geared_branches
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.problem.rules import Quantity

_READS = {
    Quantity.CLOSED: places.IS_CLOSED,
    Quantity.STEPS_ON: places.LEVEL,
    Quantity.TAP: places.LEVEL,
    Quantity.GENERATOR_P_KW: places.OUTPUT_P,
    Quantity.GENERATOR_Q_KVAR: places.OUTPUT_Q,
    Quantity.NEW_KVAR: places.BOUGHT_KVAR,
    Quantity.P_KW: places.FLOW_P,
    Quantity.Q_KVAR: places.FLOW_Q,
    Quantity.V_SQUARED_PU: places.V_SQUARED,
}


def bank_choices(problem: Problem) -> list[list[BankType | None]]:
    """By level, the cheapest bank that can stay at it, and that can switch up to it."""
    types = problem.siting.types if problem.siting else ()
    sizes = [0.0, *sorted({kind.kvar for kind in types})]

    def cheapest(kvar: float, switching: bool) -> BankType | None:
        fitting = (kind for kind in types if kind.kvar == kvar and kind.switchable >= switching)
        return min(fitting, key=lambda kind: (kind.annual_cost, kind.switchable), default=None)

    return [[cheapest(kvar, switching) for kvar in sizes] for switching in (False, True)]


def make_devices(problem: Problem, nudge: float) -> Stepped:
    """`nudge` is added to the cost of every operation, so that none is made for nothing."""
    banks, taps, rules, siting = problem.banks, problem.taps, problem.operations, problem.siting
    network, branches = problem.network, problem.network.branches
    sites = siting.candidates if siting and siting.types else np.empty(0, np.int64)
    choices = bank_choices(problem)
    start, end = branches.from_bus[taps.branch], branches.to_bus[taps.branch]
    counts = [len(banks), len(taps), len(sites)]

    def column(*parts: object) -> np.ndarray:
        return np.concatenate([np.broadcast_to(p, n) for p, n in zip(parts, counts, strict=True)])  # type: ignore[call-overload]

    low = column(banks.steps_on * ~banks.switchable, 0, 0)
    top = np.where(banks.switchable, banks.steps, banks.steps_on)
    high = column(top, taps.highest - taps.lowest, len(choices[0]) - 1)
    levels = np.arange(high.max(initial=0) + 1)
    first_site = len(banks) + len(taps)
    value = np.zeros((first_site + 1, max(len(levels), len(choices[0]))))
    value[: len(banks), : len(levels)] = banks.step_kvar[:, None] * levels
    value[len(banks) : -1, : len(levels)] = branches.ratio[taps.branch, None] * (
        1 + (taps.lowest[:, None] + levels) * taps.step_pu[:, None]
    )
    value[-1, : len(choices[0])] = [kind.kvar if kind else 0 for kind in choices[0]]
    price = np.array([[k.annual_cost * problem.years if k else np.inf for k in c] for c in choices])
    price[:, 0] = 0
    site_at = np.full(len(network.buses), NONE)
    site_at[sites] = first_site + np.arange(len(sites))
    return Stepped(
        bus=column(banks.bus, np.where(network.is_source[end], start, end), sites),
        gear=column(NONE, np.searchsorted(geared_branches(problem), taps.branch), NONE),
        low=low,
        high=high,
        before=column(banks.steps_on, taps.position - taps.lowest, NONE),
        move_cost=column(rules.bank_cost, rules.tap_cost, rules.bank_cost) + float(nudge),
        most_moves=column(rules.max_bank, rules.max_tap, rules.max_bank).astype(float),
        table=np.minimum(np.arange(sum(counts)), first_site),
        value=value,
        movable=np.flatnonzero((low < high)[:first_site]).copy(),
        first_site=first_site,
        site_at=site_at,
        price=price,
        most_banks=float(siting.max_banks) if siting else 0.0,
        most_kvar=float(siting.max_kvar) + 1e-9 if siting else 0.0,
        bank_term=int(problem.bank_exponent),
    )


def make_units(problem: Problem) -> Dispatched:
    units = problem.generators
    slopes = units.lagging_q_per_p, units.leading_q_per_p
    limits = units.p_kw, *slopes, units.max_kva, units.q_min_kvar, units.q_max_kvar
    cost = np.outer(units.cost_per_kwh, problem.hours)
    p_max, lagging, leading, kva, q_min, q_max = (np.array(a, float, order="C") for a in limits)
    chosen, bus = np.flatnonzero(units.dispatchable).copy(), np.array(units.bus, np.int64)
    return Dispatched(chosen, bus, p_max, lagging, leading, kva, q_min, q_max, cost.astype(float))


def prices_draw(problem: Problem) -> bool:
    """Whether a tree changes the cost through what loads draw, which no estimate of losses sees."""
    is_priced = problem.objective == "energy" or problem.peak_per_kw > 0
    return is_priced and problem.loads.depend_on_voltage


def make_scoring(problem: Problem, grid: Grid, devices: Stepped, bias: Floats) -> Scoring:
    slot = np.full(len(grid.z), NONE)
    slot[grid.heads] = range(len(grid.heads))
    weight = np.array(problem.loss_weight, float)
    at_peak = np.arange(problem.periods) == problem.net_load_kw().argmax()
    usual_share = tuning.MISLED_SHARE if prices_draw(problem) else tuning.BLIND_SHARE
    return Scoring(
        loss_weight=priced_kw(problem, weight, 0 * weight),
        supply_weight=priced_kw(problem, 0 * weight, weight),
        peak_price=float(problem.peak_per_kw),
        hours=np.array(problem.hours, float),
        weight=weight + problem.peak_per_kw * at_peak,
        blind_share=np.array([usual_share, tuning.MISLED_SHARE]),
        heaviness=np.array(problem.loads.by_shape()[1].sum(0), float),
        free=np.array(problem.free),
        given=np.array(problem.network.branches.closed),
        bias=np.array(bias, float),
        most_switching=float(problem.operations.max_switch),
        slot=slot,
        rules=_rule_rows(problem, grid, devices),
    )


def _rule_rows(problem: Problem, grid: Grid, devices: Stepped) -> RuleRows:
    """Rules on batteries are left to the dispatch. What no move changes goes into the limits."""
    rules = problem.rules.without(~np.isin(problem.rules.terms.quantity, list(_READS)))
    terms = rules.terms
    element, period = terms.element.copy(), np.maximum(terms.period, 0)
    constant, varies = np.zeros(len(element)), np.ones(len(element), bool)
    for k, (quantity, own) in enumerate(zip(terms.quantity, terms.element, strict=True)):
        if quantity == Quantity.TAP:
            element[k], constant[k] = len(problem.banks) + own, problem.taps.lowest[own]
        elif quantity == Quantity.NEW_KVAR:
            element[k], varies[k] = devices.site_at[own], devices.site_at[own] != NONE
        elif quantity == Quantity.V_SQUARED_PU and grid.source_of[own] != NONE:
            v_pu = problem.network.sources.v_pu[grid.source_of[own], period[k]]
            constant[k], varies[k] = v_pu**2, False
    offset = rules.sum_rows(constant * terms.coefficient)
    on_voltage = rules.sum_rows(1.0 * (terms.quantity == Quantity.V_SQUARED_PU)) > 0
    return RuleRows(
        terms.row[varies].astype(np.int64),
        np.array([_READS[quantity] for quantity in terms.quantity[varies]], np.int64),
        element[varies].astype(np.int64),
        period[varies].astype(np.int64),
        terms.coefficient[varies].astype(float),
        lower=rules.lower - rules.slack / 2 - offset,
        upper=rules.upper + rules.slack / 2 - offset,
        weight=np.where(on_voltage, 0.5, 0.01) / rules.size,  # a wrong switch weighs as 0.01 pu
        total=np.zeros(len(rules)),
    )


def make_trial(grid: Grid, periods: int) -> Trial:
    buses = len(grid.source_of)
    return Trial(
        counts=np.zeros(WORK + 1, np.int64),
        tally=np.zeros(SCALE + 1),
        device=np.zeros(MOST_CHANGED, np.int64),
        level=np.zeros((MOST_CHANGED, periods), np.int16),
        output=np.zeros((2, periods)),
        slots=np.zeros(MOST_CHANGED, np.int64),
        buses=np.zeros(buses, np.int64),
        bus_slot=np.zeros(buses, np.int64),
        when=np.zeros(periods, bool),
        path=np.zeros(buses, np.int64),
        gain=np.zeros(buses),
        pull=np.zeros((2, periods)),
        mark=np.zeros(buses, np.int64),
    )


def make_accepted(grid: Grid, periods: int, with_supply: bool, rules: int) -> Accepted:
    buses, rows = len(grid.source_of), len(grid.heads) + MOST_CHANGED
    sources = len(grid.source_bus) if with_supply else 0
    e, f, jr, ji = (np.zeros((buses, periods)) for _ in range(4))
    via, parent, slot = (np.full(buses, NONE) for _ in range(3))
    score = np.zeros((rows, OWN_RULES + rules))
    supply = np.zeros((rows, 2, sources, periods))
    return Accepted(e, f, jr, ji, via, parent, slot, score, supply, supply[0].copy())


def make_elite(state: SearchState, size: int) -> Elite:
    def rows(like: np.ndarray) -> np.ndarray:
        return np.zeros((size, *like.shape), like.dtype)

    closed, level, unit_p, unit_q = map(
        rows, (state.closed, state.level, state.unit_p, state.unit_q)
    )
    worst = np.full(size, np.inf)
    return Elite(worst, worst.copy(), np.full(size, NONE), closed, level, unit_p, unit_q)


def levels_of(problem: Problem, devices: Stepped, plan: Plan) -> Levels:
    banks, level = len(problem.banks), np.zeros((len(devices.bus), problem.periods), np.int16)
    level[:banks] = plan.steps_on[:banks]
    level[banks : devices.first_site] = plan.tap - problem.taps.lowest[:, None]
    for bank, on in zip(plan.new_banks, plan.steps_on[banks:], strict=True):
        kvar = on * bank.type.step_kvar
        level[devices.site_at[bank.bus]] = abs(devices.value[-1] - kvar[:, None]).argmin(1)
    return level


def plan_of(problem: Problem, devices: Stepped, elite: Elite, row: int, start: Plan) -> Plan:
    """What the annealer does not choose stays as in `start`."""
    banks, level, choices = len(problem.banks), elite.level[row].astype(np.int64), None
    bought, steps_on = [], [level[:banks]]
    for site in devices.first_site + np.flatnonzero(level[devices.first_site :].any(1)):
        choices = choices or bank_choices(problem)
        kind = choices[int(np.ptp(level[site]) > 0)][level[site].max()]
        assert kind is not None
        bought.append(NewBank(int(devices.bus[site]), kind))
        steps_on.append(np.rint(devices.value[-1, level[site, None]] / kind.step_kvar))
    return replace(
        start,
        closed=held(elite.closed[row], problem.periods),
        steps_on=np.concatenate(steps_on).astype(np.int64),
        tap=level[banks : devices.first_site] + problem.taps.lowest[:, None],
        p_kw=elite.unit_p[row].copy(),
        q_kvar=elite.unit_q[row].copy(),
        new_banks=tuple(bought),
    )
