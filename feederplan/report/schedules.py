"""Settings by period as tables to print: those of each load level, and those of batteries."""

from dataclasses import dataclass

import polars as pl

from feederplan.results.result import Result
from feederplan.results.steps import level_settings
from feederplan.results.violations import period_label

_MOST_ACROSS = 8
_MOST_PERIODS = 100


@dataclass(frozen=True)
class Schedule:
    """Each table is a header and its rows. A wide one goes on in the next."""

    tables: list[tuple[list[str], list[list[str]]]]
    left_out: int = 0


def of_levels(result: Result) -> Schedule | None:
    """Each cell is a state, and is worded so that it cannot be taken for an order."""
    setting, device = pl.col("setting"), pl.col("device")
    state = (
        pl.when(device == "switch")
        .then(setting.replace_strict({0: "is open"}, default="is closed"))
        .when(device == "bank")
        .then(pl.format("at step {}", setting))
        .otherwise(pl.format("at position {}", setting))
    )
    title = pl.format("{} {}", device.str.to_titlecase(), "element")
    return _schedule(
        result, "Level", level_settings(result).select("period", title=title, text=state)
    )


def of_batteries(result: Result) -> Schedule | None:
    rows = [
        (
            row["period"],
            row["storage"],
            _battery_state(row["p_kw"], row["q_kvar"], row["energy_kwh"]),
        )
        for row in result["storage"].filter(pl.col("period") < _MOST_PERIODS).to_dicts()
    ]
    schema = {"period": pl.Int64, "title": pl.String, "text": pl.String}
    return _schedule(result, "Period", pl.DataFrame(rows, schema, orient="row"), across=3)


def _battery_state(p_kw: float, q_kvar: float, energy_kwh: float) -> str:
    verb, held = "Discharge" if p_kw > 0 else "Charge", f"{max(energy_kwh, 0):,.0f} kWh"
    active = f"{verb} {abs(p_kw):,.0f} kW, to {held}" if round(p_kw) else f"Hold {held}"
    reactive = f"; {'supply' if q_kvar > 0 else 'absorb'} {abs(q_kvar):,.0f} kvar"
    return active + reactive * bool(round(q_kvar))


def _schedule(
    result: Result, corner: str, cells: pl.DataFrame, across: int = _MOST_ACROSS
) -> Schedule | None:
    """A row for each `period` and a column for each `title`."""
    if cells.is_empty():
        return None
    count = min(result["periods"].height, _MOST_PERIODS)
    labels = [period_label(result, period) for period in range(count)]
    columns = cells.sort("period", maintain_order=True).group_by("title", maintain_order=True)
    titles, texts = columns.agg(pl.col("text").head(count)).to_dict(as_series=False).values()
    tables = [
        (
            [corner, *titles[k : k + across]],
            [list(row) for row in zip(labels, *texts[k : k + across], strict=True)],
        )
        for k in range(0, len(titles), across)
    ]
    return Schedule(tables, result["periods"].height - count)
