"""A validated study, and the stages that read one.

Each stage logs what it finds wrong and goes on, so that `validate` can raise all of it at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import polars as pl

from data_contracts.changes import ever_in_service, feeder_on
from data_contracts.curves import load_curves
from data_contracts.curves.model import Curves
from data_contracts.errors import GIVEN_SETTINGS, Finding, InputError, Log
from data_contracts.feeder import NO_FOLDER, Feeder, Table, feeder_of, load_feeder, load_tables
from data_contracts.names import did_you_mean
from data_contracts.schemas import CATALOG, TABLE_SCHEMAS
from data_contracts.settings import Settings
from data_contracts.study_file import given_settings, parse_settings, with_line
from data_contracts.tables.files import beside, shown
from data_contracts.tables.frames import frame_grid
from data_contracts.tables.grid import Grid
from data_contracts.tables.sources import read_grid
from data_contracts.tables.typed import typed_table
from data_contracts.validation import check_study

T = TypeVar("T")

_FILE_KEYS = {
    "curves": ("curves", "file"),
    "actuals": ("actuals", "file"),
    "catalog": ("siting", "catalog"),
}


@dataclass(frozen=True, eq=False)
class Study:
    """`catalog` lists the fixed banks on sale, if any are. `files` is every file that was read.

    `feeder` is as its tables stand: `on` applies its dated changes. The actuals are read only by
    `read_actuals`, so that they never stop a plan; `given_actuals` holds them if they are no file.
    """

    path: Path
    settings: Settings
    feeder: Feeder
    curves: Curves
    catalog: pl.DataFrame | None
    warnings: tuple[Finding, ...]
    files: tuple[Path, ...]
    given_actuals: Any = field(default=None, repr=False)

    def on(self, day: date) -> Self:
        """With the feeder that is in force on a day."""
        feeder = feeder_on(self.feeder, day, self.settings.topology)
        return self if feeder is self.feeder else replace(self, feeder=feeder)


@dataclass(frozen=True, eq=False)
class Reading(Generic[T]):
    """What a stage could make out of the study at `path`. It is partial if `log` has errors."""

    path: Path
    value: T
    log: Log


def load_study(path: str | PathLike[str], *, keep_faulty: bool = False) -> Study:
    """Read and check a study file and all that it names. Raises `InputError` with every fault.

    With `keep_faulty`, a gap or a bad value in a timed curve is no error: its periods get
    stand-in values and are listed in `Curves.faults`.
    """
    settings = read_settings(path)
    feeder = read_feeder(settings)
    return validate(settings, feeder, read_curves(settings, feeder, keep_faulty=keep_faulty))


def make_study(settings: Mapping[str, Any], **tables: Any) -> Study:
    """A study from its keys, and from Polars, pandas or Arrow tables named as the files are.

    They are checked as files are. A table that is not given is read from where the keys say,
    relative to the working folder. Raises `InputError` with every fault.
    """
    frames = {name: frame for name, frame in tables.items() if frame is not None}
    keys = make_settings(settings, *frames)
    feeder = read_feeder(keys, frames)
    curves = read_curves(keys, feeder, frame=frames.get("curves"))
    study = validate(keys, feeder, curves, catalog=frames.get("catalog"))
    return replace(study, given_actuals=frames.get("actuals"))


def make_settings(keys: Mapping[str, Any], *tables: str) -> Reading[Settings]:
    """As `read_settings`, from a dictionary, which need name no file for the `tables` at hand."""
    log, known = Log(), [*TABLE_SCHEMAS, *_FILE_KEYS]
    document = {**keys, "feeder": keys.get("feeder") or NO_FOLDER}
    for name in tables:
        if name not in known:
            hint = did_you_mean(name, known) or f"; the tables are {', '.join(known)}"
            log.error(name, None, None, f"no table has this name{hint}")
        elif name in _FILE_KEYS:
            section, file_key = _FILE_KEYS[name]
            if isinstance(given := document.get(section) or {}, Mapping):
                document[section] = {**given, file_key: name}
    return Reading(Path(GIVEN_SETTINGS), given_settings(document, log), log)


def read_settings(path: str | PathLike[str]) -> Reading[Settings]:
    """A folder stands for its `study.toml`. Raises `InputError` if no feeder can be made out."""
    file, log = Path(path), Log()
    if (file / "study.toml").is_file():
        file /= "study.toml"
    return Reading(file, parse_settings(file, log), log)


def read_feeder(
    settings: Reading[Settings], frames: Mapping[str, Any] | None = None
) -> Reading[Feeder]:
    """A table among `frames` is taken in place of its file."""
    log = Log()
    return Reading(settings.path, load_feeder(settings.path, settings.value, log, frames), log)


def read_table(settings: Reading[Settings], name: str, frame: Any = None) -> Reading[Table]:
    """One of `TABLE_SCHEMAS`, from `frame` or else its file. The log has its own faults only."""
    log, frames = Log(), None if frame is None else {name: frame}
    tables = load_tables(settings.path, settings.value, [name], log, frames)
    return Reading(settings.path, tables[name], log)


def join_tables(
    settings: Reading[Settings], tables: Mapping[str, Reading[Table]]
) -> Reading[Feeder]:
    """What `read_feeder` gives, from a `read_table` of each of `TABLE_SCHEMAS`."""
    feeder = feeder_of({name: table.value for name, table in tables.items()})
    return Reading(settings.path, feeder, sum((table.log for table in tables.values()), Log()))


def read_curves(
    settings: Reading[Settings],
    feeder: Reading[Feeder],
    *,
    keep_faulty: bool = False,
    frame: Any = None,
) -> Reading[Curves]:
    """The feeder says which profiles are wanted; the table's other columns may hold anything."""
    log, users = Log(), ever_in_service(feeder.value)
    try:
        grid = _grid_of(frame, "curves")
        curves = load_curves(
            settings.path, settings.value, users, log, keep_faulty=keep_faulty, grid=grid
        )
    except InputError as error:
        log.errors += error.findings
        curves = Curves.nominal(settings.value.costs.loss_per_kwh)
    return Reading(settings.path, curves, log)


def _grid_of(frame: Any, name: str) -> Grid | None:
    return None if frame is None else frame_grid(frame, name)


def validate(
    settings: Reading[Settings],
    feeder: Reading[Feeder],
    curves: Reading[Curves],
    *,
    catalog: Any = None,
) -> Study:
    """Check the parts against each other. Raises `InputError` with the faults of every stage."""
    log = settings.log + feeder.log + curves.log
    catalog = _read_catalog(settings.path, settings.value, catalog, log)
    check_study(shown(settings.path), settings.value, feeder.value, log)
    if log.errors:
        raise InputError(_in_order(log.errors, settings.path))
    files = tuple(dict.fromkeys(log.files))
    warnings = _in_order(log.warnings, settings.path)
    return Study(
        settings.path, settings.value, feeder.value, curves.value, catalog, warnings, files
    )


def _read_catalog(study: Path, settings: Settings, frame: Any, log: Log) -> pl.DataFrame | None:
    if settings.siting is None or settings.siting.catalog is None:
        return None
    form = settings.tables
    try:
        if (grid := _grid_of(frame, "catalog")) is None:
            grid = read_grid(beside(study, settings.siting.catalog), "catalog", form.encoding, log)
        catalog = typed_table(grid, CATALOG, form.decimal, log)
    except InputError as error:
        log.errors += error.findings
        return None
    if catalog.is_empty():
        log.error(grid.file, None, None, "the catalog lists no bank")
    return catalog


def _in_order(findings: list[Finding], study: Path) -> tuple[Finding, ...]:
    """File by file as they were read, and down each file."""
    findings = [with_line(finding, study) for finding in findings]
    files = list(dict.fromkeys(finding.file for finding in findings))
    return tuple(sorted(dict.fromkeys(findings), key=lambda f: (files.index(f.file), f.row or 0)))
