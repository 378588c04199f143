"""A meter's running total, and the mean power between its readings."""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from data_contracts.curves.faults import Faults
from data_contracts.curves.units import spaced
from data_contracts.curves.values import Curve
from data_contracts.errors import Log, Row
from data_contracts.settings import CurveSettings

Floats = NDArray[np.float64]

_TITLE = re.compile(
    r"c[ou]mul|kumul|accum|regist|z(ä|ae)hler|stand\b|meter read|running|totali[sz]|counter|odomet"
    r"|\bindex|lifetime|lectura|lettura|leitura|ställning|\b[12][ .]8[ .]\d\b"
)
_FEW, _ENOUGH, _MOST_OF_A_DAY_H = 4, 12, 20
_FAR_FROM_ZERO = 50  # steps
_MOST_FALLS, _LEAST_RISES = 0.05, 0.25
_MOST_ABOVE_USUAL = 3
_ROUNDING = 1e-9


def is_register(periods: pl.DataFrame, curve: Curve, file: str, log: Log) -> bool:
    """Whether its title and its rise show a running total. A rise alone gets a warning."""
    readings = periods[curve.value].drop_nulls().to_numpy()
    steps = np.diff(readings)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if not rises or falls > max(_MOST_FALLS * len(steps), len(steps) >= _ENOUGH):
        return False
    is_energy = curve.unit is not None and curve.unit.kind == "energy"
    is_titled = _TITLE.search(spaced(curve.description)) and (is_energy or curve.unit is None)
    is_high = len(readings) >= _FEW and readings[0] > _FAR_FROM_ZERO * _usual_rise(steps)
    is_long = len(readings) >= _ENOUGH and periods["hours"].sum() >= _MOST_OF_A_DAY_H
    is_steady = rises >= _LEAST_RISES * len(steps)
    row = periods[curve.row].drop_nulls()[0]
    if (is_titled and (is_high or is_long)) or (is_energy and is_high and is_long and is_steady):
        cause = (
            "the column is cumulative, a meter's register, so its differences are used; "
            'values = "register" in [curves] confirms it'
        )
        log.warn(file, row, curve.title, cause)
        return True
    if is_titled or (is_steady and (is_long or (is_high and is_energy))):
        cause = (
            "the column keeps rising, as if it were cumulative; for a meter's register, set "
            'values = "register" in [curves], or else "power" or "energy"'
        )
        log.warn(file, row, curve.title, cause)
    return False


def _usual_rise(steps: Floats) -> float:
    return float(np.quantile(steps[steps > 0], 0.5, method="lower"))


def closes_periods(periods: pl.DataFrame) -> bool:
    """Whether a record's register is read at the end of its period."""
    return bool((periods["start"] != periods["instant"]).any() or periods["length_s"].count())


def mean_power(
    periods: pl.DataFrame, curve: Curve, form: CurveSettings, faults: Faults, log: Log
) -> tuple[pl.Series, pl.Series]:
    """Each period's rise an hour, null where it is not known; and whether that is an estimate."""
    closes = closes_periods(periods)
    at = col("start") + pl.duration(seconds=(col("hours") * 3600 * closes).round())
    read = periods.with_row_index("period").with_columns(at=at).drop_nulls(curve.value)
    is_stray = _strays(read[curve.value].to_numpy())
    _report(read.filter(is_stray).with_columns(until="instant"), curve, form, faults, log)
    read = read.filter(~is_stray)
    power = np.full(periods.height, np.nan)
    is_estimate = np.ones(periods.height, bool)
    if read.height > 1:
        spans = np.diff(read["period"].to_numpy().astype(int))
        rates = _rates(read, curve, form.timezone, faults.file, log)
        first = read["period"][0] + closes
        power[first : first + spans.sum()] = np.repeat(rates, spans)
        is_estimate[first : first + spans.sum()] = np.repeat((spans > 1) | np.isnan(rates), spans)
        spoilt = col("instant") if closes else col("instant").shift()
        resets = read.with_columns(instant=spoilt, until=spoilt)[1:].filter(np.isnan(rates))
        _report(resets, curve, form, faults, log)
    return pl.Series(curve.value, power, nan_to_null=True), pl.Series(is_estimate)


def _strays(readings: Floats) -> NDArray[np.bool_]:
    """Readings out of line with those on both sides, and zeros after which the count goes on."""
    is_stray = np.zeros(len(readings), bool)
    before, middle, after = readings[:-2], readings[1:-1], readings[2:]
    is_stray[1:-1] = (before <= after) & ((middle < before) | (middle > after))
    steps = np.diff(readings)
    if (steps > 0).any():
        counted = pl.Series(readings).replace(0, None)
        last, following = counted.forward_fill(), counted.backward_fill().fill_null(np.inf)
        is_high = last > _FAR_FROM_ZERO * _usual_rise(steps)
        is_stray |= (counted.is_null() & is_high & (following >= last)).fill_null(False).to_numpy()
    return is_stray


def _rates(read: pl.DataFrame, curve: Curve, zone: str, file: str, log: Log) -> Floats:
    """The rise an hour between readings; NaN across a fall that is no roll-over."""
    readings = read[curve.value].to_numpy()
    hours = np.diff(read["at"].dt.epoch("s").to_numpy()) / 3600
    local = read["at"].dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    is_midnight = (local.dt.hour() == 0) & (local.dt.minute() == 0)
    rises = np.diff(readings)
    most = _MOST_ABOVE_USUAL * (rises / hours).max(initial=0) * hours
    rolled = []
    for k in np.flatnonzero(rises < 0):
        last, reading = readings[k : k + 2]
        tops = [
            base ** np.ceil(np.log(max(last, 1) + _ROUNDING) / np.log(base)) for base in (10, 256)
        ]
        if is_midnight[int(k)] and 0 <= reading <= most[k]:  # a day's count starts anew
            rises[k] = reading
        elif reading >= 0 and min(tops) - last + reading <= most[k] < min(tops) / 2:
            rises[k] = min(tops) - last + reading
            rolled.append((read[curve.row][int(k) + 1], min(tops)))
        else:
            rises[k] = np.nan
    for row, top in rolled[:1]:
        log.warn(file, row, curve.title, f"the register is taken to roll over at {top:,.0f} here")
    return rises / hours


def _report(
    spoilt: pl.DataFrame, curve: Curve, form: CurveSettings, faults: Faults, log: Log
) -> None:
    def cause(record: Row) -> str:
        return (
            f"the register is out of step at {record[curve.cell]}, as after a reset, a new meter "
            "or a bad reading, so the energy there is not known"
        )

    spoilt = spoilt.with_columns(row=curve.row, column=pl.lit(curve.title))
    if form.missing == "error":
        advice = '; to fill it, set missing = "interpolate" in [curves]'
        faults.report(spoilt, lambda record: cause(record) + advice)
    elif spoilt.height:
        log.warn(faults.file, spoilt["row"][0], curve.title, cause(spoilt.row(0, named=True)))
