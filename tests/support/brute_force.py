"""The optimum of a tiny problem, by trying every plan. Only the AC check is the solver's."""

from dataclasses import replace
from itertools import combinations, product
from math import inf

import numpy as np

from opt_models.devices.siting import NewBank
from opt_models.evaluation import evaluate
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

    Dispatch is tried on a grid, so with dispatchable generators the true optimum may be lower.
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
    units, start, choices = problem.generators, baseline(problem), []
    for unit in range(len(units)):
        if units.dispatchable[unit]:
            top, slope = units.p_kw[unit, period], units.max_q_per_p[unit]
            shares = product(np.linspace(0, 1, grid), np.linspace(-1, 1, grid))
            choices.append([(top * p, top * p * slope * q) for p, q in shares])
        else:
            choices.append([(start.p_kw[unit, period], start.q_kvar[unit, period])])
    options = list(product(*choices))
    return np.array(options).reshape(len(options), len(units), 2).T


def _point_costs(problem, period, states, bought, grid):
    """The least cost of running each (tree, steps, taps) through one period."""
    p_kw, q_kvar = _dispatches(problem, period, grid)
    options = p_kw.shape[1]
    columns = [np.repeat(np.array(part).T, options, axis=1) for part in zip(*states, strict=True)]
    p_kw, q_kvar = np.tile(p_kw, len(states)), np.tile(q_kvar, len(states))
    plan = Plan(
        columns[0],
        *(c.astype(np.int64) for c in columns[1:]),
        p_kw,
        q_kvar,
        p_kw[:0],
        p_kw[:0],
        bought,
    )
    repeated = replace(problem.take(np.full(p_kw.shape[1], period)), operations=Operations())
    checked = evaluate(repeated, plan)
    cost = checked.flow.total_loss_kw * problem.loss_weight[period]
    cost += problem.generators.cost_per_kwh @ p_kw * problem.hours[period]
    broken = checked.violations
    cost[broken.period[[kind in _LIMITS_OF_A_POINT for kind in broken.kind]]] = inf
    return cost.reshape(len(states), options).min(1)


def _best_operation(problem, trees, bought, grid):
    banks, taps, rules = problem.banks, problem.taps, problem.operations
    steps = [
        range(most + 1) if free else [on]
        for most, free, on in zip(banks.steps, banks.switchable, banks.steps_on, strict=True)
    ]
    steps += [range(b.type.steps + 1) if b.type.switchable else [b.type.steps] for b in bought]
    positions = [range(low, high + 1) for low, high in zip(taps.lowest, taps.highest, strict=True)]
    states = list(product(trees, product(*steps), product(*positions)))
    closed, on, tap = (np.array(part) for part in zip(*states, strict=True))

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
        total = total[..., None] + _point_costs(problem, period, states, bought, grid)
        if period and problem.topology == "single":
            total = np.where(switches > 0, inf, total)
        switched, stepped, tapped = switched + switches, stepped + bank_moves, tapped + tap_moves
    total = total + switched * rules.switch_cost
    total = total + stepped.sum(-1) * rules.bank_cost + tapped.sum(-1) * rules.tap_cost
    allowed = (stepped <= rules.max_bank).all(-1) & (tapped <= rules.max_tap).all(-1)
    best = np.where(allowed & (switched <= rules.max_switch), total, inf).min()
    return float(best) + sum(bank.type.annual_cost for bank in bought) * problem.years
