"""The AC power flow: a backward/forward sweep, with loops closed by compensating currents.

Each iteration turns demand into currents at the present voltages and solves the linear network
exactly: a sweep of the spanning tree, and on a mesh a second one once the chords' currents have
been corrected by the inverse loop matrix.
"""

from typing import Any

from opt_models.arrays import Floats
from opt_models.powerflow.grid import BUSES, CHORDS, GEARED, NONE, ZIP_TERMS, Grid, Lanes, Layout
from opt_models.powerflow.layout import chord_turn
from opt_models.runtime.jit import step
from opt_models.runtime.simd import PACK, get, larger, put, root


@step
def flat_start(grid: Grid, layout: Layout, lanes: Lanes, width: int) -> None:
    """Give every bus the voltage of its source."""
    e, f = lanes.e, lanes.f
    for k in range(layout.counts[BUSES]):
        bus = layout.order[k]
        parent = layout.parent[bus]
        for t in range(0, width, PACK):
            put(e, (bus, t), get(e, (parent, t)))
            put(f, (bus, t), 0.0)


@step
def sweep(
    grid: Grid, layout: Layout, lanes: Lanes, width: int, tolerance: float, iterations: int
) -> bool:
    """Iterate until no voltage moves by `tolerance`. Whether every lane got there."""
    chords = layout.counts[CHORDS]
    for k in range(chords):
        for t in range(width):
            lanes.jr[layout.chords[k], t] = lanes.ji[layout.chords[k], t] = 0.0
    for _ in range(iterations):
        for final in range(0 if chords else 1, 2):
            _draw(grid, layout, lanes, width)
            _backward(grid, layout, lanes, width)
            e, f = (lanes.e, lanes.f) if final else (lanes.e_trial, lanes.f_trial)
            if not final:
                for bus in grid.source_bus:
                    for t in range(width):
                        e[bus, t] = lanes.e[bus, t]
            _forward(grid, layout, lanes, width, e, f)
            if not final:
                _close_loops(grid, layout, lanes, width)
        unsettled = 0
        for t in range(width):
            unsettled += not lanes.change[t] < tolerance * tolerance
        if unsettled == 0:
            return True
    return False


@step
def _draw(grid: Grid, layout: Layout, lanes: Lanes, width: int) -> None:
    """Put each bus's own current, conj(S / V), in the row of the branch that feeds it."""
    p, q, jr, ji = lanes.p, lanes.q, lanes.jr, lanes.ji
    for k in range(layout.counts[BUSES]):
        bus = layout.order[k]
        row, y = layout.via[bus], layout.shunt[bus]
        for t in range(0, width, PACK):
            e, f = get(lanes.e, (bus, t)), get(lanes.f, (bus, t))
            inverse = 1 / (e * e + f * f)
            g = get(p, (0, bus, t)) * inverse + y.real
            b = get(q, (0, bus, t)) * inverse - y.imag
            if not grid.steady:
                inverse = root(inverse)
                g = g + get(p, (1, bus, t)) * inverse + get(p, (2, bus, t))
                b = b + get(q, (1, bus, t)) * inverse + get(q, (2, bus, t))
                if len(grid.exponent) > ZIP_TERMS:
                    log_v = 0 - _log(inverse)
                    for term in range(ZIP_TERMS, len(grid.exponent)):
                        scale = _exp((grid.exponent[term] - 2) * log_v)
                        g = g + get(p, (term, bus, t)) * scale
                        b = b + get(q, (term, bus, t)) * scale
            put(jr, (row, t), g * e + b * f)
            put(ji, (row, t), g * f - b * e)
    for k in range(layout.counts[GEARED]):
        branch = layout.geared[k]
        bus, gear = grid.from_bus[branch], grid.ratio_row[branch]
        y = grid.y_end[branch] if layout.sign[branch] else grid.y_open[branch]
        for t in range(width):
            current = y * complex(lanes.e[bus, t], lanes.f[bus, t]) * lanes.ratio[gear, t] ** -2
            jr[layout.via[bus], t] += current.real
            ji[layout.via[bus], t] += current.imag


@step
def _log(x: Any) -> Any:
    """Of a pack: the series of artanh at the fourth root, good to 1e-15 from 0.5 to 2."""
    x = root(root(x))
    s = (x - 1) / (x + 1)
    total = s * 0
    for odd in range(13, 0, -2):
        total = total * (s * s) + 1 / odd
    return 8 * s * total


@step
def _exp(x: Any) -> Any:
    """Of a pack: Taylor's series at a sixteenth, squared back. Good to 1e-13 from -4 to 4."""
    total = x * 0 + 1
    for order in range(10, 0, -1):
        total = total * x * (1 / (16 * order)) + 1
    for _ in range(4):
        total = total * total
    return total


@step
def _backward(grid: Grid, layout: Layout, lanes: Lanes, width: int) -> None:
    """Add the chords' currents, then sum currents towards the sources."""
    jr, ji = lanes.jr, lanes.ji
    for k in range(layout.counts[CHORDS]):
        chord = layout.chords[k]
        leaving, entering = layout.via[grid.from_bus[chord]], layout.via[grid.to_bus[chord]]
        turn, gear = chord_turn(grid, layout, chord).conjugate(), grid.ratio_row[chord]
        for t in range(width):
            if leaving != NONE:
                current = turn * complex(jr[chord, t], ji[chord, t])
                down = 1.0 if gear == NONE else 1 / lanes.ratio[gear, t]
                jr[leaving, t] += current.real * down
                ji[leaving, t] += current.imag * down
            if entering != NONE:
                jr[entering, t] -= jr[chord, t]
                ji[entering, t] -= ji[chord, t]
    for k in range(layout.counts[BUSES] - 1, -1, -1):
        bus = layout.order[k]
        row, above = layout.via[bus], layout.via[layout.parent[bus]]
        gear = grid.ratio_row[row]
        if gear != NONE:
            for t in range(0, width, PACK):
                ratio = get(lanes.ratio, (gear, t))
                for j in (jr, ji):
                    own = get(j, (row, t))
                    if layout.sign[row] > 0:
                        own = own / ratio
                    else:
                        own = own * ratio
                        put(j, (row, t), own)
                    if above != NONE:
                        put(j, (above, t), get(j, (above, t)) + own)
        elif above != NONE:
            for t in range(0, width, PACK):
                put(jr, (above, t), get(jr, (above, t)) + get(jr, (row, t)))
                put(ji, (above, t), get(ji, (above, t)) + get(ji, (row, t)))


@step
def _forward(grid: Grid, layout: Layout, lanes: Lanes, width: int, e: Floats, f: Floats) -> None:
    """Drop voltages outwards. A NaN current reaches every bus of its feeder, and so `change`."""
    change = lanes.change
    for t in range(0, width, PACK):
        put(change, (t,), 0.0)
    for k in range(layout.counts[BUSES]):
        bus = layout.order[k]
        row, parent = layout.via[bus], layout.parent[bus]
        r, x, gear = grid.z[row].real, grid.z[row].imag, grid.ratio_row[row]
        forward = layout.sign[row] > 0
        for t in range(0, width, PACK):
            new_e, new_f = get(e, (parent, t)), get(f, (parent, t))
            if gear != NONE and forward:
                ratio = get(lanes.ratio, (gear, t))
                new_e, new_f = new_e / ratio, new_f / ratio
            jr, ji = get(lanes.jr, (row, t)), get(lanes.ji, (row, t))
            new_e, new_f = new_e - r * jr + x * ji, new_f - r * ji - x * jr
            if gear != NONE and not forward:
                ratio = get(lanes.ratio, (gear, t))
                new_e, new_f = new_e * ratio, new_f * ratio
            de, df = new_e - get(e, (bus, t)), new_f - get(f, (bus, t))
            put(change, (t,), larger(get(change, (t,)), de * de + df * df))
            put(e, (bus, t), new_e)
            put(f, (bus, t), new_f)


@step
def _close_loops(grid: Grid, layout: Layout, lanes: Lanes, width: int) -> None:
    """Correct the chords' currents so that the trial voltages would sum to zero round each loop."""
    chords, e, f = layout.counts[CHORDS], lanes.e_trial, lanes.f_trial
    for k in range(chords):
        chord = layout.chords[k]
        start, end, gear = grid.from_bus[chord], grid.to_bus[chord], grid.ratio_row[chord]
        turn = chord_turn(grid, layout, chord)
        for t in range(width):
            down = 1.0 if gear == NONE else 1 / lanes.ratio[gear, t]
            across = turn * down * complex(e[start, t], f[start, t]) - complex(e[end, t], f[end, t])
            current = complex(lanes.jr[chord, t], lanes.ji[chord, t])
            lanes.mismatch[k, t] = across - grid.z[chord] * current
    for k in range(chords):
        jr, ji = lanes.jr[layout.chords[k]], lanes.ji[layout.chords[k]]
        for other in range(chords):
            weight = layout.loop_inverse[k, other]
            for t in range(width):
                correction = weight * lanes.mismatch[other, t]
                jr[t] += correction.real
                ji[t] += correction.imag
