"""Text with separated fields, as a grid."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import polars as pl

from data_contracts.errors import refusal
from data_contracts.size_limits import MAX_CELLS, MAX_ROWS, MAX_SPARSE_CELLS
from data_contracts.tables.grid import MAX_TITLE_ROWS, CellGrid, check_size, is_mostly_empty

_SEPARATORS = ",;\t|"
_IMPLIED_DECIMAL = {",": ".", ";": ","}
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 200_000
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_ANOTHER_SEPARATOR = re.compile(r"[;\t|]|(?<!\d),|,(?!\d)|,.*,")
_COMMENT = re.compile(r"#(#|$| +[^\d ]|\D[^\0]* [^\0]*$)")  # `#12` and `#A` are ids
_JOINT = "\0"  # no decoded text holds it


def delimited_grid(text: str, file: str, most_rows: int = MAX_ROWS) -> CellGrid:
    check_size(file, text.count("\n"), 1)
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(text)
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    elif (count := text.count(separator)) > MAX_CELLS:
        raise refusal(
            file, f"the table is too large: {count:,} cells, and the limit is {MAX_CELLS:,}"
        )
    numbered = list(islice(_records(text, separator, file), most_rows + MAX_TITLE_ROWS))
    if len(numbered) == most_rows + MAX_TITLE_ROWS:
        check_size(file, text.count("\n"), 1, most_rows=most_rows)
    rows = pl.Series([row for row, _ in numbered], dtype=pl.Int64)
    records = pl.Series([record for _, record in numbered], dtype=pl.String)
    widths = records.str.count_matches(_JOINT, literal=True).cast(pl.Int64) + 1
    joints = widths[widths.arg_max() or 0] - 1 if len(widths) else 0
    check_size(file, len(records), joints + 1)
    if is_mostly_empty(len(records) * (joints + 1), int(widths.sum())):
        cause = (
            f"too large: this row has {joints + 1:,} cells, far more than the others, and the "
            f"limit of a table that is mostly empty is {MAX_SPARSE_CELLS:,} cells"
        )
        raise refusal(file, cause, rows[widths.arg_max() or 0])
    cells = records.str.split_exact(_JOINT, joints).struct.unnest()
    return CellGrid.tidied(file, cells, rows, _IMPLIED_DECIMAL.get(separator))


def _find_separator(text: str) -> str:
    """The one that cuts the most fields in which no other is left, a decimal comma aside."""
    start = text.lstrip()[:_SAMPLE_CHARACTERS].split("\n")
    lines = [line[: csv.field_size_limit()] for line in start if line.strip()][:_SAMPLE_LINES]

    def clean_fields(separator: str) -> int:
        if not any(separator in line for line in lines):
            return -1
        fields = (field.strip() for line in lines for field in _fields(line, separator))
        return sum(bool(field) and not _ANOTHER_SEPARATOR.search(field) for field in fields)

    scores = {separator: clean_fields(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    widths = {len(_fields(line.strip(), " ")) for line in lines}
    in_every_line = all(best in line for line in lines)
    return " " if len(lines) > 1 and len(widths) == 1 != min(widths) and not in_every_line else best


def _fields(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _records(text: str, separator: str, file: str) -> Iterator[tuple[int, str]]:
    """Each record's first line, and its fields joined. Comments at the top may be a header."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    unclosed = 'a quote (") opens here and is not closed at the end of its cell'
    lines: list[str] = []
    row, has_begun = 1, False
    try:
        for fields in reader:
            record = _JOINT.join(fields).rstrip(_JOINT)
            if "\n" in record:
                lines = lines or text.split("\n")
                if not _is_well_quoted(lines[row - 1 : reader.line_num], separator):
                    raise refusal(file, unclosed, row)
            if record and not (has_begun and _COMMENT.match(record)):
                has_begun = has_begun or record[0] != "#"
                yield row, record
            row = reader.line_num + 1
    except csv.Error:
        raise refusal(file, f"a cell is far too long, or {unclosed}", row) from None


def _is_well_quoted(lines: list[str], separator: str) -> bool:
    try:
        next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True
