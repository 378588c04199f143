"""The settings of switches, banks, taps and generators over time, a strip for each."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl

from feederplan.report import style
from feederplan.report.style import PLAN, Figure, axis, figure, shortened
from feederplan.report.time_axis import TimeAxis
from feederplan.results.result import Result

_CLASSES = {"Switch": "line.", "Bank": "capacitor.", "Tap": "transformer."}  # of OpenDSS
_MOST_ROWS = 40
_FEW = 10  # rows that each kind of device is sure of
_MOST_WRITTEN_COLUMNS = 100
_LETTERS_ACROSS = 90


def timeline(result: Result, time: TimeAxis) -> Figure | None:
    """A row for each device that the plan sets, the busiest first if there are too many."""
    groups = list(_settings(result))
    share = max(_MOST_ROWS - sum(min(len(ids), _FEW) for _, ids, *_ in groups[1:]), _FEW)
    traces, names = [], list[str]()
    for kind, ids, table, colour in groups:
        ids = ids.head(share if kind == "Switch" else _FEW)
        if ids.is_empty():
            continue
        rows = table.filter(pl.col("element").is_in(ids.implode()))
        means = time.gather(rows, "element", value=pl.col("value").cast(pl.Float64).mean())
        by_element = means.partition_by("element", as_dict=True)
        values = np.array([by_element[(each,)]["value"].to_numpy() for each in ids]).round(2)
        traces.append(_strips(kind, ids, values, colour, time, len(names)))
        names += [f"{kind} {shortened(each.removeprefix(_CLASSES.get(kind, '')))}" for each in ids]
    if not names:
        return None
    rows_axis = axis(
        tickvals=list(range(len(names))), ticktext=names, autorange="reversed", showgrid=False
    )
    return figure(traces, 70 + 22 * len(names), xaxis=time.axis, yaxis=rows_axis)


def _settings(result: Result) -> Iterator[tuple[str, pl.Series, pl.DataFrame, str]]:
    """Each kind of device: the ids to show, their settings by period, and their colour."""
    moved = (
        result["operations"]
        .group_by("device", "element", maintain_order=True)
        .agg(pl.len(), held=pl.col("period").max() == 0)
        .sort("len", descending=True, maintain_order=True)
    )
    if moved.filter("held", device="switch").height > _FEW:  # many plain strips would tell nothing
        moved = moved.filter(~pl.col("held"))
    others = {
        "Bank": result["banks"]["bank"],
        "Tap": result["taps"]["transformer"],
        "Generator": result["dispatch"].filter("dispatchable")["generator"],
    }
    for kind, table, element, value, colour in (
        ("Switch", "switches", "branch", "closed", PLAN),
        ("Bank", "banks", "bank", "steps_on", style.BANK),
        ("Tap", "taps", "transformer", "tap_pos", style.TAP),
        ("Generator", "dispatch", "generator", "p_kw", style.GENERATOR),
    ):
        ids = moved.filter(device=kind.lower())["element"]
        if kind in others:
            ids = pl.concat([ids, others[kind].alias("element")]).unique(maintain_order=True)
        yield kind, ids, result[table].select("period", element=element, value=value), colour


def _strips(
    kind: str, ids: pl.Series, values: np.ndarray, colour: str, time: TimeAxis, first_row: int
) -> dict[str, Any]:
    """Heat-map rows, each shaded by its own range, with the settings written on them."""

    def word(value: float) -> str:
        if kind == "Switch":
            return {0.0: "open", 1.0: "closed"}.get(value, f"closed {value:.0%} of the time")
        return f"{value:,.0f} kW" if kind == "Generator" else f"{value:g}"

    low = np.minimum(values.min(1, keepdims=True), 0)
    high = 1 if kind == "Switch" else np.maximum(values.max(1, keepdims=True), low + 1)
    words = [[word(value) for value in row] for row in values.tolist()]
    trace = {
        "type": "heatmap",
        "name": kind,
        "x": time.edges,
        "y": (first_row + np.arange(len(ids) + 1) - 0.5).tolist(),
        "z": ((values - low) / (high - low)).round(2).tolist(),
        "zmin": 0,
        "zmax": 1,
        "colorscale": [[0, style.PALE], [1, colour]],
        "showscale": False,
        "ygap": 4,
        "hovertext": words,
        "hovertemplate": "%{y}: %{hovertext}<br>%{x}<extra></extra>",
    }
    if values.shape[1] <= _MOST_WRITTEN_COLUMNS:
        text = [list(_written(row)) for row in words]
        trace |= {"text": text, "texttemplate": "%{text}", "textfont": {"size": 11}}
    return trace


def _written(words: list[str]) -> Iterator[str]:
    """Each run of one word has it in its middle column, if there is room."""
    for word, run in groupby(words):
        length = len(list(run))
        fits = length * _LETTERS_ACROSS >= (len(word) + 1) * len(words)
        yield from (word if fits and k == length // 2 else "" for k in range(length))
