"""Quality flags, in a column beside the readings."""

import re

import polars as pl

from data_contracts.curves.marks import STATUS_WORDS, is_listed
from data_contracts.curves.places import Body
from data_contracts.errors import Log
from data_contracts.names import key, quoted
from data_contracts.tables.cells import parse_flags
from data_contracts.tables.grid import CellGrid

_TRUE_IF_GOOD = r"(is_?)?(good|valid|gültig)"
_TRUE_IF_BAD = r"(is_?)?(bad|invalid|questionable|missing)"
_WORDS = r"qualit\w*|kwaliteit|calidad|kvalitet|flags?|status\w*|statut|estado|validity"
FLAG_TITLE = (
    rf"^(?!.*(dst|repeat|holiday|week))(.*({_WORDS})(_.*|\d*)|{_TRUE_IF_GOOD}|{_TRUE_IF_BAD})$"
)
_GOOD = (
    r"(?i)^(good.*|ok|valid\w*|actual|normal|measured|real|réel(le)?|gültig|wahrer wert|[aw]|192)$"
)
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64
_MOST_KINDS = 20


def flags_of_column(
    body: Body, flags: list[str], places: list[str], numeric: list[str], place: str
) -> list[str]:
    """The flags of a column: named after it, next after it, or else the table's only ones."""

    def owner(flag: str) -> str:
        stem = re.sub(_WORDS, "", key(body.title(flag))).strip("_")
        named = (p for p in numeric if stem and f"{key(body.title(p))}_".startswith(f"{stem}_"))
        before = [p for p in places[: places.index(flag)] if p in numeric]
        is_shared = len(flags) == 1 and len(before) in (0, len(numeric))
        return next(named, place if is_shared or not before else before[-1])

    return [flag for flag in flags if flag != place and owner(flag) == place]


def is_flagged_bad(grid: CellGrid, place: str, title: str, marks: list[str], log: Log) -> pl.Series:
    """Whether each record's flag disowns its reading. Any other unusual flag gets a warning."""
    flags = grid.cells[place]
    if re.fullmatch(f"{_TRUE_IF_GOOD}|{_TRUE_IF_BAD}", key(title)):
        return parse_flags(flags).eq_missing(bool(re.fullmatch(_TRUE_IF_BAD, key(title))))
    is_bad = flags.str.contains(STATUS_WORDS) & flags.str.contains(r"\w") | is_listed(flags, marks)
    is_good = flags.str.contains(_GOOD).fill_null(True)
    codes = flags.cast(pl.Int64, strict=False)
    if _OPC_GOOD in codes:
        is_bad |= codes < _OPC_UNCERTAIN
    if "qualit" in key(title) and "Y" not in flags:
        is_bad |= flags.str.contains("(?i)^(n|null)$")  # Australian meters' "null data"
    is_bad = is_bad.fill_null(False)
    if not is_good.any() and flags.n_unique() <= _MOST_KINDS and not is_bad.all():
        is_good = flags == flags.filter(~is_bad).mode().sort()[0]
    if is_good.any() and (doubtful := grid.at(flags, ~is_good & ~is_bad)).height:
        row, flag = doubtful.row(0)
        cause = (
            f"readings flagged as unusual ({doubtful.height:,}, from {quoted(flag)} here on) are "
            "used as they are; if a flag means no reading, add it to `missing_marks` in [curves]"
        )
        log.warn(grid.file, row, title, cause)
    return is_bad
