"""What only a three-phase feeder has to show: each phase's voltage, its taps, and its unbalance."""

from dataclasses import dataclass
from itertools import cycle

import polars as pl

from feederplan.report import style
from feederplan.report.layout import PRIMARY_KV, Drawing, forest_of
from feederplan.report.snapshot import Snapshot
from feederplan.report.style import Figure, Trace, axis, figure, literal, shortened
from feederplan.report.time_axis import TimeAxis
from feederplan.report.voltages import widest_limits
from feederplan.results.result import Result

_PHASE_COLOURS = {1: style.PLAN, 2: style.BATTERY, 3: style.BANK}
_DASHES = ("solid", "dot", "dash")
_MOST_TAPS, _MOST_BARS, _MOST_HOVERS = 12, 9, 1000


@dataclass(frozen=True, eq=False)
class Phases:
    """`profiles` are by title, as the diagrams are. The others are None with nothing to show."""

    profiles: dict[str, Figure]
    taps: Figure | None
    unbalance: Figure | None
    unbalanced_buses: Figure | None


def phase_views(
    result: Result, layout: Drawing, views: dict[str, Snapshot], period: int, time: TimeAxis | None
) -> Phases | None:
    voltages = result["voltages"]
    if "phase" not in voltages or voltages.is_empty():
        return None
    known = voltages.select("period", "bus", percent="unbalance_percent").drop_nulls()
    return Phases(
        _profiles(result, layout, views, period),
        _taps(result, time) if time else None,
        _unbalance(result, known, time) if time and known.height else None,
        _unbalanced_buses(known) if known.height else None,
    )


def _profiles(
    result: Result, layout: Drawing, views: dict[str, Snapshot], period: int
) -> dict[str, Figure]:
    """Each phase's voltage against the distance from the source, on the primary."""
    buses, lengths = result["network_buses"], result["network_branches"]["length_km"].fill_nan(None)
    is_measured = bool(lengths.sum()) and 2 * lengths.null_count() < len(lengths)
    steps = lengths.fill_null(0).to_list() if is_measured else [1.0] * len(lengths)
    primary = buses.with_row_index("index").filter(
        (pl.col("kv") > PRIMARY_KV) | (pl.col("kv").max() <= PRIMARY_KV)
    )
    nodes = result["voltages"].filter(period=period).join(primary["bus", "index"], on="bus")
    limits = primary.filter(~pl.col("source"))
    every = [nodes["v_pu"], nodes["baseline_v_pu"], limits["vmin_pu"], limits["vmax_pu"]]
    v_pu = pl.concat(column.cast(pl.Float64).alias("v").drop_nulls() for column in every).to_numpy()
    upright = axis("Voltage, pu", range=[v_pu.min() - 0.005, v_pu.max() + 0.005])
    title = "Distance from the source, km" if is_measured else "Branches from the source"
    profiles = {}
    for (name, view), column in zip(views.items(), ("baseline_v_pu", "v_pu"), strict=True):
        walk = _walk(buses, layout, view, steps)
        traces = [
            _phase_line(phase, walk, nodes.filter(phase=phase), column) for phase in _PHASE_COLOURS
        ]
        far = max((x for trace in traces for x in trace["x"] if x is not None), default=1)
        traces = [trace for trace in traces if trace["x"]] + widest_limits(primary, [0, far])
        along = axis(title, showgrid=False, showline=True)
        profiles[name] = figure(traces, 320, xaxis=along, yaxis=upright, hovermode="closest")
    return profiles


def _walk(
    buses: pl.DataFrame, layout: Drawing, view: Snapshot, steps: list[float]
) -> list[tuple[int, int | None, float]]:
    """Each bus with its parent and its distance, depth first, so that chains stay together."""
    forest = forest_of(buses["source"].to_list(), layout.ends, view.closed.tolist())
    step_to = {}
    for branch in forest.branches:
        a, b = layout.ends[branch]
        step_to[b if forest.parent.get(b) == a else a] = steps[branch]
    walk, waiting = [], [(root, 0.0) for root in forest.roots]
    while waiting:
        bus, distance = waiting.pop()
        walk.append((bus, forest.parent.get(bus), round(distance, 3)))
        waiting += [(child, distance + step_to[child]) for child in forest.children[bus]]
    return walk


def _phase_line(
    phase: int, walk: list[tuple[int, int | None, float]], nodes: pl.DataFrame, column: str
) -> Trace:
    at = {bus: distance for bus, _, distance in walk}
    read = nodes.drop_nulls(column).select("index", "bus", pl.col(column).cast(pl.Float64).round(4))
    ids, v_pu = (dict(zip(read["index"], read[name], strict=True)) for name in ("bus", column))
    path: list[int | None] = []
    for bus, parent, _ in walk:
        if bus in v_pu and parent in v_pu:
            path += [bus] if path and path[-1] == parent else [None, parent, bus]
    x, y = ([None if bus is None else of[bus] for bus in path] for of in (at, v_pu))
    line = style.line(f"Phase {phase}", x, y, _PHASE_COLOURS[phase], width=1.3)
    if len(path) > _MOST_HOVERS:
        return line
    hover = [None if bus is None else f"Bus {literal(ids[bus])}" for bus in path]
    return line | {"hovertext": hover, "hoverinfo": "y+text+name"}


def _taps(result: Result, time: TimeAxis) -> Figure | None:
    """The busiest, if there are many."""
    taps = result["taps"].partition_by("transformer")
    taps.sort(key=lambda tap: -tap["tap_pos"].diff().abs().sum())
    shown = sorted(taps[:_MOST_TAPS], key=lambda tap: tap["transformer"][0])
    strokes = cycle((colour, dash) for dash in _DASHES for colour in style.SERIES)
    traces = [
        time.steps(
            shortened(tap["transformer"][0].removeprefix("transformer."), 24),
            time.gather(tap, position=pl.col("tap_pos").mean())["position"],
            colour,
            dash=dash,
        )
        for tap, (colour, dash) in zip(shown, strokes, strict=False)
    ]
    upright = axis("Tap position", tickformat="d")
    chart = figure(traces, xaxis=time.axis, yaxis=upright, hovermode="x", showlegend=True)
    return chart if traces else None


def _unbalance(result: Result, known: pl.DataFrame, time: TimeAxis) -> Figure:
    highest = known.group_by("period").agg(pl.col("percent").max())
    periods = (
        result["periods"].select("period").join(highest, "period", "left", maintain_order="left")
    )
    values = time.gather(periods, percent=pl.col("percent").max().cast(pl.Float64))["percent"]
    upright = axis("Highest unbalance, %", rangemode="tozero", hoverformat=".2f")
    return figure([time.steps("After", values, style.PLAN)], xaxis=time.axis, yaxis=upright)


def _unbalanced_buses(known: pl.DataFrame) -> Figure:
    highest = known.group_by("bus").agg(pl.col("percent").max().cast(pl.Float64))
    top = highest.sort("percent", "bus", descending=[True, False]).head(_MOST_BARS)
    names = [f"Bus {shortened(bus)}" for bus in top["bus"]]
    values = top["percent"].round(2).to_list()
    return style.ranking(names, values, style.PLAN, "Highest unbalance, %", "%{x:.2f}%")
