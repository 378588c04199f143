"""Tables beside a feeder's own that the study does not read."""

import os
import re
from pathlib import Path

from data_contracts.errors import InputError, Log
from data_contracts.feeder import Feeder, only_workbook, table_files
from data_contracts.names import NEAR_MISS, closest, key
from data_contracts.schemas import TABLE_SCHEMAS
from data_contracts.settings import Settings
from data_contracts.tables.files import beside, shown
from data_contracts.tables.sources import WORKBOOK_SUFFIXES, open_table
from data_contracts.tables.workbook import Workbook

_OF_ANOTHER_KIND = re.compile(r"curve|profile|level|actual|price|catalog|note|readme|licen[cs]e")
_NAMES_A_BUS = re.compile(r"(?i)(?<![a-z])(bus|node)|(from|to|hv|lv)bus")
_NAMES_A_PERIOD = re.compile(r"(?i)time|date|period|hour|size_kvar")
_OTHER_WORDS = {
    "generators": r"^s?gen|pv|solar|wind|^d(g|er)s?$",
    "capacitors": r"cap|bank|shunt",
    "transformers": r"trafo|xfmr|transf|regul",
    "storage": r"batter|bess|stor",
    "changes": r"outage|change",
    "branches": r"line|switch|^ties?$|cable|branch",
    "loads": r"load",
}
_SAMPLE_BYTES = 1_000


def check_unused(study: Path, settings: Settings, feeder: Feeder, log: Log) -> None:
    """Curves, catalogs and notes may lie there for other studies, and get no warning."""
    home, read = beside(study, settings.feeder), set(log.files)
    if settings.actuals:
        read.add(Path(os.path.realpath(beside(study, settings.actuals.file))))
    try:
        paths = table_files(home) if home.is_dir() else []
        book = only_workbook(paths) or (home if home.suffix.lower() in WORKBOOK_SUFFIXES else None)
        for path in paths:
            is_replaced = key(path.stem) in TABLE_SCHEMAS and (
                book is None or key(path.stem) == "changes"
            )
            if not (is_replaced or Path(os.path.realpath(path)) in read) and _may_hold_elements(
                path
            ):
                _warn(shown(path), path.stem, feeder, log)
        if book and isinstance(workbook := open_table(book, None, Log()), Workbook):
            _check_sheets(workbook, settings, feeder, log)
    except (InputError, OSError):
        return  # what the study needs of these has been read


def _check_sheets(book: Workbook, settings: Settings, feeder: Feeder, log: Log) -> None:
    named = {key(form.sheet) for form in (settings.curves, settings.actuals) if form and form.sheet}
    for sheet in book.sheets:
        if key(sheet) in (*TABLE_SCHEMAS, *named) or _OF_ANOTHER_KIND.search(key(sheet)):
            continue
        top = book.grid(sheet).cells.head(10).rows()
        if top and _has_elements(" ".join(cell for row in top for cell in row if cell), sheet):
            _warn(f"{book.file}[{sheet}]", sheet, feeder, log)


def _may_hold_elements(path: Path) -> bool:
    if _OF_ANOTHER_KIND.search(key(path.stem)):
        return False
    if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return True
    with path.open("rb") as file:
        start = file.read(_SAMPLE_BYTES).replace(b"\0", b"").decode("latin-1")
    is_prose = path.suffix.lower() == ".txt" and _meant(path.stem) is None
    return not is_prose and _has_elements(start, path.stem)


def _has_elements(start: str, name: str) -> bool:
    is_curves = _NAMES_A_PERIOD.search(start) and not _NAMES_A_BUS.search(start)
    return not is_curves or _meant(name) == "changes"


def _meant(name: str) -> str | None:
    alike = (table for table, words in _OTHER_WORDS.items() if re.search(words, key(name)))
    return closest(name, TABLE_SCHEMAS, NEAR_MISS) or next(alike, None)


def _warn(file: str, name: str, feeder: Feeder, log: Log) -> None:
    if (table := _meant(name)) is None:
        advice = f"a feeder's tables are named {', '.join(TABLE_SCHEMAS)}"
    elif table in feeder.files:
        advice = f"the {table} are read from {feeder.files[table]} alone"
    else:
        advice = f"if it is the {table} table, rename it {table}"
    log.warn(file, None, None, f"this table is not used; {advice}")
