"""Warnings for curves and prices that can be read, but are unlikely to be right as read.

Each table has the `row` and `hours` of its periods, and the curves' columns.
"""

import numpy as np
import polars as pl
from polars import col

from data_contracts.curves.values import Curve
from data_contracts.errors import Log
from data_contracts.names import quoted
from data_contracts.settings import CurveSettings

Doubt = tuple[int, str]
"""A period, and what is odd about it."""

_HIGHEST_MULTIPLIER, _HIGHEST_IF_IN_A_UNIT, _LOWEST_PEAK = 5.0, 1.5, 0.01
_ENOUGH_PERIODS = 8
_SPIKE, _SPIKE_AMONG_FEW, _MOST_SPIKES = 3, 30, 0.05
_MOST_DROPOUTS, _NEVER_NEAR_ZERO = 0.15, 0.1
_STUCK_H, _STUCK_PERIODS = 24, 12
_DEAREST_KWH, _CHEAPEST_KWH, _PRICE_SPIKE = 2.0, 1e-3, 100


def check_profile(file: str, curve: Curve, table: pl.DataFrame, log: Log, *, is_load: bool) -> None:
    """Of a profile as scaled. Only a load is never off, and never the same for long."""
    values = table[curve.value].fill_null(0).to_numpy()
    doubts = [_unit(curve), _size(curve, values, is_load=is_load), _sign(curve, values)]
    doubts.append(_spike(values))
    if is_load and len(values) >= _ENOUGH_PERIODS:
        doubts += [_dropout(values), _stuck(table, curve)]
    _tell(file, curve, table, doubts, log)


def check_price(
    file: str, curve: Curve, table: pl.DataFrame, form: CurveSettings, usual: float, log: Log
) -> None:
    """Of prices per kWh. The study's `usual` price shows a currency of small units, as the yen."""
    sizes = table[curve.value].abs().fill_null(0).to_numpy()
    if not sizes.any():
        return
    median, top = float(np.median(sizes[sizes > 0])), int(sizes.argmax())
    doubt, read = None, f"the price is read as {table[curve.value][top]:,.6g} a kWh here"
    advice = 'set price_unit = "per_mwh" or "per_kwh" in [curves], or put the unit in its title'
    if median > max(_DEAREST_KWH, 10 * abs(usual)) and form.price_unit is None:
        doubt = top, f"{read}, so it looks like one per MWh or in cents; {advice}"
    elif sizes[top] < min(_CHEAPEST_KWH, abs(usual) / 10):
        doubt = top, f"{read}, and nowhere higher, so it may be per kWh already; {advice}"
    elif sizes[top] > max(_PRICE_SPIKE * median, _DEAREST_KWH):
        doubt = top, f"{read}, {sizes[top] / median:,.0f} times its median; check its unit"
    _tell(file, curve, table, [doubt], log)


def _tell(
    file: str, curve: Curve, table: pl.DataFrame, doubts: list[Doubt | None], log: Log
) -> None:
    for period, cause in filter(None, doubts):
        log.warn(file, table[curve.row][period] or table["row"][period], curve.title, cause)


def _unit(curve: Curve) -> Doubt | None:
    if curve.unit is None or curve.unit.kind not in ("price", "foreign"):
        return None
    return 0, f"profile {quoted(curve.name)} is in {quoted(curve.unit.text)}, which is no power"


def _size(curve: Curve, values: np.ndarray, *, is_load: bool) -> Doubt | None:
    top = int(abs(values).argmax())
    peak, name = abs(values[top]), f"profile {quoted(curve.name)}"
    is_an_amount = curve.unit is not None and curve.unit.kind in ("power", "energy")
    if peak > (_HIGHEST_IF_IN_A_UNIT if is_an_amount else _HIGHEST_MULTIPLIER):
        return top, (
            f"{name} reaches {peak:,.6g} times the nominal power, so it looks like a curve left "
            'in MW, kW or percent; set scale = "peak" in [curves]'
        )
    if is_load and peak < _LOWEST_PEAK:
        return top, f"{name} never exceeds {peak:.3g} of the nominal power; check it, and `scale`"
    return None


def _sign(curve: Curve, values: np.ndarray) -> Doubt | None:
    if curve.name.endswith("_q") or values.min() >= 0 or values.max() > -values.min() / 10:
        return None
    cause = f"profile {quoted(curve.name)} is negative, so loads feed in and generators draw"
    return int(values.argmin()), f"{cause}; check the meter's sign"


def _spike(values: np.ndarray) -> Doubt | None:
    sizes = np.sort(abs(values))[::-1][: max(2, int(_MOST_SPIKES * len(values))) + 1]
    times = _SPIKE if np.count_nonzero(values) >= _ENOUGH_PERIODS else _SPIKE_AMONG_FEW
    cliffs = np.flatnonzero((sizes[:-1] > times * sizes[1:]) & (sizes[1:] > 0))
    if not len(cliffs) or 2 * (cliffs[-1] + 1) >= np.count_nonzero(values):
        return None
    count = int(cliffs[-1]) + 1
    others = "any other" if count == 1 else f"all but {count - 1:,} more like it"
    return int(abs(values).argmax()), (
        f"a spike: this reading is {sizes[0] / sizes[count]:,.3g} times as high as {others}; if "
        "it is false, empty its cell or add it to `missing_marks` in [curves]"
    )


def _dropout(values: np.ndarray) -> Doubt | None:
    zeros, rest = np.flatnonzero(values == 0), values[values != 0]
    if not 0 < len(zeros) <= _MOST_DROPOUTS * len(values):
        return None
    if rest.min() < _NEVER_NEAR_ZERO * abs(rest).max():
        return None
    return int(zeros[0]), (
        f"the load is 0 in {len(zeros):,} of its periods, from here on, and in no other near it; "
        'if 0 means no reading, set missing_marks = ["0"] in [curves]'
    )


def _stuck(table: pl.DataFrame, curve: Curve) -> Doubt | None:
    """A made-up curve may rest at its lowest for a weekend."""
    value = col(curve.value)
    if table[curve.value].n_unique() < _STUCK_PERIODS:
        return None
    runs = table.with_row_index("period").with_columns(run=value.rle_id())
    runs = runs.filter(value != 0, value != value.min(), col(curve.mark).is_null())
    spans = runs.group_by("run").agg(col("period").first(), col("hours").sum(), count=pl.len())
    stuck = spans.filter(col("hours") >= _STUCK_H, col("count") >= _STUCK_PERIODS).sort("period")
    if stuck.is_empty() or table["instant"].has_nulls():
        return None
    cause = f"the reading stays the same for {stuck['hours'][0]:,.4g} h from here, as if stuck"
    return stuck["period"][0], cause
