"""A result's periods along an axis, gathered into days or blocks where they are too many to see."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from feederplan.report import style

_MOST_COLUMNS = 800
_MOST_TICKS = 8
_MOST_DOTS = 60
_DAY_MS = 86_400_000
_STAMP = "%Y-%m-%d %H:%M:%S"


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """`column` has each period's column, and column k lies from `edges[k]` to `edges[k + 1]`."""

    column: pl.Series
    edges: list[Any]
    labels: list[str]
    axis: dict[str, Any]
    gathered: str | None

    def gather(self, table: pl.DataFrame, *by: str, **figures: pl.Expr) -> pl.DataFrame:
        """Figures by column, from a table by period."""
        columns = table.with_columns(column=self.column.gather(table["period"]))
        return columns.group_by(*by, "column", maintain_order=True).agg(**figures)

    def steps(self, name: str, values: pl.Series, colour: str, **stroke: Any) -> style.Trace:
        """A line that holds each value across its column."""
        y = values.round_sig_figs(5).to_list()
        width = {"width": 1.8 if len(y) < _MOST_COLUMNS / 8 else 1}
        return style.line(name, self.edges, [*y, y[-1]], colour, shape="hv", **width | stroke)


def time_axis(periods: pl.DataFrame, title: str = "Period") -> TimeAxis:
    timed = periods["time"].null_count() == 0
    column, gathered = periods["period"], None
    if timed:  # Plotly has no time zones, so the axis is the wall clock, held in a repeated hour
        clock = periods["time"].dt.replace_time_zone(None).cum_max()
    if periods.height > _MOST_COLUMNS:
        block = -(-periods.height // _MOST_COLUMNS)
        column, gathered = column // block, f"block of {block} periods"
        if timed and 60 <= clock.dt.date().n_unique() <= 2 * _MOST_COLUMNS:
            column, gathered = clock.dt.date().rle_id(), "day"
    first = column.is_first_distinct()
    if timed:
        starts = clock.filter(first)
        end = clock[-1] + timedelta(hours=periods["hours"][-1])
        edges = [*starts.dt.strftime(_STAMP), end.strftime(_STAMP)]
        labels = starts.dt.strftime("%Y-%m-%d" if gathered == "day" else "%Y-%m-%d %H:%M").to_list()
        zone = periods["time"][0].tzinfo
        axis = style.axis(f"Time, {zone}", type="date", range=[edges[0], edges[-1]])
    else:
        names = periods["name"].fill_null(periods["period"].cast(pl.String)).filter(first)
        edges, labels = (np.arange(len(names) + 1) - 0.5).tolist(), list(map(style.literal, names))
        ticks = list(range(0, len(names), -(-len(names) // _MOST_TICKS)))
        text = [style.shortened(names[tick], 12) for tick in ticks]
        axis = style.axis(title, tickvals=ticks, ticktext=text, range=[edges[0], edges[-1]])
    shown = {"showgrid": False, "showline": True, "ticks": "outside", "tickcolor": style.BEFORE}
    return TimeAxis(column, edges, labels, axis | shown, gathered)


def day_axis(dates: pl.Series) -> dict[str, Any]:
    """From the first of some days to the last, with no tick inside a day."""
    ends = [f"{dates[0] - timedelta(days=1)} 12:00", f"{dates[-1]} 12:00"]
    daily = {"dtick": _DAY_MS} if (dates[-1] - dates[0]).days < _MOST_TICKS else {}
    shown = {"showgrid": False, "showline": True, "hoverformat": "%a %d %b %Y"}
    return style.axis(type="date", range=ends) | shown | daily


def by_day(days: pl.DataFrame, lines: Iterable[tuple[str, pl.Expr, str]]) -> list[style.Trace]:
    """A line for each name, figure and colour. A day that is not stored breaks it."""
    days = days.upsample("date", every="1d")
    x = days["date"].cast(pl.String).to_list()
    dots = {"mode": "lines+markers"} if days.height < _MOST_DOTS else {}
    return [
        style.line(name, x, days.select(value.round(2)).to_series().to_list(), colour, width=1.6)
        | dots
        for name, value, colour in lines
    ]
