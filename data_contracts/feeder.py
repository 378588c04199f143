"""A feeder's tables, and reading them from a folder or a workbook."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import polars as pl

from data_contracts.errors import InputError, Log, refusal
from data_contracts.names import NEAR_MISS, closest, key, listed, quoted
from data_contracts.opendss.feeder import OWN_TABLES, read_model
from data_contracts.opendss.model import Model
from data_contracts.schemas import (
    BUS_COLUMNS,
    CHANGES,
    FEEDER_SCHEMAS,
    OPTIONAL_TABLES,
    TABLE_SCHEMAS,
)
from data_contracts.settings import NO_FOLDER, Settings
from data_contracts.tables.change_values import settled_changes
from data_contracts.tables.files import beside, not_found, shown
from data_contracts.tables.frames import frame_grid
from data_contracts.tables.grid import CellGrid
from data_contracts.tables.sources import TABLE_SUFFIXES, matching, open_table, read_grid
from data_contracts.tables.typed import empty_table, typed_table

Contents = dict[str, Callable[[], CellGrid]]
"""What a feeder holds: each file's or sheet's name, and how to read it."""

_DERIVED_DEFAULTS = {
    "capacitors": pl.col("steps_on").fill_null(pl.col("steps")),
    "storage": pl.col("energy_kwh").fill_null(pl.col("capacity_kwh") / 2),
    "transformers": pl.col("tap_pos").fill_null(pl.col("tap_neutral")),
}


@dataclass(frozen=True, eq=False)
class Feeder:
    """Each table has its schema's columns, and `row`: where the element is in `files[table]`.

    Rows out of service are kept. A table that was not given is empty, and not in `files`.
    Of an OpenDSS model the tables are the single-line view, and `model` has the phases.
    """

    buses: pl.DataFrame
    branches: pl.DataFrame
    sources: pl.DataFrame
    loads: pl.DataFrame
    generators: pl.DataFrame
    capacitors: pl.DataFrame
    transformers: pl.DataFrame
    storage: pl.DataFrame
    files: dict[str, str]
    changes: pl.DataFrame = field(default_factory=lambda: empty_table(CHANGES))
    model: Model | None = None

    def table(self, name: str) -> pl.DataFrame:
        return getattr(self, name)

    def in_service(self) -> Self:
        """Without the rows that are out of service, or are attached to a bus that is."""
        if all(self.table(name)["in_service"].all() for name in FEEDER_SCHEMAS):
            return self
        dead = self.buses.filter(~pl.col("in_service"))["bus"].implode()
        live = {
            name: self.table(name).filter("in_service", *(~pl.col(c).is_in(dead) for c in columns))
            for name, columns in BUS_COLUMNS.items()
        }
        return replace(self, files=self.files, model=self.model, **live)


@dataclass(frozen=True, eq=False)
class Table:
    """One of a feeder's tables, as in `Feeder`. `file` is None if it was not given or not read."""

    rows: pl.DataFrame
    file: str | None = None
    model: Model | None = None  # it goes with the buses


def load_feeder(
    study: Path, settings: Settings, log: Log, frames: Mapping[str, Any] | None = None
) -> Feeder:
    """Every table that can be read; what is wrong with any of them is logged."""
    return feeder_of(load_tables(study, settings, TABLE_SCHEMAS, log, frames))


def load_tables(
    study: Path,
    settings: Settings,
    names: Iterable[str],
    log: Log,
    frames: Mapping[str, Any] | None = None,
) -> dict[str, Table]:
    """Some tables, each checked on its own. One that is among `frames` is taken from there."""
    home, encoding, frames = beside(study, settings.feeder), settings.tables.encoding, frames or {}
    tables = {name: Table(empty_table(TABLE_SCHEMAS[name])) for name in names}
    contents: Contents | None = None
    if settings.feeder != NO_FOLDER and not settings.is_opendss:
        try:
            contents = _contents(home, encoding, log)
        except InputError as error:
            log.errors += error.findings
    for name in tables:
        try:
            is_given = name in frames or getattr(settings, name) is not None
            if is_given and settings.is_opendss and name not in OWN_TABLES:
                cause = "this does not apply to an OpenDSS model, whose script has these elements"
                raise refusal(shown(study), cause, column=name)
            if name in frames:
                grid = frame_grid(frames[name], name)
            elif (own := getattr(settings, name)) is not None:
                grid = read_grid(beside(study, own), name, encoding, log)
            elif settings.feeder == NO_FOLDER and name not in OPTIONAL_TABLES:
                raise refusal(name, f"this table is missing: give it as {name}=, or name a feeder")
            elif contents is None or (read := _find(name, contents, shown(home))) is None:
                continue
            else:
                grid = read()
            if len(grid) or name not in OPTIONAL_TABLES:
                tables[name] = Table(_typed(name, grid, settings.tables.decimal, log), grid.file)
        except InputError as error:
            log.errors += error.findings
    return _with_model(tables, study, settings, log) if settings.is_opendss else tables


def _with_model(
    tables: dict[str, Table], study: Path, settings: Settings, log: Log
) -> dict[str, Table]:
    """The model's elements come before the study's own. Its findings go with the buses."""
    wanted = tables.keys() - {"storage", "changes"}
    if not wanted or not (read := read_model(study, settings, log if "buses" in wanted else Log())):
        return tables
    model, found = read
    for name in wanted:
        (rows, file), own = found[name], tables[name]
        if own.file:
            rows, file = (
                pl.concat([rows.with_columns(row=pl.lit(None, pl.Int64)), own.rows]),
                own.file,
            )
        tables[name] = Table(rows, file, model if name == "buses" else None)
    return tables


def feeder_of(tables: Mapping[str, Table]) -> Feeder:
    files = {name: table.file for name, table in tables.items() if table.file is not None}
    return Feeder(
        **{name: table.rows for name, table in tables.items()},
        files=files,
        model=tables["buses"].model,
    )


def _typed(name: str, grid: CellGrid, decimal: str | None, log: Log) -> pl.DataFrame:
    rows = typed_table(grid, TABLE_SCHEMAS[name], decimal, log)
    if name == "changes":
        return settled_changes(rows, grid, decimal, log)
    return rows.with_columns(_DERIVED_DEFAULTS.get(name, []))


def _contents(home: Path, encoding: str | None, log: Log) -> Contents:
    if not os.path.lexists(home):
        raise refusal(shown(home), not_found(home))
    files: Contents = {}
    if home.is_dir():
        paths = table_files(home)
        files = {p.name: partial(read_grid, p, key(p.stem), encoding, log) for p in paths}
        if (only := only_workbook(paths)) is None:
            return files
        home, files = only, {n: read for n, read in files.items() if key(Path(n).stem) == "changes"}
    book = open_table(home, encoding, log)
    if isinstance(book, CellGrid):
        cause = "a feeder is a folder of tables or a workbook; `feederplan import` converts others"
        raise refusal(book.file, cause)
    return files | {sheet: partial(book.grid, sheet) for sheet in book.sheets}


def table_files(folder: Path) -> list[Path]:
    try:
        paths = sorted(p for p in folder.iterdir() if p.suffix.lower() in TABLE_SUFFIXES)
    except OSError as error:
        raise refusal(shown(folder), f"cannot be read: {error.strerror}") from None
    return [path for path in paths if not path.name.startswith((".", "~$"))]


def only_workbook(paths: list[Path]) -> Path | None:
    """The workbook that holds a folder's feeder, if no file there is a table of it."""
    books = [p for p in paths if p.suffix.lower() == ".xlsx" and key(p.stem) != "changes"]
    has_tables = any(key(path.stem) in FEEDER_SCHEMAS for path in paths)
    return books[0] if len(books) == 1 and not has_tables else None


def _find(table: str, contents: Contents, home: str) -> Callable[[], CellGrid] | None:
    stems = {name: Path(name).stem for name in contents}
    found = [name for name, stem in stems.items() if matching(table, [stem])]
    if len(found) > 1:
        advice = f"remove all but one, or name one in the study as `{table}`"
        raise refusal(home, f"{listed(found)} could each be the {table} table; {advice}")
    if found:
        return contents[found[0]]
    if table in OPTIONAL_TABLES:
        return None
    match = closest(table, (s for s in stems.values() if key(s) not in TABLE_SCHEMAS), NEAR_MISS)
    hint = f"; if {quoted(match)} is that table, rename it" if match else ""
    raise refusal(home, f"the {table} table is missing ({table}.csv, .parquet or a sheet){hint}")
