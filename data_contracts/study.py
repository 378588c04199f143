"""A validated study, and the stages that read one.

Each stage logs what it finds wrong and goes on, so that `validate` can raise all of it at once.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import polars as pl

from data_contracts.changes import ever_in_service, feeder_on
from data_contracts.curves import load_actuals, load_curves
from data_contracts.curves.model import Curves
from data_contracts.errors import GIVEN_SETTINGS, MAX_FINDINGS_OF_A_KIND, Finding, InputError, Log
from data_contracts.feeder import Feeder, Table, load_feeder, load_tables
from data_contracts.opendss.periods import shaped_curves
from data_contracts.schemas import CATALOG
from data_contracts.settings import Settings
from data_contracts.study_file import given_settings, parse_settings, with_lines
from data_contracts.tables.files import beside, not_found, shown
from data_contracts.tables.frames import frame_grid
from data_contracts.tables.grid import CellGrid
from data_contracts.tables.sources import read_grid
from data_contracts.tables.typed import typed_table
from data_contracts.validation import check_study
from data_contracts.validation.days import FaultyDays
from data_contracts.validation.unused import check_unused

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Study:
    """`catalog` lists the fixed banks on sale, if any are. `files` is every file that was read.

    `feeder` is as its tables stand: `on` applies its dated changes. The actuals are read only by
    `read_actuals`, so that they never stop a plan; `actuals` holds those given as a frame.
    """

    path: Path
    settings: Settings
    feeder: Feeder
    curves: Curves
    catalog: pl.DataFrame | None
    warnings: tuple[Finding, ...]
    files: tuple[Path, ...]
    faulty_days: tuple[FaultyDays, ...] = ()
    actuals: Curves | None = None

    def on(self, day: date) -> Self:
        """With the feeder that is in force on a day. Raises `InputError` if it is not valid."""
        if faults := [fault for first, last, fault in self.faulty_days if first <= day <= last]:
            raise InputError(faults)
        feeder = feeder_on(self.feeder, day, self.settings.topology)
        return self if feeder is self.feeder else replace(self, feeder=feeder)


@dataclass(frozen=True, eq=False)
class Reading(Generic[T]):
    """What a stage could make out of the study at `path`. It is partial if `log` has errors."""

    path: Path
    value: T
    log: Log


def load_study(
    path: str | PathLike[str], *, keep_faulty: bool = False, tables: Mapping[str, Any] | None = None
) -> Study:
    """Read and check a study file and all that it names. Raises `InputError` with every fault.

    With `keep_faulty`, a fault that spoils only some days is no error. Periods with a gap or a bad
    value get stand-in values and are listed in `Curves.faults`; days that a change leaves with no
    valid feeder are listed in `Study.faulty_days`. `tables` are frames that replace files.
    """
    frames = _given(tables or {})
    return _read_study(read_settings(path, frames), frames, keep_faulty)


def make_study(settings: Mapping[str, Any], **tables: Any) -> Study:
    """A study from its keys, and from Polars, pandas or Arrow tables named as the files are.

    They are checked as files are. A table that is not given is read from where the keys say,
    relative to the working folder. Raises `InputError` with every fault.
    """
    log, frames = Log(), _given(tables)
    keys = Reading(Path(GIVEN_SETTINGS), given_settings(settings, frames, log), log)
    return _read_study(keys, frames, keep_faulty=False)


def _given(tables: Mapping[str, Any]) -> dict[str, Any]:
    return {name: frame for name, frame in tables.items() if frame is not None}


def _read_study(settings: Reading[Settings], frames: Mapping[str, Any], keep_faulty: bool) -> Study:
    feeder = read_feeder(settings, frames)
    curves = read_curves(settings, feeder, keep_faulty=keep_faulty, frame=frames.get("curves"))
    return validate(settings, feeder, curves, keep_faulty=keep_faulty, frames=frames)


def read_settings(path: str | PathLike[str], given: Collection[str] = ()) -> Reading[Settings]:
    """A folder stands for its `study.toml`, which need name no file for the `given` tables.

    Raises `InputError` if no feeder can be made out.
    """
    file, log = Path(path), Log()
    if (file / "study.toml").is_file():
        file /= "study.toml"
    return Reading(file, parse_settings(file, given, log), log)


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
    if settings.value.curves is None and frame is None:
        curves = shaped_curves(settings.value, curves)
    return Reading(settings.path, curves, log)


def read_actuals(study: Study, frame: Any = None) -> Reading[Curves | None]:
    """What was metered, with its faulty periods kept. Never raises: see the log.

    It is None if there are errors; or, with a warning, if nothing has been metered yet.
    """
    log, form = Log(), study.settings.actuals
    if frame is None and study.actuals is not None:
        return Reading(study.path, study.actuals, log)
    try:
        grid = _grid_of(frame, "actuals")
        if grid is None and form is not None:
            if (file := beside(study.path, form.file)).exists():
                grid = read_grid(file, "actuals", form.encoding, log, form.sheet)
            else:
                log.files.append(file.resolve())
                log.warn(shown(file), None, None, f"there are no actuals yet: {not_found(file)}")
                return Reading(study.path, None, log)
        if grid is not None and len(grid) < 2:
            log.warn(grid.file, None, None, "there are no actuals yet: the table is empty")
            return Reading(study.path, None, log)
        users = ever_in_service(study.feeder)
        actuals = load_actuals(study.path, study.settings, users, study.curves, log, grid=grid)
    except InputError as error:
        log.errors += error.findings
        return Reading(study.path, None, log)
    return Reading(study.path, actuals, log)


def _grid_of(frame: Any, name: str) -> CellGrid | None:
    return None if frame is None else frame_grid(frame, name)


def validate(
    settings: Reading[Settings],
    feeder: Reading[Feeder],
    curves: Reading[Curves],
    *,
    keep_faulty: bool = False,
    frames: Mapping[str, Any] | None = None,
) -> Study:
    """Check the parts against each other. Raises `InputError` with the faults of every stage.

    The catalog and the actuals are taken from `frames`, if they are there.
    """
    path, frames = settings.path, frames or {}
    catalog = read_catalog(settings, frames.get("catalog"))
    log = settings.log + feeder.log + curves.log + catalog.log
    faulty = check_study(shown(path), settings.value, feeder.value, curves.value, log)
    check_unused(path, settings.value, feeder.value, log)
    found = [finding for _, _, finding in faulty[:MAX_FINDINGS_OF_A_KIND]]
    (log.warnings if keep_faulty else log.errors).extend(found)
    if log.errors:
        raise InputError(_in_order(log.errors, path))
    study = Study(
        path,
        settings.value,
        feeder.value,
        curves.value,
        catalog.value,
        warnings=_in_order(log.warnings, path),
        files=tuple(dict.fromkeys(log.files)),
        faulty_days=tuple(faulty),
    )
    if frames.get("actuals") is None:
        return study
    actuals = read_actuals(study, frames["actuals"])
    told = (*study.warnings, *actuals.log.errors, *actuals.log.warnings)
    return replace(study, actuals=actuals.value, warnings=told)


def read_catalog(settings: Reading[Settings], frame: Any = None) -> Reading[pl.DataFrame | None]:
    log, siting, form = Log(), settings.value.siting, settings.value.tables
    if siting is None or siting.catalog is None:
        return Reading(settings.path, None, log)
    try:
        if (grid := _grid_of(frame, "catalog")) is None:
            grid = read_grid(beside(settings.path, siting.catalog), "catalog", form.encoding, log)
        catalog = typed_table(grid, CATALOG, form.decimal, log)
    except InputError as error:
        log.errors += error.findings
        return Reading(settings.path, None, log)
    if catalog.is_empty():
        log.error(grid.file, None, None, "the catalog lists no bank")
    return Reading(settings.path, catalog, log)


def _in_order(findings: list[Finding], study: Path) -> tuple[Finding, ...]:
    """File by file as they were read, and down each file."""
    findings = with_lines(findings, study)
    files = list(dict.fromkeys(finding.file for finding in findings))
    return tuple(sorted(dict.fromkeys(findings), key=lambda f: (files.index(f.file), f.row or 0)))
