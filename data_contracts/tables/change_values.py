"""The values of the `changes` table, each of the type of the column that it changes."""

from typing import Any

import polars as pl
from polars import col

from data_contracts.errors import Log, Row
from data_contracts.names import closest, quoted, squashed
from data_contracts.schemas import FEEDER_SCHEMAS, ID_COLUMNS, STATE_COLUMNS
from data_contracts.tables.cells import is_missing, parse_numbers
from data_contracts.tables.grid import CellGrid
from data_contracts.tables.typed import check_column, typed_column
from data_contracts.units import rename_advice

NO_VALUE = "none"

_NEVER = pl.date(9999, 12, 31)


def from_text(table: str, column: str, text: str) -> Any:
    """The value that `settled_changes` wrote as `text`."""
    target = FEEDER_SCHEMAS[table].columns[column]
    if target.nullable and text == NO_VALUE:
        return None
    types: dict[Any, Any] = {pl.Float64: float, pl.Int64: int, pl.Boolean: "true".__eq__}
    return types.get(target.dtype.type, str)(text)


def settled_changes(
    rows: pl.DataFrame, grid: CellGrid, decimal: str | None, log: Log
) -> pl.DataFrame:
    """The rows that can be read, each `column` and `value` in its one plain spelling."""
    whole = rows.drop_nulls(["from", "id", "column", "value"])
    known = _with_known_columns(whole.filter(col("table").is_in(FEEDER_SCHEMAS)), grid.file, log)
    is_number = pl.Series(
        [
            FEEDER_SCHEMAS[table].columns[column].dtype.type.is_numeric()
            for table, column in known.select("table", "column").iter_rows()
        ],
        dtype=pl.Boolean,
    )
    body = CellGrid(grid.file, known.select("value"), known["row"], grid.decimal)
    numeric = {"value": known["value"].set(~is_number, None)}
    known = known.with_columns(number=parse_numbers(body, numeric, decimal, "tables", log)["value"])
    parts = [_settled(part, grid, log) for part in known.partition_by("table", "column")]
    settled = pl.concat([rows.clear(), *parts]).sort("row")
    faulty = [finding.row for finding in log.errors if finding.file == grid.file and finding.row]
    return settled.filter(~col("row").is_in(faulty)).with_columns(
        until=pl.when(col("until") < _NEVER).then("until")
    )


def _with_known_columns(rows: pl.DataFrame, file: str, log: Log) -> pl.DataFrame:
    names = {
        (table, squashed(column)): column
        for table, schema in FEEDER_SCHEMAS.items()
        for column in schema.columns
    }
    meant = [names.get((t, squashed(c))) for t, c in rows.select("table", "column").iter_rows()]
    rows = rows.with_columns(meant=pl.Series(meant, dtype=pl.String))
    log.reject(file, rows.filter(col("meant").is_null()), "column", _unknown_column)
    is_id = col("meant") == col("table").replace_strict(ID_COLUMNS, return_dtype=pl.String)
    cause = "an id cannot change: take the element out of service, and put another in"
    log.reject(file, rows.filter(is_id), "column", cause)
    return rows.filter(~is_id).with_columns(column="meant").drop("meant")


def _unknown_column(change: Row) -> str:
    columns = FEEDER_SCHEMAS[change["table"]].columns
    match = closest(change["column"], columns)
    hint = rename_advice(change["column"], match) if match else f"it has {', '.join(columns)}"
    return f"the {change['table']} table has no column {quoted(change['column'])}; {hint}"


def _settled(part: pl.DataFrame, grid: CellGrid, log: Log) -> pl.DataFrame:
    """Changes to one column of one table."""
    name, cells = part["column"][0], part["value"]
    column = FEEDER_SCHEMAS[part["table"][0]].columns[name]
    if name in STATE_COLUMNS:
        column = type(column)(column.dtype.type, column.checks)  # a state is never "none"
    if column.nullable:
        cells = cells.set(is_missing(cells), None)
    numbers = part["number"] if column.dtype.type.is_numeric() else None
    body, own = CellGrid(grid.file, part.select("value"), part["row"], grid.decimal), Log()
    values = typed_column(body, name, column, cells, numbers, own)
    check_column(pl.DataFrame([values, part["row"]]), name, column, grid.file, own)
    for finding in own.errors:
        log.error(grid.file, finding.row, "value", f"as {name}: {finding.cause}")
    unread = values.is_null() & (not column.nullable)
    text = values.cast(pl.String).fill_null(NO_VALUE)
    return part.drop("number").with_columns(value=text).filter(~unread)
