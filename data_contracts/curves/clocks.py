"""The time of day in a stamp, as it may be written."""

import re
from typing import NamedTuple

HOUR_S, DAY_S = 3600, 86400

CLOCK = r"^\d{1,2}[AaBb]?[:h]\d\d"
"""How a cell starts that can only be a time of day."""

_HOURS_EAST = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4},
    **{"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
ZONE_OFFSETS_S = {name: int(hours * HOUR_S) for name, hours in _HOURS_EAST.items()}

_TIME = re.compile(
    r"""
    (?:(?:he|h|hr|hour(?:[ _]ending)?|p|sp)[ _]?)?
    (?: (?P<hour>\d{1,2})(?P<pass>[ab])?[:.h](?P<minute>[0-5]\d)
        (?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?
      | (?P<packed>\d{6})
      | (?P<number>\d{1,4}) )
    \ ?(?:(?P<half>[ap])\.?\ ?m\b\.?|uhr|hrs|h\b)?
    \ ?\(?(?P<mark>[abx]\b|\*|dst\b)?\)?
    \ ?\(?(?P<zone>[a-z]{1,5})?\ ?(?P<offset>[+-](?:0?\d|1[0-4])(?::?[0-5]\d)?)?\)?
    (?:\ ?\[[\w/+-]+\]|\ [a-z]{3,4})?
    """,
    re.VERBOSE,
)
_SPACED_RANGE = re.compile(r" +(?:-|to|bis) +| *[–—~] *| */ *(?=\d)")
_PREVAILING = {"ET", "EPT", "CT", "CPT", "MT", "MPT", "PT", "PPT", "LT", "LOCAL"}


class TimeOfDay(NamedTuple):
    """Either `seconds` after midnight or a bare `number`, whose meaning its column shows.

    `second_pass` is set where the text says which of a repeated hour it is.
    """

    seconds: int | None = None
    number: int | None = None
    length_s: int | None = None
    offset_s: int | None = None
    is_zone_name: bool = False
    second_pass: bool | None = None


def parse_clock(text: str, zones: dict[str, int], *, dash_is_range: bool) -> TimeOfDay | None:
    """A time, or a range of two. `dash_is_range` says what `06:00-07:00` is: else an offset."""
    text = " ".join(text.lower().replace("−", "-").split())
    first, *rest = _SPACED_RANGE.split(text, 1)
    if dash_is_range and not rest:
        first, *rest = text.split("-", 1)
    start = _parse_time(first.strip(), zones)
    if start is None or not rest:
        return start
    if (end := _parse_time(rest[0].strip(), zones)) is None:
        return None
    begins, ends = (t.seconds if t.number is None else _packed_s(t.number) for t in (start, end))
    length_s = ((ends or 0) - (begins or 0)) % DAY_S
    length_s += next((short for short in (1, 60) if (length_s + short) % 300 == 0), 0)  # 00:59
    if start.offset_s is None and end.offset_s is not None:
        start = start._replace(offset_s=end.offset_s, is_zone_name=end.is_zone_name)
    return start._replace(seconds=begins, number=None, length_s=length_s)


def _packed_s(number: int) -> int:
    hours, minutes = divmod(number, 100) if number > 25 else (number, 0)
    return hours * HOUR_S + minutes * 60


def _parse_time(text: str, zones: dict[str, int]) -> TimeOfDay | None:
    if not text[:1].isdigit() and (not text or text.upper() in zones):
        text = f"0:00 {text}".strip()
    if (found := _TIME.fullmatch(text)) is None:
        return None
    zone, mark = (found["zone"] or "").upper(), found["pass"] or found["mark"]
    if zone and zone not in zones and zone not in _PREVAILING and not found["offset"]:
        return None
    clock = TimeOfDay(
        offset_s=offset_seconds(found["offset"]) if found["offset"] else zones.get(zone),
        is_zone_name=bool(zones.get(zone)),
        second_pass=None if mark is None else mark != "a",
    )
    if found["number"] and not found["half"]:
        return clock._replace(number=int(found["number"]))
    packed = re.findall("..", found["packed"] or "")
    written = packed or [found["hour"] or found["number"], found["minute"], found["second"]]
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in written)
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    seconds = round(hour * HOUR_S + minute * 60 + second)
    return clock._replace(seconds=seconds) if seconds <= DAY_S + HOUR_S else None


def offset_seconds(text: str) -> int:
    """Of `+1`, `-05`, `+0530` or `+05:30`."""
    digits = text[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    return int(text[0] + "1") * (int(hours) * HOUR_S + int(minutes) * 60)
