"""The annealing loop at one temperature: propose a move, score it in AC, keep it or undo it."""

import math
from typing import NamedTuple

import numpy as np

from opt_models.heuristics.search.exchange import propose_exchange, swap
from opt_models.heuristics.search.feeders import keep, score, touch
from opt_models.heuristics.search.random import scramble, uniform
from opt_models.heuristics.search.redispatch import propose_output, set_output
from opt_models.heuristics.search.state import (
    BUILT,
    CLOSING,
    COST,
    DEVICES,
    EXCESS,
    LAID_OUT,
    OPENING,
    PENALTY,
    SIDE,
    SLOTS,
    SWITCHED,
    TIE,
    UNIT,
    WORK,
    Accepted,
    Dispatched,
    Elite,
    Scoring,
    SearchState,
    Stepped,
    Trial,
)
from opt_models.heuristics.search.stepping import count_in, list_built, propose_steps, set_level
from opt_models.powerflow.grid import NONE, Grid, Lanes, Layout
from opt_models.powerflow.measure import FlowLimits
from opt_models.runtime.jit import lean_kernel, step
from opt_models.runtime.structs import struct

_WORK_A_MOVE = 3  # proposing a move takes about as long as solving this many buses


@struct
class Plateau(NamedTuple):
    """Moves at one temperature. A `fresh` state is new, and must first be counted and solved."""

    fresh: bool
    moves: int
    last_work: int  # it ends early once the trial's count of work passes this
    temperature: float
    penalty: float  # the cost of a unit of excess over limits
    exchange_share: float
    stepping_share: float


@lean_kernel
def run_plateau(
    grid: Grid,
    layout: Layout,
    lanes: Lanes,
    limits: FlowLimits,
    devices: Stepped,
    units: Dispatched,
    scoring: Scoring,
    state: SearchState,
    trial: Trial,
    accepted: Accepted,
    elite: Elite,
    plateau: Plateau,
) -> tuple[int, int]:
    """Returns the moves made, and after how many of them the state was within limits."""
    feeders, tally, within = len(grid.heads), state.tally, 0
    if plateau.fresh:
        _count_state(devices, units, scoring, state, trial)
    for move in range(-feeders - 1 if plateau.fresh else 0, plateau.moves):
        trial.counts[DEVICES] = trial.counts[SLOTS] = 0
        trial.counts[UNIT] = trial.counts[TIE] = NONE
        for k in range(len(tally)):
            trial.tally[k] = tally[k]
        kind, allowance = uniform(state), -plateau.temperature * math.log(uniform(state))
        if move < 0:  # the first solution, a feeder at a time
            made, allowance = True, math.inf
            if move < -1 and _is_unsolved(grid, state, accepted, move + feeders + 1):
                touch(trial, move + feeders + 1)
        elif kind < plateau.exchange_share:
            owed = plateau.penalty * tally[EXCESS] + tally[PENALTY]
            relief = allowance + owed * (uniform(state) < 0.3)
            made = propose_exchange(
                grid, scoring, state, trial, accepted, plateau.temperature, relief
            )
        elif kind < plateau.exchange_share + plateau.stepping_share:
            made = propose_steps(grid, lanes, devices, scoring, state, trial, accepted)
        else:
            made = propose_output(lanes, units, scoring, state, trial, accepted)
        if made:
            score(grid, layout, lanes, limits, devices, scoring, state, trial, accepted)
            if move >= -1:
                _admit(state, elite)
            rise = tally[COST] - trial.tally[COST]
            made = rise + plateau.penalty * (tally[EXCESS] - trial.tally[EXCESS]) <= allowance
        if made:
            keep(layout, lanes, trial, accepted, feeders)
            list_built(devices, state, trial)
        else:
            _take_back(lanes, devices, units, state, trial)
        within += move >= 0 and tally[EXCESS] == 0
        trial.counts[WORK] += _WORK_A_MOVE
        if move >= 0 and trial.counts[WORK] > plateau.last_work:
            return move + 1, within
    return plateau.moves, within


@step
def _is_unsolved(grid: Grid, state: SearchState, accepted: Accepted, slot: int) -> bool:
    """A meshed feeder has several heads, and is solved from the first."""
    head = grid.heads[slot]
    reached = max(accepted.slot[grid.from_bus[head]], accepted.slot[grid.to_bus[head]])
    return bool(state.closed[head] and reached == NONE)


@step
def _count_state(
    devices: Stepped, units: Dispatched, scoring: Scoring, state: SearchState, trial: Trial
) -> None:
    for k in range(len(state.tally)):
        state.tally[k] = 0.0
    state.key[0], trial.counts[LAID_OUT] = 0, NONE
    for branch, closed in enumerate(state.closed):
        state.tally[SWITCHED] += closed != scoring.given[branch]
        state.tally[SIDE] += scoring.bias[branch] * (int(closed) - int(scoring.given[branch]))
        state.key[0] ^= scramble(~branch) * closed
    width = len(scoring.weight)
    for device in range(len(devices.bus)):
        built = int(state.tally[BUILT])
        count_in(devices, state, device, state.level[device], 1.0)
        if state.tally[BUILT] > built:
            state.built[built] = device
        for t in range(width):
            state.key[0] ^= scramble(((device * width + t) << 16) + state.level[device, t])
    for unit in range(len(units.bus)):
        for t in range(width):
            state.tally[SIDE] += units.cost[unit, t] * state.unit_p[unit, t]


@step
def _take_back(
    lanes: Lanes, devices: Stepped, units: Dispatched, state: SearchState, trial: Trial
) -> None:
    if trial.counts[TIE] != NONE:
        swap(state, trial, trial.counts[OPENING], trial.counts[CLOSING])
    for t in range(len(trial.when)):
        for k in range(trial.counts[DEVICES]):
            set_level(lanes, devices, state, trial.device[k], t, np.int64(trial.level[k, t]))
        if trial.counts[UNIT] != NONE:
            p, q = trial.output[0, t], trial.output[1, t]
            set_output(lanes, units, state, trial.counts[UNIT], t, p, q)
    for k in range(len(state.tally)):
        state.tally[k] = trial.tally[k]


@step
def _admit(state: SearchState, elite: Elite) -> None:
    """Put the state among the elite if it beats its own twin there, or else the worst."""
    row = 0
    for k in range(len(elite.cost)):
        if elite.key[k] == state.key[0]:
            row = k
            break
        if (elite.excess[k], elite.cost[k]) > (elite.excess[row], elite.cost[row]):
            row = k
    if not (state.tally[EXCESS], state.tally[COST]) < (elite.excess[row], elite.cost[row]):
        return
    elite.cost[row], elite.excess[row] = state.tally[COST], state.tally[EXCESS]
    elite.key[row] = state.key[0]
    closed, level = elite.closed[row], elite.level[row]
    for branch in range(len(closed)):
        closed[branch] = state.closed[branch]
    for device in range(len(level)):
        for t in range(level.shape[1]):
            level[device, t] = state.level[device, t]
    for unit in range(len(state.unit_p)):
        for t in range(level.shape[1]):
            elite.unit_p[row, unit, t] = state.unit_p[unit, t]
            elite.unit_q[row, unit, t] = state.unit_q[unit, t]
