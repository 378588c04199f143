"""The sheets of a workbook, as grids."""

import io
import zipfile
import zlib
from collections import defaultdict
from xml.parsers.expat import ExpatError

import polars as pl

from data_contracts.errors import InputError, refusal
from data_contracts.size_limits import MAX_FILE_MB
from data_contracts.tables.archive import Archive
from data_contracts.tables.grid import UNSAVED, CellGrid, check_size
from data_contracts.tables.survey import SheetSurvey

_MAX_UNPACKED_MB = 4 * MAX_FILE_MB
_ROUNDING_OF_TEXT = 1e-9  # fastexcel writes numbers to nine decimals
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ExpatError,
    EOFError,
    LookupError,
    RuntimeError,
    ValueError,
)


class Workbook:
    def __init__(self, raw: bytes, file: str) -> None:
        import fastexcel  # slow to import, and most studies have no workbook

        self.file = file
        try:
            self._archive = self._open(raw) if zipfile.is_zipfile(io.BytesIO(raw)) else None
            self._reader = fastexcel.read_excel(raw)
        except InputError:
            raise
        except (fastexcel.FastExcelError, *_DAMAGE):
            cause = "not a workbook that can be read: it is damaged, locked or of another kind"
            raise refusal(file, cause) from None
        self.sheets: list[str] = self._reader.sheet_names

    def grid(self, sheet: str) -> CellGrid:
        import fastexcel

        file = f"{self.file}[{sheet}]"
        try:
            survey = self._archive.survey(sheet, file) if self._archive else SheetSurvey(file)
            survey.check()
            columns = self._columns(sheet, file)
        except InputError:
            raise
        except (fastexcel.FastExcelError, *_DAMAGE):
            raise refusal(file, "the sheet is damaged") from None
        cells = _with_unsaved(columns, survey)
        return CellGrid.tidied(file, cells, pl.int_range(1, cells.height + 1, eager=True), ".")

    def _columns(self, sheet: str, file: str) -> dict[int, pl.Series]:
        """By their number in the sheet, from 1."""
        as_text = self._reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
        check_size(file, as_text.total_height, as_text.width)
        places, cells = as_text.selected_columns, as_text.to_polars()
        as_numbers = self._reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="float")
        numbers, unreadable = as_numbers.to_arrow_with_errors()
        exact = {
            place.absolute_index + 1: _without_day_zero(_exact(text, pl.Series(numbers[text.name])))
            for place, text in zip(places, cells, strict=True)
            if text.null_count() < len(text)
        }
        for cell in unreadable.errors if unreadable else ():
            if cell.detail.startswith("Expected float but got 'Error"):
                row, column = cell.offset_position
                text = exact.setdefault(places[column].absolute_index + 1, cells.to_series(column))
                text[row] = "#N/A" if "(NA)" in cell.detail else "#ERROR"
        return exact

    def _open(self, raw: bytes) -> Archive:
        parts = zipfile.ZipFile(io.BytesIO(raw))
        if (size_mb := sum(part.file_size for part in parts.infolist()) / 1e6) > _MAX_UNPACKED_MB:
            cause = f"too large: {size_mb:,.0f} MB unpacked, and the limit is {_MAX_UNPACKED_MB:,}"
            raise refusal(self.file, cause)
        archive = Archive(parts)
        for survey in archive.open_document_sheets(self.file).values():
            survey.check()  # all the sheets of such a file are loaded as it is opened
        return archive


def _with_unsaved(columns: dict[int, pl.Series], survey: SheetSurvey) -> pl.DataFrame:
    unsaved = defaultdict(list)
    for row, column in survey.unsaved:
        unsaved[column].append(row - 1)
    height = max([survey.rows if unsaved else 0, *map(len, columns.values())])
    cells = {}
    for column in sorted(columns.keys() | unsaved.keys()):
        text = columns.get(column, pl.Series(dtype=pl.String))
        text = text.extend_constant(None, height - len(text))
        cells[f"c{column}"] = text.scatter(unsaved[column], UNSAVED) if column in unsaved else text
    return pl.DataFrame(cells)


def _exact(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """The cells, with all the digits of the numbers that were rounded to make them text."""
    lost = (text.cast(pl.Float64, strict=False) - numbers).abs()
    rounded = ((lost > 0) & (lost <= _ROUNDING_OF_TEXT)).fill_null(False)
    return text.zip_with(~rounded, numbers.cast(pl.String))


def _without_day_zero(text: pl.Series) -> pl.Series:
    """A workbook's times of day come as stamps on the day before its calendar starts."""
    return text.str.strip_prefix("1899-12-31 ").replace("1900-01-01 00:00:00", "24:00:00")
