"""Things that take one of some options in each period, and pay for operations between periods.

Once the network's equations are priced, each chain and each device chooses alone. Its cheapest
sequence is a shortest path through time. Minima are *soft*: at a temperature τ, the soft minimum
of some values is −τ log Σ exp(−value / τ). That is smooth, and never above the true minimum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.runtime.jit import lean_kernel, step
from opt_models.runtime.structs import struct

NEVER = 1e30  # the cost of what is not allowed; inf would leave inf − inf in a soft minimum
_NEGLIGIBLE = 36.0  # temperatures above the least value, where exp() is lost in rounding


@dataclass(frozen=True, eq=False)
class Decision:
    """Each option has a `setting`, and going from one setting to another takes operations.

    That is `first[b]` of them from the given state to b, and later `moves[a] + moves[b]` from a.
    Decisions that name the same `counter` share their `limit`. One that is `held` never moves.
    Settings are in their natural order, so that a range of them can be split.
    """

    setting: Ints
    first: Floats
    moves: Floats
    cost: float = 0.0
    limit: float = math.inf
    counter: object = None
    held: bool = False


def free_choice(options: int) -> Decision:
    """One that no period ties to another."""
    return Decision(np.zeros(options, np.int64), np.zeros(1), np.zeros(1))


def stepped_choice(level: Ints, given: int, cost: float, limit: float, name: object) -> Decision:
    """That of a bank or a tap changer, whose change of any size is one operation."""
    levels, setting = np.unique(level, return_inverse=True)
    return Decision(setting, 1.0 * (levels != given), np.full(len(levels), 0.5), cost, limit, name)


@struct
class Decisions(NamedTuple):
    """Many choices end to end. Decision c has the options from `option_at[c]` to the next."""

    option_at: Ints
    setting_at: Ints
    setting: Ints  # by option, counted within its choice
    first: Floats
    moves: Floats
    held: Flags
    of_setting: Ints  # its decision


def pack(choices: Sequence[Decision]) -> Decisions:
    return Decisions(
        np.cumsum([0, *(len(choice.setting) for choice in choices)]),
        np.cumsum([0, *(len(choice.first) for choice in choices)]),
        np.concatenate([choice.setting for choice in choices]),
        np.concatenate([choice.first for choice in choices]),
        np.concatenate([choice.moves for choice in choices]),
        np.array([choice.held or (choice.limit < 1 and choice.moves.all()) for choice in choices]),
        np.repeat(np.arange(len(choices)), [len(choice.first) for choice in choices]),
    )


def choose(
    choices: Decisions, cost: Floats, price: Floats, tau: float
) -> tuple[float, Floats, Floats]:
    """The soft least total, given `cost` by option and period and each operation's `price`.

    Also gives the *excess*: how much more it would be with each option taken, so that
    exp(−excess / τ) is the option's share in the total. And each decision's mean operations.
    """
    periods, excess, operations = cost.shape[1], np.empty_like(cost), np.empty_like(price)
    work, hubs = np.empty((3, periods, np.diff(choices.setting_at).max())), np.empty((2, periods))
    return _choose(choices, cost, price, tau, excess, operations, work, hubs), excess, operations


@lean_kernel
def _choose(
    choices: Decisions,
    cost: Floats,
    price: Floats,
    tau: float,
    excess: Floats,
    operations: Floats,
    work: Floats,
    hubs: Floats,
) -> float:
    periods = cost.shape[1]
    own, before, after = work[0], work[1], work[2]  # by setting: a period, all before, all after
    into, out_of = hubs[0], hubs[1]  # every move passes through a hub
    total = 0.0
    for c in range(len(price)):
        at, count = choices.setting_at[c], choices.setting_at[c + 1] - choices.setting_at[c]
        options = range(choices.option_at[c], choices.option_at[c + 1])
        first, moves = choices.first[at : at + count], choices.moves[at : at + count]
        movers = count if count > 1 and not choices.held[c] else 0
        for t in range(periods):
            for s in range(count):
                own[t, s] = NEVER
            for option in options:
                s = choices.setting[option]
                own[t, s] = soft_min(own[t, s], cost[option, t], tau)
        for s in range(count):
            before[0, s], after[-1, s] = price[c] * first[s], 0.0
        for t in range(1, periods):
            into[t] = _carry(before[t - 1], own[t - 1], moves, movers, price[c], tau, before[t])
            back = periods - t
            out_of[back] = _carry(
                after[back], own[back], moves, movers, price[c], tau, after[back - 1]
            )
        least, made = NEVER, 0.0
        for s in range(count):
            least = soft_min(least, before[-1, s] + own[-1, s], tau)
        for s in range(count):
            made += first[s] * odds(least, before[0, s] + own[0, s] + after[0, s], tau)
        for t in range(periods):
            for option in options:
                s = choices.setting[option]
                excess[option, t] = max(before[t, s] + cost[option, t] + after[t, s] - least, 0.0)
            for s in range(movers if t else 0):
                leaves = before[t - 1, s] + own[t - 1, s] + price[c] * moves[s] + out_of[t]
                enters = into[t] + price[c] * moves[s] + own[t, s] + after[t, s]
                made += moves[s] * (odds(least, leaves, tau) + odds(least, enters, tau))
        total += least
        operations[c] = made
    return total


@step
def _carry(
    far: Floats, own: Floats, moves: Floats, movers: int, price: float, tau: float, out: Floats
) -> float:
    """Carry the least costs of the settings over one period. Gives that of the hub."""
    hub = NEVER
    for s in range(movers):
        hub = soft_min(hub, far[s] + own[s] + price * moves[s], tau)
    for s in range(len(moves)):
        out[s] = soft_min(far[s] + own[s], hub + price * moves[s], tau)
    return hub


@step
def soft_min(a: float, b: float, tau: float) -> float:
    apart = abs(a - b) / tau
    return min(a, b) - (tau * math.log1p(math.exp(-apart)) if apart < _NEGLIGIBLE else 0.0)


@step
def odds(least: float, value: float, tau: float) -> float:
    """The share of a value in a soft minimum that came to `least`."""
    apart = (value - least) / tau
    return math.exp(-max(apart, 0.0)) if apart < _NEGLIGIBLE else 0.0
