"""The optimum of a tiny problem, by trying every plan. Only the AC check is the solver's."""

from dataclasses import replace
from itertools import combinations, product
from math import inf

import numpy as np

from opt_models.devices.siting import NewBank
from opt_models.evaluation import evaluate
from opt_models.evaluation.rules import term_values
from opt_models.problem import Operations
from opt_models.problem.plan import Plan, baseline

_LIMITS_OF_A_POINT = {
    "no_supply",
    "no_power_flow",
    "not_radial",
    "vmin_pu",
    "vmax_pu",
    "max_a",
    "source_max_kva",
    "source_min_pf",
    "source_absorbs_q",
    "generator_p_kw",
    "generator_q_kvar",
    "generator_max_kva",
}


def brute_force(problem, grid=9):
    """The least cost within limits, or inf.

    Dispatch is tried on a grid, so with generators or batteries the true optimum may be lower.
    """
    trees = list(radial_topologies(problem))
    return min(_best_operation(problem, trees, bought, grid) for bought in _purchases(problem))


def radial_topologies(problem):
    network = problem.network
    given, free = network.branches.closed, np.flatnonzero(problem.free)
    if problem.topology == "fixed":
        yield given
        return
    ends = np.column_stack([network.branches.from_bus, network.branches.to_bus])
    rigid = given & ~problem.free

    def parts(closed):
        label = np.where(network.is_source, -1, np.arange(len(network.buses)))
        for a, b in ends[closed]:
            label[label == label[a]] = label[b]
        return len(set(label))

    for chosen in combinations(free, parts(rigid) - 1):
        closed = rigid.copy()
        closed[list(chosen)] = True
        if parts(closed) == 1:
            yield closed


def _purchases(problem):
    siting = problem.siting
    yield ()
    for count in range(1, int(min(siting.max_banks, len(siting.candidates))) + 1 if siting else 0):
        for buses in combinations(siting.candidates.tolist(), count):
            for types in product(siting.types, repeat=count):
                if sum(kind.kvar for kind in types) <= siting.max_kvar:
                    yield tuple(map(NewBank, buses, types))


def _dispatches(problem, period, grid):
    """P and Q by generator or battery, and by option."""
    units, storage, start, choices = problem.generators, problem.storage, baseline(problem), []
    for unit in range(len(units)):
        if units.dispatchable[unit]:
            top = units.p_kw[unit, period]
            slopes = np.linspace(-units.leading_q_per_p[unit], units.lagging_q_per_p[unit], grid)
            choices.append([(p, p * q) for p in np.linspace(0, top, grid) for q in slopes])
        else:
            choices.append([(start.p_kw[unit, period], start.q_kvar[unit, period])])
    for most_kw, kva in zip(storage.most_kw, storage.max_kva, strict=True):
        sides = [0] if kva == inf else [-1, 0, 1]
        powers = np.linspace(-most_kw, most_kw, grid)
        choices.append([(p, s and s * (kva**2 - p**2) ** 0.5) for p in powers for s in sides])
    options = list(product(*choices))
    return np.array(options).reshape(len(options), len(choices), 2).T


def _points(problem, period, states, bought, grid):
    """Each (tree, steps, taps) under each dispatch: its cost in one period, and what links it.

    If nothing but operations links the periods, only each state's best dispatch is kept.
    """
    p_kw, q_kvar = _dispatches(problem, period, grid)
    options, units, hours = p_kw.shape[1], len(problem.generators), problem.hours[period]
    columns = [np.repeat(np.array(part).T, options, axis=1) for part in zip(*states, strict=True)]
    p_kw, q_kvar = np.tile(p_kw, len(states)), np.tile(q_kvar, len(states))
    powers = p_kw[:units], q_kvar[:units], p_kw[units:], q_kvar[units:]
    plan = Plan(columns[0], *(c.astype(np.int64) for c in columns[1:]), *powers, bought)
    repeated = replace(problem.take(np.full(p_kw.shape[1], period)), operations=Operations())
    checked = evaluate(repeated, plan)
    flow, network, prices = checked.flow, problem.network, problem.penalties
    supply = flow.source_kw.sum(0)
    rate = problem.price_per_kwh[period] * (
        supply if problem.objective == "energy" else flow.total_loss_kw
    )
    rate += problem.generators.cost_per_kwh @ plan.p_kw
    rate += problem.storage.cost_per_kwh @ plan.storage_p_kw.clip(0)
    if prices.voltage < inf:
        allowed = flow.v_pu.clip(network.buses.vmin_pu[:, None], network.buses.vmax_pu[:, None])
        rate += prices.voltage * abs(flow.v_pu - allowed)[~network.is_source].sum(0)
    if prices.current < inf:
        rate += prices.current * (flow.i_a / network.branches.max_a[:, None] - 1).clip(0).sum(0)
    cost, broken = rate * hours, checked.violations
    cost[broken.period[[kind in _LIMITS_OF_A_POINT for kind in broken.kind]]] = inf
    if not _is_linked(problem):
        return cost.reshape(len(states), options).min(1), None
    storage, terms = problem.storage, problem.rules.terms
    charged = -plan.storage_p_kw.T.clip(max=0) * storage.charge_efficiency
    stored = (charged - plan.storage_p_kw.T.clip(0) / storage.discharge_efficiency) * hours
    terms = terms.where(terms.period.clip(0) == period)
    every = np.tile(np.arange(len(cost)), (len(terms.row), 1))
    rows = np.zeros((len(problem.rules), len(cost)))
    np.add.at(rows, terms.row, term_values(terms, plan, flow, every))
    return cost, (np.nan_to_num(supply), stored, rows.T)


def _is_linked(problem):
    return problem.peak_per_kw or len(problem.storage) or len(problem.rules)


def _linking_cost(problem, links):
    """Of every sequence: its peak charge, or inf if it breaks a battery's limits or a rule."""
    storage, rules = problem.storage, problem.rules
    peak, energy, rows, within = np.zeros(()), storage.start_kwh, np.zeros(len(rules)), np.True_
    for supply, stored, shares in links:
        peak = np.maximum(peak[..., None], supply)
        energy, rows = energy[..., None, :] + stored, rows[..., None, :] + shares
        holds = (storage.min_kwh <= energy) & (energy <= storage.capacity_kwh)
        within = within[..., None] & holds.all(-1)
    within = within & (energy >= storage.end_kwh).all(-1)
    within &= ((rules.lower - 1e-9 <= rows) & (rows <= rules.upper + 1e-9)).all(-1)
    return np.where(within, problem.peak_per_kw * peak, inf)


def _best_operation(problem, trees, bought, grid):
    banks, taps, rules = problem.banks, problem.taps, problem.operations
    steps = [
        range(most + 1) if free else [on]
        for most, free, on in zip(banks.steps, banks.switchable, banks.steps_on, strict=True)
    ]
    steps += [range(b.type.steps + 1) if b.type.switchable else [b.type.steps] for b in bought]
    positions = [range(low, high + 1) for low, high in zip(taps.lowest, taps.highest, strict=True)]
    states = list(product(trees, product(*steps), product(*positions)))
    costs, links = zip(
        *(_points(problem, t, states, bought, grid) for t in range(problem.periods)), strict=True
    )
    closed, on, tap = (
        np.repeat(part, len(costs[0]) // len(states), axis=0) for part in zip(*states, strict=True)
    )

    # Every sequence of states, an axis a period.
    total, switched, stepped, tapped = np.zeros(()), 0, 0, 0
    for period in range(problem.periods):
        if period == 0:
            old = np.arange(on.shape[1]) < len(banks)
            switches = (closed != problem.network.branches.closed).sum(-1)
            bank_moves = (on != np.r_[banks.steps_on, [0] * len(bought)]) & old
            tap_moves = tap != taps.position
        else:
            switches = (closed[:, None] != closed).sum(-1)
            bank_moves, tap_moves = on[:, None] != on, tap[:, None] != tap
            switched, stepped = switched[..., None], stepped[..., None, :]
            tapped = tapped[..., None, :]
        total = total[..., None] + costs[period]
        if period and problem.topology == "single":
            total = np.where(switches > 0, inf, total)
        switched, stepped, tapped = switched + switches, stepped + bank_moves, tapped + tap_moves
    if _is_linked(problem):
        total = total + _linking_cost(problem, links)
    total = total + switched * rules.switch_cost
    total = total + stepped.sum(-1) * rules.bank_cost + tapped.sum(-1) * rules.tap_cost
    allowed = (stepped <= rules.max_bank).all(-1) & (tapped <= rules.max_tap).all(-1)
    best = np.where(allowed & (switched <= rules.max_switch), total, inf).min()
    return float(best) + sum(bank.type.annual_cost for bank in bought) * problem.years
