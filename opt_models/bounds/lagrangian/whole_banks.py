"""What a state costs beyond its priced minimum, because new banks are whole.

The prices assume fractions of the cheapest bank, which cancel each branch's reactive flow. But
where a state feeds no further junction, that flow is the loads' less a whole number of units. Its
distance from the priced flow costs loss, which a dynamic programme along the branches minimises.
"""

import math
from typing import Any

import numpy as np

from opt_models.arrays import Floats
from opt_models.runtime.jit import step

# A period's offer: the least and the most current that a unit gives, and the least that the ceiling
# pays it for. Then, for each number of units, what a bank costs beyond that pay.
_LEAST, _MOST, _PAID, _SURCHARGE = range(4)

# The caller fills the first columns of each row, with the last result of `arc_term` and its ψ.
_Q, _SPREAD, _SIZE, _STIFFNESS, _PSI, _LOW, _HIGH, _UNKNOWN, _CAP, _FALLS, _RISES, _TABLE = range(
    12
)
_FIRST = 2  # row, after the state's ends


def columns(offers: Floats) -> int:
    """The table runs from no units to one more than a bank can have, which stands for any more."""
    return _TABLE + max(offers.shape[1] - _SURCHARGE, 0) + 2


@step
def cost_of_wholeness(
    last: int, arcs: np.ndarray, nodes: np.ndarray, offer: Floats, ceiling: float, work: Floats
) -> float:
    """`last` is the row by which a through state ends. The last row of `work` is spare."""
    _enclose_currents(last, arcs, nodes, work)
    more, total = len(offer) - _SURCHARGE + 1, 0.0
    for row in range(_FIRST, len(arcs)):
        for column in range(_CAP, _CAP if work[arcs[row].parent, _UNKNOWN] else _TABLE):
            work[row, column] = work[arcs[row].parent, column]
        dearer, cap = (ceiling - max(work[row, _PSI], 0.0)) * offer[_PAID], work[row, _CAP]
        work[row, _TABLE], work[row, _TABLE + more] = 0.0, cap
        for units in range(1, more):
            cost = offer[_SURCHARGE + units - 1] + dearer * units
            work[row, _TABLE + units] = cost if arcs[row].site else cap
    for row in range(len(arcs) - 1, _FIRST - 1, -1):
        arc, cap = arcs[row], work[row, _CAP]
        if work[row, _UNKNOWN] or cap <= 0:
            continue
        least, falls, rises = cap, cap * work[row, _FALLS], cap * work[row, _RISES]
        for units in range(more + 1):
            low = work[row, _LOW] - falls - units * offer[_MOST] if units < more else -math.inf
            high = work[row, _HIGH] + rises - units * offer[_LEAST]
            work[row, _TABLE + units] += _loss(arc, low, high, work, row)
            least = min(least, work[row, _TABLE + units])
        if work[arc.parent, _UNKNOWN]:
            total += least
        else:
            _join(work, row, arc.parent, more, cap)
    return total


@step
def _enclose_currents(last: int, arcs: np.ndarray, nodes: np.ndarray, work: Floats) -> None:
    """The range of each row's q without new banks, and a cap on the cost: about that of none.

    A branch turns its current, which adds 2σ(xp − rq)p to q. That is allowed for at the priced
    currents. Straying from those costs loss, so a unit of cost moves q only so far.
    """
    for row in range(len(arcs)):
        arc = arcs[row]
        work[row, _LOW] = nodes[arc.node].least_q if arc.node >= 0 else 0.0
        work[row, _HIGH] = nodes[arc.node].most_q if arc.node >= 0 else 0.0
        work[row, _UNKNOWN] = row < _FIRST or row == last or arc.tail_gain * arc.head_gain != 1
        work[row, _CAP] = work[row, _FALLS] = work[row, _RISES] = 0.0
    for row in range(len(arcs) - 1, _FIRST - 1, -1):
        arc = arcs[row]
        if work[row, _UNKNOWN]:
            work[arc.parent, _UNKNOWN] = True
            continue
        down, up = 2 * arc.most_sigma * abs(arc.r), 4 * arc.turn
        work[arc.parent, _LOW] += work[row, _LOW] - down * work[row, _SIZE] ** 2
        work[arc.parent, _HIGH] += work[row, _HIGH] + up * work[row, _SIZE] ** 2
        per_cost = 1 / (work[row, _STIFFNESS] + 1e-100)
        work[row, _CAP] += _loss(arc, work[row, _LOW], math.inf, work, row)
        work[arc.parent, _CAP] += work[row, _CAP]
        for column, rate in ((_FALLS, down * per_cost), (_RISES, up * per_cost)):
            work[arc.parent, column] = max(work[arc.parent, column], work[row, column], rate)


@step
def _loss(arc: Any, low: float, high: float, work: Floats, row: int) -> float:
    """The least that a branch costs beyond its minimum, if the q that it delivers is in a range."""
    apart = max(low - work[row, _Q], work[row, _Q] - high, 0.0)
    apart -= work[row, _SPREAD] + arc.turn * (work[row, _SIZE] + apart) ** 2
    return float(work[row, _STIFFNESS] * max(apart, 0.0) ** 2)


@step
def _join(work: Floats, row: int, parent: int, more: int, cap: float) -> None:
    """The parent's table then covers the units beyond this row too."""
    spare = len(work) - 1
    for units in range(more + 1):
        work[spare, _TABLE + units] = cap
    for own in range(more + 1):
        for other in range(more + 1 if work[row, _TABLE + own] < cap else 0):
            both = _TABLE + min(own + other, more)
            cost = work[row, _TABLE + own] + work[parent, _TABLE + other]
            work[spare, both] = min(work[spare, both], cost)
    for units in range(more + 1):
        work[parent, _TABLE + units] = work[spare, _TABLE + units]
