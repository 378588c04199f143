"""A table's periods, named or timed, with a number for every curve in each."""

import polars as pl
from polars import col

from data_contracts.curves.faults import Faults
from data_contracts.curves.layout import Layout
from data_contracts.curves.timeline import Timeline
from data_contracts.curves.values import Curve, filled, read_records, report_holes
from data_contracts.errors import Log
from data_contracts.names import quoted
from data_contracts.settings import CurveSettings


def named_periods(
    layout: Layout, curves: list[Curve], settings: CurveSettings, log: Log
) -> pl.DataFrame:
    """One of `curves` is the periods' hours."""
    file = layout.body.grid.file
    records, _ = read_records(layout, curves, settings.decimal, log)
    periods = records.with_columns(
        name="text",
        instant=pl.lit(None, pl.Datetime("us")),
        time=pl.lit(None, pl.Datetime("us", settings.timezone)),
        is_gap=False,
        first=col("row").first().over("text"),
    )
    title = layout.body.title(layout.body.anchor)
    log.reject(file, periods.filter(col("name").is_null()), title, "the name is missing")
    log.reject(
        file,
        periods.drop_nulls("name").filter(col("row") > col("first")),
        title,
        lambda row: f"duplicate: {quoted(row['name'])} is already in row {row['first']}",
    )
    for curve in curves:
        report_holes(periods, curve, Faults(file, False, log), may_fill=False)
    return periods


def timed_periods(
    layout: Layout, curves: list[Curve], settings: CurveSettings, faults: Faults, log: Log
) -> tuple[pl.DataFrame, int]:
    """The periods, and how many of their values were filled in. A day with no date has no times."""
    by_series: dict[object, list[Curve]] = {} if curves else {None: []}
    for curve in curves:
        by_series.setdefault(curve.source.label, []).append(curve)
    series = [read_records(layout, shared, settings.decimal, log) for shared in by_series.values()]
    periods = Timeline(layout, settings, faults, log).periods(series)
    may_fill, count = settings.missing == "interpolate", 0
    for curve in curves:
        report_holes(periods, curve, faults, may_fill=may_fill)
        values = periods[curve.value]
        if not values.count() and not curve.may_be_blank:
            log.error(faults.file, None, curve.title, "every value is missing")
        elif values.has_nulls():
            before, periods = periods, periods.with_columns(filled(curve))
            if may_fill:
                count += _tell_filled(before, periods[curve.value], curve, faults.file, log)
    time = col("start").dt.replace_time_zone("UTC").dt.convert_time_zone(settings.timezone)
    if layout.is_dated:
        return periods.with_columns(time=time, name=dated_names(time, periods)), count
    name = pl.coalesce("text", col("instant").dt.strftime(_clock_form(time, periods)))
    return periods.with_columns(time=pl.when(False).then(time), name=name), count


def dated_names(time: pl.Expr, periods: pl.DataFrame) -> pl.Expr:
    return time.dt.strftime(f"%Y-%m-%d {_clock_form(time, periods)}%:z")


def _clock_form(time: pl.Expr, periods: pl.DataFrame) -> str:
    return "%H:%M:%S" if periods.select((time.dt.second() != 0).any()).item() else "%H:%M"


def _tell_filled(before: pl.DataFrame, after: pl.Series, curve: Curve, file: str, log: Log) -> int:
    is_filled = before[curve.value].is_null() & after.is_not_null()
    count = int(is_filled.sum())
    if count:
        runs = before.with_columns(run=is_filled.rle_id()).filter(is_filled).group_by("run")
        spans = runs.agg(col("row").first(), col("hours").sum())
        _, row, hours = spans.sort("hours", "row", descending=[True, False]).row(0)
        cause = (
            f"{count:,} missing {'value' if count == 1 else 'values'} filled by interpolation; "
            f"the longest stretch, of {hours:,.4g} h, is at this row"
        )
        log.warn(file, row, curve.title, cause)
    return count
