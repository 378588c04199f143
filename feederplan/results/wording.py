"""Figures, counts and the parts of a plan as people read them, on a page or a terminal."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from feederplan.results.result import Result

# The KPIs that are shown before and after: label, name and format.
MEASURES = (
    ("Energy lost, kWh", "energy_loss_kwh", ",.1f"),
    ("Peak loss, kW", "peak_loss_kw", ",.2f"),
    ("Lowest voltage, pu", "vmin_pu", ".4f"),
    ("Highest voltage, pu", "vmax_pu", ".4f"),
    ("Highest loading, %", "max_loading_percent", ".1f"),
    ("Violations", "violations", ","),
)
DRAWN = (("Energy drawn, kWh", "source_energy_kwh", ",.1f"), ("Peak drawn, kW", "peak_kw", ",.1f"))
PENALISED = ("Limits passed at a price", "penalised_violations", ",")
STEADY_STATE_ONLY = (
    "The checks are of the steady state: fault levels, protection and synchronism are not checked."
)


def figure(value: Any, form: str = ",.2f") -> str:
    return "-" if value is None else format(value, form)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(ids: pl.Series, most: int) -> str:
    if len(ids) <= most + 1:  # "and 1 more" is no shorter than the one that it hides
        return ", ".join(ids)
    return f"{', '.join(ids[:most])} and {len(ids) - most:,} more"


def purchase(bank: dict[str, Any]) -> str:
    """For a row of `investments`."""
    steps = f"{bank['steps']} x " * (bank["steps"] > 1)
    kind = "switchable" if bank["switchable"] else "fixed"
    return f"Buy {bank['bank']} for bus {bank['bus']}: {steps}{bank['step_kvar']:,g} kvar, {kind}"


def set_points(result: Result) -> Iterator[str]:
    def span(values: pl.Series) -> str:
        return " to ".join(dict.fromkeys(f"{round(v):,}" for v in values.sort()[[0, -1]]))

    chosen = result["dispatch"].filter("dispatchable")
    for (unit,), rows in chosen.group_by("generator", maintain_order=True):
        yield f"Run {unit} at {span(rows['p_kw'])} kW and {span(rows['q_kvar'])} kvar"


def unsupplied_at_start(result: Result) -> pl.Series:
    cut_off = result["violations"].filter(plan="baseline", kind="no_supply")
    return cut_off["element"].unique(maintain_order=True)


def cautions(result: Result) -> Iterator[str]:
    """What an operator must know before starting on the switching order."""
    order = result["switching_order"]
    outside = order.filter(~pl.col("within_limits"))
    if worsening := outside.filter("worsens").height:
        steps = counted(worsening, "step breaks", "steps break")
        yield f"{steps} a limit on the way; no order was found that avoids this."
    if standing := outside.height - worsening:
        steps = counted(standing, "step is", "steps are")
        yield f"{steps} made while a limit is already broken, without making it worse."
    if parallels := order.filter("parallels_sources").height:
        yield f"{counted(parallels, 'step parallels', 'steps parallel')} two sources."
