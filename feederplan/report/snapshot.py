"""The network in one period, before and after the plan, as the one-line diagram shows it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from feederplan.results.result import Result
from opt_models.arrays import Flags, Floats
from opt_models.evaluation.limits import KINDS


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`v_pu` is NaN where it is not known. `faults` has `at` (bus or branch) and `element`."""

    closed: Flags
    v_pu: Floats
    banks: pl.DataFrame
    generators: pl.DataFrame
    batteries: pl.DataFrame
    faults: pl.DataFrame


def has_figures(result: Result) -> bool:
    """Whether a plan's power flow is stored; one under evaluation is, even if it breaks limits."""
    return not result["voltages"].is_empty()


def telling_period(result: Result) -> tuple[int, str]:
    """The period to draw, and why."""
    broken = result["violations"].filter(plan="plan")
    is_mended = result.has_plan and broken.is_empty()
    if is_mended:
        broken = result["violations"].filter(plan="baseline")
    if broken.height:
        by_period = broken.group_by("period").agg(pl.col("excess").sum()).sort("period")
        worst = by_period["period"][by_period["excess"].arg_max() or 0]
        return worst, "the period furthest outside limits" + is_mended * " before the plan"
    heaviest = result["periods"]["baseline_loss_kw"].arg_max()
    return heaviest or 0, "the period of highest losses"


def snapshots(result: Result, period: int) -> dict[str, Snapshot]:
    """By title. With no plan there is only the network as it stands, with the attempt's faults."""
    banks, units, batteries, voltages, switches, broken = (
        result[table].filter(period=period)
        for table in ("banks", "dispatch", "storage", "voltages", "switches", "violations")
    )
    places = {kind: "bus" if at == "source" else at for kind, at in KINDS.items()}
    broken = broken.with_columns(at=pl.col("kind").replace_strict(places, return_dtype=pl.String))
    banks = banks.with_columns(new=pl.col("bank").is_in(result.purchases["bank"].implode()))
    given = result["network_branches"]["closed_before"].to_numpy()
    of_plan = broken.filter(plan="plan")
    if not has_figures(result):
        unknown = np.full(result["network_buses"].height, np.nan)
        return {"As it stands": Snapshot(given, unknown, banks, units, batteries, of_plan)}
    before, after = (_by_bus(result, voltages, name) for name in ("baseline_v_pu", "v_pu"))
    standing, of_baseline = banks.filter(~pl.col("new")), broken.filter(plan="baseline")
    return {
        "Before": Snapshot(given, before, standing, units, batteries, of_baseline),
        "After": Snapshot(switches["closed"].to_numpy(), after, banks, units, batteries, of_plan),
    }


def _by_bus(result: Result, voltages: pl.DataFrame, column: str) -> Floats:
    """Of a bus's phases, the one furthest from 1 pu."""
    v_pu = pl.col(column).drop_nulls()
    furthest = voltages.group_by("bus").agg(v_pu.sort_by((v_pu - 1).abs()).last())
    buses = result["network_buses"].select("bus")
    return buses.join(furthest, on="bus", how="left", maintain_order="left")[column].to_numpy()
