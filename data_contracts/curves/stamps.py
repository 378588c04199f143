"""Stamps as wall-clock times, with whatever they say of their zone and length."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import polars as pl
from polars import col

from data_contracts.curves.clocks import DAY_S, HOUR_S, ZONE_OFFSETS_S, TimeOfDay, parse_clock
from data_contracts.curves.dates import parse_date
from data_contracts.curves.layout import TableLayout
from data_contracts.errors import refusal
from data_contracts.names import quoted

_ANY_DAY = date(2001, 1, 1)
_SLOTS_A_DAY = (24, 48, 96, 144, 288, 1440)
_CLOCK_SCHEMA = dict.fromkeys(TimeOfDay._fields, pl.Int64) | {
    "is_zone_name": pl.Boolean,
    "second_pass": pl.Boolean,
}


def with_clocks(records: pl.DataFrame, layout: TableLayout, zone: str) -> pl.DataFrame:
    """Adds the fields of `TimeOfDay`, with bare numbers as `seconds` in slots of `slot_s`."""
    texts = records["clock"].drop_nulls().unique()
    zones, is_range = _zone_offsets(zone), _dash_is_range(texts)
    parsed = [parse_clock(text, zones, dash_is_range=is_range) or TimeOfDay() for text in texts]
    clocks = pl.DataFrame(parsed, _CLOCK_SCHEMA, orient="row").with_columns(clock=texts)
    records = records.join(clocks, on="clock", how="left", maintain_order="left")
    number = col("number")
    if _are_hours_and_minutes(records["number"].drop_nulls(), layout):
        seconds, slot_s = number // 100 * HOUR_S + number % 100 * 60, None
    else:
        slot_s = _slot_s(records, layout)
        seconds = number * slot_s
    within_a_day = pl.when((seconds <= DAY_S + HOUR_S) | (not layout.is_dated)).then(seconds)
    return records.with_columns(
        col("offset_s").fill_null(pl.lit(layout.offset_s, pl.Int64)),
        seconds=pl.coalesce("seconds", within_a_day),
        slot_s=pl.when(number.is_not_null()).then(pl.lit(slot_s, pl.Int64)),
    )


def with_days(records: pl.DataFrame, order: str, *, is_dated: bool) -> pl.DataFrame:
    """Adds `midnight`, the start of each record's date; null if there is no such date."""
    if not is_dated:
        return records.with_columns(midnight=pl.lit(_ANY_DAY).cast(pl.Datetime("us")))
    texts = records["day"].drop_nulls().unique()
    dates = pl.Series([parse_date(text, order) for text in texts], dtype=pl.Date)
    day = col("day").replace_strict(texts, dates, default=None, return_dtype=pl.Date)
    return records.with_columns(midnight=day.cast(pl.Datetime("us")))


def _zone_offsets(zone: str) -> dict[str, int]:
    """Zone abbreviations; where one has several meanings, that of the study's own zone."""
    seasons = [datetime(2024, month, 1, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    offsets = {str(time.tzname()): time.utcoffset() for time in seasons}
    return ZONE_OFFSETS_S | {name: int(o.total_seconds()) for name, o in offsets.items() if o}


def _dash_is_range(texts: pl.Series) -> bool:
    """In `06:00-07:00` an offset would take one or two values; an end moves with the start."""
    parts = texts.str.extract_groups(r"^([\d:.]+) ?-(\d[\d:.]*)").struct.unnest().drop_nulls()
    starts, ends = (column.n_unique() for column in parts)
    return ends > 2 or (ends == 2 == starts and len(set(parts["1"]) & set(parts["2"])) > 0)


def _are_hours_and_minutes(numbers: pl.Series, layout: TableLayout) -> bool:
    is_packed = (numbers % 100 < 60).all() and (numbers >= 100).any()
    return layout.is_dated and is_packed


def _slot_s(records: pl.DataFrame, layout: TableLayout) -> int:
    """Numbers that are not hours divide the day into as many parts as they run to."""
    numbered = records.filter(col("number").is_not_null())
    if layout.counts_hours or numbered.is_empty():
        return HOUR_S
    last = numbered.sort("number").row(-1, named=True)
    for slots in _SLOTS_A_DAY:
        if abs(last["number"] - slots) <= slots / 24 + (0 in numbered["number"]):
            return DAY_S // slots
    cause = (
        f"the day's periods run to {quoted(last['clock'])}, which shows no length for them; "
        "give times of day, or title the column `hour`"
    )
    raise refusal(layout.body.grid.file, cause, last["row"], last["column"])
