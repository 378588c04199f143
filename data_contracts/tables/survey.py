"""What a workbook's XML says of a sheet, found before the sheet is loaded.

The loader makes room for every cell up to the farthest, whatever the sheet declares of its size,
and gives a formula with no saved value as an empty cell.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache

from data_contracts.errors import refusal
from data_contracts.size_limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, MAX_SPARSE_CELLS
from data_contracts.tables.grid import check_size, is_mostly_empty

Attributes = dict[str, str]
Cell = tuple[int, int]
"""Row and column, from 1."""

_REFERENCE = re.compile(r"\$?([A-Za-z]{1,6})\$?(\d{1,12})")


@dataclass
class SheetSurvey:
    """How far a sheet's filled cells reach, and which formulas have no saved value."""

    file: str
    rows: int = 0
    columns: int = 0
    filled: int = 0
    characters: int = 0
    farthest: Cell = (0, 0)
    unsaved: list[Cell] = field(default_factory=list)

    def fill(self, row: int, column: int, count: int = 1) -> None:
        self.filled += count
        if row > self.rows or column > self.columns:
            self.rows, self.columns = max(row, self.rows), max(column, self.columns)
            self.farthest = max(self.farthest, (row, column), key=lambda cell: cell[0] * cell[1])
            if self.rows * self.columns > MAX_CELLS or row > MAX_ROWS or column > MAX_COLUMNS:
                self._refuse((row, column))

    def check(self) -> None:
        if is_mostly_empty(self.rows * self.columns, self.filled):
            self._refuse(self.farthest)
        check_size(self.file, self.rows, self.columns, self.characters)

    def _refuse(self, cell: Cell) -> None:
        cause = (
            f"too large: the sheet reaches cell {_name(cell)}, and the limit is "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells ({MAX_SPARSE_CELLS:,} if most "
            "are empty); delete what lies beyond its table"
        )
        raise refusal(self.file, cause, cell[0])


class SheetReader:
    def __init__(self, survey: SheetSurvey, string_lengths: list[int]) -> None:
        self.survey, self._lengths = survey, string_lengths
        self.zeros: dict[int, list[int]] = defaultdict(list)
        self.computed: set[int] = set()
        self._row = self._column = 0
        self._kind = self._value = ""
        self._is_formula = self._is_filled = self._in_value = False

    def start(self, tag: str, own: Attributes) -> None:
        tag = local_name(tag)
        if tag == "c":
            if place := _REFERENCE.fullmatch(own.get("r", "")):
                self._row, self._column = int(place[2]), _column_number(place[1])
            else:
                self._column += 1
            self._kind, self._value = own.get("t", ""), ""
            self._is_formula = self._is_filled = False
        elif tag in ("v", "is"):
            self._is_filled = self._in_value = True
        elif tag == "f":
            self._is_formula = True
        elif tag == "row":
            self._row, self._column = int(own.get("r", self._row + 1)), 0

    def text(self, data: str) -> None:
        if self._in_value:
            self._value = self._value or data

    def end(self, tag: str) -> None:
        tag = local_name(tag)
        if tag in ("v", "is"):
            self._in_value = False
        elif tag == "c" and (self._is_filled or self._is_formula):
            self.survey.fill(self._row, self._column)
            if self._kind == "s" and self._value:
                self.survey.characters += self._lengths[int(self._value)]
            if self._is_formula:
                self._end_formula()

    def _end_formula(self) -> None:
        if self._value == "0":
            self.zeros[self._column].append(self._row)
        elif self._value or (self._is_filled and self._kind in ("str", "inlineStr")):
            self.computed.add(self._column)
        else:
            self.survey.unsaved.append((self._row, self._column))


class OpenDocumentReader:
    def __init__(self, file: str) -> None:
        self.sheets: dict[str, SheetSurvey] = {}
        self._file, self._sheet = file, SheetSurvey(file)
        self._row = self._height = self._column = 0

    def start(self, tag: str, own: Attributes) -> None:
        if tag == "table:table":
            name = own.get("table:name", "")
            self._sheet = self.sheets[name] = SheetSurvey(f"{self._file}[{name}]")
            self._row = 0
        elif tag == "table:table-row":
            self._height = int(own.get("table:number-rows-repeated", 1))
            self._row, self._column = self._row + self._height, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            width = int(own.get("table:number-columns-repeated", 1))
            self._column += width
            has_value = any(name.startswith("office:") for name in own)
            if has_value or "table:formula" in own:
                self._sheet.fill(self._row, self._column, width * self._height)
            if "table:formula" in own and not has_value and "calcext:value-type" not in own:
                self._sheet.unsaved.append((self._row, self._column))
        elif tag == "text:p" and self._sheet.unsaved[-1:] == [(self._row, self._column)]:
            self._sheet.unsaved.pop()  # its saved value is an empty text


@cache
def local_name(tag: str) -> str:
    return tag.rpartition(":")[2]


@cache
def _column_number(letters: str) -> int:
    return sum((ord(c) - ord("A") + 1) * 26**place for place, c in enumerate(letters.upper()[::-1]))


def _name(cell: Cell) -> str:
    row, column, letters = *cell, ""
    while column > 0:
        column, place = divmod(column - 1, 26)
        letters = chr(ord("A") + place) + letters
    return f"{letters}{row}"
