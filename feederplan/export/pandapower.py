"""A period of a plan, handed back to the pandapower network that its feeder came from."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from data_contracts.demand import resolve_demand
from data_contracts.errors import refusal
from data_contracts.importers.pandapower.applying import apply_point
from data_contracts.importers.pandapower.applying_power import OperatingPoint
from data_contracts.importers.pandapower.document import Document
from data_contracts.study import Study, load_study
from feederplan.api import StudyLike
from feederplan.export.destination import refuse_existing
from feederplan.results.result import Result, read_result
from feederplan.storage import Location
from feederplan.storage.single_file import write_whole

_TABLES = ("periods", "switches", "banks", "taps", "dispatch", "storage", "voltages", "supply")
_BALANCE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class ExportedPeriod:
    """The figures that pandapower's power flow should give, and any reasons why it may not."""

    loss_kw: float
    vmin_pu: float
    vmax_pu: float
    warnings: tuple[str, ...]


def export_plan(
    plan: Result | Location,
    network: str | Path,
    out: str | Path,
    *,
    period: int | None = None,
    study: StudyLike | None = None,
    overwrite: bool = False,
) -> ExportedPeriod:
    """Write the pandapower file `network` to `out`, with one period of `plan` applied.

    Args:
        period: the 0-based row of the plan's periods; needed if it has several.
        study: the plan's study, if it is no longer where it was when the plan was made.
        overwrite: replace `out` if it exists. `network` itself is never replaced.
    """
    network, out = Path(network), Path(out).expanduser()
    if network.suffix.lower() != ".json":
        advice = "; for an OpenDSS model, use feederplan.export_script"
        cause = "a plan can be applied only to a pandapower .json file"
        raise refusal(network, cause + advice * (network.suffix.lower() == ".dss"))
    document = Document(network)
    if out.is_dir() or (out.exists() and out.samefile(network)):
        raise refusal(out, "the output must be a file, and not the network itself")
    refuse_existing(out, overwrite)
    result = plan if isinstance(plan, Result) else read_result(plan, (*_TABLES, "investments"))
    at = _one_period(result, period, "the plan" if plan is result else str(plan))
    point = _operating_point(_study_of(result, study), at)
    warnings = apply_point(document, point)
    write_whole(out, document.dumps().encode())
    figures = at["periods"]["loss_kw", "vmin_pu", "vmax_pu"].row(0, named=True)
    return ExportedPeriod(**figures, warnings=tuple(warnings))


def _study_of(result: Result, given: StudyLike | None) -> Study:
    """Faults on other days do not stand in the way of this one."""
    if isinstance(given, Study):
        return given
    if given is None and not Path(result.summary["study"]).exists():
        cause = "the plan's study is not here. Name it with --study, or from Python pass study="
        raise refusal(result.summary["study"], cause)
    return load_study(given or result.summary["study"], keep_faulty=True)


def _one_period(result: Result, period: int | None, name: str) -> dict[str, pl.DataFrame]:
    count = result["periods"].height
    if period is None and count == 1:
        period = 0
    if period not in range(count):
        raise refusal(name, f"choose one of its periods, from 0 to {count - 1}, with --period")
    at = {table: result[table].filter(period=period) for table in _TABLES}
    if at["voltages"].is_empty() or at["voltages"]["v_pu"].has_nulls():
        raise refusal(name, f"there is no power flow to export: the status is {result.status}")
    return at | {"investments": result["investments"]}


def _operating_point(study: Study, at: dict[str, pl.DataFrame]) -> OperatingPoint:
    row = _curve_row(study, at["periods"])
    if (time := study.curves.periods["time"][row]) is not None:
        study = study.on(time.date())
    feeder = study.feeder.in_service()
    links = {*feeder.branches["branch"], *feeder.transformers["transformer"]}
    if set(feeder.buses["bus"]) != set(at["voltages"]["bus"]) or links != set(
        at["switches"]["branch"]
    ):
        raise refusal(study.path, _changed("buses or branches"))
    v_pu = pl.col("bus").replace_strict(at["voltages"]["bus"], at["voltages"]["v_pu"])
    loads = _drawn(replace(study, feeder=feeder), row, v_pu)
    givers = (at[table]["p_kw"] for table in ("supply", "dispatch", "storage"))
    given_kw = pl.concat([*givers, -loads["p_kw"]]).to_numpy()
    if abs(given_kw.sum() - at["periods"]["loss_kw"][0]) > _BALANCE_TOLERANCE * (
        1 + abs(given_kw).sum()
    ):
        raise refusal(study.path, _changed("loads"))

    switches = at["switches"]["branch", "closed"]
    tables = {
        "buses": feeder.buses,
        "branches": feeder.branches.update(switches, on="branch"),
        "transformers": feeder.transformers.update(
            switches.rename({"branch": "transformer"}), on="transformer"
        ).update(at["taps"], on="transformer"),
        "sources": feeder.sources.with_columns(v_pu=v_pu),
        "loads": loads,
        "generators": at["dispatch"],
        "storage": at["storage"],
        "capacitors": _banks(feeder.capacitors, at, v_pu),
    }
    return {name: table.to_dicts() for name, table in tables.items()}


def _banks(existing: pl.DataFrame, at: dict[str, pl.DataFrame], v_pu: pl.Expr) -> pl.DataFrame:
    """Each is rated by the Q that it gives, which holds under either capacitor model.

    That also serves for the banks of an annual plan, whose sizes a day's result does not hold.
    """
    sizes = pl.concat(
        [table["bank", "step_kvar", "steps"] for table in (existing, at["investments"])]
    )
    steps_on = pl.col("steps_on")
    return (
        at["banks"]
        .join(sizes.unique("bank"), "bank", "left", maintain_order="left")
        .with_columns(
            steps=pl.max_horizontal("steps", steps_on, 1),
            step_kvar=pl.when(steps_on > 0)
            .then((pl.col("q_kvar") / steps_on / v_pu**2).round(9))
            .otherwise(pl.col("step_kvar").fill_null(0)),
        )
    )


def _curve_row(study: Study, period: pl.DataFrame) -> int:
    """Where a result's period is in the study's curves, of which a stored day is only a part."""
    key = pl.col("name") if period["time"].has_nulls() else pl.col("time").dt.epoch("us")
    row = study.curves.periods.select(key.index_of(period.select(key).item())).item()
    if row is None:
        raise refusal(study.path, f"its curves have no period {period['name'][0]}, as the plan has")
    return row


def _drawn(study: Study, row: int, v_pu: pl.Expr) -> pl.DataFrame:
    """The loads with the power that each draws in a period, at its bus's voltage."""
    loads = study.feeder.loads
    # A load may become several rows of the demand. Its place, put for its bus, leads back to it.
    numbered = loads.with_columns(bus=pl.int_range(pl.len()).cast(pl.String))
    demand = resolve_demand(replace(study, feeder=replace(study.feeder, loads=numbered)))
    place = demand.bus.cast(pl.Int64).to_numpy()
    powers = loads.select(v_pu).to_numpy()[place].astype(float) ** demand.exponent

    def total(nominal: np.ndarray, factor: np.ndarray) -> np.ndarray:
        parts = nominal * (factor[demand.shape, :, row] * powers).sum(axis=1)
        return np.bincount(place, parts, loads.height).astype(float)

    return loads.with_columns(
        p_kw=total(demand.p_kw, demand.p_factor), q_kvar=total(demand.q_kvar, demand.q_factor)
    )


def _changed(what: str) -> str:
    return (
        f"its {what} are not those of the plan. Run it again, or name the plan's own with --study"
    )
