"""Read a study for a pipeline: every table that can be read, and each fault with its own table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from data_contracts.curves.model import Curves
from data_contracts.errors import Finding, InputError
from data_contracts.schemas import TABLE_SCHEMAS
from data_contracts.settings import Settings
from data_contracts.study import (
    Study,
    read_actuals,
    read_catalog,
    read_curves,
    read_feeder,
    read_settings,
    read_table,
    validate,
)

Frames = Mapping[str, pl.DataFrame]


@dataclass(frozen=True, eq=False)
class Ingestion:
    """`study` is None if there are `errors`. Those of the actuals are none: they stop no plan.

    `faults` has an entry for each part that was read: the settings, a table, the curves, the
    actuals. `files` says where each table came from.
    """

    faults: dict[str, list[Finding]]
    errors: tuple[Finding, ...] = ()
    settings: Settings | None = None
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    curves: Curves | None = None
    study: Study | None = None


def ingest(path: Path, given: Frames, *, keep_faulty: bool) -> Ingestion:
    """`given` are frames in place of files. See `load_study` for `keep_faulty`."""
    try:
        settings = read_settings(path, given)
    except InputError as error:
        return Ingestion({"settings": list(error.findings)}, error.findings)
    feeder = read_feeder(settings, given)
    curves = read_curves(settings, feeder, keep_faulty=keep_faulty, frame=given.get("curves"))
    catalog = read_catalog(settings, given.get("catalog"))
    faults = {
        name: read_table(settings, name, given.get(name)).log.errors if feeder.log.errors else []
        for name in TABLE_SCHEMAS
    }
    for name, reading in (("settings", settings), ("curves", curves), ("catalog", catalog)):
        faults[name] = list(reading.log.errors)
    tables = {name: feeder.value.table(name) for name in TABLE_SCHEMAS}
    tables |= {} if catalog.value is None else {"catalog": catalog.value}
    read = Ingestion(faults, (), settings.value, tables, feeder.value.files, curves.value)
    try:
        planned_on = {name: frame for name, frame in given.items() if name != "actuals"}
        study = validate(settings, feeder, curves, keep_faulty=keep_faulty, frames=planned_on)
    except InputError as error:
        for name, file in read.files.items():  # such as a load at a bus that is not there
            faults[name] = [found for found in error.findings if found.file == file] or faults[name]
        return replace(read, errors=error.findings)
    return replace(read, study=study)


def with_actuals(read: Ingestion, given: Frames) -> Ingestion:
    if read.study is None or read.study.settings.actuals is None:
        return read
    actuals = read_actuals(read.study, given.get("actuals"))
    study = replace(read.study, actuals=actuals.value)
    return replace(read, study=study, faults=read.faults | {"actuals": actuals.log.errors})


def faults_of_days(study: Study) -> list[Finding]:
    """What `keep_faulty` let pass, because it spoils only some days."""
    of_curves = [finding for _, finding in study.curves.faults]
    return list(dict.fromkeys(of_curves + [finding for _, _, finding in study.faulty_days]))


def long_curves(curves: Curves | None) -> pl.DataFrame:
    """A row for each period and curve, in UTC, so that all studies fit one table."""
    if curves is None:
        return long_curves(Curves.nominal(0.0)).clear()
    periods = curves.periods.with_columns(pl.col("time").dt.convert_time_zone("UTC"))
    return (
        periods.hstack(curves.profiles.select(pl.all().name.prefix(" ")).get_columns())
        .with_row_index("period")
        .unpivot(index=["period", "name", "time", "hours"], variable_name="curve")
        .drop_nulls("value")
        .with_columns(pl.col("period").cast(pl.Int64), pl.col("curve").str.strip_prefix(" "))
    )
