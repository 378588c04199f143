"""A curve's records, and the columns that reading a table may add to them."""

import re
from dataclasses import dataclass, field

import polars as pl

from data_contracts.errors import refusal
from data_contracts.names import key
from data_contracts.size_limits import MAX_PERIODS
from data_contracts.tables.grid import CellGrid

UNFOLDED = "value"
"""The place and title of the values of a table that had many stamps to a row."""
SERIES = "series"
"""The place of the series' names, where the file gave them in headings or at the start of rows."""


@dataclass(frozen=True, eq=False)
class Body:
    """The records, each column's `titles` from the top, and the `anchor` column of stamps.

    `notes` are the lines above the records.
    """

    grid: CellGrid
    titles: dict[str, tuple[str, ...]]
    anchor: str
    header_row: int | None
    is_named: bool = False
    notes: tuple[str, ...] = ()
    _titled: dict[str, list[str]] = field(default_factory=dict, init=False)

    @classmethod
    def of_records(
        cls, grid: CellGrid, records: pl.DataFrame, notes: tuple[str, ...] = ()
    ) -> "Body":
        """A long table from `grid`. `records` has `row`, `time`, and places named as titled."""
        cells = records.drop("row")
        long = CellGrid(grid.file, cells, records["row"], grid.decimal)
        return cls(long, {place: (place,) for place in cells.columns}, "time", None, notes=notes)

    def title(self, place: str) -> str:
        return self.titles[place][0] if self.titles[place] else self.numbered(place)

    def numbered(self, place: str) -> str:
        return f"column {list(self.titles).index(place) + 1}"

    def titled(self, pattern: str) -> list[str]:
        """The columns with a title whose key matches."""
        if pattern not in self._titled:
            self._titled[pattern] = [
                place
                for place, titles in self.titles.items()
                if any(re.search(pattern, key(title)) for title in titles)
            ]
        return self._titled[pattern]

    def mostly(self, pattern: str) -> list[str]:
        """The columns in which most cells match."""
        matches = pl.all().str.contains(pattern)
        is_most = (matches.mean() > 0.5) & (matches.count() > 0)
        return [column.name for column in self.grid.cells.head(200).select(is_most) if column[0]]


def lines_of(cells: pl.DataFrame) -> tuple[str, ...]:
    return tuple(" ".join(filter(None, row)) for row in cells.rows())


def check_periods(file: str, count: int) -> None:
    if count > MAX_PERIODS:
        raise refusal(file, f"too large: {count:,} periods, and the limit is {MAX_PERIODS:,}")
