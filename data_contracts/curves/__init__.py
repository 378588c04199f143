"""Reading the curves, from a clean table or from an export as it was published.

`body` finds the records, `layout` their stamps and `selection` the series that the study needs.
`timeline` turns stamps into periods, and `values` gives each period its numbers.
"""

from dataclasses import replace
from pathlib import Path

import polars as pl
from polars import col

from data_contracts.curves import checks
from data_contracts.curves.actuals import completed
from data_contracts.curves.body import Body, find_body
from data_contracts.curves.faults import Faults
from data_contracts.curves.layout import find_layout
from data_contracts.curves.model import PRICE, SOURCE_VOLTAGE, Curves
from data_contracts.curves.periods import dated_names, named_periods, timed_periods
from data_contracts.curves.selection import Needs, profile_needs, select_sources, share_needs
from data_contracts.curves.series import Catalogue, Source
from data_contracts.curves.values import Curve, peak_of
from data_contracts.errors import InputError, Log, refusal
from data_contracts.feeder import Feeder
from data_contracts.schemas import PERIODS
from data_contracts.settings import CurveSettings, Settings
from data_contracts.tables.cells import looks_numeric
from data_contracts.tables.files import beside, shown
from data_contracts.tables.grid import Grid
from data_contracts.tables.sources import read_grid
from data_contracts.tables.typed import check_schema

_HOURS = "period's hours"  # no profile's key is spelt so


def load_curves(
    study: Path,
    settings: Settings,
    feeder: Feeder,
    log: Log,
    *,
    keep_faulty: bool = False,
    grid: Grid | None = None,
) -> Curves:
    """The study's curves; the nominal period if it has none, or if errors were logged.

    A `grid` stands in for the file, and needs no [curves].
    """
    shares = share_needs(shown(study), settings)
    form = settings.curves or (None if grid is None else CurveSettings(file=grid.file))
    if form is None:
        advice = "a share that is text names a column of the curves, and there is no [curves]"
        log.errors += (replace(need, cause=f"{need.cause}: {advice}") for need in shares.values())
    else:
        try:
            if grid is None:
                grid = read_grid(beside(study, form.file), "curves", form.encoding, log, form.sheet)
            curves = _read(find_body(grid, log), settings, form, feeder, shares, keep_faulty, log)
            if not log.errors:
                return curves
        except InputError as error:
            log.errors += error.findings
    return Curves.nominal(settings.costs.loss_per_kwh)


def load_actuals(
    study: Path,
    settings: Settings,
    feeder: Feeder,
    forecast: Curves,
    log: Log,
    *,
    grid: Grid | None = None,
) -> Curves:
    """What [actuals] names, on its own periods, in the zone and on the scale of the `forecast`.

    Faulty periods are kept, in `Curves.faults`. Raises `InputError` for any other fault.
    """
    form = settings.actuals or (None if grid is None else CurveSettings(file=grid.file))
    if form is None:
        raise refusal(shown(study), "there is no [actuals] to name what was metered")
    if forecast.periods["time"].has_nulls():
        raise refusal(shown(study), "[actuals] need [curves] with dates, to be compared with")
    zone = str(forecast.periods["time"][0].tzinfo)
    if "timezone" not in form.model_fields_set:
        form = form.model_copy(update={"timezone": zone})
    own = Log()
    if grid is None:
        grid = read_grid(beside(study, form.file), "actuals", form.encoding, own, form.sheet)
    shares = share_needs(shown(study), settings)
    actuals = _read(find_body(grid, own), settings, form, feeder, shares, True, own, forecast)
    log.files += own.files
    log.warnings += own.warnings
    if own.errors:
        raise InputError(own.errors)
    time = col("time").dt.convert_time_zone(zone)
    periods = actuals.periods.with_columns(time=time, name=dated_names(time, actuals.periods))
    return replace(actuals, periods=periods)


def _read(
    body: Body,
    settings: Settings,
    form: CurveSettings,
    feeder: Feeder,
    shares: Needs,
    keep_faulty: bool,
    log: Log,
    forecast: Curves | None = None,
) -> Curves:
    file, layout = body.grid.file, find_layout(body)
    if forecast and not layout.is_dated:
        raise refusal(file, "actuals need a date and time in each record")
    _check_headed(body, layout.places, log)
    catalogue = Catalogue(layout)
    needs = profile_needs(feeder) | shares
    sources = select_sources(catalogue, needs, form.columns, log, needs_all=forecast is None)
    if log.errors and not sources and (catalogue.series or forecast):
        return Curves.nominal(settings.costs.loss_per_kwh)
    if body.is_named:
        sources[_HOURS] = Source(body.titled("^hours$")[0])
    curves = {
        name: Curve(name, source, layout.body.title(source.place))
        for name, source in sources.items()
    }
    faults = Faults(file, keep_faulty and layout.is_dated, log)
    if body.is_named:
        table, filled = named_periods(layout, list(curves.values()), form, log), 0
        table = table.with_columns(hours=curves.pop(_HOURS).value)
    else:
        for place in set(body.titled("^hours$")).intersection(layout.places):
            cause = "ignored: a timed period lasts until the next; named ones take a weight"
            log.warn(file, body.header_row, body.title(place), cause)
        table, filled = timed_periods(layout, list(curves.values()), form, faults, log)
    periods = _periods(table, curves, settings.costs.loss_per_kwh, file, log)
    profiles = {n: curve for n, curve in curves.items() if n not in (PRICE, SOURCE_VOLTAGE)}
    peaks = dict(forecast.peaks) if forecast else {}
    for curve in (curve for name, curve in profiles.items() if name not in shares):
        if form.scale == "peak":
            peaks.setdefault(curve.name, (peak_of(table[curve.value]), None))
        divisor = peaks[curve.name][0] if form.scale == "peak" else form.scale
        table = table.with_columns(col(curve.value) / divisor)
        checks.check_scale(file, curve, table, log)
    checks.check_availability(file, curves, table, feeder, log)
    checks.check_shares(file, curves, table, settings, log)
    values = table.select(col(curve.value).alias(name) for name, curve in profiles.items())
    sequence = getattr(form, "sequence", None) if body.is_named else True
    read = Curves(periods, values, filled, faults.by_period(table["instant"]), peaks, sequence)
    return completed(read, forecast, set(curves), file, log) if forecast else read


def _check_headed(body: Body, places: list[str], log: Log) -> None:
    """Numbers to the right of the header are most likely the decimals of an unquoted `0,5`."""
    for place in reversed(body.grid.cells.columns if body.header_row is not None else []):
        if body.titles[place] or place not in places:
            return
        if looks_numeric(cells := body.grid.cells[place]).any():
            body.grid.reject_unheaded(cells, log)


def _periods(
    table: pl.DataFrame, curves: dict[str, Curve], price: float, file: str, log: Log
) -> pl.DataFrame:
    given = {
        name: col(curves[name].value) if name in curves else pl.lit(None, pl.Float64)
        for name in (PRICE, SOURCE_VOLTAGE)
    }
    periods = table.select("name", "time", "hours", "row", **given)
    if PRICE in curves and (unpriced := periods.filter(col(PRICE).is_null())).height:
        cause = f"where the price is empty, as here, it is the study's {price:g}"
        log.warn(file, unpriced["row"][0], curves[PRICE].title, cause)
    periods = periods.with_columns(col(PRICE).fill_null(price))
    check_schema(periods, PERIODS, file, log)
    return periods.drop("row")
