"""Solves many operating points, a block of lanes at a time."""

import math

from opt_models.arrays import Flags, Floats, Ints
from opt_models.powerflow.grid import (
    CHORDS,
    MARK,
    NONE,
    Grid,
    Lanes,
    Layout,
    LoadTerms,
    Points,
)
from opt_models.powerflow.layout import add_feeder, clear, clear_lists, invert_loops
from opt_models.powerflow.measure import (
    CURRENT_SQUARED,
    LOSS,
    P_FROM,
    Q_FROM,
    FlowLimits,
    add_own_demand,
    add_source_excess,
    add_totals,
    clear_totals,
    measure_branch,
)
from opt_models.powerflow.readings import Readings, Totals
from opt_models.powerflow.sweep import flat_start, sweep
from opt_models.runtime.jit import lean_kernel, step
from opt_models.runtime.simd import PACK, get, put
from opt_models.tolerances import SWEEP_ITERATIONS


@lean_kernel
def most_chords(grid: Grid, layout: Layout, topologies: Flags) -> int:
    """In any one feeder."""
    most = 0
    for k in range(len(topologies)):
        clear(layout)
        for head in grid.heads:
            clear_lists(layout)
            add_feeder(grid, layout, topologies[k], head)
            most = max(most, layout.counts[CHORDS])
    return most


@lean_kernel
def fill(grid: Grid, demand: LoadTerms, points: Points, lanes: Lanes, at: int, width: int) -> None:
    """Load the lanes with the net demand, ratios and source voltages of points from `at` on."""
    for term in range(1 if grid.steady else len(grid.exponent)):
        for bus in range(len(grid.source_of)):
            for t in range(0, width, PACK):
                put(lanes.p, (term, bus, t), 0.0)
                put(lanes.q, (term, bus, t), 0.0)
    period, factor = points.period[at:], lanes.spare
    for k, term in enumerate(demand.term):
        gathered = NONE
        for row, shape in enumerate(demand.shape):
            if not demand.acts[shape, k]:
                continue
            if shape != gathered:
                gathered = shape
                for t in range(width):
                    factor[0, t] = demand.p_factor[shape, k, period[t]]
                    factor[1, t] = demand.q_factor[shape, k, period[t]]
            bus, p_kw, q_kvar = demand.bus[row], demand.p_kw[row], demand.q_kvar[row]
            for t in range(0, width, PACK):
                place = term, bus, t
                put(lanes.p, place, get(lanes.p, place) + p_kw * get(factor, (0, t)))
                put(lanes.q, place, get(lanes.q, place) + q_kvar * get(factor, (1, t)))
    for unit, bus in enumerate(points.unit_bus):
        _add(lanes.p[0, bus], -1.0, points.unit_p[unit][at:], width)
        _add(lanes.q[0, bus], -1.0, points.unit_q[unit][at:], width)
    for bank, bus in enumerate(points.bank_bus):
        _add(lanes.q[demand.bank_term, bus], -1.0, points.bank_kvar[bank][at:], width)
    for t in range(width):
        for gear in range(len(lanes.ratio)):
            lanes.ratio[gear, t] = points.ratio[gear, at + t]
        for source, bus in enumerate(grid.source_bus):
            lanes.e[bus, t] = demand.source_v[source, period[t]]


@step
def _add(total: Floats, weight: float, values: Floats, width: int) -> None:
    for t in range(width):
        total[t] += weight * values[t]


@lean_kernel
def solve_points(
    grid: Grid,
    demand: LoadTerms,
    points: Points,
    closed: Flags,
    starts: Ints,
    layout: Layout,
    lanes: Lanes,
    limits: FlowLimits,
    base_a: Floats,
    tolerance: float,
    out: Readings,
    totals: Totals,
) -> None:
    """Read `out` for the points from `starts[k]` up to `starts[k + 1]`, under `closed[k]`.

    If `totals` has rows, fill it instead, for every point under every row of `closed`. The two are
    one kernel, so that the sweep is compiled once.
    """
    pricing = len(totals.excess) > 0
    for run in range(len(starts) - 1):
        for at in range(starts[run], starts[run + 1], lanes.width):
            width = min(lanes.width, starts[run + 1] - at)
            fill(grid, demand, points, lanes, at, width)
            for tree in range(run, len(closed) if pricing else run + 1):
                chords = _solve(grid, layout, lanes, closed[tree], width, tolerance, limits)
                if pricing:
                    _read_totals(grid, lanes, limits, tree, at, width, totals)
                else:
                    _read_points(lanes, chords, at, width, out)
                    _read_buses(grid, layout, lanes, at, width, out)
                    _read_branches(grid, layout, lanes, at, width, base_a, out)


@step
def _solve(
    grid: Grid,
    layout: Layout,
    lanes: Lanes,
    closed: Flags,
    width: int,
    tolerance: float,
    limits: FlowLimits,
) -> int:
    """Solve and total a feeder at a time, so that it stays in the cache. Counts the chords."""
    clear(layout)
    clear_totals(lanes, width, limits.on_sources)
    chords = 0
    for t in range(width):
        lanes.unsettled[t] = False
    for head in grid.heads:
        clear_lists(layout)
        add_feeder(grid, layout, closed, head)
        invert_loops(grid, layout, lanes.ratio)
        flat_start(grid, layout, lanes, width)
        if not sweep(grid, layout, lanes, width, tolerance, SWEEP_ITERATIONS):
            for t in range(width):
                lanes.unsettled[t] |= not lanes.change[t] < tolerance * tolerance
        add_totals(grid, layout, lanes, width, limits)
        chords += layout.counts[CHORDS]
    if limits.on_sources:
        add_own_demand(grid, lanes, width)
    return chords


@step
def _read_buses(
    grid: Grid, layout: Layout, lanes: Lanes, at: int, width: int, out: Readings
) -> None:
    for bus in range(len(grid.source_of)):
        live = grid.source_of[bus] != NONE or layout.bus_mark[bus] == layout.counts[MARK]
        v_pu, supplied = out.v_pu[bus][at:], out.supplied[bus][at:]
        e, f = lanes.e[bus], lanes.f[bus]
        for t in range(width):
            supplied[t] = live
        for t in range(width if live else 0):
            v_pu[t] = math.sqrt(e[t] * e[t] + f[t] * f[t])
        for t in range(0 if live else width):
            e[t], f[t], v_pu[t] = 0.0, 0.0, math.nan


@step
def _read_branches(
    grid: Grid, layout: Layout, lanes: Lanes, at: int, width: int, base_a: Floats, out: Readings
) -> None:
    for branch in range(len(out.i_a)):
        end, live = grid.to_bus[branch], grid.live_bus[branch]
        p_kw, q_kvar = out.p_kw[branch][at:], out.q_kvar[branch][at:]
        i_a, loss_kw, amperes = out.i_a[branch][at:], out.loss_kw[branch][at:], base_a[branch]
        if layout.branch_mark[branch] != layout.counts[MARK]:
            layout.sign[branch] = 0.0
        sign, r = layout.sign[branch], grid.z[branch].real
        special = grid.y_end[branch] != 0 or grid.ratio_row[branch] != NONE
        if sign == 0 and (live == NONE or not out.supplied[live, at]):
            for t in range(width):
                p_kw[t] = q_kvar[t] = i_a[t] = loss_kw[t] = 0.0
        elif special:
            measure_branch(grid, layout, lanes, width, branch)
            for t in range(width):
                p_kw[t], q_kvar[t] = lanes.spare[P_FROM, t], lanes.spare[Q_FROM, t]
                i_a[t] = math.sqrt(lanes.spare[CURRENT_SQUARED, t]) * amperes
                loss_kw[t] = lanes.spare[LOSS, t]
        else:
            e, f, jr, ji = lanes.e[end], lanes.f[end], lanes.jr[branch], lanes.ji[branch]
            x = grid.z[branch].imag
            for t in range(width):
                squared = jr[t] * jr[t] + ji[t] * ji[t]
                p_kw[t] = sign * (e[t] * jr[t] + f[t] * ji[t]) + r * squared
                q_kvar[t] = sign * (f[t] * jr[t] - e[t] * ji[t]) + x * squared
            for t in range(width):
                squared = jr[t] * jr[t] + ji[t] * ji[t]
                i_a[t], loss_kw[t] = math.sqrt(squared) * amperes, r * squared


@step
def _read_points(lanes: Lanes, chords: int, at: int, width: int, out: Readings) -> None:
    for t in range(width):
        out.solved[at + t] = not lanes.unsettled[t]
        out.chords[at + t] = chords
        out.total_loss_kw[at + t] = lanes.loss[t]
        for source in range(len(lanes.supply_p)):
            out.source_kw[source, at + t] = lanes.supply_p[source, t]
            out.source_kvar[source, at + t] = lanes.supply_q[source, t]


@step
def _read_totals(
    grid: Grid, lanes: Lanes, limits: FlowLimits, tree: int, at: int, width: int, out: Totals
) -> None:
    """A point that does not solve has only excess."""
    if limits.on_sources:
        add_source_excess(lanes, width, limits)
    for t in range(width):
        failed, supply_kw = lanes.unsettled[t], 0.0
        for source in range(len(grid.source_bus) if limits.on_sources else 0):
            supply_kw += lanes.supply_p[source, t]
        place = tree, at + t
        out.loss_kw[place] = 0.0 if failed else lanes.loss[t]
        out.supply_kw[place] = 0.0 if failed else supply_kw
        out.penalty[place] = 0.0 if failed else lanes.penalty[t]
        out.excess[place] = 2.0 * len(grid.source_of) if failed else lanes.excess[t]
