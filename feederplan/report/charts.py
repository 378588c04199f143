"""The charts of one result's losses, power drawn, prices and costs."""

import polars as pl

from feederplan.report import style
from feederplan.report.style import SIDES, Figure, Trace, axis, figure, in_money
from feederplan.report.time_axis import TimeAxis
from feederplan.results.result import Result
from feederplan.results.steps import COST_LABELS

_MOST_BARS = 6
_LABELS = {part: label.capitalize() for part, label in COST_LABELS.items()} | {
    "investment_cost": "New banks"
}


def losses(result: Result, time: TimeAxis) -> Figure:
    sides = [(name, f"{prefix}loss_kw", colour) for name, prefix, colour in SIDES]
    return _over_time(result, time, sides, "Loss, kW", ",.1f")


def power_drawn(result: Result, time: TimeAxis) -> Figure | None:
    """None for a result in format 1, which does not hold it."""
    if not result["periods"]["baseline_source_kw"].count():
        return None
    sides = [(name, f"{prefix}source_kw", colour) for name, prefix, colour in SIDES]
    return _over_time(result, time, sides, "Power drawn, kW", ",.0f")


def prices(result: Result, time: TimeAxis) -> Figure | None:
    """None if the price never changes."""
    if result["periods"]["price_per_kwh"].n_unique() < 2:
        return None
    title = in_money("Price of a kWh", result.summary.get("currency"))
    return _over_time(result, time, [("Price", "price_per_kwh", style.INK)], title, ".4~g")


def _over_time(
    result: Result, time: TimeAxis, columns: list[tuple[str, str, str]], title: str, form: str
) -> Figure:
    """The means of columns of `periods`, each with its name and colour."""
    traces: list[Trace] = []
    for name, column, colour in columns:
        value, hours = pl.col(column), pl.col("hours")
        weighted = (value * hours).sum() / hours.sum()
        mean = pl.when(hours.sum() > 0).then(weighted).otherwise(value.mean())
        known = pl.when(value.null_count() == 0).then(mean)
        values = time.gather(result["periods"], mean=known)["mean"]
        if not values.count():
            continue
        if len(values) <= _MOST_BARS and "tickvals" in time.axis:
            traces.append(style.bars(name, list(range(len(values))), values.to_list(), colour))
        else:
            traces.append(time.steps(name, values, colour))
    upright = axis(title, rangemode="tozero", hoverformat=form)
    return figure(traces, xaxis=time.axis, yaxis=upright, hovermode="x", showlegend=True)


def _cost_parts(result: Result) -> list[tuple[str, float | None, float]]:
    """What the objective prices, and each other part that is not nothing, before and after."""
    kpis, before = result.kpis, _baseline_parts(result)
    main = "energy_cost" if kpis["objective"] == "energy" else "loss_cost"
    return [
        (label, before.get(part, 0.0) if before else None, kpis[part])
        for part, label in _LABELS.items()
        if part == main or before.get(part) or kpis[part]
    ]


def _baseline_parts(result: Result) -> dict[str, float]:
    """Banks bought earlier cost the same before as after. Format 1 stored only the total."""
    kpis, periods = result.kpis, result["periods"]
    if kpis["baseline_cost"] is None:
        return {}
    banks = {"investment_cost": 0.0 if kpis["new_banks"] else kpis["investment_cost"]}
    if parts := result.summary.get("baseline_cost_parts"):
        return parts | banks
    loss = float((periods["baseline_loss_kw"] * periods["hours"] * periods["price_per_kwh"]).sum())
    rest = round(kpis["baseline_cost"] - loss - banks["investment_cost"], 6)
    return {"loss_cost": loss, "generation_cost": rest} | banks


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
    title = in_money("Cost over the horizon", result.summary.get("currency"))
    amounts = axis(title, rangemode="tozero")
    room = {"l": 8, "r": 90, "t": 8, "b": 8}  # for the figure beyond the longest bar
    return figure(traces, 100 + 56 * len(names), xaxis=amounts, yaxis=parts, margin=room)
