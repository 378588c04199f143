"""A drafted feeder as a folder of CSV tables, with a first study and the notes."""

import os
import textwrap
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from data_contracts.errors import Row, refusal
from data_contracts.importers.draft import ID_COLUMNS, NOTE_KINDS, Draft, ImportNote
from data_contracts.importers.pandapower.profiles import TIMEZONE

STUDY = "study.toml"
NOTES = "import_notes.txt"
CURVES = "curves.csv"
FLAT_DAY = "flat_day.csv"

_REQUIRED = {
    "branches": ("branch", "from_bus", "to_bus", "r_ohm", "x_ohm"),
    "loads": ("bus", "p_kw", "q_kvar"),
}
_BUSES = "buses.csv"
_OURS = (*(f"{table}.csv" for table in ID_COLUMNS), NOTES, STUDY)

_STUDY = """\
# Read {notes} before planning.
feeder = "."
topology = "{topology}"  # "fixed": as given; "single": the best tree; "per_period": a tree a period

[limits]  # for buses with none of their own
vmin_pu = {vmin_pu}
vmax_pu = {vmax_pu}

[costs]
loss_per_kwh = 0.06

[solver]
time_limit_s = 30  # for a first look; more time may tighten the bound
"""
_CURVES = f"""
# As it stands, every load and generator is at its nominal power. To plan days of the network's own
# year with `feederplan backfill`, uncomment these lines.
# [curves]
# file = "{CURVES}"
# timezone = "{TIMEZONE}"
"""
_BATTERIES_CURVES = """
[curves]  # batteries need periods that follow one another
file = "{file}"
timezone = "{timezone}"
"""


def write_files(draft: Draft, topology: str, limits: dict[str, float], folder: Path) -> None:
    for table, rows in draft.tables.items():
        if rows or table in _REQUIRED:
            _frame(table, rows).write_csv(folder / f"{table}.csv")
    study = _STUDY.format(notes=NOTES, topology=topology, **limits)
    if draft.curves is not None:
        draft.curves.write_csv(folder / CURVES)
        own_year = _BATTERIES_CURVES.format(file=CURVES, timezone=TIMEZONE)
        study += own_year if _has_batteries(draft) else _CURVES
    elif _has_batteries(draft):
        hours = "".join(f"2025-01-01 {hour:02}:00,1\n" for hour in range(24))
        (folder / FLAT_DAY).write_text(f"time,load\n{hours}", encoding="utf-8")
        study += _BATTERIES_CURVES.format(file=FLAT_DAY, timezone="UTC")
    (folder / STUDY).write_text(study, encoding="utf-8")
    (folder / NOTES).write_text(_listing(draft.notes), encoding="utf-8")


def note_flat_day(draft: Draft) -> None:
    if _has_batteries(draft) and draft.curves is None:
        text = (
            f"Batteries need curves, and the network has none. The first study has {FLAT_DAY}, a "
            "day at nominal load, in which they gain little. Put your own loads and prices there."
        )
        draft.note("check", text)


def first_day(draft: Draft) -> str | None:
    """Of the network's own curves, if the first study uses them."""
    return (
        draft.curves["time"][0][:10] if draft.curves is not None and _has_batteries(draft) else None
    )


def _has_batteries(draft: Draft) -> bool:
    return any(row["in_service"] for row in draft.tables["storage"])


def publish(out: Path, write: Callable[[Path], None], *, overwrite: bool) -> None:
    """Have `write` fill a folder, and move its files to `out` only if it succeeds.

    Other files in `out` are left alone, and so is a study that is there already.
    """
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not nearest.is_dir():
        raise refusal(nearest, "this is a file, and must be a folder to hold the output")
    with TemporaryDirectory(prefix=".feederplan-import-", dir=nearest) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        write(new)
        if not out.exists():
            out.parent.mkdir(parents=True, exist_ok=True)
            new.rename(out)
            return
        names = {*_OURS, *(file.name for file in new.iterdir())}
        taken = sorted(name for name in names if os.path.lexists(out / name))
        if folders := [name for name in taken if (out / name).is_dir()]:
            raise refusal(out, f"{folders[0]} is a folder here; choose another output folder")
        if taken and not overwrite:
            advice = "Choose another folder, or replace the tables with --overwrite"
            raise refusal(out, f"it already holds {', '.join(taken)}. {advice}")
        old.mkdir()
        _swap(out, new, old, taken)


def _swap(out: Path, new: Path, old: Path, taken: list[str]) -> None:
    """The buses leave first and arrive last, so that a folder cut short is never a valid feeder."""
    kept = {STUDY}.intersection(taken)
    leaving = sorted(set(taken) - kept, key=lambda name: name != _BUSES)
    arriving = sorted({file.name for file in new.iterdir()} - kept, key=lambda name: name == _BUSES)
    moves = [(out / name, old / name) for name in leaving]
    moves += [(new / name, out / name) for name in arriving]
    done = 0
    try:
        for source, target in moves:
            source.rename(target)
            done += 1
    finally:
        if done < len(moves):
            for source, target in reversed(moves[:done]):
                target.rename(source)


def _frame(table: str, rows: list[Row]) -> pl.DataFrame:
    given = (column for row in rows for column, value in row.items() if value is not None)
    columns = dict.fromkeys(given) if rows else _REQUIRED[table]
    in_order = sorted(columns, key=lambda column: (column == "name", column == "in_service"))
    cells = {column: [_cell(row.get(column)) for row in rows] for column in in_order}
    return pl.DataFrame(cells, schema=dict.fromkeys(cells, pl.String))


def _cell(value: object) -> str | None:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value + 0:.12g}"
    if isinstance(value, str):
        text = " ".join(value.split())
        # After a blank a spreadsheet sees no formula, and our reader trims it off again.
        return f" {text}" if text.startswith(tuple("=+-@")) else text or None
    return None


def _listing(notes: tuple[ImportNote, ...]) -> str:
    lines = []
    for kind, heading in NOTE_KINDS.items():
        if of_kind := [note for note in notes if note.kind == kind]:
            lines += [heading, "=" * len(heading), ""]
        for note in of_kind:
            lines += textwrap.wrap(note.text, 100, initial_indent="- ", subsequent_indent="  ")
            elements = ", ".join(note.elements)
            lines += textwrap.wrap(elements, 100, initial_indent="    ", subsequent_indent="    ")
            lines.append("")
    return "\n".join(lines)
