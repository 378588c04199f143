"""What was metered, made comparable with the forecast."""

from dataclasses import replace

import polars as pl
from polars import col

from data_contracts.curves.model import Curves
from data_contracts.errors import Log
from data_contracts.names import listed, quoted

_MOST_FORECAST_ERROR = 20  # times: beyond it the two are in different units


def forecast_at(actuals: pl.Series, forecast: Curves) -> pl.DataFrame:
    """The forecast's profiles, price and voltage at each time; null where it has no period."""
    periods = forecast.periods
    row = periods["time"].dt.epoch("s").search_sorted(actuals.dt.epoch("s"), "right").cast(int) - 1
    row = row.set(row < 0, None)
    ends = (periods["time"].dt.epoch("s") + periods["hours"] * 3600).gather(row)
    row = row.set((actuals.dt.epoch("s") >= ends).fill_null(False), None)
    table = periods.select("price_per_kwh", "source_v_pu").hstack(forecast.profiles.get_columns())
    return table.select(pl.all().gather(row))


def completed(actuals: Curves, forecast: Curves, given: set[str], file: str, log: Log) -> Curves:
    """Each curve that is not among those `given` is taken to have been as forecast."""
    expected = forecast_at(actuals.periods["time"], forecast)
    for name in sorted(given.intersection(forecast.profiles.columns)):
        _check_comparable(name, actuals.profiles[name], expected[name], file, log)
    unmetered = [
        name
        for name in forecast.profiles.columns
        if name not in given and name.removesuffix("_q") not in given
    ]
    if unmetered:
        log.warn(file, None, None, f"it has no {listed(unmetered)}, so the forecast stands in")
    standing_in = expected.select(col(unmetered).forward_fill().backward_fill().fill_null(1))
    profiles = actuals.profiles.get_columns() + standing_in.get_columns()
    profiles += [
        _reactive(actuals.profiles[stem], expected[stem], expected[name])
        for name in forecast.profiles.columns
        if name not in given and (stem := name.removesuffix("_q")) in given
    ]
    periods = actuals.periods.with_columns(
        expected[name].fill_null(actuals.periods[name])
        for name in ("price_per_kwh", "source_v_pu")
        if name not in given
    )
    return replace(actuals, periods=periods, profiles=pl.DataFrame(profiles))


def _reactive(metered: pl.Series, p: pl.Series, q: pl.Series) -> pl.Series:
    """Where only P is metered, the power factor is the forecast's."""
    scaled = metered * q / p
    return pl.select(pl.coalesce(pl.when(scaled.is_finite()).then(scaled), q, metered))[:, 0].alias(
        q.name
    )


def _check_comparable(
    name: str, metered: pl.Series, expected: pl.Series, file: str, log: Log
) -> None:
    ours, theirs = (
        float(x.filter(expected.is_not_null()).abs().sum()) for x in (metered, expected)
    )
    if ours and theirs and not 1 / _MOST_FORECAST_ERROR < ours / theirs < _MOST_FORECAST_ERROR:
        cause = (
            f"profile {quoted(name)} is {ours / theirs:,.3g} times its forecast, so the two seem "
            "to be in different units; in [actuals], set `scale` to the reading that stands for "
            'nominal power, or to "peak" for that of the forecast'
        )
        log.warn(file, None, None, cause)
