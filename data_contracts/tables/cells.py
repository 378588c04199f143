"""Numbers and flags as people and spreadsheets write them."""

from collections.abc import Iterable, Mapping

import polars as pl

from data_contracts.errors import Log
from data_contracts.names import quoted
from data_contracts.tables.grid import CellGrid

MISSING_MARKS = (
    *("-", "--", "---", "–", "—", "?", ".", "..", "n/a", "n/e", "n.a.", "n.a", "na", "<na>"),
    *("#n/a", "#nv", "nan", "null", "none", "nil", "\\n", "missing"),
)
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "1,0", "on", "wahr", "ja"), True),
    **dict.fromkeys(("vrai", "oui", "verdadero", "verdadeiro", "vero", "sí", "si", "sim"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "0,0", "off", "falsch", "nein"), False),
    **dict.fromkeys(("faux", "non", "falso", "não"), False),
}
_STATES = {"closed": True, "open": False}

_SPACE = "[ '’\xa0\u2009\u202f]"
_DATE_FORMS = ("%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y", "%d-%b-%Y", "%d %b %Y")
_MIDNIGHT = r"[T ]0?0:00(:00(\.0+)?)? ?(Z|UTC|[+-]\d\d:?\d\d)?$"
_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def _written_with(decimal: str) -> str:
    """The numbers that have this decimal mark, their thousands grouped or not."""
    group = "," if decimal == "." else r"\."
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}|{_SPACE})\d{{3}})+)"
    return rf"^[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?$"


def is_missing(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().is_in(MISSING_MARKS).fill_null(True)


def looks_numeric(cells: pl.Series) -> pl.Series:
    return (
        _signed(cells).str.contains(f"{_written_with('.')}|{_written_with(',')}").fill_null(False)
    )


def parse_flags(cells: pl.Series, *, of_a_switch: bool = False) -> pl.Series:
    """Null where a cell is no flag."""
    words = _FLAGS | _STATES if of_a_switch else _FLAGS
    return cells.str.to_lowercase().replace_strict(words, default=None, return_dtype=pl.Boolean)


def parse_dates(columns: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    """Null where a cell is no whole day, or where the table leaves day and month in doubt."""
    text = pl.concat([pl.Series(dtype=pl.String), *columns.values()]).str.replace(_MIDNIGHT, "")
    text = text.set(~text.str.contains(r"^\d{4}|\d{4}$").fill_null(False), None)
    digits = text.str.replace(r"^(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)$", "$1-$2-$3")
    digits = digits.str.replace(r"^(\d{4})[/.](\d\d?)[/.](\d\d?)$", "$1-$2-$3")
    year_first = digits.str.contains(r"^\d{4}").fill_null(False)
    days = digits.set(~year_first, None).str.to_date("%Y-%m-%d", strict=False)
    readings = [text.set(year_first, None).str.to_date(f, strict=False) for f in _DATE_FORMS]
    best, *rivals = (r for r in readings if r.count() == max(r.count() for r in readings))
    for rival in rivals:
        best = best.set(best.ne_missing(rival), None)
    days, rows = days.fill_null(best), len(text) // max(len(columns), 1)
    return {name: days.slice(place * rows, rows) for place, name in enumerate(columns)}


def parse_numbers(
    grid: CellGrid, columns: Mapping[str, pl.Series], decimal: str | None, section: str, log: Log
) -> dict[str, pl.Series]:
    """Each column's finite numbers, null where a cell holds none.

    `1.234` and `1,234` are read as the table's other numbers show, else as `decimal` says, else
    as the form of the file implies. Failing all three they are errors that name `section`.
    """
    plain = {name: cells.cast(pl.Float64, strict=False) for name, cells in columns.items()}
    has_comma = any(cells.str.contains(",", literal=True).any() for cells in columns.values())
    surely_points = grid.decimal == "." and decimal != "," and not has_comma
    texts = {
        name: _signed(cells)
        for name, cells in columns.items()
        if not (surely_points and plain[name].null_count() == cells.null_count())
    }
    shown = _marks_shown(texts.values())
    for name, cells in texts.items():
        mark = _settled(cells, shown, decimal, grid.decimal)
        if mark is None and (doubtful := cells.str.contains(_EITHER_WAY)).any():
            first = grid.at(cells, doubtful).row(0, named=True)
            cause = (
                f"{quoted(first['text'])} is ambiguous: its mark may be a decimal one or may group "
                f'thousands; set decimal = "." or decimal = "," in [{section}]'
            )
            log.error(grid.file, first["row"], name, cause)
        plain[name] = _read(cells, mark or ".")
    return {name: x.set(~x.is_finite().fill_null(True), None) for name, x in plain.items()}


def _signed(cells: pl.Series) -> pl.Series:
    return cells.str.replace_all("−", "-", literal=True)


def _marks_shown(columns: Iterable[pl.Series]) -> set[str]:
    """The decimal marks without which some cell is no number."""
    marks = set()
    for cells in columns:
        point, comma = (cells.str.contains(_written_with(mark)) for mark in ".,")
        marks |= {
            m for m, only in zip(".,", (point & ~comma, comma & ~point), strict=True) if only.any()
        }
    return marks


def _settled(
    cells: pl.Series, shown: set[str], given: str | None, implied: str | None
) -> str | None:
    """The decimal mark of a column's ambiguous cells, if there is ground for one."""
    used = set(cells.filter(cells.str.contains(_EITHER_WAY)).str.extract("([.,])").unique())
    if implied == "." and used == {"."} and given != ",":
        return "."  # a workbook's true numbers may stand beside text with decimal commas
    marks = _marks_shown([cells]) if len(shown) > 1 else shown
    if len(marks) == 1:
        return next(iter(marks))
    return given or (implied if used == {implied} else None)


def _read(cells: pl.Series, decimal: str) -> pl.Series:
    """Each cell by `decimal` if it can be, else by the other mark."""

    def by(mark: str) -> pl.Expr:
        text = pl.col("text")
        digits = text.str.replace_all(rf"[^0-9eE{mark}+-]", "").str.replace(",", ".", literal=True)
        fits = text.str.contains(_written_with(mark))
        return pl.when(fits).then(digits.cast(pl.Float64, strict=False))

    other = "," if decimal == "." else "."
    return cells.to_frame("text").select(pl.coalesce(by(decimal), by(other))).to_series()
