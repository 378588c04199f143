"""The move between trees: close a tie, and open another branch of the loop that this makes."""

import math

from opt_models.heuristics.search.feeders import touch
from opt_models.heuristics.search.random import below, scramble, uniform
from opt_models.heuristics.search.state import (
    CLOSING,
    EXCESS,
    LAID_OUT,
    OPENING,
    PENALTY,
    SIDE,
    STAMP,
    SWITCHED,
    TIE,
    Accepted,
    Scoring,
    SearchState,
    Trial,
)
from opt_models.powerflow.grid import NONE, Grid
from opt_models.runtime.jit import step

_DOUBT = 0.1  # how far the estimate may be off, as a share of its quadratic term


@step
def propose_exchange(
    grid: Grid,
    scoring: Scoring,
    state: SearchState,
    trial: Trial,
    accepted: Accepted,
    temperature: float,
    allowance: float,
) -> bool:
    """Make an exchange, unless its estimated cost is clearly above `allowance`.

    At fixed load currents, opening a branch that carries J sends J the other way round the loop
    and changes the loss by  R|J|² − 2 Re(conj(J) E),  where R is the loop's resistance and E the
    sum of r·J round it. That scores the whole loop at once; Boltzmann weights draw the branch.
    """
    index = below(state, len(state.ties))
    tie = state.ties[index]
    near, length = _trace_loop(grid, trial, accepted, tie)
    width, resistance = len(scoring.weight), grid.z[tie].real
    for t in range(width):
        trial.pull[0, t] = trial.pull[1, t] = 0.0
    for k in range(length):
        bus = trial.path[k]
        r = grid.z[accepted.via[bus]].real
        resistance += r
        signed = r if k < near else -r
        for t in range(width):
            trial.pull[0, t] += signed * accepted.jr[bus, t]
            trial.pull[1, t] += signed * accepted.ji[bus, t]

    beyond_limits = state.tally[EXCESS] + state.tally[PENALTY] > 0  # the estimate knows of none
    blind = uniform(state) < scoring.blind_share[int(beyond_limits)]
    least = math.inf
    for k in range(length):
        bus = trial.path[k]
        branch, square, cross = accepted.via[bus], 0.0, 0.0
        trial.gain[k] = math.inf
        if scoring.free[branch]:
            for t in range(width):
                jr, ji = accepted.jr[bus, t], accepted.ji[bus, t]
                square += scoring.weight[t] * (jr * jr + ji * ji)
                cross += scoring.weight[t] * (jr * trial.pull[0, t] + ji * trial.pull[1, t])
            estimate = (
                resistance * (square - _DOUBT * abs(square)) - (2 if k < near else -2) * cross
            )
            trial.gain[k] = estimate + scoring.bias[tie] - scoring.bias[branch]
            least = min(least, trial.gain[k])
    if least == math.inf or (least > allowance and not blind):
        return False

    if blind:  # anywhere on the loop, or only beside the tie
        temperature = math.inf if uniform(state) < 0.5 else max(temperature, abs(least))
    chosen, total = NONE, 0.0
    for k in range(length):
        above = trial.gain[k] - least
        if above < 12 * temperature and (blind or trial.gain[k] <= allowance):
            chance = math.exp(-above / temperature)
            total += chance
            chosen = k if uniform(state) * total < chance else chosen
    if chosen == NONE:
        return False
    opening = accepted.via[trial.path[chosen]]
    state.tally[SWITCHED] += (-1 if scoring.given[tie] else 1) + (
        1 if scoring.given[opening] else -1
    )
    state.tally[SIDE] += scoring.bias[tie] - scoring.bias[opening]
    trial.counts[TIE], trial.counts[CLOSING], trial.counts[OPENING] = index, tie, opening
    swap(state, trial, tie, opening)
    touch(trial, accepted.slot[grid.from_bus[tie]])
    touch(trial, accepted.slot[grid.to_bus[tie]])
    touch(trial, scoring.slot[tie])
    return True


@step
def swap(state: SearchState, trial: Trial, closing: int, opening: int) -> None:
    state.closed[closing], state.closed[opening] = True, False
    state.ties[trial.counts[TIE]] = opening
    state.key[0] ^= scramble(~closing) ^ scramble(~opening)
    trial.counts[LAID_OUT] = NONE


@step
def _trace_loop(grid: Grid, trial: Trial, accepted: Accepted, tie: int) -> tuple[int, int]:
    """List the buses below the loop's top: how many lie on the tie's from side, and in all."""
    trial.counts[STAMP] += 1
    bus = grid.to_bus[tie]
    while bus != NONE:
        trial.mark[bus] = trial.counts[STAMP]
        bus = accepted.parent[bus]
    top, length = grid.from_bus[tie], 0
    while trial.mark[top] != trial.counts[STAMP] and accepted.parent[top] != NONE:
        trial.path[length] = top
        top, length = accepted.parent[top], length + 1
    bus, near = grid.to_bus[tie], length
    while bus != top and accepted.parent[bus] != NONE:
        trial.path[length] = bus
        bus, length = accepted.parent[bus], length + 1
    return near, length
