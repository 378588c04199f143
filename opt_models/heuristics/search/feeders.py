"""Scores a trial by solving only the feeders that it touches, and keeps the accepted power flow.

A feeder is all that one branch from a source supplies. Feeders share nothing but their source.
"""

from opt_models.heuristics.search.rule_terms import read_flow_terms, rule_excess
from opt_models.heuristics.search.state import (
    COST,
    EXCESS,
    LAID_OUT,
    OWN_COST,
    OWN_EXCESS,
    OWN_PENALTY,
    OWN_RULES,
    OWN_SCALE,
    PENALTY,
    SCALE,
    SIDE,
    SLOTS,
    SOLVED_BUSES,
    SWITCHED,
    WORK,
    Accepted,
    Scoring,
    SearchState,
    Stepped,
    Trial,
)
from opt_models.powerflow.grid import BUSES, NONE, Grid, Lanes, Layout
from opt_models.powerflow.layout import add_feeder, clear, invert_loops
from opt_models.powerflow.measure import (
    FlowLimits,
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
    limits: FlowLimits,
    devices: Stepped,
    scoring: Scoring,
    state: SearchState,
    trial: Trial,
    accepted: Accepted,
) -> None:
    """Solve the touched feeders, and put the whole network's cost and excess in the tally."""
    width, feeders, rules = len(scoring.weight), len(grid.heads), scoring.rules
    trial.counts[SOLVED_BUSES] = 0
    for k in range(trial.counts[SLOTS]):
        slot, row = trial.slots[k], feeders + k
        if trial.counts[LAID_OUT] != slot:
            clear(layout)
            add_feeder(grid, layout, state.closed, grid.heads[slot])
            invert_loops(grid, layout, lanes.ratio)
            trial.counts[LAID_OUT] = slot
        solved = _solve(grid, layout, lanes, trial, accepted, slot, width)
        clear_totals(lanes, width, limits.on_sources)
        add_totals(grid, layout, lanes, width, limits)
        cost, scale, penalty = 0.0, 0.0, 0.0
        excess = 0.0 if solved else float(layout.counts[BUSES] * width)
        for t in range(width):
            cost += scoring.loss_weight[t] * lanes.loss[t]
            scale += abs(scoring.weight[t]) * lanes.loss[t]
            penalty += scoring.hours[t] * lanes.penalty[t]
            excess += lanes.excess[t]
            for source in range(accepted.supply.shape[2]):
                accepted.supply[row, 0, source, t] = lanes.supply_p[source, t]
                accepted.supply[row, 1, source, t] = lanes.supply_q[source, t]
        own = accepted.score[row]
        own[OWN_COST], own[OWN_EXCESS] = cost + penalty, excess
        own[OWN_PENALTY], own[OWN_SCALE] = penalty, scale + penalty
        if len(rules.total):
            read_flow_terms(grid, layout, lanes, rules, own[OWN_RULES:])

    cost, scale, penalty = state.tally[SIDE], 0.0, 0.0
    excess = _EXCESS_A_SWITCHING * max(state.tally[SWITCHED] - scoring.most_switching, 0.0)
    for rule in range(len(rules.total)):
        rules.total[rule] = 0.0
    for slot in range(feeders):
        row = slot
        for k in range(trial.counts[SLOTS]):
            row = feeders + k if trial.slots[k] == slot else row
        cost += accepted.score[row, OWN_COST]
        excess += accepted.score[row, OWN_EXCESS]
        penalty += accepted.score[row, OWN_PENALTY]
        scale += accepted.score[row, OWN_SCALE]
        for rule in range(len(rules.total)):
            rules.total[rule] += accepted.score[row, OWN_RULES + rule]
    if len(rules.total):
        excess += rule_excess(rules, devices, state)
    if limits.on_sources:
        excess += _source_excess(grid, lanes, limits, trial, accepted, width)
        cost += _supply_cost(lanes, scoring)
    state.tally[COST], state.tally[EXCESS] = cost, excess
    state.tally[PENALTY], state.tally[SCALE] = penalty, scale


@step
def _supply_cost(lanes: Lanes, scoring: Scoring) -> float:
    """Of the energy and the peak, once the lanes hold each source's whole supply."""
    cost = peak_kw = 0.0
    for t, weight in enumerate(scoring.supply_weight):
        total_kw = 0.0
        for source in range(len(lanes.supply_p)):
            total_kw += lanes.supply_p[source, t]
        cost, peak_kw = cost + weight * total_kw, max(peak_kw, total_kw)
    return cost + scoring.peak_price * peak_kw


@step
def _solve(
    grid: Grid,
    layout: Layout,
    lanes: Lanes,
    trial: Trial,
    accepted: Accepted,
    slot: int,
    width: int,
) -> bool:
    """Sweep from the accepted voltages. A collapse leaves the currents at source voltage."""
    for k in range(layout.counts[BUSES]):
        bus, at = layout.order[k], trial.counts[SOLVED_BUSES] + k
        trial.buses[at], trial.bus_slot[at] = bus, slot
        for t in range(width):
            lanes.e[bus, t], lanes.f[bus, t] = accepted.e[bus, t], accepted.f[bus, t]
    trial.counts[SOLVED_BUSES] += layout.counts[BUSES]
    trial.counts[WORK] += layout.counts[BUSES]
    iterations = _ITERATIONS
    while not sweep(grid, layout, lanes, width, _TOLERANCE_PU, iterations):
        flat_start(grid, layout, lanes, width)
        if iterations == 1:
            break
        iterations = 1
    return iterations > 1


@step
def _source_excess(
    grid: Grid, lanes: Lanes, limits: FlowLimits, trial: Trial, accepted: Accepted, width: int
) -> float:
    supply = accepted.supply
    for source in range(len(grid.source_bus)):
        for t in range(width):
            p, q = accepted.total_supply[0, source, t], accepted.total_supply[1, source, t]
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
def keep(layout: Layout, lanes: Lanes, trial: Trial, accepted: Accepted, feeders: int) -> None:
    """Make the trial's power flow the accepted one."""
    width = lanes.width
    for k in range(trial.counts[SOLVED_BUSES]):
        bus = trial.buses[k]
        via = accepted.via[bus] = layout.via[bus]
        accepted.parent[bus], accepted.slot[bus] = layout.parent[bus], trial.bus_slot[k]
        for t in range(width):
            accepted.e[bus, t], accepted.f[bus, t] = lanes.e[bus, t], lanes.f[bus, t]
            accepted.jr[bus, t], accepted.ji[bus, t] = lanes.jr[via, t], lanes.ji[via, t]
    for k in range(trial.counts[SLOTS]):
        new, old = feeders + k, trial.slots[k]
        for part in range(accepted.score.shape[1]):
            accepted.score[old, part] = accepted.score[new, part]
        for part in range(2):
            for source in range(accepted.supply.shape[2]):
                for t in range(width):
                    now = accepted.supply[new, part, source, t]
                    accepted.total_supply[part, source, t] += (
                        now - accepted.supply[old, part, source, t]
                    )
                    accepted.supply[old, part, source, t] = now
