"""What a study of an OpenDSS model may not ask for. Each is refused by name."""

import polars as pl
from polars import col

from data_contracts.curves.model import Curves
from data_contracts.errors import Log
from data_contracts.feeder import Feeder
from data_contracts.names import quoted
from data_contracts.opendss.model import SUN, Model
from data_contracts.opendss.periods import HOURS
from data_contracts.schemas import DEFAULT_PROFILE, STATE_COLUMNS
from data_contracts.settings import Settings

_LEAST_BANK_KV = 1.04  # a 1 kV system, with its tolerance
_CHANGEABLE = (*STATE_COLUMNS, "switchable", "tap_scheduled", "max_a", "vmin_pu", "vmax_pu")


def bank_sites(feeder: Feeder) -> pl.Series:
    """The buses that can take a new bank: those above 1 kV with three live phases."""
    model = feeder.model
    assert model is not None
    phases = pl.Series("bus", [model.node_bus[node] for node in model.phases[:, 0].tolist()])
    whole = phases.value_counts().filter(col("count") == 3)["bus"].implode()
    return feeder.buses.filter(col("bus").is_in(whole), col("kv") > _LEAST_BANK_KV)["bus"]


def check_model_study(
    file: str, settings: Settings, feeder: Feeder, curves: Curves, log: Log
) -> None:
    assert feeder.model is not None
    siting, shapes = settings.siting, settings.opendss and settings.opendss.shapes
    refused = {
        "load_models": settings.load_models
        and "each load keeps the model that the script gives it",
        "capacitor_model": settings.capacitor_model != "impedance" and "a bank is an impedance",
        "solver.method": settings.solver.method != "auto" and "the papers' methods are balanced",
        "siting.candidates": siting
        and siting.candidates == "relaxation"
        and "the relaxation is balanced; list the buses, or leave this out",
    }
    for key, why in refused.items():
        if why:
            log.error(file, None, key, f"this does not apply to an OpenDSS model: {why}")
    if siting and isinstance(siting.candidates, tuple):
        unfit = set(feeder.buses["bus"]) - set(bank_sites(feeder))
        for bus in (bus for bus in siting.candidates if bus in unfit):
            cause = f"bus {quoted(bus)} is not a three-phase bus above 1 kV, as a new bank needs"
            log.error(file, None, "siting.candidates", cause)
    periods = curves.periods
    if (
        shapes
        and not log.errors
        and periods["time"].has_nulls()
        and periods.height != HOURS[shapes]
    ):
        cause = f"the curves must be timed, or have {HOURS[shapes]} periods, not {periods.height}"
        log.error(file, None, "opendss.shapes", f"to go with the model's {shapes} shapes, {cause}")
    twice = feeder.generators.filter(col("generator").is_in(list(feeder.model.injectors)))
    twice = twice.filter(~col("generator").is_first_distinct())
    if twice.height:
        log.reject(feeder.files["generators"], twice, "generator", "the model has one of this name")
    _check_curves(file, settings, feeder.model, curves, log)
    _check_changes(feeder, feeder.model, log)


def _check_curves(file: str, settings: Settings, model: Model, curves: Curves, log: Log) -> None:
    for name in (f"{DEFAULT_PROFILE}_q", f"{SUN}_q"):
        if name in curves.profiles:
            cause = f"the curve {name!r} does not apply to an OpenDSS model, which scales Q with P"
            log.error(file, None, "curves", cause)
    if settings.curves is None or log.errors or (settings.opendss and settings.opendss.shapes):
        return
    if model.irradiance and SUN not in curves.profiles:
        cause = f"there is no curve {SUN!r}, so PV systems keep their irradiance in every period"
        log.warn(file, None, "curves", cause)


def _check_changes(feeder: Feeder, model: Model, log: Log) -> None:
    """The script holds the electrical data, so a change may set only what a study decides."""
    table, column = col("table"), col("column")
    is_own = (table == "storage") | (
        (table == "generators") & ~col("id").is_in(list(model.injectors))
    )
    is_outage = (column == "in_service") & ~table.is_in(["buses", "sources"])
    unfit = feeder.changes.filter(~is_own & ~is_outage & ~column.is_in(_CHANGEABLE))
    cause = "of an OpenDSS model cannot be changed by date; edit the script"
    if unfit.height:
        log.reject(feeder.files["changes"], unfit, "column", lambda row: f"{row['column']} {cause}")
