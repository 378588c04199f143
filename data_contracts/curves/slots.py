"""The columns of a table that has a day to a row."""

import re
from collections import defaultdict
from itertools import pairwise

from data_contracts.curves.clocks import CLOCK, parse_clock
from data_contracts.curves.flags import FLAG_TITLE
from data_contracts.curves.places import Body
from data_contracts.curves.units import looks_like_reading, without_unit
from data_contracts.names import key

_SLOTS_A_DAY = {24, 25, 48, 50, 96, 100, 144, 288}
_ON_ANY_DAY = _SLOTS_A_DAY | {23, 46, 92, 150, 300}
_LEAST_SLOTS = 4
_NUMBERED = re.compile(r"(\D*?)(\d{1,3})([abx*]?)(\W\D*|_\D*|)", re.IGNORECASE)
_TIMED = re.compile(r"\D*?(\d{1,2}[:_]?\d\d(?: ?[ap]m)?)\D*", re.IGNORECASE)
_OF_TIME = (
    r"(^|_)(hh|qh|half_?hour|hour|hr|period\w*|interval\w*|int|slot|ptu|isp|stunde|hora|heure|ora)"
    r"(_|$)"
)


def find_slots(body: Body, others: list[str], wanted: set[str]) -> dict[str, str]:
    """The columns that are times of day, with their clocks; none unless a day is a row.

    Columns such as `meter 1` to `meter 24` stay series if the study names one, by a `wanted` key.
    """
    if body.mostly(CLOCK) or body.titled("^(hour|hour_ending|he)$"):
        return {}
    if body.header_row is None:
        numeric = [place for place in others if looks_like_reading(body.grid.cells[place]).any()]
        is_a_day = len(numeric) in _SLOTS_A_DAY
        return {place: str(n) for n, place in enumerate(numeric, 1)} if is_a_day else {}
    slots = _clocked(body, others) or _numbered(body, others, wanted)
    return slots | _overhang(body, others, slots)


def flags_of(body: Body, others: list[str], slots: dict[str, str]) -> list[str]:
    """A column of quality flags for each slot, if the table has them."""
    flags = [place for place in body.titled(FLAG_TITLE) if place in others and place not in slots]
    return flags if len(flags) == len(slots) else []


def _clocked(body: Body, others: list[str]) -> dict[str, str]:
    slots = {
        place: clock
        for place in others
        for clock in map(without_unit, body.titles[place])
        if re.search(r"\d", clock) and parse_clock(clock, {}, dash_is_range=True)
    }
    are_written = all(re.search("[:-]", title) for title in slots.values())
    is_a_day = len(slots) in _SLOTS_A_DAY or (are_written and len(slots) >= _LEAST_SLOTS)
    return slots if is_a_day else {}


def _numbered(body: Body, others: list[str], wanted: set[str]) -> dict[str, str]:
    """Titles that differ only in a count, as `HH1`, or in a time, as `kwh_0030`."""
    counted: dict[str, dict[str, str]] = defaultdict(dict)
    flags = body.titled(FLAG_TITLE)
    for place in (place for place in others if place not in flags):
        for title in body.titles[place]:
            if found := _NUMBERED.fullmatch(title):
                counted[key(f"{found[1]} {found[4]}")][place] = found[2] + found[3]
            if found := _TIMED.fullmatch(title):
                counted[key(title.replace(found[1], " ")) + "_at"][place] = found[1].replace(
                    "_", ":"
                )
    has_own_periods = any(place in others for place in body.titled(r"^\D*(period|interval)$"))
    for stem, slots in counted.items():
        is_wanted = any(key(title) in wanted for place in slots for title in body.titles[place])
        is_a_day = len(slots) in _ON_ANY_DAY and _run_through_a_day(list(slots.values()))
        if is_a_day and (re.search(_OF_TIME, stem) or not (is_wanted or has_own_periods)):
            return slots
    return {}


def _run_through_a_day(clocks: list[str]) -> bool:
    if all(len(clock) > 3 for clock in clocks):
        return all(parse_clock(clock, {}, dash_is_range=False) for clock in clocks)
    numbers = sorted({int(re.sub(r"\D", "", clock)) for clock in clocks})
    is_counted = numbers[0] <= 1 and all(b == a + 1 for a, b in pairwise(numbers))
    return is_counted and len(numbers) >= len(clocks) * 0.9


def _overhang(body: Body, others: list[str], slots: dict[str, str]) -> dict[str, str]:
    """The untitled columns into which the day of 25 hours runs."""
    last = re.fullmatch(r"\D*(\d{1,3})", next(reversed(slots.values()), ""))
    beyond = others[others.index(next(reversed(slots))) + 1 :] if last else []
    cells = body.grid.cells
    is_spare = all(not body.titles[p] and 2 * cells[p].count() <= cells.height + 1 for p in beyond)
    if not last or not is_spare or 24 * len(beyond) != len(slots):
        return {}
    return {place: str(n) for n, place in enumerate(beyond, int(last[1]) + 1)}
