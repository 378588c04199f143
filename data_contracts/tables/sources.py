"""Where a table is: a file of any form, or a sheet of a workbook."""

from collections.abc import Iterable
from pathlib import Path

from data_contracts.errors import Log, refusal
from data_contracts.names import key, listed, quoted
from data_contracts.schemas import TABLE_SCHEMAS
from data_contracts.size_limits import MAX_ELEMENTS, MAX_FILE_MB, MAX_ROWS
from data_contracts.tables.cells import looks_numeric
from data_contracts.tables.delimited import delimited_grid
from data_contracts.tables.files import decode, read_bytes, shown
from data_contracts.tables.frames import parquet_grid
from data_contracts.tables.grid import MAX_TITLE_ROWS, CellGrid
from data_contracts.tables.workbook import Workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *WORKBOOK_SUFFIXES)

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_table(
    path: Path, encoding: str | None, log: Log, most_rows: int = MAX_ROWS
) -> CellGrid | Workbook:
    """The form is told from the content, since exports are often misnamed."""
    raw, file = read_bytes(path, MAX_FILE_MB, log), shown(path)
    if raw.startswith(_WORKBOOK_MARKS):
        return Workbook(raw, file)
    if raw.startswith(b"PAR1"):
        return parquet_grid(raw, file, most_rows)
    return delimited_grid(decode(raw, file, encoding, log), file, most_rows)


def read_grid(
    path: Path, table: str, encoding: str | None, log: Log, sheet: str | None = None
) -> CellGrid:
    """Of a workbook, `sheet`; else the one named after the table, or the only one with numbers."""
    book = open_table(path, encoding, log, MAX_ELEMENTS if table in TABLE_SCHEMAS else MAX_ROWS)
    if isinstance(book, CellGrid):
        return book
    if named := matching(sheet or table, book.sheets):
        return book.grid(named[0])
    in_use = [] if sheet else [grid for name in book.sheets if len(grid := book.grid(name))]
    tables = [grid for grid in in_use if _has_numbers(grid)] or in_use
    if len(tables) == 1:
        return tables[0]
    cause = f"no sheet is named {quoted(sheet or table)}; there are {listed(book.sheets)}"
    raise refusal(book.file, cause + (table == "curves") * ". Choose one with `sheet` in [curves]")


def _has_numbers(grid: CellGrid) -> bool:
    return any(looks_numeric(column).sum() > 1 for column in grid.cells.head(2 * MAX_TITLE_ROWS))


def matching(wanted: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if key(name) == key(wanted)]
