"""Rules on each element, beyond those of its columns one by one."""

import polars as pl
from polars import col

from data_contracts.errors import Log
from data_contracts.feeder import Feeder
from data_contracts.settings import Limits, Settings
from data_contracts.validation.rules import RowChecks, kv_at

_SAME_KV = 1e-6
_SLACK_KVAR = 1e-6
_MAX_WINDING_MISMATCH = 1.5


def check_elements(settings: Settings, feeder: Feeder, log: Log) -> None:
    _check_buses(feeder, settings.limits, log)
    live = feeder.in_service()
    _check_branches(live, log)
    _check_transformers(live, log)
    _check_generators(live, log)
    _check_storage(live, log)
    _check_banks(live, settings.limits, log)


def _check_banks(feeder: Feeder, limits: Limits, log: Log) -> None:
    demand = feeder.loads["q_kvar"]
    rated = (col("step_kvar") * col("steps")).cum_sum()
    rules = RowChecks.on(feeder, "capacitors", log, rated=rated, demand=pl.lit(demand.sum()))
    rules.forbid(
        col("steps_on") > col("steps"), "steps_on", "{steps_on} is more than its {steps} steps"
    )
    if limits.banks_within_demand and "loads" in feeder.files and not demand.has_nulls():
        beyond = col("rated") > col("demand") + _SLACK_KVAR
        rules.forbid(
            beyond & beyond.is_first_distinct(),
            "step_kvar",
            "with this bank the ratings sum to {rated:g} kvar, above the loads' {demand:g} kvar, "
            "which banks_within_demand = true forbids",
        )


def _check_buses(feeder: Feeder, limits: Limits, log: Log) -> None:
    low, high = col("vmin_pu").fill_null(limits.vmin_pu), col("vmax_pu").fill_null(limits.vmax_pu)
    held = col("bus").is_in(feeder.sources["bus"].implode())
    rules = RowChecks.on(feeder, "buses", log, low=low, high=high)
    for column, own in (
        ("vmin_pu", col("vmin_pu").is_not_null()),
        ("vmax_pu", col("vmin_pu").is_null()),
    ):
        cause = "the bus's vmin_pu {low:g} is above its vmax_pu {high:g}"
        rules.forbid(own & ~held & (low > high) & (low <= 2), column, cause)


def _check_branches(feeder: Feeder, log: Log) -> None:
    ends = {"from_kv": kv_at(feeder, "from_bus"), "to_kv": kv_at(feeder, "to_bus")}
    rules = RowChecks.on(feeder, "branches", log, **ends)
    rules.forbid(col("from_bus") == col("to_bus"), "to_bus", "joins bus {to_bus} to itself")
    rules.forbid(
        (col("from_kv") / col("to_kv") - 1).abs() > _SAME_KV,
        "to_bus",
        "joins bus {from_bus} at {from_kv:g} kV to bus {to_bus} at {to_kv:g} kV; correct the "
        "buses' kv, or move it to the transformers table",
    )


def _check_transformers(feeder: Feeder, log: Log) -> None:
    ends = {f"{side}_bus_kv": kv_at(feeder, f"{side}_bus") for side in ("hv", "lv")}
    rules = RowChecks.on(feeder, "transformers", log, **ends)
    rules.forbid(col("hv_bus") == col("lv_bus"), "lv_bus", "joins bus {lv_bus} to itself")
    rules.forbid(
        col("vkr_percent") > col("vk_percent"),
        "vkr_percent",
        "{vkr_percent:g} is above vk_percent {vk_percent:g}, of which it is the resistive part",
    )
    for side in ("hv", "lv"):
        ratio = col(f"{side}_kv") / col(f"{side}_bus_kv")
        in_volts = _is_near(ratio, 1e3) | _is_near(ratio, 1e-3)
        cause = (
            f"a winding of {{{side}_kv:g}} kV is at bus {{{side}_bus}} of {{{side}_bus_kv:g}} kV"
        )
        rules.forbid(in_volts, f"{side}_kv", f"{cause}; is one of the two in volts?")
        mismatched = (ratio > 0) & ~_is_near(ratio, 1) & ~in_volts
        rules.forbid(mismatched, f"{side}_kv", f"{cause}; are the sides swapped?")
    _check_taps(rules)


def _is_near(ratio: pl.Expr, value: float) -> pl.Expr:
    return ratio.is_between(value / _MAX_WINDING_MISMATCH, value * _MAX_WINDING_MISMATCH)


def _check_taps(rules: RowChecks) -> None:
    position, scheduled = col("tap_pos"), col("tap_scheduled")
    for limit in ("tap_min", "tap_max"):
        rules.forbid(scheduled & col(limit).is_null(), limit, "a scheduled tap changer needs this")
    rules.forbid(
        scheduled & (col("tap_step_percent") == 0),
        "tap_step_percent",
        "a scheduled tap changer needs a step other than 0",
    )
    rules.forbid(col("tap_min") > col("tap_max"), "tap_min", "{tap_min} is above tap_max {tap_max}")
    rules.forbid(
        (position < col("tap_min")) | (position > col("tap_max")),
        "tap_pos",
        "{tap_pos} is outside the range from tap_min to tap_max",
    )
    reached = [position, *(pl.when(scheduled).then(limit) for limit in ("tap_min", "tap_max"))]
    rises = [(at - col("tap_neutral")) * col("tap_step_percent") for at in reached]
    rules.forbid(
        pl.min_horizontal(rises) <= -100,
        "tap_step_percent",
        "steps of {tap_step_percent:g}% take the winding's voltage to 0 or below",
    )


def _check_generators(feeder: Feeder, log: Log) -> None:
    rules = RowChecks.on(feeder, "generators", log)
    rules.forbid(
        col("dispatchable") & (col("p_kw") < 0),
        "p_kw",
        "a dispatchable generator's capacity must not be negative, not {p_kw:g}",
    )
    rules.forbid(
        col("q_min_kvar") > col("q_max_kvar"),
        "q_min_kvar",
        "{q_min_kvar:g} is above q_max_kvar {q_max_kvar:g}",
    )
    for column, sign, side in (("q_min_kvar", 1, "lagging"), ("q_max_kvar", -1, "leading")):
        angle = pl.coalesce(f"min_pf_{side}", "min_pf").arccos()
        most_kvar = pl.min_horizontal(col("p_kw") * angle.tan(), col("max_kva") * angle.sin())
        rules.forbid(
            col("dispatchable")
            & (col("p_kw") >= 0)
            & (sign * col(column) > most_kvar + _SLACK_KVAR),
            column,
            f"{{{column}:g}} kvar is out of reach within p_kw, max_kva and its lowest {side} power "
            f"factor (min_pf_{side}, or else min_pf)",
        )
        rules.warn(
            ~col("dispatchable") & col(f"min_pf_{side}").is_not_null(),
            f"min_pf_{side}",
            "this has no effect on a generator that is not dispatchable",
        )


def _check_storage(feeder: Feeder, log: Log) -> None:
    rules = RowChecks.on(feeder, "storage", log)
    has_room = col("capacity_kwh") >= 0
    for column in ("energy_kwh", "min_kwh"):
        cause = f"{{{column}:g}} kWh is more than its capacity_kwh, {{capacity_kwh:g}}"
        rules.forbid(has_room & (col(column) > col("capacity_kwh")), column, cause)
    rules.forbid(
        col("energy_kwh").is_between(0, col("min_kwh"), "left")
        & (col("min_kwh") <= col("capacity_kwh")),
        "energy_kwh",
        "it starts at {energy_kwh:g} kWh (half its capacity, unless given), below its "
        "min_kwh, {min_kwh:g}",
    )
