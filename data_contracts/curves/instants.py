"""From wall-clock times to instants, through the hours that are skipped and repeated.

Records carry `substance`: 0 if their values are all missing, 1 if all zero, else 2.
"""

from datetime import timedelta

import polars as pl
from polars import col

from data_contracts.curves.clocks import DAY_S, HOUR_S

BLANK, ZERO, READING = 0, 1, 2

_TICK = timedelta(microseconds=1)


def with_instants(records: pl.DataFrame, zone: str, *, are_ends: bool) -> pl.DataFrame:
    """Adds `instant`, in UTC; null for a time that the clocks skip. Placeholders are dropped."""
    records = _oldest_first(records)
    if records["slot_s"].null_count() < records.height:
        records = _count_through_changes(records, zone)
    records = records.with_columns(wall=col("midnight") + _span(_seconds_into_day(are_ends)))
    stated = col("wall") - _span(col("offset_s"))
    if records["offset_s"].has_nulls():
        records = _by_zone(records, zone, are_ends)
        stated = pl.coalesce(stated, "instant")
    records = records.with_columns(instant=stated)
    is_shared = pl.len().over("instant") > 1
    is_spare = (col("substance") == BLANK) & is_shared
    is_spare &= col("row").cum_count().over("instant") > (col("substance") == BLANK).all().over(
        "instant"
    )
    is_spare |= col("second_pass").fill_null(False) & (col("substance") == ZERO) & is_shared
    return records.filter(~is_spare & (col("instant").is_not_null() | (col("substance") > ZERO)))


def foreign_zone_names(records: pl.DataFrame, zone: str) -> int:
    """How many stamps name a zone, as EST, that is not in force then in the study's."""
    local = col("instant").dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    is_foreign = col("is_zone_name") & (local.dt.replace_time_zone(None) != col("wall"))
    return records.filter(is_foreign).height


def _span(seconds: pl.Expr) -> pl.Expr:
    return pl.duration(seconds=seconds, time_unit="us")


def _utc(wall: pl.Expr, zone: str, ambiguous: pl.Expr | str = "earliest") -> pl.Expr:
    local = wall.dt.replace_time_zone(zone, ambiguous=ambiguous, non_existent="null")  # type: ignore[arg-type]
    return local.dt.convert_time_zone("UTC").dt.replace_time_zone(None)


def _oldest_first(records: pl.DataFrame) -> pl.DataFrame:
    steps = records.select((col("midnight") + _span(col("seconds"))).diff()).to_series()
    backwards, forwards = (steps < timedelta(0)).sum(), (steps > timedelta(0)).sum()
    return records.reverse() if backwards > forwards else records


def _seconds_into_day(are_ends: bool) -> pl.Expr:
    """A day's last stamp may read 00:00 under that same date, or end a moment short of the hour."""
    seconds, day = col("seconds"), col("midnight")
    closes_day = (seconds == 0) & (day == day.shift()) & (seconds.shift() >= DAY_S - 2 * HOUR_S)
    closes_day &= day.ne_missing(day.shift(-1)) & (seconds.shift(-1) != 0).fill_null(True)
    exact = pl.when(closes_day).then(DAY_S).otherwise(seconds)
    if not are_ends:
        return exact
    is_short = (seconds % 60 == 59) | ((seconds == DAY_S - 60) & (seconds.diff() > 60))
    is_short |= ((seconds + 60) % 1800 == 0).all()
    return pl.when(is_short).then((seconds // 60 + 1) * 60).otherwise(exact)


def _count_through_changes(records: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Hours numbered 1 to 23 or 1 to 25 count time since midnight, whatever the clocks do."""
    day, number, seconds = col("midnight"), col("number"), col("seconds")
    starts = [
        pl.coalesce(_utc(at, zone), _utc(at - _TICK, zone) + _TICK)
        for at in (day, day + timedelta(days=1))
    ]
    records = records.with_columns(
        day_s=(starts[1] - starts[0]).dt.total_seconds(),
        first_offset_s=(day - starts[0]).dt.total_seconds(),
    )
    end_s = seconds + col("slot_s") * (number.min() == 0)
    is_skipped = _utc(day + _span(end_s) - _TICK, zone).is_null()
    runs_on = (is_skipped & (col("substance") == READING)).any().over(day)
    is_padding = (col("substance") == ZERO) & ((end_s > DAY_S) | runs_on)
    is_extra = (end_s > col("day_s")) & ((col("substance") == BLANK) | is_padding)
    records = records.filter(~is_extra.fill_null(False))
    is_inserted = ((number == 25) & (number.shift(-1) == number.shift() + 1)).fill_null(False)
    is_inserted &= col("slot_s") == HOUR_S
    records = records.with_columns(
        pl.when(is_inserted).then(col(name).shift()).otherwise(name)
        for name in ("number", "seconds")
    )
    last_s = seconds.max().over(day) + col("slot_s") * (number.min() == 0)
    is_counted = (last_s == col("day_s")) & (col("day_s") != DAY_S)
    return records.with_columns(
        offset_s=pl.coalesce("offset_s", pl.when(is_counted).then("first_offset_s"))
    )


def _by_zone(records: pl.DataFrame, zone: str, are_ends: bool) -> pl.DataFrame:
    """A stamp at the very change may be read by the clock before it or by the clock after it."""
    wall = col("wall")
    records = records.with_columns(
        early=_utc(wall, zone),
        late=_utc(wall, zone, "latest"),
        old_clock=_utc(wall - _TICK, zone) + _TICK,
        times=pl.len().over(wall),
        is_repeat=~wall.is_first_distinct(),
    )
    is_twofold = col("early") != col("late")
    latest_yet = pl.when(is_twofold).then(wall).cum_max().shift().over("midnight")
    went_back = ((col("times") == 1) & (wall < latest_yet)).fill_null(False)
    is_second = pl.coalesce("second_pass", col("is_repeat") | went_back)
    ends_first_pass = ~is_twofold & ~is_second & (col("times") > 1) & pl.lit(are_ends)
    instant = (
        pl.when(ends_first_pass & col("old_clock").is_not_null())
        .then("old_clock")
        .when(is_second)
        .then("late")
        .otherwise("early")
    )
    records = records.with_columns(instant=pl.coalesce(instant, "old_clock"))
    return _settle_skip_edges(records, are_ends)


def _settle_skip_edges(records: pl.DataFrame, are_ends: bool) -> pl.DataFrame:
    """02:00 and 03:00 are one instant when the hour between is skipped: one is a placeholder."""
    opens, closes = col("early").is_null(), col("old_clock").is_null()
    worth = pl.when(opens != closes).then(2 * col("substance") + (opens if are_ends else closes))
    is_lesser = (worth < worth.max().over("instant")).fill_null(False)
    return records.with_columns(instant=pl.when(~is_lesser).then("instant"))
