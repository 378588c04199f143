"""Scores a trial by solving only the feeders that it touches, and keeps the accepted power flow.

A feeder is all that one branch from a source supplies. Feeders share nothing but their source.
"""

from opt_models.heuristics.search.state import (
    COST,
    EXCESS,
    LAID_OUT,
    SCALE,
    SIDE,
    SLOTS,
    SOLVED_BUSES,
    SWITCHED,
    WORK,
    Kept,
    Rules,
    State,
    Trial,
)
from opt_models.powerflow.grid import BUSES, NONE, Grid, Lanes, Layout
from opt_models.powerflow.layout import add_feeder, clear, invert_loops
from opt_models.powerflow.measure import (
    Limits,
    add_own_demand,
    add_source_excess,
    add_totals,
    clear_totals,
)
from opt_models.powerflow.sweep import flat_start, sweep
from opt_models.runtime.jit import step

_TOLERANCE_PU = 1e-6  # a step this small leaves an error well under the limits' tolerance
_ITERATIONS = 25
_EXCESS_A_SWITCHING = 0.002  # the limit on switching is soft here, or it would wall the search in


@step
def touch(trial: Trial, slot: int) -> None:
    """Note that a feeder must be solved again."""
    for k in range(trial.counts[SLOTS]):
        if trial.slots[k] == slot:
            return
    if slot != NONE:
        trial.slots[trial.counts[SLOTS]] = slot
        trial.counts[SLOTS] += 1


@step
def score(
    grid: Grid,
    layout: Layout,
    lanes: Lanes,
    limits: Limits,
    rules: Rules,
    state: State,
    trial: Trial,
    kept: Kept,
) -> None:
    """Solve the touched feeders, and put the whole network's cost and excess in the tally."""
    width, feeders = len(rules.weight), len(grid.heads)
    trial.counts[SOLVED_BUSES] = 0
    for k in range(trial.counts[SLOTS]):
        slot, row = trial.slots[k], feeders + k
        if trial.counts[LAID_OUT] != slot:
            clear(layout)
            add_feeder(grid, layout, state.closed, grid.heads[slot])
            invert_loops(grid, layout, lanes.ratio)
            trial.counts[LAID_OUT] = slot
        solved = _solve(grid, layout, lanes, trial, kept, slot, width)
        clear_totals(lanes, width, limits.on_sources)
        add_totals(grid, layout, lanes, width, limits)
        cost, scale, excess = 0.0, 0.0, 0.0 if solved else float(layout.counts[BUSES] * width)
        for t in range(width):
            cost += rules.weight[t] * lanes.loss[t]
            scale += abs(rules.weight[t]) * lanes.loss[t]
            excess += lanes.excess[t]
            for source in range(kept.supply.shape[2]):
                kept.supply[row, 0, source, t] = lanes.supply_p[source, t]
                kept.supply[row, 1, source, t] = lanes.supply_q[source, t]
        kept.score[row, 0], kept.score[row, 1], kept.score[row, 2] = cost, excess, scale

    cost, scale = state.tally[SIDE], 0.0
    excess = _EXCESS_A_SWITCHING * max(state.tally[SWITCHED] - rules.most_switching, 0.0)
    for slot in range(feeders):
        row = slot
        for k in range(trial.counts[SLOTS]):
            row = feeders + k if trial.slots[k] == slot else row
        cost += kept.score[row, 0]
        excess += kept.score[row, 1]
        scale += kept.score[row, 2]
    if limits.on_sources:
        excess += _source_excess(grid, lanes, limits, trial, kept, width)
    state.tally[COST], state.tally[EXCESS], state.tally[SCALE] = cost, excess, scale


@step
def _solve(
    grid: Grid, layout: Layout, lanes: Lanes, trial: Trial, kept: Kept, slot: int, width: int
) -> bool:
    """Sweep from the accepted voltages. A collapse leaves the currents at source voltage."""
    for k in range(layout.counts[BUSES]):
        bus, at = layout.order[k], trial.counts[SOLVED_BUSES] + k
        trial.buses[at], trial.bus_slot[at] = bus, slot
        for t in range(width):
            lanes.e[bus, t], lanes.f[bus, t] = kept.e[bus, t], kept.f[bus, t]
    trial.counts[SOLVED_BUSES] += layout.counts[BUSES]
    trial.counts[WORK] += layout.counts[BUSES]
    iterations = int(_ITERATIONS)
    while not sweep(grid, layout, lanes, width, _TOLERANCE_PU, iterations):
        flat_start(grid, layout, lanes, width)
        if iterations == 1:
            break
        iterations = 1
    return iterations > 1


@step
def _source_excess(
    grid: Grid, lanes: Lanes, limits: Limits, trial: Trial, kept: Kept, width: int
) -> float:
    supply = kept.supply
    for source in range(len(grid.source_bus)):
        for t in range(width):
            p, q = kept.total_supply[0, source, t], kept.total_supply[1, source, t]
            for k in range(trial.counts[SLOTS]):
                new, old = len(grid.heads) + k, trial.slots[k]
                p += supply[new, 0, source, t] - supply[old, 0, source, t]
                q += supply[new, 1, source, t] - supply[old, 1, source, t]
            lanes.supply_p[source, t], lanes.supply_q[source, t] = p, q
    clear_totals(lanes, width, False)
    add_own_demand(grid, lanes, width)
    add_source_excess(lanes, width, limits)
    excess = 0.0
    for t in range(width):
        excess += lanes.excess[t]
    return excess


@step
def keep(layout: Layout, lanes: Lanes, trial: Trial, kept: Kept, feeders: int) -> None:
    """Make the trial's power flow the accepted one."""
    width = lanes.width
    for k in range(trial.counts[SOLVED_BUSES]):
        bus = trial.buses[k]
        via = kept.via[bus] = layout.via[bus]
        kept.parent[bus], kept.slot[bus] = layout.parent[bus], trial.bus_slot[k]
        for t in range(width):
            kept.e[bus, t], kept.f[bus, t] = lanes.e[bus, t], lanes.f[bus, t]
            kept.jr[bus, t], kept.ji[bus, t] = lanes.jr[via, t], lanes.ji[via, t]
    for k in range(trial.counts[SLOTS]):
        new, old = feeders + k, trial.slots[k]
        for part in range(3):
            kept.score[old, part] = kept.score[new, part]
        for part in range(2):
            for source in range(kept.supply.shape[2]):
                for t in range(width):
                    now = kept.supply[new, part, source, t]
                    kept.total_supply[part, source, t] += now - kept.supply[old, part, source, t]
                    kept.supply[old, part, source, t] = now
