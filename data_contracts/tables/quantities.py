"""A table's numbers in the units of its schema, from those that its titles state."""

import polars as pl

from data_contracts.errors import Log
from data_contracts.names import quoted
from data_contracts.schemas import SHARES
from data_contracts.tables.cells import parse_numbers
from data_contracts.tables.grid import UNSAVED, UNSAVED_CAUSE, CellGrid
from data_contracts.tables.header import Placed
from data_contracts.tables.titles import KVA, LENGTH, POWER_FACTOR

_LEADING = r"(?i)\s*\(?\b(lead|leading|cap|capacitive)\.?\)?$"
_LAGGING = r"(?i)\s*\(?\b(lag|lagging|ind|inductive)\.?\)?$"
_PERCENT = r"\s*%$"
_LARGEST_SHARE = 2
_RANGES = {
    LENGTH: (0.0, float("inf"), "a length, 0 or more"),
    KVA: (0.0, float("inf"), "a number, 0 or more"),
    POWER_FACTOR: (1e-6, 1.0, "a power factor above 0, to 1, with 'lead' after it if it leads"),
}


def read_quantities(
    body: CellGrid, placed: dict[str, Placed], decimal: str | None, log: Log
) -> dict[str, pl.Series]:
    """The numbers of the `placed` columns, null where a cell holds none, and those worked out."""
    cells = {name: body.cells[entry.place] for name, entry in placed.items()}
    bare = {name: _without_marks(name, column) for name, column in cells.items()}
    numbers = parse_numbers(body, bare, decimal, "tables", log)
    for name, entry in placed.items():
        if name in SHARES or name == POWER_FACTOR:
            numbers[name] = _as_share(numbers[name], cells[name], entry.title)
        elif entry.meaning.factor != 1:
            numbers[name] = (numbers[name] * entry.meaning.factor).round_sig_figs(15)
    for name in _RANGES.keys() & placed.keys():
        numbers[name] = _in_range(body, name, numbers[name], cells[name], placed[name].title, log)
    for name in (name for name, entry in placed.items() if entry.meaning.per_km):
        # A faulty length has had its own error.
        length = numbers[LENGTH].fill_null(0) if LENGTH in numbers else 0
        numbers[name] = (numbers[name] * length).round_sig_figs(15)
    if POWER_FACTOR in placed:
        factor, leads = numbers[POWER_FACTOR], cells[POWER_FACTOR].str.contains(_LEADING)
        if KVA in placed:
            numbers["p_kw"] = (numbers[KVA] * factor).round_sig_figs(15)
        q_kvar = (numbers["p_kw"] * (1 - factor**2).sqrt() / factor).round_sig_figs(14)
        numbers["q_kvar"] = q_kvar.zip_with(~leads.fill_null(False), 0 - q_kvar)
    return numbers


def _without_marks(name: str, cells: pl.Series) -> pl.Series:
    if name == POWER_FACTOR:
        cells = cells.str.replace(_LEADING, "").str.replace(_LAGGING, "")
    if name in SHARES or name == POWER_FACTOR or name.endswith("_percent"):
        return cells.str.replace(_PERCENT, "")
    return cells


def _as_share(numbers: pl.Series, cells: pl.Series, title: str) -> pl.Series:
    """Under a title in percent, a spreadsheet's cell that shows 95% holds 0.95."""
    marked = cells.str.contains(_PERCENT).fill_null(False)
    is_titled = "%" in title or "percent" in title.lower()
    shares = (numbers / 100).round_sig_figs(15)
    if is_titled and (numbers.filter(~marked).abs() > _LARGEST_SHARE).any():
        return shares
    return numbers.zip_with(~marked, shares)


def _in_range(
    body: CellGrid, name: str, numbers: pl.Series, cells: pl.Series, title: str, log: Log
) -> pl.Series:
    least, most, wanted = _RANGES[name]
    wrong = ~numbers.is_between(least, most).fill_null(False)

    def cause(text: str | None) -> str:
        causes = {None: "the value is missing", UNSAVED: UNSAVED_CAUSE}
        return causes.get(text) or f"must be {wanted}, not {quoted(text or '')}"

    log.reject(body.file, body.at(cells, wrong), title, lambda row: cause(row["text"]))
    return numbers.set(wrong, None)
