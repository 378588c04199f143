"""How heavily the plan loads each branch: on the one-line diagram, and ranked."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from feederplan.report import style
from feederplan.report.diagram import HOVER_ONLY, UNKNOWN, lines, markers, symbol_scale, title_of
from feederplan.report.layout import Drawing
from feederplan.report.style import Figure, literal, shortened
from feederplan.results.result import Result
from feederplan.results.violations import period_label

_COLOURS = ("#b7d3c6", "#5fa88c", "#e0b341", "#e07b2a", style.ALERT)
_PERCENT_EDGES = (25, 50, 80, 100)
_LEAST_BARS = 8
_NO_CURRENT_A = 1e-3
_MOST_HOVERS = 1200


@dataclass(frozen=True, eq=False)
class LoadingView:
    """In percent of the ratings if any branch has one, else in amperes."""

    diagram: Figure
    ranking: Figure
    legend: list[tuple[str, str]]
    is_rated: bool


def highest_loading(result: Result) -> pl.DataFrame:
    """`network_branches`, with each one's highest `i_a`, its `percent`, and their `period`."""
    flows = result["flows"].drop_nulls("i_a").group_by("branch")
    peaks = flows.agg(pl.col("i_a").max(), pl.col("period").get(pl.col("i_a").arg_max()))
    rating = pl.when(pl.col("max_a").is_finite() & (pl.col("max_a") > 0)).then("max_a")
    branches = result["network_branches"].join(
        peaks, on="branch", how="left", maintain_order="left"
    )
    return branches.with_columns(percent=100 * pl.col("i_a") / rating)


def loading_view(
    result: Result, layout: Drawing, loading: pl.DataFrame, frame: Figure
) -> LoadingView | None:
    """The diagram takes the size and axes of `frame`. None if nothing carries a current."""
    if not (loading["i_a"] > _NO_CURRENT_A).any():
        return None
    is_rated = loading["percent"].count() > 0
    column, unit = ("percent", "%") if is_rated else ("i_a", " A")
    values = loading[column].to_numpy()
    edges = _PERCENT_EDGES if is_rated else _round_edges(np.nanmax(values))
    colours = _COLOURS if is_rated else ("#c5d9ea", "#86b5dc", "#2f7cba", "#0a4a7d", style.INK)
    band = np.where(np.isnan(values), -1, np.digitize(values.round(4), edges, right=True))
    is_used = (loading["i_a"] > _NO_CURRENT_A).fill_null(False).to_numpy()
    scale = symbol_scale(result["network_buses"].height)
    traces = [lines(layout, "unrated", is_used & (band < 0), UNKNOWN, width=scale)]
    traces += [
        lines(layout, "loading", is_used & (band == k), colour, width=(2 + k) * scale)
        for k, colour in enumerate(colours)
    ]
    ranked = loading.with_row_index("index").with_columns(band=band).filter(is_used)
    ranked = ranked.sort(column, "i_a", descending=True, nulls_last=True, maintain_order=True)
    hovered = ranked.head(_MOST_HOVERS).to_dicts()
    hover = [_hover(result, row) for row in hovered]
    traces.append(
        markers("branch", [layout.marks[r["index"]] for r in hovered], hover) | HOVER_ONLY
    )
    traces += [trace for trace in frame["data"] if trace["name"] in ("source", "bus label")]
    count = max(_LEAST_BARS, min(frame["layout"]["height"], 600) // style.BAR_PX - 2)
    top = ranked.drop_nulls(column).head(count)
    ends = [f"{low:g} to {high:g}{unit}" for low, high in zip((0, *edges), edges, strict=False)]
    legend = list(zip(colours, [*ends, f"over {edges[-1]:g}{unit}"], strict=True))
    legend = legend[: max(int(band.max()), 0) + 1]
    legend += [(UNKNOWN, "no rating")] * bool((is_used & (band < 0)).any())
    diagram = frame | {"data": [trace for trace in traces if trace["x"]]}
    ranking = style.ranking(
        [f"Branch {shortened(branch.removeprefix('line.'), 22)}" for branch in top["branch"]],
        top[column].round(1).to_list(),
        [colours[k] for k in top["band"]],
        "Highest loading, % of the rating" if is_rated else "Highest current, A",
        "%{x:,.0f}" + unit,
        hovertext=hover[: top.height],
        hoverinfo="text",
    )
    return LoadingView(diagram, ranking, legend, is_rated)


def _round_edges(highest: float) -> tuple[float, ...]:
    """They grow by factors, since most branches carry a small part of the highest current."""
    decade = int(np.floor(np.log10(highest)))
    steps = [k * 10.0**power for power in range(decade - 2, decade + 1) for k in (1, 2, 5)]
    return tuple([step for step in steps if step < highest][-4:])


def _hover(result: Result, row: dict) -> str:
    share = "" if row["percent"] is None else f", {row['percent']:.0f}% of {row['max_a']:,.0f} A"
    when = literal(period_label(result, row["period"])) if result["periods"].height > 1 else ""
    return (
        f"{title_of('Branch', row['branch'], row['name'])}<br>{row['i_a']:,.1f} A{share}<br>{when}"
    )
