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
    faults: pl.DataFrame


def has_figures(result: Result) -> bool:
    """Whether a plan's power flow is stored; one under evaluation is, even if it breaks limits."""
    return not result["voltages"].is_empty()


def telling_period(result: Result) -> tuple[int, str]:
    """The period to draw, and why."""
    broken = result["violations"].filter(plan="baseline" if result.has_plan else "plan")
    if broken.height:
        by_period = broken.group_by("period").agg(pl.col("excess").sum()).sort("period")
        worst = by_period["period"][by_period["excess"].arg_max() or 0]
        return worst, "the period furthest outside limits" + result.has_plan * " before the plan"
    heaviest = result["periods"]["baseline_loss_kw"].arg_max()
    return heaviest or 0, "the period of highest losses"


def snapshots(result: Result, period: int) -> dict[str, Snapshot]:
    """By title. With no plan there is only the network as it stands, with the attempt's faults."""
    banks, units, voltages, switches, broken = (
        result[table].filter(period=period)
        for table in ("banks", "dispatch", "voltages", "switches", "violations")
    )
    places = {kind: "bus" if at == "source" else at for kind, at in KINDS.items()}
    broken = broken.with_columns(at=pl.col("kind").replace_strict(places, return_dtype=pl.String))
    banks = banks.with_columns(new=pl.col("bank").is_in(result.purchases["bank"].implode()))
    given = result["network_branches"]["closed_before"].to_numpy()
    of_plan = broken.filter(plan="plan")
    if not has_figures(result):
        unknown = np.full(result["network_buses"].height, np.nan)
        return {"As it stands": Snapshot(given, unknown, banks, units, of_plan)}
    before, after = (voltages[name].to_numpy() for name in ("baseline_v_pu", "v_pu"))
    return {
        "Before": Snapshot(
            given, before, banks.filter(~pl.col("new")), units, broken.filter(plan="baseline")
        ),
        "After": Snapshot(switches["closed"].to_numpy(), after, banks, units, of_plan),
    }
