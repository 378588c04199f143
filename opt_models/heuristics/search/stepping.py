"""The moves of devices: step a bank or tap, and add, resize, shift, split or remove a new bank."""

import math

import numpy as np

from opt_models.heuristics.search.feeders import touch
from opt_models.heuristics.search.random import below, scramble, uniform
from opt_models.heuristics.search.state import (
    BUILT,
    DEVICES,
    KVAR,
    LAID_OUT,
    SIDE,
    Accepted,
    Levels,
    Scoring,
    SearchState,
    Stepped,
    Trial,
)
from opt_models.powerflow.grid import NONE, Grid, Lanes
from opt_models.runtime.jit import step


@step
def choose_periods(scoring: Scoring, state: SearchState, trial: Trial, rising: bool) -> None:
    """All periods, one, a stretch, or all heavier (lighter, if not `rising`) than some period."""
    width, kind = len(trial.when), uniform(state)
    one, other = below(state, width), below(state, width)
    for t in range(width):
        if kind < 0.35:
            trial.when[t] = True
        elif kind < 0.65:
            trial.when[t] = t == one
        elif kind < 0.85:
            trial.when[t] = min(one, other) <= t <= max(one, other)
        else:
            apart = scoring.heaviness[t] - scoring.heaviness[one]
            trial.when[t] = apart >= 0 if rising else apart <= 0


@step
def propose_steps(
    grid: Grid,
    lanes: Lanes,
    devices: Stepped,
    scoring: Scoring,
    state: SearchState,
    trial: Trial,
    accepted: Accepted,
) -> bool:
    """Change the levels of one or two devices. False if that breaks a limit or changes nothing."""
    sites, width = len(devices.bus) - devices.first_site, len(trial.when)
    first = _in_use(devices, state)
    kind = uniform(state) * (1.0 if sites else 0.55)
    if first == NONE or kind > 0.85:
        first, kind = devices.first_site + below(state, sites), 1.0
    is_site, second = first >= devices.first_site, NONE
    span = devices.high[first] - devices.low[first]
    size = 1 if uniform(state) < (0.3 if kind == 1 else 0.75) else 1 + below(state, span)
    size = size if kind == 1 or uniform(state) < 0.5 else -size
    choose_periods(scoring, state, trial, size > 0)
    if 0.3 < kind <= 0.55:
        second = _in_use(devices, state)
    elif 0.55 < kind <= 0.8:
        second = _site_near(grid, devices, state, devices.bus[first])
    second = NONE if second == first else second
    answer = size if second != NONE and uniform(state) < 0.25 else -size
    whole = is_site and second >= devices.first_site and uniform(state) < 0.6
    model = state.level[first, below(state, width)] if uniform(state) < 0.5 else 0
    only_fixed = is_site and devices.price[1, 1] == math.inf

    trial.device[0], trial.device[1] = first, second
    trial.counts[DEVICES] = 1 if second == NONE else 2
    for k in range(trial.counts[DEVICES]):
        for t in range(width):
            trial.level[k, t] = state.level[trial.device[k], t]
    changed = False
    for t in range(width):
        acts, level = trial.when[t] or only_fixed, trial.level[0, t]
        change, response = size * acts, answer * acts
        if whole:  # the bank moves to the other site
            change, response = -level, level
        elif 0.8 < kind < 1:  # it stops switching, or goes
            change = model - level
        changed |= set_level(lanes, devices, state, first, t, level + change)
        if second != NONE:
            changed |= set_level(lanes, devices, state, second, t, trial.level[1, t] + response)

    for k in range(trial.counts[DEVICES]):
        device = trial.device[k]
        count_in(devices, state, device, trial.level[k], -1.0)
        count_in(devices, state, device, state.level[device], 1.0)
        touch(trial, accepted.slot[devices.bus[device]])
        if devices.gear[device] != NONE:
            trial.counts[LAID_OUT] = NONE
    within = state.tally[BUILT] <= devices.most_banks and state.tally[KVAR] <= devices.most_kvar
    return bool(changed and within and state.tally[SIDE] < math.inf)


@step
def set_level(
    lanes: Lanes, devices: Stepped, state: SearchState, device: int, t: int, level: int | np.int64
) -> bool:
    """Set a level, or the nearest that the device has. Whether that is a change."""
    old, new = state.level[device, t], min(max(level, devices.low[device]), devices.high[device])
    if new == old:
        return False
    values, place = devices.value[devices.table[device]], (device * lanes.width + t) << 16
    if devices.gear[device] == NONE:
        lanes.q[devices.bank_term, devices.bus[device], t] -= values[new] - values[old]
    else:
        lanes.ratio[devices.gear[device], t] = values[new]
    state.level[device, t] = new
    state.key[0] ^= scramble(place + old) ^ scramble(place + new)
    return True


@step
def count_in(
    devices: Stepped, state: SearchState, device: int, levels: Levels, sign: float
) -> None:
    """Add a device's operations and investment to the tally, or take them out."""
    last = levels[0] if devices.before[device] == NONE else devices.before[device]
    moves = top = 0
    for level in levels:
        moves += level != last
        top, last = max(top, level), level
    cost = moves * devices.move_cost[device]
    if sign > 0 and moves > devices.most_moves[device]:
        cost = math.inf
    if device >= devices.first_site and top > 0:
        cost += devices.price[min(moves, 1), top]
        state.tally[BUILT] += sign
        state.tally[KVAR] += sign * devices.value[devices.table[device], top]
    state.tally[SIDE] += sign * cost


@step
def list_built(devices: Stepped, state: SearchState, trial: Trial) -> None:
    """Bring `state.built` up to date with an accepted move."""
    count = int(trial.tally[BUILT])
    for k in range(trial.counts[DEVICES]):
        site, used, at = trial.device[k], False, 0
        if site >= devices.first_site:
            for level in state.level[site]:
                used |= level > 0
            while at < count and state.built[at] != site:
                at += 1
            if used and at == count:
                state.built[count] = site
                count += 1
            elif not used and at < count:
                count -= 1
                state.built[at] = state.built[count]


@step
def _in_use(devices: Stepped, state: SearchState) -> int:
    """A movable bank or tap, or a site with a bank; NONE if there is none."""
    movable, built = len(devices.movable), int(state.tally[BUILT])
    if movable + built == 0:
        return NONE
    k = below(state, movable + built)
    return int(devices.movable[k] if k < movable else state.built[k - movable])


@step
def _site_near(grid: Grid, devices: Stepped, state: SearchState, bus: int) -> int:
    """A site at the end of a short random walk, or now and then any site."""
    came_by, start = NONE, bus
    for _ in range(20 if uniform(state) < 0.8 else 0):
        first, degree = grid.first[bus], grid.first[bus + 1] - grid.first[bus]
        if degree == 0:
            break
        k = below(state, degree)
        came_by = grid.incident[
            first + ((k + 1) % degree if grid.incident[first + k] == came_by else k)
        ]
        bus = grid.from_bus[came_by] + grid.to_bus[came_by] - bus
        if bus != start and devices.site_at[bus] != NONE and uniform(state) < 0.5:
            return int(devices.site_at[bus])
    return devices.first_site + below(state, len(devices.bus) - devices.first_site)
