"""The batteries' day: when each charges and discharges, and what it holds."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from feederplan.report import style
from feederplan.report.style import Figure, axis, figure, shortened
from feederplan.report.time_axis import time_axis
from feederplan.results.result import Result

_MOST_PERIODS = 200  # of more, only the busiest day is drawn


@dataclass(frozen=True, eq=False)
class BatteryDay:
    """`day` is set if the charts show only that one of a longer horizon."""

    power: Figure
    energy: Figure
    day: str | None


def battery_day(result: Result) -> BatteryDay | None:
    """A line for each battery, or one for all if they are many."""
    if result["storage"].is_empty():
        return None
    periods, day = _busiest_day(result)
    first = periods["period"][0]
    rows = result["storage"].with_columns(
        held_kwh=pl.col("energy_kwh").shift().over("storage").fill_null(pl.col("start_kwh"))
    )
    rows = rows.filter(pl.col("period").is_between(first, periods["period"][-1]))
    if (count := rows["storage"].n_unique()) > len(style.SERIES):
        sums = pl.col("p_kw", "energy_kwh", "held_kwh").sum()
        rows = rows.group_by("period").agg(sums).sort("period")
        rows = rows.with_columns(storage=pl.lit(f"All {count:,}"))
    time = time_axis(periods.with_columns(pl.col("period") - first))
    power, energy = [], []
    batteries = rows.with_columns(pl.col("period") - first).partition_by("storage")
    for battery, colour in zip(batteries, style.SERIES, strict=False):
        name = shortened(battery["storage"][0], 24)
        means = time.gather(battery, kw=pl.col("p_kw").mean(), kwh=pl.col("energy_kwh").last())
        power.append(time.steps(name, means["kw"].round(1), colour))
        held = [round(battery["held_kwh"][0], 1), *means["kwh"].round(1)]
        energy.append(style.line(name, time.edges, held, colour))
    shared: dict[str, Any] = {"xaxis": time.axis, "hovermode": "x", "showlegend": True}
    kw = axis("Discharge, kW", zeroline=True, zerolinecolor=style.BEFORE)
    kwh = axis("Energy held, kWh", rangemode="tozero")
    return BatteryDay(figure(power, yaxis=kw, **shared), figure(energy, yaxis=kwh, **shared), day)


def _busiest_day(result: Result) -> tuple[pl.DataFrame, str | None]:
    periods = result["periods"]
    if periods.height <= _MOST_PERIODS or periods["time"].has_nulls():
        return periods, None
    dates = periods["time"].dt.date()
    if dates.n_unique() == 1:
        return periods, None
    storage = result["storage"]
    by_day = storage.group_by(date=dates.gather(storage["period"])).agg(pl.col("p_kw").abs().sum())
    day = by_day.sort("p_kw", "date", descending=[True, False])["date"][0]
    return periods.filter(dates == day), f"{day.day} {day:%B %Y}"
