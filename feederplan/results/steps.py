"""A plan as lines of plain text, for the terminal, the report and Dagster's UI."""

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
_DEVICES = (  # a table, its device, and its columns of ids and settings
    ("switches", "switch", "branch", "closed"),
    ("banks", "bank", "bank", "steps_on"),
    ("taps", "tap", "transformer", "tap_pos"),
)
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
    first = first_settings(result)
    return [
        *bought,
        *filter(None, [first]),
        *operating_lines(result),
        *set_points(result),
        *battery_lines(result),
    ]


def is_over_levels(result: Result) -> bool:
    """Whether its periods follow no order. A result in format 1 shows that by their length."""
    periods, sequence = result["periods"], result.summary.get("sequence")
    if sequence is None:
        sequence = not periods["time"].has_nulls() or (periods["hours"] <= 24).all()
    return periods.height > 1 and not sequence


def first_settings(result: Result, most: int = _MOST_STEPS) -> str | None:
    """An OpenDSS model's taps and banks follow controls, so their first settings are no steps."""
    if "phase" not in result.tables.get("voltages", ()):
        return None
    stepped = result["switching_order"].filter(period=0)["element"].implode()
    words = [
        f"{name} at {_SETTING[device]} {setting}"
        for table, device, element, column in _DEVICES[1:]
        for name, setting in result[table]
        .filter(~pl.col(element).is_in(stepped), period=0)[element, column]
        .rows()
    ]
    if len(words) > most + 1:
        words[most:] = [f"and {len(words) - most:,} more"]
    return f"Start with {'; '.join(words)}" if words else None


def operating_lines(result: Result, most_steps: int = _MOST_STEPS) -> Iterator[str]:
    """Each period's steps in the order that was checked; or the settings of each load level."""
    if is_over_levels(result):
        yield from _levels(result, most_steps)
        return
    for period, steps in groupby(result["switching_order"].to_dicts(), lambda step: step["period"]):
        when = f"{period_label(result, period)}: " if result["periods"].height > 1 else ""
        yield when + _in_order(list(steps), most_steps)


def level_settings(result: Result) -> pl.DataFrame:
    """The `setting` in each `period` of each `device` and `element` that does not hold one."""
    parts = [
        result[table].select(
            "period", device=pl.lit(device), element=element, setting=pl.col(column).cast(pl.Int64)
        )
        for table, device, element, column in _DEVICES
    ]
    return pl.concat(parts).filter(pl.col("setting").n_unique().over("device", "element") > 1)


def _in_order(steps: list[dict[str, Any]], most: int) -> str:
    """It is never cut short between the step that makes a loop and the one that opens it."""
    words = [
        f"{step['action']} {step['element']}"
        if step["device"] == "switch"
        else f"{step['element']} to {_SETTING[step['device']]} {step['after']}"
        for step in steps
    ]
    if len(words) > most + 1:
        most -= bool(steps[most - 1]["makes_loop"])
        words[most:] = [f"and {len(words) - most:,} more steps"]
    return "; ".join(words)


def _levels(result: Result, most_steps: int) -> Iterator[str]:
    """The steps that serve all levels, then the settings of each."""
    settings = level_settings(result)
    varying = set(settings["device", "element"].rows())
    once = [
        step
        for step in result["switching_order"].filter(period=0).to_dicts()
        if (step["device"], step["element"]) not in varying
        or step["device"] == "switch"  # an order is only checked with all its switches
    ]
    if once:
        is_shared = "switch" not in settings["device"]
        lead = "For all levels" if is_shared else f"To reach level {period_label(result, 0)}"
        yield f"{lead}: {_in_order(once, most_steps)}"
    for (period,), level in settings.sort("period", maintain_order=True).group_by(
        "period", maintain_order=True
    ):
        opened = level.filter(device="switch", setting=0)["element"]
        words = [f"{listed(opened, most_steps)} open"] if len(opened) else []
        others = level.filter(pl.col("device") != "switch").drop("period")
        words += [f"{name} at {_SETTING[device]} {at}" for device, name, at in others.rows()]
        if len(words) > most_steps + 1:
            words[most_steps:] = [f"and {len(words) - most_steps:,} more"]
        yield f"At level {period_label(result, period)}: {'; '.join(words)}"


def battery_lines(result: Result) -> Iterator[str]:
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
