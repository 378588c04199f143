"""The charts of one result's losses and costs."""

import polars as pl

from feederplan.report import style
from feederplan.report.style import SIDES, Figure, axis, figure
from feederplan.report.time_axis import TimeAxis
from feederplan.results.result import Result

_MOST_BARS = 6


def losses(result: Result, time: TimeAxis) -> Figure:
    traces, hours = [], pl.col("hours")
    for name, prefix, colour in SIDES:
        loss = pl.col(f"{prefix}loss_kw")
        mean = (
            pl.when(hours.sum() > 0).then((loss * hours).sum() / hours.sum()).otherwise(loss.mean())
        )
        known = pl.when(loss.null_count() == 0).then(mean)
        values = time.gather(result["periods"], kw=known)["kw"]
        if not values.count():
            continue
        if len(values) <= _MOST_BARS and "tickvals" in time.axis:
            traces.append(style.bars(name, list(range(len(values))), values.to_list(), colour))
        else:
            traces.append(time.steps(name, values, colour))
    loss_axis = axis("Loss, kW", rangemode="tozero", hoverformat=",.1f")
    return figure(traces, xaxis=time.axis, yaxis=loss_axis, hovermode="x", showlegend=True)


def _cost_parts(result: Result) -> list[tuple[str, float | None, float]]:
    """Each part that is not nothing, before and after. Banks bought earlier cost the same."""
    kpis, periods = result.kpis, result["periods"]
    loss = (periods["baseline_loss_kw"] * periods["hours"] * periods["price_per_kwh"]).sum()
    total = kpis["baseline_cost"]
    banks = 0.0 if kpis["new_banks"] else kpis["investment_cost"]
    generation = None if total is None else round(total - loss - banks, 6)
    parts = [
        ("Losses", None if total is None else float(loss), kpis["loss_cost"]),
        ("Generation", generation, kpis["generation_cost"]),
        ("Operations", 0.0, kpis["operation_cost"]),
        ("New banks", banks, kpis["investment_cost"]),
    ]
    return [part for part in parts if part[0] == "Losses" or part[1] or part[2]]


def costs(result: Result) -> Figure:
    names, *sides = zip(*_cost_parts(result), strict=True)
    written = {"orientation": "h", "texttemplate": "%{x:,.2f}", "textposition": "outside"}
    traces = [
        style.bars(name, list(values), list(names), colour)
        | written
        | {"hoverinfo": "skip", "cliponaxis": False}
        for (name, _, colour), values in zip(SIDES, sides, strict=True)
    ]
    parts = axis(autorange="reversed", showgrid=False, ticklabelstandoff=8)
    amounts = axis("Cost over the horizon, in the study's currency", rangemode="tozero")
    room = {"l": 8, "r": 90, "t": 8, "b": 8}  # for the figure beyond the longest bar
    return figure(traces, 100 + 56 * len(names), xaxis=amounts, yaxis=parts, margin=room)
