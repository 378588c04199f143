"""Whether stamps mark the ends of their intervals, as titles or the stamps themselves show."""

import re
from collections.abc import Iterable

import polars as pl
from polars import col

from data_contracts.curves.clocks import DAY_S, HOUR_S
from data_contracts.curves.units import spaced
from data_contracts.errors import Log
from data_contracts.names import key

_HOUR_ENDING = r"(^|_)((hour|hr|interval|period|time)_?(ending|end)|he\d*)(_|$)"
_END = re.compile(
    r"\b(end(s|ed|ing|e|time|date|datetime|zeit\w*|datum)?|\w+(?<!woch)(?<!wochen)ende|until|till?"
    r"|(interval|period|time|date)end|stop|finish|bis|fin|fine|final|fim|hasta|eind\w*|slut\w*"
    r"|koniec|konec|loppu\w*|päättyy|конец|окончание)\b|^(\w+ )?(to|tot)\b( ?\(.*| \w+)?$"
)
_START = re.compile(r"\b(start\w*|begin\w*|from|von|ab|anfang|d[eé]but|inicio|início|desde|van)\b")
_END_NOTE = re.compile(
    r"\b((hour|interval)[ -]ending|end of (the|each|their|its) (\S+ )?(interval|period|hour))"
    r"\b(?!\W*\d)"
)


def names_an_end(titles: Iterable[str]) -> bool:
    text = [spaced(title) for title in titles]
    return any(map(_END.search, text)) and not any(map(_START.search, text))


def says_ending(titles: list[str], notes: tuple[str, ...], *, has_times: bool) -> bool:
    """An "end date" with no time of day is most often the last day itself, and no midnight."""
    if any(re.search(_HOUR_ENDING, key(title)) for title in titles):
        return True
    if not has_times or any(_START.search(spaced(title)) for title in titles):
        return False
    is_aemo = titles == ["SETTLEMENTDATE"]  # the Australian market stamps ends
    return is_aemo or names_an_end(titles) or any(_END_NOTE.search(spaced(n)) for n in notes)


def show_ends(records: pl.DataFrame, file: str, log: Log) -> bool:
    """Whether the clocks are numbered from 1, close each day, or fall just short of round times."""
    seconds, day = col("seconds"), col("day")
    closes_day = (seconds == 0) & (day == day.shift()) & day.ne_missing(day.shift(-1))
    closes_day = (closes_day & (seconds.shift() >= DAY_S - 2 * HOUR_S)).fill_null(False)
    is_last_minute = seconds.is_in([DAY_S - 60, DAY_S - 1])
    is_round = (seconds % 300 == 0) | is_last_minute
    numbers = col("number").filter(col("slot_s").is_not_null())
    opens_no_day = ((seconds != 0) | closes_day).all()
    signs = records.select(
        numbered=opens_no_day & (numbers == 1).any(),
        closing=opens_no_day & (closes_day | (seconds == DAY_S)).any(),
        nearly=opens_no_day & is_round.all() & is_last_minute.any(),
        short=(seconds.count() > 1)
        & (((seconds + 1) % 300 == 0) | ((seconds + 60) % 1800 == 0)).all(),
    )
    return any(signs.row(0)) or _fill_whole_days(records, file, log)


def _fill_whole_days(records: pl.DataFrame, file: str, log: Log) -> bool:
    """From 00:15 to a midnight. Hourly stamps do that too when a day of UTC is shown in CET."""
    seconds = records["seconds"].drop_nulls()
    if len(seconds) < 24 or not records["day"].count():
        return False
    if seconds[0] == 0:  # the newest may come first
        records, seconds = records.reverse(), seconds.reverse()
    step = seconds[0]
    if not 0 < step <= HOUR_S or (seconds[1], seconds[-1]) != (2 * step, 0):
        return False
    are_ends = step < HOUR_S
    if not are_ends and records["offset_s"].count():
        return False
    cause = "the stamps run from one step after midnight to a midnight, "
    cause += "so they are read as ends" if are_ends else "as ends would, but are read as starts"
    advice = '; stamps = "end" or "start" in [curves] settles it'
    log.warn(file, records["row"][0], records["column"][0], cause + advice)
    return are_ends
