"""The move of a generator: a jump of any scale, brought back inside what the unit can do."""

import math

from opt_models.heuristics.search.feeders import touch
from opt_models.heuristics.search.random import below, uniform
from opt_models.heuristics.search.state import (
    SIDE,
    UNIT,
    Accepted,
    Dispatched,
    Scoring,
    SearchState,
    Trial,
)
from opt_models.heuristics.search.stepping import choose_periods
from opt_models.powerflow.grid import Lanes
from opt_models.runtime.jit import step


@step
def propose_output(
    lanes: Lanes,
    units: Dispatched,
    scoring: Scoring,
    state: SearchState,
    trial: Trial,
    accepted: Accepted,
) -> bool:
    unit = trial.counts[UNIT] = units.chosen[below(state, len(units.chosen))]
    reach, angle = 2 * 10 ** (-3 * uniform(state) ** 2), math.tau * uniform(state)
    choose_periods(scoring, state, trial, math.cos(angle) > 0)
    lagging, leading, most_kva = units.lagging[unit], units.leading[unit], units.max_kva[unit]
    changed = False
    for t in range(len(trial.when)):
        p = trial.output[0, t] = state.unit_p[unit, t]
        q = trial.output[1, t] = state.unit_q[unit, t]
        if not trial.when[t]:
            continue
        top = min(units.p_max[unit, t], most_kva)
        p = min(max(p + reach * top * math.cos(angle), 0.0), top)
        q = min(max(q + reach * top * math.sin(angle), -leading * p), lagging * p)
        q = min(max(q, units.q_min[unit]), units.q_max[unit])
        shrink = min(most_kva / math.sqrt(p * p + q * q + 1e-18), 1.0)
        p, q = p * shrink, q * shrink
        within_pf = -leading * p - 1e-9 <= q <= lagging * p + 1e-9
        if within_pf and units.q_min[unit] <= q <= units.q_max[unit]:
            changed |= p != trial.output[0, t] or q != trial.output[1, t]
            state.tally[SIDE] += units.cost[unit, t] * (p - trial.output[0, t])
            set_output(lanes, units, state, unit, t, p, q)
    touch(trial, accepted.slot[units.bus[unit]])
    return changed


@step
def set_output(
    lanes: Lanes, units: Dispatched, state: SearchState, unit: int, t: int, p: float, q: float
) -> None:
    lanes.p[0, units.bus[unit], t] -= p - state.unit_p[unit, t]
    lanes.q[0, units.bus[unit], t] -= q - state.unit_q[unit, t]
    state.unit_p[unit, t], state.unit_q[unit, t] = p, q
