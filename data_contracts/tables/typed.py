"""A grid as a table that fits its schema."""

from dataclasses import replace
from typing import Any

import pandera.polars as pa
import polars as pl

from data_contracts.errors import Log, Row, refusal
from data_contracts.names import quoted
from data_contracts.size_limits import MAX_ELEMENTS
from data_contracts.tables.cells import is_missing, parse_dates, parse_flags
from data_contracts.tables.grid import UNSAVED, UNSAVED_CAUSE, CellGrid
from data_contracts.tables.header import Titles, place_columns, split_header
from data_contracts.tables.quantities import read_quantities
from data_contracts.tables.titles import POWER_FACTOR, own_column

_NO_LIMIT = ("inf", "+inf", "-inf", "infinity", "-infinity", "∞")
_WANTED: dict[Any, str] = {
    pl.Float64: "a finite number",
    pl.Int64: "a whole number",
    pl.Boolean: "true or false",
    pl.Date: "a whole day, written as 2025-06-30",
}


def empty_table(schema: pa.DataFrameSchema) -> pl.DataFrame:
    dtypes = {name: column.dtype.type for name, column in schema.columns.items()}
    return pl.DataFrame(schema=dtypes | {"row": pl.Int64})


def typed_table(
    grid: CellGrid, schema: pa.DataFrameSchema, decimal: str | None, log: Log
) -> pl.DataFrame:
    """The schema's columns and the user's `row`. A cell that cannot be read is logged, and null.

    Raises `InputError` if the table cannot be made out at all.
    """
    if len(grid) > MAX_ELEMENTS + 1:
        cause = f"the table is too large: {len(grid):,} rows, and the limit is {MAX_ELEMENTS:,}"
        raise refusal(grid.file, cause)
    titles, header_row, body = split_header(grid, schema, log)
    _check_unheaded(body, titles, log)
    placed = place_columns(titles, schema, grid.file, header_row, log)
    given = {name: body.cells[entry.place] for name, entry in placed.items()}
    kinds = {name: column.dtype.type for name, column in schema.columns.items()}
    numeric = {n: entry for n, entry in placed.items() if kinds.get(n, pl.Float64).is_numeric()}
    parsed = read_quantities(body, numeric, decimal, log)
    if dated := {name: cells for name, cells in given.items() if kinds.get(name) == pl.Date}:
        parsed |= parse_dates(dated)
    if schema.name == "generators" and POWER_FACTOR in placed:
        cause = "a power factor is read as lagging, which supplies Q, unless 'lead' follows it"
        log.warn(grid.file, header_row, placed[POWER_FACTOR].title, cause)
    own = Log()
    columns = (
        typed_column(body, name, column, given.get(name), parsed.get(name), own)
        for name, column in schema.columns.items()
    )
    table = pl.DataFrame([*columns, body.rows])
    check_schema(table, schema, grid.file, own)
    renamed = {name: p.title for name, p in placed.items() if not own_column(p.title, schema)}
    log.errors += (replace(f, column=renamed.get(f.column or "", f.column)) for f in own.errors)
    return table


def check_schema(table: pl.DataFrame, schema: pa.DataFrameSchema, file: str, log: Log) -> None:
    """Log the values that break the schema's rules. Empty cells have been told of already."""
    for name, column in schema.columns.items():
        check_column(table, name, column, file, log)
    for name in schema.unique or ():
        if table[name].n_unique() == table.height:
            continue
        ids = table.select("row", id=name).drop_nulls()
        repeats = ids.with_columns(first=pl.col("row").min().over("id")).filter(
            pl.col("row") > pl.col("first")
        )
        log.reject(file, repeats, name, _duplicate)


def check_column(table: pl.DataFrame, name: str, column: pa.Column, file: str, log: Log) -> None:
    for check in column.checks if table[name].null_count() < table.height else ():
        holds = table.select(check.statistics["holds"](pl.col(name)).fill_null(True)).to_series()
        if not holds.all():
            broken = table.select("row", value=name, rule=pl.lit(check.error)).filter(~holds)
            log.reject(file, broken, name, lambda row: f"{row['rule']}, not {_shown(row['value'])}")


def _duplicate(row: Row) -> str:
    return f"duplicate: {_shown(row['id'])} is already in row {row['first']}"


def _shown(value: str | float) -> str:
    return quoted(value) if isinstance(value, str) else f"{value:.12g}"


def _check_unheaded(body: CellGrid, header: Titles, log: Log) -> None:
    """Only an index, to the left of the named columns, may have no name."""
    first_named = next(i for i, title in enumerate(header.values()) if title)
    unheaded = [place for place, title in list(header.items())[first_named:] if title is None]
    if unheaded:
        body.reject_unheaded(body.cells.select(pl.coalesce(unheaded)).to_series(), log)


def typed_column(
    body: CellGrid,
    name: str,
    column: pa.Column,
    cells: pl.Series | None,
    parsed: pl.Series | None,
    log: Log,
) -> pl.Series:
    """`parsed` has the numbers or dates in `cells`, if the column is of those."""
    dtype = column.dtype.type
    if cells is None:
        usual = pl.Series(name, [column.default] * len(body), dtype)
        return usual if parsed is None else parsed.rename(name)
    if (unsaved := (cells == UNSAVED).fill_null(False)).any():
        log.reject(body.file, body.at(cells, unsaved), name, UNSAVED_CAUSE)
        rest = None if parsed is None else parsed.filter(~unsaved)
        values = typed_column(body.where(~unsaved), name, column, cells.filter(~unsaved), rest, log)
        return values.gather(((~unsaved).cum_sum() - 1).set(unsaved, None))
    if not column.nullable and column.default is None and cells.has_nulls():
        empty = body.at(cells, cells.is_null())
        log.reject(body.file, empty, name, "the value is missing")
    if dtype == pl.String:
        values = cells.str.to_lowercase() if column.metadata else cells.str.normalize("NFC")
    else:
        values = parse_flags(cells, of_a_switch=name == "closed") if parsed is None else parsed
        if dtype == pl.Int64:
            values = values.set(values % 1 != 0, None).cast(pl.Int64, strict=False)
        if values.null_count() > cells.null_count():
            _reject_unread(body, column.nullable, cells, values.rename(name), log)
    if column.default is not None and values.has_nulls():
        values = values.fill_null(column.default)
    return values.rename(name)


def _reject_unread(
    body: CellGrid, nullable: bool, cells: pl.Series, values: pl.Series, log: Log
) -> None:
    unread = values.is_null() & cells.is_not_null()
    if nullable:
        unread &= ~is_missing(cells) & ~_means_no_limit(values.name, cells)
    log.reject(
        body.file,
        body.at(cells, unread),
        values.name,
        lambda row: f"must be {_WANTED[values.dtype.base_type()]}, not {quoted(row['text'])}",
    )


def _means_no_limit(name: str, cells: pl.Series) -> pl.Series:
    if name == "until":
        return cells.str.to_lowercase() == "open"
    is_limit = name.startswith(("max_", "q_max", "q_min"))
    return cells.str.to_lowercase().is_in(_NO_LIMIT if is_limit else ())
