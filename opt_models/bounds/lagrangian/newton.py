"""Maximises a quadratic model of one period's dual in the junctions' prices, by a barrier method.

The model only guides: the bound is then computed afresh at the prices that it finds. It has four
unknowns for each junction, and each decision touches two junctions, so its Newton equations are
tiny and sparse. A call to a library for each would cost more than solving them.
"""

import math
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.lagrangian.elimination import WIDTH, Pattern, clear, solve
from opt_models.runtime.jit import lean_kernel, step
from opt_models.runtime.structs import struct

_COST, _SLACK, _SHARE, _FLOWING, _SLOPE = 0, 1, 2, 3, 5  # columns of the work space, by option
_BOTH = 2 * WIDTH

# The barrier's first and last weight as shares of the cost, the factor between, and the most steps.
Effort = tuple[float, float, float, int]


@struct
class Quadratics(NamedTuple):
    """By subproblem and option, each option's cost as the prices at its two ends move.

    A through state carries `conductance` more current for each unit by which the prices at its
    ends, weighted by `across`, move apart. That stops once they have closed by its `headroom`.
    """

    cost: Floats  # infinite if it is barred
    slope: Floats  # then by end and price, flattened
    conductance: Floats
    headroom: Floats  # then by P or Q
    ridge: Floats  # by subproblem and price: the curvature that holds it back
    scale: Floats  # by subproblem: of its cost


@struct
class Structure(NamedTuple):
    """What all subproblems share."""

    option_at: Ints  # by decision
    unknowns: Ints  # by decision: the prices at its ends
    across: Floats  # by option and end
    linear: Floats  # by price: a further slope


@struct
class _Space(NamedTuple):
    matrix: Floats
    direction: Floats
    trial: Floats
    work: Floats  # by allowed option
    local: Floats  # of one decision
    allowed: Ints
    allowed_at: Ints  # by decision


def maximise(
    model: Quadratics, structure: Structure, pattern: Pattern, effort: Effort
) -> tuple[Floats, Floats]:
    """How far each subproblem's prices move, and its options' shares. The slopes move there too."""
    size, options = model.ridge.shape[1], model.cost.shape[1]
    shapes = (size, size), size, size, (options, _SLOPE + _BOTH), (_BOTH + 2, _BOTH)
    lists = np.empty(options, np.int64), np.zeros_like(structure.option_at)
    space = _Space._make([*map(np.empty, shapes), *lists])
    moves, shares = np.zeros(model.ridge.shape), np.zeros(model.cost.shape)
    _maximise(model, structure, pattern, space, effort, moves, shares)
    return moves, shares


@lean_kernel
def _maximise(
    model: Quadratics,
    structure: Structure,
    pattern: Pattern,
    space: _Space,
    effort: Effort,
    moves: Floats,
    shares: Floats,
) -> None:
    (first, last, fall, steps), work, direction = effort, space.work, space.direction
    for k in range(len(moves)):
        count, x = 0, moves[k]
        for d in range(len(structure.unknowns)):
            for option in range(structure.option_at[d], structure.option_at[d + 1]):
                space.allowed[count] = option
                count += model.cost[k, option] < math.inf
            space.allowed_at[d + 1] = count
        mu, least = first * model.scale[k] / count, last * model.scale[k] / count
        value = _evaluate(model, structure, space, k, x, mu)
        for row in range(count):
            work[row, _SHARE] = mu / work[row, _SLACK]
        for _ in range(steps):
            clear(space.matrix, pattern)
            for i in range(len(x)):
                space.matrix[i, i] = model.ridge[k, i]
                direction[i] = structure.linear[i] - model.ridge[k, i] * x[i]
            for d in range(len(structure.unknowns)):
                _add_decision(model, structure, space, k, d, mu)
            gain, length, reached = solve(space.matrix, pattern, direction), 1.0, -math.inf
            _move_shares(structure, space, mu)
            while length > 1e-7 and not reached >= value + 0.01 * length * gain:
                for i in range(len(x)):
                    space.trial[i] = x[i] + length * direction[i]
                reached = _evaluate(model, structure, space, k, space.trial, mu)
                length *= 0.4
            if not reached >= value:
                break
            for i in range(len(x)):
                x[i] = space.trial[i]
            value = reached
            if gain < 0.5 * mu * count:
                if mu <= least:
                    break
                mu = max(mu * fall, least)
                value = _evaluate(model, structure, space, k, x, mu)
        for row in range(count):
            shares[k, space.allowed[row]] = work[row, _SHARE]
            for i in range(_BOTH):
                model.slope[k, space.allowed[row], i] = work[row, _SLOPE + i]


@step
def _evaluate(
    model: Quadratics, structure: Structure, space: _Space, k: int, x: Floats, mu: float
) -> float:
    value, work = 0.0, space.work
    for i in range(len(x)):
        value += (structure.linear[i] - 0.5 * model.ridge[k, i] * x[i]) * x[i]
    for d in range(len(structure.unknowns)):
        at, start, stop = structure.unknowns[d], space.allowed_at[d], space.allowed_at[d + 1]
        for row in range(start, stop):
            option = space.allowed[row]
            cost, conductance = model.cost[k, option], model.conductance[k, option]
            for i in range(_BOTH):
                work[row, _SLOPE + i] = model.slope[k, option, i]
                cost += model.slope[k, option, i] * x[at[i]]
            for i in range(2 if conductance else 0):
                one, other = structure.across[option, 0], structure.across[option, 1]
                apart = one * x[at[i]] + other * x[at[WIDTH + i]]
                room = model.headroom[k, option, i]
                moved = max(apart, -room) if room > 0 else max(apart + room, 0.0)
                cost -= conductance * moved * (apart + min(room, 0.0) - 0.5 * moved)
                work[row, _SLOPE + i] -= conductance * moved * one
                work[row, _SLOPE + WIDTH + i] -= conductance * moved * other
                work[row, _FLOWING + i] = room + apart > 0
            work[row, _COST] = cost
        value += _smooth_least(work, start, stop, mu)
    return value


@step
def _smooth_least(work: Floats, start: int, stop: int, mu: float) -> float:
    """The most over z of  z + μ Σ log(an option's slack), where its slack is its cost − z."""
    least, below = math.inf, mu
    for row in range(start, stop):
        least = min(least, work[row, _COST])
    for _ in range(20 if stop > start + 1 else 0):  # Newton's method, until the shares add up to 1
        total = square = 0.0
        for row in range(start, stop):
            share = mu / (work[row, _COST] - least + below)
            total, square = total + share, square + share * share
        below += mu * total * (total - 1) / square
        if total < 1.02:
            break
    value, product = least - below, 1.0
    for row in range(start, stop):
        work[row, _SLACK] = work[row, _COST] - least + below
        product *= work[row, _SLACK] / mu
        if product > 1e200 or start < row == stop - 1:
            value, product = value + mu * math.log(product), 1.0
    return value


@step
def _add_decision(
    model: Quadratics, structure: Structure, space: _Space, k: int, d: int, mu: float
) -> None:
    """Add its curvature and its slope, and take their mean off the slopes of its options."""
    work, local, at = space.work, space.local, structure.unknowns[d]
    start, stop, total = space.allowed_at[d], space.allowed_at[d + 1], 1e-300
    for i in range(_BOTH + 2):
        for j in range(_BOTH):
            local[i, j] = 0.0
    for row in range(start, stop):
        inverse = 1 / work[row, _SLACK]
        weight = work[row, _SHARE] * inverse
        total += weight
        for i in range(_BOTH):
            local[_BOTH, i] += mu * inverse * work[row, _SLOPE + i]
            local[_BOTH + 1, i] += weight * work[row, _SLOPE + i]
    for row in range(start, stop):
        option, share = space.allowed[row], work[row, _SHARE]
        weight, conductance = share / work[row, _SLACK], share * model.conductance[k, option]
        for i in range(2 if conductance else 0):
            if work[row, _FLOWING + i]:
                one, other = structure.across[option, 0], structure.across[option, 1]
                local[i, i] += conductance * one * one
                local[i, WIDTH + i] += conductance * one * other
                local[WIDTH + i, i] += conductance * one * other
                local[WIDTH + i, WIDTH + i] += conductance * other * other
        for i in range(_BOTH):
            work[row, _SLOPE + i] -= local[_BOTH + 1, i] / total
        for i in range(_BOTH if stop > start + 1 else 0):
            scaled = weight * work[row, _SLOPE + i]
            for j in range(_BOTH):
                local[i, j] += scaled * work[row, _SLOPE + j]
    for i in range(_BOTH):
        space.direction[at[i]] += local[_BOTH, i]
        for j in range(_BOTH):
            if at[i] <= at[j]:
                space.matrix[at[i], at[j]] += local[i, j]


@step
def _move_shares(structure: Structure, space: _Space, mu: float) -> None:
    """Newton's step on  share × slack = μ, which leaves each share a part of what it was."""
    work = space.work
    for d in range(len(structure.unknowns)):
        total = 0.0
        for row in range(space.allowed_at[d], space.allowed_at[d + 1]):
            change, share = 0.0, work[row, _SHARE]
            for i in range(_BOTH):
                change += work[row, _SLOPE + i] * space.direction[structure.unknowns[d, i]]
            work[row, _SHARE] = max((mu - share * change) / work[row, _SLACK], 0.1 * share)
            total += work[row, _SHARE]
        for row in range(space.allowed_at[d], space.allowed_at[d + 1]):
            work[row, _SHARE] /= total
