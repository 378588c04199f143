"""Orders the buses of a feeder from its source outwards, and prepares any loops in it."""

import cmath

from opt_models.arrays import Complexes, Flags, Floats
from opt_models.powerflow.grid import BUSES, CHORDS, GEARED, MARK, MEMBERS, NONE, Grid, Layout
from opt_models.runtime.jit import step


@step
def clear(layout: Layout) -> None:
    clear_lists(layout)
    layout.counts[MARK] += 1


@step
def clear_lists(layout: Layout) -> None:
    """Make room for the next feeder. What was laid out stays marked, and is not added again."""
    for part in (BUSES, MEMBERS, CHORDS, GEARED):
        layout.counts[part] = 0


@step
def add_feeder(grid: Grid, layout: Layout, closed: Flags, head: int) -> None:
    """Add all that `head` supplies, breadth first. A second way to a source becomes a chord."""
    count, mark = layout.counts, layout.counts[MARK]
    start, end = grid.from_bus[head], grid.to_bus[head]
    bus = start if grid.source_of[start] != NONE else end
    if not closed[head] and grid.source_of[start + end - bus] == NONE:
        return  # it belongs to the feeder at its other end
    buses, members, done = count[BUSES], count[MEMBERS], count[BUSES]
    at, stop = NONE, 0
    while True:
        for k in range(at, stop):
            branch = head if k == NONE else grid.incident[k]
            other = grid.from_bus[branch] + grid.to_bus[branch] - bus
            beyond_source = grid.source_of[other] != NONE
            forward = grid.from_bus[branch] == bus
            y = grid.y_end[branch]
            if not closed[branch]:
                y = grid.y_open[branch] if grid.live_bus[branch] == bus else 0j
                if grid.live_bus[branch] == other and not beyond_source:
                    continue
            if y != 0 and k != NONE:
                if forward and grid.ratio_row[branch] != NONE:
                    layout.geared[count[GEARED]] = branch
                    count[GEARED] += 1
                else:
                    layout.shunt[bus] += y
            if layout.branch_mark[branch] == mark:
                continue
            layout.branch_mark[branch] = mark
            layout.members[members] = branch
            members += 1
            if not closed[branch]:
                layout.sign[branch] = 0.0
            elif beyond_source or layout.bus_mark[other] == mark:
                layout.sign[branch] = 1.0
                layout.chords[count[CHORDS]] = branch
                count[CHORDS] += 1
            else:
                sign = 1.0 if forward else -1.0
                layout.sign[branch] = sign
                layout.bus_mark[other] = mark
                layout.via[other], layout.parent[other] = branch, bus
                layout.angle_rad[other] = layout.angle_rad[bus] - sign * grid.shift_rad[branch]
                layout.shunt[other] = 0j
                layout.order[buses] = other
                buses += 1
        if done == buses:
            break
        bus = layout.order[done]
        at, stop = grid.first[bus], grid.first[bus + 1]
        done += 1
    count[BUSES], count[MEMBERS] = buses, members


@step
def chord_turn(grid: Grid, layout: Layout, chord: int) -> complex:
    """Voltages are kept free of phase shifts; what does not cancel round a loop acts here."""
    apart = layout.angle_rad[grid.from_bus[chord]] - layout.angle_rad[grid.to_bus[chord]]
    return cmath.rect(1.0, apart - grid.shift_rad[chord])


@step
def invert_loops(grid: Grid, layout: Layout, ratio: Floats) -> None:
    """Invert the matrix of the voltage that a current in each chord takes from each loop.

    It uses the first lane's ratios. The sweep corrects by each lane's true mismatch, so other
    ratios only slow its convergence a little.
    """
    chords, buses, work = layout.counts[CHORDS], layout.counts[BUSES], layout.scratch
    for column in range(chords):
        chord = layout.chords[column]
        for k in range(buses):
            work[layout.order[k]] = 0j
        work[grid.from_bus[chord]] += _gain(grid, layout, ratio, chord).conjugate()
        work[grid.to_bus[chord]] -= 1
        for k in range(buses - 1, -1, -1):
            bus = layout.order[k]
            down = _step_down(grid, layout, ratio, layout.via[bus])
            work[layout.parent[bus]] += work[bus] * down
        for bus in grid.source_bus:
            work[bus] = 0j
        for k in range(buses):  # currents become voltage drops
            bus = layout.order[k]
            branch = layout.via[bus]
            down = _step_down(grid, layout, ratio, branch)
            z = grid.z[branch] * (down * down if layout.sign[branch] < 0 else 1.0)
            work[bus] = work[layout.parent[bus]] * down + z * work[bus]
        for row in range(chords):
            other = layout.chords[row]
            drop = _gain(grid, layout, ratio, other) * work[grid.from_bus[other]]
            layout.loop_inverse[row, column] = drop - work[grid.to_bus[other]]
        layout.loop_inverse[column, column] += grid.z[chord]
    _invert(layout.loop_inverse, chords)


@step
def _gain(grid: Grid, layout: Layout, ratio: Floats, chord: int) -> complex:
    return chord_turn(grid, layout, chord) * _step_down(grid, layout, ratio, chord)


@step
def _step_down(grid: Grid, layout: Layout, ratio: Floats, branch: int) -> float:
    row = grid.ratio_row[branch]
    if row == NONE:
        return 1.0
    return float(1 / ratio[row, 0] if layout.sign[branch] > 0 else ratio[row, 0])


@step
def _invert(matrix: Complexes, size: int) -> None:
    """Gauss-Jordan in place. A passive network's loop matrix needs no pivoting."""
    for k in range(size):
        value = matrix[k, k]
        pivot = value.conjugate() * (1 / (value.real**2 + value.imag**2))
        matrix[k, k] = 1.0
        for column in range(size):
            matrix[k, column] *= pivot
        for row in range(size):
            factor = matrix[row, k]
            if row != k and factor != 0:
                matrix[row, k] = 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[k, column]
