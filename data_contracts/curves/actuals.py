"""What was metered, made comparable with the forecast."""

from dataclasses import replace

import polars as pl
from polars import col

from data_contracts.curves.model import Curves, Peak
from data_contracts.errors import Log
from data_contracts.names import listed, quoted

_FAR_OFF, _IN_ANOTHER_UNIT = 5, 20  # times the forecast
_OWN_SCALE = "in [actuals], set `scale` to the reading that stands for nominal power"


def forecast_peak(forecast: Curves, name: str, own: Peak, file: str, log: Log) -> Peak:
    """The forecast's peak in the actuals' unit. Their own would hide the forecast's error."""
    if (peak := forecast.peaks.get(name)) is None:
        cause = (
            f"profile {quoted(name)} is divided by its own peak and its forecast is not, so the "
            f"two may not be comparable; {_OWN_SCALE}"
        )
        log.warn(file, None, None, cause)
        return own
    if not (peak.unit and own.unit):
        return own._replace(value=peak.value)
    kinds = {peak.unit.kind, own.unit.kind}
    if len(kinds) > 1 and kinds != {"power", "energy"}:
        cause = (
            f"profile {quoted(name)} is in {own.unit.text}, and its forecast in {peak.unit.text}"
        )
        log.error(file, None, None, f"{cause}; {_OWN_SCALE}")
    return own._replace(value=peak.value * (peak.unit.size / own.unit.size))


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
    _check_comparable(actuals.profiles, expected, file, log)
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
    known = pl.when(scaled.is_finite()).then(scaled)
    return pl.select(pl.coalesce(known, q, metered).alias(q.name)).to_series()


def _check_comparable(metered: pl.DataFrame, expected: pl.DataFrame, file: str, log: Log) -> None:
    """One profile far from its forecast may be the weather. All of them cannot be."""
    ratios = {}
    for name in (name for name in metered.columns if name in expected):
        known = expected[name].is_not_null()
        ours, theirs = (float(x[name].filter(known).abs().sum()) for x in (metered, expected))
        if ours and theirs:
            ratios[name] = ours / theirs
    is_hopeless = all(max(ratio, 1 / ratio) > _IN_ANOTHER_UNIT for ratio in ratios.values())
    for name, ratio in ratios.items():
        if max(ratio, 1 / ratio) > _FAR_OFF:
            cause = (
                f"profile {quoted(name)} is {ratio:,.3g} times its forecast, so the two seem to be "
                f'in different units; {_OWN_SCALE}, or to "peak" for that of the forecast'
            )
            (log.error if is_hopeless else log.warn)(file, None, None, cause)
