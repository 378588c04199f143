"""A table's periods, named or timed, with a number for every curve in each."""

from dataclasses import dataclass

import polars as pl
from polars import col

from data_contracts.curves.faults import Faults
from data_contracts.curves.registers import closes_periods, is_register, mean_power
from data_contracts.curves.sequence import are_consecutive, are_times_of_day
from data_contracts.curves.series import Catalogue
from data_contracts.curves.timeline import Timeline, own_hours
from data_contracts.curves.values import Curve, filled, read_records, report_holes
from data_contracts.errors import Log
from data_contracts.names import quoted
from data_contracts.settings import CurveSettings

HOURS = "period's hours"  # no profile's key is spelt so


@dataclass(frozen=True, eq=False)
class Periods:
    """Profiles of energy are now of mean power. `filled` counts the values that were made up."""

    table: pl.DataFrame
    curves: dict[str, Curve]
    filled: int = 0


def named_periods(
    catalogue: Catalogue, curves: list[Curve], form: CurveSettings, log: Log
) -> Periods:
    """One of `curves` is named `HOURS`."""
    body = catalogue.layout.body
    file, title = body.grid.file, body.title(body.anchor)
    records = read_records(catalogue, curves, form, log)
    read = {curve.name: curve for curve in records.curves}
    periods = records.table.with_columns(
        name="text",
        hours=read.pop(HOURS).value,
        instant=pl.lit(None, pl.Datetime("us")),
        time=pl.lit(None, pl.Datetime("us", form.timezone)),
        is_gap=False,
        first=col("row").first().over("text"),
    )
    log.reject(file, periods.filter(col("name").is_null()), title, "the name is missing")
    log.reject(
        file,
        periods.drop_nulls("name").filter(col("row") > col("first")),
        title,
        lambda row: f"duplicate: {quoted(row['name'])} is already in row {row['first']}",
    )
    for curve in curves:
        report_holes(periods, curve, Faults(file, False, log), may_fill=False)
    if form.values == "register":
        log.error(file, body.header_row, title, "a register needs the times of its readings")
    if log.errors or not (periods["hours"] > 0).all():
        return Periods(periods, read)
    names, hours = periods["name"].to_list(), periods["hours"].to_list()
    are_weights = are_times_of_day(names) and not are_consecutive(names, hours)
    for curve in read.values():
        if _stated(curve, records.curves, form) == "energy" or (
            _is_in_energy(curve, form) and not are_weights
        ):
            periods = _as_power(periods, curve, col("hours"), form, file, log)
    return Periods(periods, read)


def timed_periods(
    catalogue: Catalogue, curves: list[Curve], form: CurveSettings, faults: Faults, log: Log
) -> Periods:
    """A day with no date has no times."""
    layout, file, may_fill = catalogue.layout, faults.file, form.missing == "interpolate"
    by_series: dict[object, list[Curve]] = {} if curves else {None: []}
    for curve in curves:
        by_series.setdefault(curve.source.labels, []).append(curve)
    series = [read_records(catalogue, shared, form, log) for shared in by_series.values()]
    periods = Timeline(layout, form, faults, log).periods(series)
    read = {curve.name: curve for records in series for curve in records.curves}
    curves = [read[curve.name] for curve in curves]
    periods, registers = _without_registers(periods, curves, form, faults, log)
    count = 0
    for curve in curves:
        if curve.name not in registers:
            report_holes(periods, curve, faults, may_fill=may_fill)
            if _stated(curve, curves, form) == "energy" or _is_in_energy(curve, form):
                hours = own_hours(next(each for each in series if curve in each.curves))
                periods = _as_power(periods, curve, col(hours), form, file, log)
        values = periods[curve.value]
        is_filled = registers.get(curve.name, values.is_null())
        if not values.count() and not curve.may_be_blank:
            log.error(file, None, curve.title, "every value is missing")
        elif is_filled.any():
            periods = periods.with_columns(filled(curve))
            if may_fill:
                is_filled &= periods[curve.value].is_not_null()
                count += _tell_filled(periods, is_filled, curve, file, log)
    time = col("start").dt.replace_time_zone("UTC").dt.convert_time_zone(form.timezone)
    if layout.is_dated:
        periods = periods.with_columns(time=time, name=dated_names(time, periods))
    else:
        name = pl.coalesce("text", col("instant").dt.strftime(_clock_form(time, periods)))
        periods = periods.with_columns(time=pl.when(False).then(time), name=name)
    return Periods(periods, {curve.name: curve for curve in curves}, count)


def dated_names(time: pl.Expr, periods: pl.DataFrame) -> pl.Expr:
    return time.dt.strftime(f"%Y-%m-%d {_clock_form(time, periods)}%:z")


def _clock_form(time: pl.Expr, periods: pl.DataFrame) -> str:
    return "%H:%M:%S" if periods.select((time.dt.second() != 0).any()).item() else "%H:%M"


def _stated(curve: Curve, curves: list[Curve], form: CurveSettings) -> str | None:
    """What `values` says of a profile. One in kW or pu beside others that are not is spared."""

    def is_a_rate(each: Curve) -> bool:
        return each.unit is not None and each.unit.kind != "energy"

    if not curve.is_profile:
        return None
    is_spared = is_a_rate(curve) and not all(is_a_rate(c) for c in curves if c.is_profile)
    return "power" if is_spared else form.values


def _is_in_energy(curve: Curve, form: CurveSettings) -> bool:
    is_so_titled = curve.unit is not None and curve.unit.kind == "energy"
    return curve.is_profile and is_so_titled and form.values is None


def _as_power(
    periods: pl.DataFrame, curve: Curve, hours: pl.Expr, form: CurveSettings, file: str, log: Log
) -> pl.DataFrame:
    is_changed = form.scale != "peak" and periods.select((hours != 1).any()).item()
    if is_changed and curve.unit and form.values is None:
        cause = (
            f"it is in {curve.unit.text}, so each value is divided by its period's hours before "
            '`scale`; values = "energy" in [curves] confirms it, and "power" stops it'
        )
        log.warn(file, periods["row"][0], curve.title, cause)
    return periods.with_columns(col(curve.value) / hours)


def _without_registers(
    periods: pl.DataFrame, curves: list[Curve], form: CurveSettings, faults: Faults, log: Log
) -> tuple[pl.DataFrame, dict[str, pl.Series]]:
    """Running totals as mean powers, with one period fewer; and which of these are estimates."""
    estimates = {}
    for curve in (curve for curve in curves if curve.is_profile and periods.height > 1):
        stated = _stated(curve, curves, form)
        if stated == "register" or (not stated and is_register(periods, curve, faults.file, log)):
            report_holes(periods, curve, faults, may_fill=form.missing == "interpolate")
            power, estimates[curve.name] = mean_power(periods, curve, form, faults, log)
            periods = periods.with_columns(power)
    if not estimates:
        return periods, {}
    kept = slice(1, None) if closes_periods(periods) else slice(0, periods.height - 1)
    return periods[kept], {name: is_estimate[kept] for name, is_estimate in estimates.items()}


def _tell_filled(
    periods: pl.DataFrame, is_filled: pl.Series, curve: Curve, file: str, log: Log
) -> int:
    count = int(is_filled.sum())
    if count:
        runs = periods.with_columns(run=is_filled.rle_id()).filter(is_filled).group_by("run")
        spans = runs.agg(pl.coalesce(curve.row, "row").first().alias("row"), col("hours").sum())
        _, row, hours = spans.sort("hours", "row", descending=[True, False]).row(0)
        cause = (
            f"{count:,} missing {'value' if count == 1 else 'values'} filled by interpolation; "
            f"the longest stretch, of {hours:,.4g} h, is at this row"
        )
        log.warn(file, row, curve.title, cause)
    return count
