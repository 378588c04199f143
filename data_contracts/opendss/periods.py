"""The periods that a model's own shapes give, and each shape's value in them."""

from dataclasses import replace

import numpy as np
import polars as pl

from data_contracts.curves.model import Curves
from data_contracts.opendss.model import Floats, Shape
from data_contracts.settings import Settings

HOURS = {"daily": 24, "yearly": 8760}


def shaped_curves(settings: Settings, nominal: Curves) -> Curves:
    """For a study with no curves: an hour for each period, if it follows the model's shapes."""
    if settings.opendss is None or settings.opendss.shapes is None:
        return nominal
    count = HOURS[settings.opendss.shapes]
    names = pl.Series([f"h{hour}" for hour in range(count)])
    periods = nominal.periods[[0] * count].with_columns(name=names, hours=1.0)
    return replace(nominal, periods=periods, sequence=True)


def shape_hours(periods: pl.DataFrame, shapes: str) -> Floats:
    """The engine's clock in each period. It stands at the period's end, as in a `Solve`."""
    time, hours = periods["time"], periods["hours"].to_numpy()
    if time.has_nulls():
        return np.arange(1.0, periods.height + 1)
    of_day = time.dt.hour().cast(pl.Float64) + time.dt.minute() / 60 + time.dt.second() / 3600
    days = (time.dt.ordinal_day().to_numpy() - 1) * (shapes == "yearly")
    return np.asarray(24.0 * days + of_day.to_numpy() + hours)


def shape_at(shape: Shape, hours: Floats) -> tuple[Floats, Floats | None]:
    """As the engine reads it: the nearest point of an even shape, and else a straight line."""

    def at(values: Floats) -> Floats:
        if shape.interval_h or len(values) == 1:
            point = np.rint(hours / (shape.interval_h or 1)).astype(np.int64)
            return values[(point - 1) % len(values)]
        last = shape.hours[-1]
        return np.interp(np.where(hours > last, hours % last, hours), shape.hours, values)

    return at(shape.p), None if shape.q is None else at(shape.q)
