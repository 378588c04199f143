"""A file's cells as text, before anything is known of their meaning."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from data_contracts.errors import Log, refusal
from data_contracts.names import key, quoted
from data_contracts.size_limits import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_FILE_MB,
    MAX_ROWS,
    MAX_SPARSE_CELLS,
)

MAX_TITLE_ROWS = 100

UNSAVED = "=formula with no saved value"
"""What such a cell of a workbook holds, so that it is an error wherever it is needed."""
UNSAVED_CAUSE = (
    "a formula with no saved value; open the workbook in a spreadsheet, recalculate and save it"
)

_UNITS = {"-", "%", "a", "h", "kv", "kw", "kwh", "kva", "kvar", "ohm", "ω", "pu", "p_u", "μs", "us"}
_BLANKS = " \t\n\r\xa0\u2007\u2009\u200b\u202f\u3000"


@dataclass(frozen=True, eq=False)
class CellGrid:
    """Trimmed cells, null where empty, with no empty row or column. `rows` is the user's numbering.

    `decimal` is the mark that the form of the file implies, if it implies one.
    """

    file: str
    cells: pl.DataFrame
    rows: pl.Series
    decimal: str | None

    @classmethod
    def tidied(cls, file: str, cells: pl.DataFrame, rows: pl.Series, decimal: str | None) -> Self:
        trimmed = pl.all().str.strip_chars(_BLANKS).str.replace_all("\xa0", " ", literal=True)
        cells = cells.select(column for column in cells if column.null_count() < cells.height)
        cells = cells.select(trimmed).select(pl.all().replace("", None))
        cells = cells.select(column for column in cells if column.null_count() < cells.height)
        if cells.is_empty():
            return cls(file, pl.DataFrame(), rows.clear().rename("row"), decimal)
        filled = cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        return cls(file, cells, rows.cast(pl.Int64).rename("row"), decimal).where(filled)

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, kept: pl.Series) -> Self:
        return replace(self, cells=self.cells.filter(kept), rows=self.rows.filter(kept))

    def below(self, index: int) -> Self:
        """The rows under a header: without its repeats in a joined file, or a row of our units."""
        header = self.cells.row(index, named=True)
        same = [pl.col(place).eq_missing(title) for place, title in header.items() if title]
        kept = ~self.cells.select(pl.all_horizontal(same)).to_series()
        following = [
            key(cell) for row in self.cells[index + 1 : index + 2].rows() for cell in row if cell
        ]
        has_units = len(following) > 1 and _UNITS.issuperset(following)
        return self.where(kept & (pl.int_range(len(self), eager=True) > index + has_units))

    def reject_unheaded(self, cells: pl.Series, log: Log) -> None:
        advice = "name the column, or put quotes round any cell that holds the separator"
        log.reject(
            self.file,
            self.at(cells, cells.is_not_null()),
            None,
            lambda row: f"{quoted(row['text'])} is in a column with no header; {advice}",
        )

    def at(self, cells: pl.Series, marked: pl.Series) -> pl.DataFrame:
        """The `row` and `text` of some of a column's cells."""
        return pl.DataFrame({"row": self.rows, "text": cells}).filter(marked)


def is_mostly_empty(cells: int, filled: int) -> bool:
    """Whether a stray cell has made a small table take the room of a vast one."""
    return cells > max(MAX_SPARSE_CELLS, 10 * filled)


def check_size(
    file: str, rows: int, columns: int, characters: int = 0, most_rows: int = MAX_ROWS
) -> None:
    sizes = {
        "rows": (rows, most_rows),
        "columns": (columns, MAX_COLUMNS),
        "cells": (rows * columns, MAX_CELLS),
        "characters": (characters, MAX_FILE_MB * 10**6),
    }
    for what, (size, limit) in sizes.items():
        if size > limit:
            cause = f"the table is too large: {size:,} {what}, and the limit is {limit:,}"
            raise refusal(file, cause)
