"""A plan as lines of plain text, for the terminal and for Dagster's UI."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import polars as pl

from feederplan.results.result import Result
from feederplan.results.violations import period_label
from feederplan.results.wording import figure, listed, purchase, set_points

COST_LABELS = {
    "energy_cost": "energy",
    "loss_cost": "losses",
    "peak_cost": "peak",
    "investment_cost": "investment",
    "operation_cost": "operations",
    "generation_cost": "generation",
    "storage_cost": "batteries",
    "penalty_cost": "penalties",
}

_MOST_STEPS = 30  # in one line
_SETTING = {"bank": "step", "tap": "tap"}


def money(amount: float | None, summary: Mapping[str, Any]) -> str:
    currency = amount is not None and summary.get("currency")
    return f"{figure(amount)} {currency}" if currency else figure(amount)


def plan_lines(result: Result) -> list[str]:
    """What to buy, what to operate, and how to run generators and batteries."""
    bought = [
        f"{purchase(bank)}, {money(bank['annual_cost'], result.summary)} a year"
        for bank in result.purchases.to_dicts()
    ]
    in_sequence = result.summary.get("sequence") is not False or result["periods"].height == 1
    operated = _chronology(result) if in_sequence else _levels(result)
    return [*bought, *operated, *set_points(result), *_batteries(result)]


def _chronology(result: Result) -> Iterator[str]:
    """Each period's steps, in the order that was checked."""
    for period, steps in groupby(result["switching_order"].to_dicts(), lambda step: step["period"]):
        when = f"{period_label(result, period)}: " if result["periods"].height > 1 else ""
        yield when + _in_order(list(steps))


def _in_order(steps: list[dict[str, Any]]) -> str:
    words = [
        f"{step['action']} {step['element']}"
        if step["device"] == "switch"
        else f"{step['element']} to {_SETTING[step['device']]} {step['after']}"
        for step in steps
    ]
    if len(words) > _MOST_STEPS + 1:
        words[_MOST_STEPS:] = [f"and {len(words) - _MOST_STEPS:,} more steps"]
    return "; ".join(words)


def _levels(result: Result) -> Iterator[str]:
    """Load levels follow no order: the steps that serve them all, then the settings of each."""
    ties = _varying(result["switches"], "branch", "closed")
    banks = _varying(result["banks"], "bank", "steps_on")
    taps = _varying(result["taps"], "transformer", "tap_pos")
    varying = {"switch": set(ties["branch"]), "bank": set(banks["bank"])}
    varying["tap"] = set(taps["transformer"])
    once = [
        step
        for step in result["switching_order"].filter(period=0).to_dicts()
        if step["element"] not in varying[step["device"]]
        or step["device"] == "switch"  # an order is only checked with all its switches
    ]
    if once:
        lead = f"To reach level {period_label(result, 0)}" if ties.height else "For all levels"
        yield f"{lead}: {_in_order(once)}"
    for period in range(result["periods"].height):
        opened = ties.filter(period=period, closed=False)["branch"]
        settings = [f"{listed(opened, _MOST_STEPS)} open"] if len(opened) else []
        for bank, steps in banks.filter(period=period)["bank", "steps_on"].rows():
            settings.append(f"{bank} at step {steps}")
        for transformer, tap in taps.filter(period=period)["transformer", "tap_pos"].rows():
            settings.append(f"{transformer} at tap {tap}")
        if settings:
            yield f"At level {period_label(result, period)}: {'; '.join(settings)}"


def _varying(table: pl.DataFrame, element: str, setting: str) -> pl.DataFrame:
    return table.filter(pl.col(setting).n_unique().over(element) > 1)


def _batteries(result: Result) -> Iterator[str]:
    kw, hours = pl.col("p_kw"), pl.col("hours")
    cycles = (
        result["storage"]
        .join(result["periods"]["period", "hours"], on="period", maintain_order="left")
        .group_by("storage", maintain_order=True)
        .agg(
            (-kw.clip(None, 0) * hours).sum().abs().alias("charged"),
            (kw.clip(0) * hours).sum().alias("discharged"),
            pl.col("q_kvar").abs().max(),
            pl.col("energy_kwh").last(),
        )
    )
    for name, charged, discharged, kvar, left in cycles.rows():
        if round(charged) or round(discharged) or round(kvar):
            reactive = f", with up to {kvar:,.0f} kvar" if round(kvar) else ""
            yield (
                f"Battery {name}: charge {charged:,.0f} kWh and discharge {discharged:,.0f} kWh"
                f"{reactive}; it ends with {left:,.0f} kWh"
            )
