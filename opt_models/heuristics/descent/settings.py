"""Reschedules taps and banks in groups, each within a window around its present schedule.

Regulators in a row can often move only together, and all their positions are too many to price.
"""

from dataclasses import replace

import numpy as np

from opt_models.arrays import Ints
from opt_models.heuristics import tuning
from opt_models.heuristics.descent.walk import Walk
from opt_models.heuristics.schedule.block import SteppedDevice, movable_devices
from opt_models.heuristics.schedule.sequence import NEVER, Axis, count_states
from opt_models.powerflow.solver import power_flow
from opt_models.problem.plan import Plan

_LEVEL_PRICE = 1000  # parts into which the dearest operation is divided, when plans are crossed


def reschedule_each(walk: Walk, widely: bool, taps_only: bool = False) -> None:
    """One sweep through the devices, one at a time."""
    plan = walk.best.plan
    for device in _movable(walk, taps_only):
        if not walk.spent:
            window = _wide(plan, device) if widely else _shifting(plan, device)
            plan = walk.rescheduled(plan, None, [window])
    walk.offer(plan)


def reschedule_groups(walk: Walk, size: int, taps_only: bool = False) -> None:
    """One sweep through groups of up to `size` settings, if the work that is left allows it."""
    plan, devices = walk.best.plan, _movable(walk, taps_only)
    key = size, len(devices), taps_only
    if key not in walk.groups:
        walk.groups[key] = _groups(walk, devices, size)
    if (
        len(walk.groups[key]) * size * walk.problem.periods
        > walk.points_left * tuning.SHARE_A_SWEEP
    ):
        return
    for group in walk.groups[key]:
        windows = [_near(plan, devices[k]) for k in group]
        periods = walk.problem.periods
        while (
            count_states([window.axis for window in windows], periods) * periods
            > tuning.MOST_GROUP_STATES
        ):
            windows.pop()  # limits on operations multiply the states
        if windows and not walk.spent:
            plan = walk.rescheduled(plan, None, windows)
    walk.offer(plan)


def _movable(walk: Walk, taps_only: bool) -> list[SteppedDevice]:
    devices = movable_devices(walk.problem, walk.best.plan)
    return [device for device in devices if device.field == "tap" or not taps_only]


def _now(plan: Plan, device: SteppedDevice) -> Ints:
    return np.asarray(getattr(plan, device.field)[device.row])


def _near(plan: Plan, device: SteppedDevice) -> SteppedDevice:
    if len(device.levels) <= 3:
        return device
    return device.window(_now(plan, device)[:, None] + np.arange(-1, 2))


def _shifting(plan: Plan, device: SteppedDevice) -> SteppedDevice:
    """A step either way; or, where the schedule jumps, the level before or after."""
    now = _now(plan, device)
    starts = np.flatnonzero(np.diff(now, prepend=now[0] + 1))
    if len(device.levels) <= 5 or abs(np.diff(now)).max(initial=0) <= 1:
        return _near(plan, device)
    run = np.searchsorted(starts, np.arange(len(now)), "right") - 1
    neighbours = now[starts[(run[:, None] + [-1, 1]).clip(0, len(starts) - 1)]]
    return device.window(np.hstack([now[:, None] + np.arange(-1, 2), neighbours]))


def _wide(plan: Plan, device: SteppedDevice) -> SteppedDevice:
    """Every level within a margin of those in use; and the one before the horizon, if known."""
    now, levels = _now(plan, device), device.levels
    kept = (now.min() - tuning.WINDOW_MARGIN <= levels) & (
        levels <= now.max() + tuning.WINDOW_MARGIN
    )
    kept |= (device.axis.first == 0) & device.axis.first.any()
    return replace(device, levels=levels[kept], axis=device.axis.among(np.flatnonzero(kept)))


def _groups(walk: Walk, devices: list[SteppedDevice], size: int) -> list[list[int]]:
    """Each device with those that move the voltages most like it; the taps first among equals."""
    if len(devices) < 2:
        return []
    busiest = np.full(len(devices) + 1, walk.problem.net_load_kw().argmax())
    probes = walk.best.plan.take(busiest)
    for column, device in enumerate(devices, 1):
        row = getattr(probes, device.field)[device.row]
        row[column] += 1 if row[column] < device.levels[-1] else -1
    v_pu = np.nan_to_num(power_flow(walk.problem.take(busiest), probes).v_pu)
    effect = v_pu[:, 1:] - v_pu[:, :1]
    effect /= np.linalg.norm(effect, axis=0) + 1e-12
    likeness = abs(effect.T @ effect) + np.eye(len(devices))
    options = np.array([min(len(device.levels), 3) for device in devices])
    is_tap = np.array([device.field == "tap" for device in devices])
    groups: dict[frozenset[int], list[int]] = {}
    for own in likeness:
        for order in (np.argsort(-own, kind="stable"), np.lexsort((-own, ~is_tap & (own < 1.5)))):
            group = order[np.log(options[order]).cumsum() <= np.log(size) + 1e-9].tolist()
            groups.setdefault(frozenset(group), group)
    return [group for key, group in groups.items() if not any(key < other for other in groups)]


def bank_turned(plan: Plan, bank: SteppedDevice) -> Plan:
    """With the bank off where it was on, and fully on where it was off."""
    steps_on = plan.steps_on.copy()
    steps_on[bank.row] = np.where(steps_on[bank.row] > 0, 0, bank.levels[-1])
    return replace(plan, steps_on=steps_on)


def crossed(walk: Walk, other: Plan) -> Plan:
    """Each period from the best plan or from the other, which has the same dispatch and banks."""
    problem, plans = walk.problem, [walk.best.plan, other]
    walk.spend(2 * problem.periods)
    rules = problem.operations
    prices = {"closed": rules.switch_cost, "steps_on": rules.bank_cost, "tap": rules.tap_cost}
    unit = max(prices.values()) / _LEVEL_PRICE or 1.0
    between, first = np.zeros((problem.periods, 2, 2)), np.zeros(2)
    for field, price in prices.items():
        rows = np.array([getattr(plan, field) for plan in plans])
        rows = rows[:, (rows != rows[0, :, :1]).any((0, 2))].transpose(2, 0, 1)
        moves = (np.roll(rows, 1, axis=0)[:, :, None] != rows[:, None]).sum(3)
        between += moves * (
            NEVER if field == "closed" and not problem.switches_tree else price / unit
        )
    for k, plan in enumerate(plans):
        moves = (
            problem.switches.moves(problem, plan),
            problem.banks.moves(plan),
            problem.taps.moves(plan),
        )
        first[k] = sum(
            made[:, 0].sum() * price for made, price in zip(moves, prices.values(), strict=True)
        )
    between = between.clip(0, NEVER)
    axis = Axis(
        np.rint(first / unit).astype(np.int64),
        np.rint(between).astype(np.int64),
        unit * any(prices.values()),
        np.inf,
    )
    return walk.pricer.splice(plans, axis) or other
