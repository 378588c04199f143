"""Solves operating points of a three-phase circuit, one in each lane of a pack.

A row of complex values has the real parts of its lanes and then the imaginary ones. Each lane
takes a stretch of neighbouring points, and starts each from the solution of the one before.
"""

from typing import Any

import numpy as np

from opt_models.arrays import Floats
from opt_models.powerflow.three_phase.batch import (
    BEYOND_PU,
    CHANGE,
    LAST,
    LAST_BUT_ONE,
    LEGS_W,
    OVERLOAD,
    SOLVED,
    SUMS,
    Drawn,
    Meters,
    Output,
    PhasePoints,
    Workspace,
)
from opt_models.powerflow.three_phase.laws import (
    ABOVE,
    ACTIVE,
    BELOW,
    BELOW_OVER_V,
    CUT_OFF,
    REACTIVE,
    VLOW,
    VMAX,
    VMIN,
    WITHIN,
)
from opt_models.powerflow.three_phase.linear import (
    IM,
    RE,
    Matrix,
    factorise,
    solve,
    solve_passive,
    subtract,
    subtract_varied,
)
from opt_models.runtime.jit import lean_kernel, step
from opt_models.runtime.simd import PACK, get, larger, put, root, where_above

_ITERATIONS = 100
_AT_A_JUMP_PU = 1e-3  # a load at a jump in its law may swing by so much for ever
_PATIENCE = 12


@lean_kernel
def solve_points(
    matrix: Matrix,
    drawn: Drawn,
    meters: Meters,
    points: PhasePoints,
    tolerance: float,
    work: Workspace,
    out: Output,
) -> None:
    count, sums = len(points.tree), work.sums
    stretch = (count + PACK - 1) // PACK
    for leg in range(len(drawn.start)):
        put(work.across, (leg, RE), 0.0)
        put(work.across, (leg, IM), 0.0)
    for block in range(stretch):
        for lane in range(PACK):
            work.point[lane] = points.order[min(lane * stretch + block, count - 1)]
        if _take_points(points, work) or block == 0:
            factorise(matrix, work.settings, work.values, work.lu)
        for row in range(SUMS):
            put(sums, (row, 0), np.inf if row > CHANGE else 0.0)
        for iteration in range(_ITERATIONS):
            _inject(drawn, work, matrix.passive)
            solve(matrix, work.lu, work.x)
            _follow(drawn, work)
            if _is_settled(sums, tolerance, iteration):
                break
        solve_passive(matrix, work.x)
        _measure(meters, work, out)
        for lane in range(PACK):
            for row in range(OVERLOAD + 1):
                out.sums[work.point[lane], row] = sums[row, lane]
            if not sums[SOLVED, lane]:
                for leg in range(len(drawn.start)):
                    work.across[leg, RE + lane] = work.across[leg, IM + lane] = 0.0


@step
def _take_points(points: PhasePoints, work: Workspace) -> bool:
    """Whether any lane's settings have changed."""
    switches, shared, changed = points.closed.shape[1], points.by_period.shape[1], False
    for lane in range(PACK):
        tree, column = points.tree[work.point[lane]], points.column[work.point[lane]]
        for k in range(len(work.settings)):
            level = (
                points.closed[tree, k] * 1 if k < switches else points.levels[column, k - switches]
            )
            changed |= level != work.settings[k, lane]
            work.settings[k, lane] = level
        period = points.period[column]
        for k in range(len(work.factors)):
            own = (
                points.by_period[period, k] if k < shared else points.by_column[column, k - shared]
            )
            work.factors[k, RE + lane], work.factors[k, IM + lane] = own.real, own.imag
    return changed


@step
def _by_law(laws: Floats, law: int, side: int, v: Any, r: Any) -> Any:
    at = side + WITHIN
    g = (laws[law, at + 4] * r + laws[law, at + 3]) * r + laws[law, at + 2]
    g = (g * r + laws[law, at + 1]) * r + laws[law, at]
    g = where_above(v, laws[law, VMAX], laws[law, side + ABOVE], g)
    below = laws[law, side + BELOW] + laws[law, side + BELOW_OVER_V] * r
    g = where_above(v, laws[law, CUT_OFF], where_above(v, laws[law, VMIN], g, below), 0.0)
    return where_above(v, laws[law, VLOW], g, 1.0)


@step
def _inject(drawn: Drawn, work: Workspace, passive: int) -> None:
    x, factors, laws = work.x, work.factors, drawn.laws
    for node in range(passive, len(x)):
        put(x, (node, RE), 0.0)
        put(x, (node, IM), 0.0)
    for k in range(len(drawn.fed)):
        node, level = drawn.fed[k], get(factors, (drawn.fed_row[k], RE))
        put(x, (node, RE), get(x, (node, RE)) + level * drawn.amps[k].real)
        put(x, (node, IM), get(x, (node, IM)) + level * drawn.amps[k].imag)
    for leg in range(len(drawn.start)):
        e, f = get(work.across, (leg, RE)), get(work.across, (leg, IM))
        v = root(e * e + f * f + 1e-12) * drawn.per_volt[leg]
        r, law, row = 1.0 / v, drawn.law[leg], drawn.row[leg]
        p = get(factors, (row, RE)) * drawn.nominal[leg].real
        q = get(factors, (row, IM)) * drawn.nominal[leg].imag
        g = drawn.siemens[leg].real - p * _by_law(laws, law, ACTIVE, v, r)
        b = drawn.siemens[leg].imag - q * _by_law(laws, law, REACTIVE, v, r)
        re, im, start, end = g * e - b * f, g * f + b * e, drawn.start[leg], drawn.end[leg]
        put(work.made_up, (leg, RE), re)
        put(work.made_up, (leg, IM), im)
        put(x, (start, RE), get(x, (start, RE)) + re)
        put(x, (start, IM), get(x, (start, IM)) + im)
        if end < len(x) - 1:
            put(x, (end, RE), get(x, (end, RE)) - re)
            put(x, (end, IM), get(x, (end, IM)) - im)


@step
def _follow(drawn: Drawn, work: Workspace) -> None:
    """Takes the legs' new voltages, and sums the power that they drew in this solution."""
    x, across = work.x, work.across
    watts = change = get(x, (len(x) - 1, RE))  # the earth's row is 0
    for leg in range(len(drawn.start)):
        start, end = drawn.start[leg], drawn.end[leg]
        e = get(x, (start, RE)) - get(x, (end, RE))
        f = get(x, (start, IM)) - get(x, (end, IM))
        de, df = e - get(across, (leg, RE)), f - get(across, (leg, IM))
        change = larger(change, (de * de + df * df) * drawn.per_volt[leg] ** 2)
        put(across, (leg, RE), e)
        put(across, (leg, IM), f)
        made_up = e * get(work.made_up, (leg, RE)) + f * get(work.made_up, (leg, IM))
        watts = watts + ((e * e + f * f) * drawn.siemens[leg].real - made_up)
    put(work.sums, (LEGS_W, 0), watts)
    put(work.sums, (CHANGE, 0), root(change) + watts * 0.0)  # NaN if anything is


@step
def _is_settled(sums: Floats, tolerance: float, iteration: int) -> bool:
    settled = True
    for lane in range(PACK):
        change = sums[CHANGE, lane]
        stalled = iteration > _PATIENCE and change > 0.98 * sums[LAST_BUT_ONE, lane]
        is_last = iteration == _ITERATIONS - 1
        near = change < _AT_A_JUMP_PU and (stalled or is_last or sums[SOLVED, lane] > 0)
        sums[SOLVED, lane] = change < tolerance or near
        sums[LAST_BUT_ONE, lane], sums[LAST, lane] = sums[LAST, lane], change
        settled &= sums[SOLVED, lane] > 0 or not change < np.inf
    return settled


@step
def _measure(meters: Meters, work: Workspace, out: Output) -> None:
    x, currents, powers, sizes, point = work.x, work.currents, work.powers, work.sizes, work.point
    beyond = overload = zero = get(x, (len(x) - 1, RE))
    for k in range(len(meters.live)):
        e = get(x, (meters.live[k], RE)) - get(x, (meters.against[k], RE))
        f = get(x, (meters.live[k], IM)) - get(x, (meters.against[k], IM))
        v = root(e * e + f * f) * meters.per_volt[k]
        beyond = beyond + larger(0.0, larger(meters.vmin_pu[k] - v, v - meters.vmax_pu[k]))
        if out.v_pu.shape[1]:
            put(work.sums, (CHANGE, 0), v)
            for lane in range(PACK):
                out.v_pu[point[lane], k] = work.sums[CHANGE, lane]
    for k in range(len(currents)):
        level = get(work.factors, (meters.source_row[k], RE))
        put(currents, (k, RE), level * meters.amps[k].real)
        put(currents, (k, IM), level * meters.amps[k].imag)
    subtract(currents, x, meters.fixed)
    subtract_varied(currents, x, work.values, meters.varied)
    for group in range(len(powers)):
        put(powers, (group, RE), zero)
        put(powers, (group, IM), zero)
    for group in range(len(sizes)):
        put(sizes, (group, 0), zero)
    for k in range(len(currents)):
        re, im, group = get(currents, (k, RE)), get(currents, (k, IM)), meters.power[k]
        if group >= 0:
            e, f = get(x, (meters.node[k], RE)), get(x, (meters.node[k], IM))
            put(powers, (group, RE), get(powers, (group, RE)) + e * re + f * im)
            put(powers, (group, IM), get(powers, (group, IM)) + f * re - e * im)
        group = meters.current[k]
        if group >= 0:
            put(sizes, (group, 0), larger(get(sizes, (group, 0)), re * re + im * im))
    for group in range(len(sizes)):
        put(sizes, (group, 0), root(get(sizes, (group, 0))))
        overload = overload + larger(0.0, get(sizes, (group, 0)) / meters.max_a[group] - 1.0)
    put(work.sums, (BEYOND_PU, 0), beyond)
    put(work.sums, (OVERLOAD, 0), overload)
    for lane in range(PACK):
        for group in range(len(powers)):
            out.va[point[lane], group] = complex(powers[group, RE + lane], powers[group, IM + lane])
        for group in range(out.i_a.shape[1]):
            out.i_a[point[lane], group] = sizes[group, lane]
