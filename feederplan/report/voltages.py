"""Voltages against their limits, by bus and over time."""

from typing import Any

import polars as pl

from feederplan.report import style
from feederplan.report.layout import Drawing
from feederplan.report.style import SIDES, Figure, Trace, axis, figure, literal, shortened
from feederplan.report.time_axis import TimeAxis
from feederplan.results.result import Result

_MOST_IN_CHAINS = 80  # more buses than this cannot be told apart along an axis
_MOST_BUS_TICKS = 40
_MOST_RANKS = 1000
_HIGH_PU = 1.0005  # below this, no bus's highest voltage is worth a line


def voltage_profile(result: Result, layout: Drawing) -> Figure:
    """Each bus's lowest voltage of any period and, dotted, its highest."""
    both = pl.col("v_pu", "baseline_v_pu").cast(pl.Float64)
    extremes = result["voltages"].group_by("bus").agg(both.min().name.suffix("_low"), both.max())
    buses = result["network_buses"].join(extremes, on="bus", how="left", maintain_order="left")
    lines = [(name, f"{prefix}v_pu_low", colour, "solid") for name, prefix, colour in SIDES]
    rises = buses.filter(~pl.col("source"), pl.max_horizontal(both) > _HIGH_PU).height
    if rises and result["periods"].height > 1:
        lines += [(f"{name}, highest", f"{p}v_pu", colour, "dot") for name, p, colour in SIDES]
    few = buses.height <= _MOST_IN_CHAINS
    traces, along = _in_chains(buses, lines, layout) if few else _ranked(buses, lines)
    along |= {"showgrid": False, "showline": True}
    return figure(traces, 320, xaxis=along, yaxis=axis("Voltage, pu"), hovermode="closest")


def voltage_range(result: Result, time: TimeAxis) -> Figure:
    """The lowest and highest voltage anywhere, over time."""
    traces = []
    for name, prefix, colour in SIDES:
        low, high = pl.col(f"{prefix}vmin_pu").min(), pl.col(f"{prefix}vmax_pu").max()
        ends = time.gather(result["periods"], low=low, high=high)
        if ends["low"].count():
            highest = time.steps(f"{name}, highest", ends["high"], colour, dash="dot")
            traces += [time.steps(name, ends["low"], colour), highest | {"showlegend": False}]
    traces += widest_limits(result["network_buses"], [time.edges[0], time.edges[-1]])
    return figure(traces, xaxis=time.axis, yaxis=axis("Voltage, pu"), hovermode="x")


def _in_chains(
    buses: pl.DataFrame, lines: list[tuple[str, str, str, str]], layout: Drawing
) -> tuple[list[Trace], dict[str, Any]]:
    """A null row breaks the line between two chains."""
    order = [bus for run in sorted(layout.runs, key=min) for bus in (*run, None)]
    chains = buses.select(pl.all().gather(pl.Series(order, dtype=pl.UInt32)))
    x = (chains["bus"].is_not_null().cum_sum() - 1).to_list()
    dots = {"mode": "lines+markers", "marker": {"size": 4}}
    traces = [
        _profile(name, x, chains[column], chains["bus"], colour, dash) | dots
        for name, column, colour, dash in lines
    ]
    ids = chains["bus"].drop_nulls()
    limited = chains.drop_nulls("bus").with_row_index().filter(~pl.col("source"))
    traces += _limits(*(limited[name].to_list() for name in ("index", "vmin_pu", "vmax_pu")))
    ticks = list(range(0, len(ids), -(-len(ids) // _MOST_BUS_TICKS)))
    names = [shortened(ids[tick], 10) for tick in ticks]
    return traces, axis("Bus, chain by chain from the source", tickvals=ticks, ticktext=names)


def _ranked(
    buses: pl.DataFrame, lines: list[tuple[str, str, str, str]]
) -> tuple[list[Trace], dict[str, Any]]:
    """Each line in its own order. Of very many buses, a sample that keeps both ends."""
    last = buses.height - 1
    ranks = sorted({*range(0, last, last // _MOST_RANKS + 1), last})
    x, traces = [rank + 1 for rank in ranks], []
    for name, column, colour, dash in lines:
        rows = buses.sort(column, maintain_order=True)[ranks]
        traces.append(_profile(name, x, rows[column], rows["bus"], colour, dash))
    traces += widest_limits(buses, [1, buses.height])
    return traces, axis("Buses, ranked from the lowest voltage to the highest", tickformat=",d")


def _profile(name: str, x: list, v_pu: pl.Series, ids: pl.Series, colour: str, dash: str) -> Trace:
    hover = {
        "hovertext": [bus and f"Bus {literal(bus)}" for bus in ids],
        "hoverinfo": "y+text+name",
    }
    return style.line(name, x, v_pu.round(4).to_list(), colour, dash=dash) | hover


def widest_limits(buses: pl.DataFrame, ends: list) -> list[Trace]:
    limited = buses.filter(~pl.col("source"))
    return _limits(ends, [limited["vmin_pu"].min()] * 2, [limited["vmax_pu"].max()] * 2)


def _limits(x: list, low_pu: list, high_pu: list) -> list[Trace]:
    return [
        style.line("Limits", x, y, style.ALERT, width=1, dash="dash", shape="hvh")
        | {"hoverinfo": "skip", "legendgroup": "limits", "showlegend": y is low_pu}
        for y in (low_pu, high_pu)
    ]
