"""Warnings for values that look to be in the wrong unit."""

from math import sqrt

import polars as pl
from polars import col

from data_contracts.errors import Log
from data_contracts.feeder import Feeder
from data_contracts.validation.rules import RowChecks, kv_at

# The current of a feeder's heaviest load lies between these at any voltage level.
_LEAST_A, _MOST_A = 0.5, 2_500.0
# Low voltages are from 100 V up. A true level of 100 kV or more carries over 20 A.
_LEAST_VOLTS, _LEAST_TRANSMITTED_A = 100.0, 20.0
_SHORTEST_H, _LONGEST_H = 0.05, 100.0  # that a battery lasts at full power


def check_magnitudes(feeder: Feeder, log: Log) -> None:
    live = feeder.in_service()
    if live.loads.is_empty():
        log.warn(feeder.files["loads"], None, None, "no load is in service")
    if not _warn_of_volts(live, log):
        _check_loads(live, log)
    _check_transformers(live, log)
    _check_storage(live, log)


def _warn_of_volts(feeder: Feeder, log: Log) -> bool:
    """Whether a level's kv is in volts: as kV it would carry next to nothing, and as V it works."""
    levels = set(feeder.buses.filter(col("kv") >= _LEAST_VOLTS)["kv"])
    if not levels:
        return False
    stepped_down = feeder.transformers.filter(col("hv_kv") > col("lv_kv"))
    warned = False
    for kv in sorted(levels - set(stepped_down.select(kv_at(feeder, "hv_bus")).to_series())):
        tables = (
            table.filter(kv_at(feeder, "bus") == kv) for table in (feeder.loads, feeder.generators)
        )
        p_kw = pl.concat([table["p_kw"].abs() for table in tables])
        lines = feeder.branches.filter(kv_at(feeder, "from_bus") == kv)
        z_ohm = lines.select((col("r_ohm") ** 2 + col("x_ohm") ** 2).sqrt().median()).item() or 0
        i_a = p_kw.sum() / (sqrt(3) * kv)
        if 0 < i_a < _LEAST_TRANSMITTED_A and 1e3 * p_kw.sort()[-1] * z_ohm < kv**2:
            cause = (
                f"kv looks to be in volts: at {kv:g} kV all {p_kw.sum():,.6g} kW of this level "
                f"would draw only {i_a:.3g} A; for {kv:g} V, write {kv / 1e3:g}"
            )
            log.warn(feeder.files["buses"], feeder.buses.filter(kv=kv)["row"][0], "kv", cause)
            warned = True
    return warned


def _check_loads(feeder: Feeder, log: Log) -> None:
    loads = feeder.loads.select("row", "p_kw", kv=kv_at(feeder, "bus"))
    drawing = loads.with_columns(i_a=col("p_kw").abs() / (sqrt(3) * col("kv"))).filter(
        col("i_a") > 0
    )
    for row, p_kw, kv, i_a in drawing.sort("i_a", descending=True, maintain_order=True)[:1].rows():
        heaviest = (
            f"the heaviest, {p_kw:,.6g} kW at {kv:g} kV, draws {i_a:,.{3 if i_a < 1 else 0}f} A"
        )
        if i_a < _LEAST_A:
            cause = f"the loads look like MW, not kW: {heaviest}; if so, multiply them by 1,000"
        elif i_a > _MOST_A:
            cause = f"the loads look like W, not kW: {heaviest}; if so, divide them by 1,000"
        else:
            return
        log.warn(feeder.files["loads"], row, "p_kw", cause)


def _check_transformers(feeder: Feeder, log: Log) -> None:
    """A spreadsheet's cell that shows 4% holds 0.04."""
    rules = RowChecks.on(feeder, "transformers", log)
    for column, least, most in (("vk_percent", 0.02, 0.25), ("tap_step_percent", 1e-9, 0.05)):
        rules.warn(
            col(column).abs().is_between(least, most),
            column,
            f"{{{column}:g}}% is very small, and looks like a share; for 4%, write 4",
        )


def _check_storage(feeder: Feeder, log: Log) -> None:
    if feeder.storage.is_empty():
        return
    hours = pl.when(col("max_kw") > 0).then(col("capacity_kwh") / col("max_kw"))
    rules = RowChecks.on(feeder, "storage", log, hours=hours)
    rules.warn(
        (col("hours") > 0) & ~col("hours").is_between(_SHORTEST_H, _LONGEST_H),
        "capacity_kwh",
        "{capacity_kwh:g} kWh last {hours:.3g} h at {max_kw:g} kW; is one of the two in MW or MWh?",
    )
    for column in ("energy_kwh", "min_kwh"):
        rules.warn(
            (col(column) > 0) & (col(column) <= 1) & (col("capacity_kwh") >= 50),
            column,
            f"{{{column}:g}} of {{capacity_kwh:g}} kWh looks like a share; this column is in kWh",
        )
    for column in ("charge_efficiency", "discharge_efficiency"):
        rules.warn(
            col(column) < 0.3, column, f"{{{column}:g}} looks like the share that is lost, not kept"
        )
    rules.warn(
        col("max_kva") < col("max_kw"),
        "max_kva",
        "{max_kva:g} kVA is below max_kw {max_kw:g}, and so limits the active power too",
    )
    twins = feeder.generators.filter(~col("dispatchable")).select("bus", storage="generator")
    RowChecks(rules.file, rules.rows.join(twins, ["storage", "bus"], "semi"), log).warn(
        pl.lit(True),
        "storage",
        "{storage} is also a generator in service at this bus; if they are one unit, as after an "
        "import, set the generator's in_service to false",
    )
