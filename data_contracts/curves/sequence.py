"""Telling named periods that follow one another from load levels and weighted days."""

import re
from itertools import pairwise

from data_contracts.curves.clocks import DAY_S, HOUR_S
from data_contracts.names import key

_LONGEST_DAY_H = 25
_SLOTS_A_DAY = (24, 48, 96)
_SLACK_S = 60
_CLOCK = re.compile(r"(?<![\d:])(\d{1,2})[:h]([0-5]\d)")
_NUMBERED = re.compile(r"(\D*)(\d+)(\D*)")
_LEVEL = re.compile(
    r"peak|level|shoulder|valley|punta|valle|pointe|creuse|spitze|nivel|summer|winter|week"
    r"|(^|_)(base|heavy|medium|mid|light|high|low|max|min|ht|nt)(_|$)"
)


def are_consecutive(names: list[str], hours: list[float]) -> bool:
    """Whether each period's hours are its length, and the next period starts where it ends."""
    if max(hours) > 24:
        return False
    if are_times_of_day(names):
        clocks = filter(None, map(_CLOCK.search, names))
        starts = [int(found[1]) * HOUR_S + int(found[2]) * 60 for found in clocks]
        return _follow_the_clock(starts, hours)
    if max(hours) - min(hours) <= _SLACK_S / HOUR_S:
        return hours[0] <= 1 or len(names) not in _SLOTS_A_DAY
    if any(_LEVEL.search(key(name)) for name in names):
        return False
    return sum(hours) <= _LONGEST_DAY_H or _count_up(names)


def are_times_of_day(names: list[str]) -> bool:
    return len(names) > 1 and all(map(_CLOCK.search, names))


def _follow_the_clock(clocks_s: list[int], hours: list[float]) -> bool:
    """As starts or as ends. The clocks may change once a day."""
    steps = [(later - earlier) % DAY_S for earlier, later in pairwise(clocks_s)]
    for lengths in (hours[:-1], hours[1:]):
        slips = [(step - h * HOUR_S) % DAY_S for step, h in zip(steps, lengths, strict=True)]
        off = [s for s in (min(slip, DAY_S - slip) for slip in slips) if s > _SLACK_S]
        if not off or (off == [HOUR_S] and len(steps) > 2):
            return True
    return False


def _count_up(names: list[str]) -> bool:
    parts = [found for name in names if (found := _NUMBERED.fullmatch(name))]
    return len(parts) == len(names) and all(
        (a[1], int(a[2]) + 1) == (b[1], int(b[2])) for a, b in pairwise(parts)
    )
