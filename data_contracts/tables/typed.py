"""A grid as a table that fits its schema."""

from typing import Any

import pandera.polars as pa
import polars as pl

from data_contracts.errors import Log, Row, refusal
from data_contracts.names import NEAR_MISS, closest, listed, quoted, squashed
from data_contracts.schemas import LABELS
from data_contracts.size_limits import MAX_ELEMENTS
from data_contracts.tables.cells import is_missing, parse_dates, parse_flags, parse_numbers
from data_contracts.tables.grid import MAX_TITLE_ROWS, Grid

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
    grid: Grid, schema: pa.DataFrameSchema, decimal: str | None, log: Log
) -> pl.DataFrame:
    """The schema's columns and the user's `row`. A cell that cannot be read is logged, and null.

    Raises `InputError` if the table cannot be made out at all.
    """
    if len(grid) > MAX_ELEMENTS + 1:
        cause = f"the table is too large: {len(grid):,} rows, and the limit is {MAX_ELEMENTS:,}"
        raise refusal(grid.file, cause)
    index = _find_header(grid, schema)
    header = dict(zip(grid.cells.columns, grid.cells.row(index), strict=True))
    body = grid.below(index)
    _check_unheaded(body, header, log)
    places = _place_columns(header, schema, grid.file, grid.rows[index], log)
    given = {name: body.cells[place] for name, place in places.items()}
    numeric = {n: c for n, c in given.items() if schema.columns[n].dtype.type.is_numeric()}
    parsed = parse_numbers(body, numeric, decimal, "tables", log)
    if dated := {n: c for n, c in given.items() if schema.columns[n].dtype.type == pl.Date}:
        parsed |= parse_dates(dated)
    table = pl.DataFrame(
        [
            typed_column(body, name, column, given.get(name), parsed.get(name), log)
            for name, column in schema.columns.items()
        ]
    ).with_columns(body.rows)
    check_schema(table, schema, grid.file, log)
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
        holds = check(table.lazy(), name).check_output.collect().to_series()
        if not holds.all():
            broken = table.select("row", value=name, rule=pl.lit(check.error)).filter(~holds)
            log.reject(file, broken, name, lambda row: f"{row['rule']}, not {_shown(row['value'])}")


def _duplicate(row: Row) -> str:
    return f"duplicate: {_shown(row['id'])} is already in row {row['first']}"


def _shown(value: str | float) -> str:
    return quoted(value) if isinstance(value, str) else f"{value:.12g}"


def _required(schema: pa.DataFrameSchema) -> list[str]:
    return [n for n, c in schema.columns.items() if not c.nullable and c.default is None]


def _find_header(grid: Grid, schema: pa.DataFrameSchema) -> int:
    """The first of the rows that name the most columns; those above it are titles."""
    known = set(map(squashed, schema.columns))
    top = grid.cells.head(MAX_TITLE_ROWS).rows()
    named = [len(known.intersection(squashed(cell) for cell in row if cell)) for row in top]
    if any(named):
        return named.index(max(named))
    found = f"no header among {listed(filter(None, top[0]), 6)}" if top else "the table is empty"
    cause = f"{found}; it needs a row that names the columns {', '.join(_required(schema))}"
    raise refusal(grid.file, cause, grid.rows[0] if top else None)


def _check_unheaded(body: Grid, header: dict[str, str | None], log: Log) -> None:
    """Only an index, to the left of the named columns, may have no name."""
    first_named = next(i for i, title in enumerate(header.values()) if title)
    unheaded = [place for place, title in list(header.items())[first_named:] if title is None]
    if unheaded:
        body.reject_unheaded(body.cells.select(pl.coalesce(unheaded)).to_series(), log)


def _place_columns(
    header: dict[str, str | None], schema: pa.DataFrameSchema, file: str, row: int, log: Log
) -> dict[str, str]:
    """Where in the grid each of the schema's columns is."""
    known = {squashed(name): name for name in schema.columns}
    places: dict[str, str] = {}
    unknown: list[str] = []
    for place, title in header.items():
        if title is None:
            continue
        if (name := known.get(squashed(title))) is None:
            unknown.append(title)
        elif places.setdefault(name, place) != place:
            log.error(file, row, title, f"duplicate: another column is also {name}")
    for name in _required(schema):
        if name not in places:
            cause = "this column is required but missing"
            if match := closest(name, unknown):
                unknown.remove(match)
                cause += f"; did you mean {name!r} where the header has {quoted(match)}?"
            log.error(file, row, name, cause)
    absent = [name for name in schema.columns if name not in places and name not in LABELS]
    ignored = []
    for title in unknown:
        if match := closest(title, absent, NEAR_MISS):
            log.error(file, row, title, f"unknown column; did you mean {match!r}?")
        else:
            ignored.append(title)
    if ignored:
        log.warn(file, row, None, f"unknown columns are ignored: {listed(ignored)}")
    return places


def typed_column(
    body: Grid,
    name: str,
    column: pa.Column,
    cells: pl.Series | None,
    parsed: pl.Series | None,
    log: Log,
) -> pl.Series:
    """`parsed` has the numbers or dates in `cells`, if the column is of those."""
    dtype = column.dtype.type
    if cells is None:
        return pl.Series(name, [column.default] * len(body), dtype)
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
    body: Grid, nullable: bool, cells: pl.Series, values: pl.Series, log: Log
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
