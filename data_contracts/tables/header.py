"""Finding a table's header, and which of its columns gives what."""

from dataclasses import dataclass

import pandera.polars as pa

from data_contracts.errors import Log, refusal
from data_contracts.names import NEAR_MISS, closest, key, listed, quoted
from data_contracts.schemas import LABELS
from data_contracts.tables.grid import MAX_TITLE_ROWS, UNSAVED, UNSAVED_CAUSE, CellGrid
from data_contracts.tables.titles import KVA, LENGTH, POWER_FACTOR, Meaning, meaning_of, own_column
from data_contracts.units import changes_unit, is_unit, rename_advice, stated_units

Titles = dict[str, str | None]
"""By place in the grid."""


@dataclass(frozen=True)
class Placed:
    place: str
    title: str
    meaning: Meaning


def required(schema: pa.DataFrameSchema) -> list[str]:
    return [n for n, c in schema.columns.items() if not c.nullable and c.default is None]


def split_header(
    grid: CellGrid, schema: pa.DataFrameSchema, log: Log
) -> tuple[Titles, int, CellGrid]:
    """The titles, with any row of units beneath them taken in; their row; and the records."""
    index = _find_header(grid, schema)
    titles: Titles = grid.cells.row(index, named=True)
    body = grid.below(index)
    units = {
        place: cell
        for row in grid.cells[index + 1 : index + 2].to_dicts()
        for place, cell in row.items()
        if cell
    }
    if len(units) > 1 and all(map(is_unit, units.values())):
        row = grid.rows[index + 1]
        body = body.where(body.rows != row)
        for place, unit in units.items():
            if (title := titles[place]) is None or not key(unit).strip("-"):
                continue
            if not stated_units(title) and not own_column(title, schema):
                titles[place] = f"{title} ({unit})"
            elif changes_unit(f"({unit})", title):
                cause = f"the unit {quoted(unit)} contradicts the title above it; give only one"
                log.error(grid.file, row, title, cause)
    return titles, grid.rows[index], body


def _find_header(grid: CellGrid, schema: pa.DataFrameSchema) -> int:
    """The first of the rows that name the most columns; those above it are titles."""
    top = grid.cells.head(MAX_TITLE_ROWS).rows()
    named = [_named([cell for cell in row if cell], schema) for row in top]
    if any(named):
        return named.index(max(named, key=len))
    found = f"no header among {listed(filter(None, top[0]), 6)}" if top else "the table is empty"
    cause = f"{found}; it needs a row that names the columns {', '.join(required(schema))}"
    raise refusal(grid.file, cause, grid.rows[0] if top else None)


def _named(cells: list[str], schema: pa.DataFrameSchema) -> set[str]:
    meanings = (meaning_of(cell, schema) for cell in cells if not cell[0].isdigit())
    columns = {meaning.column for meaning in meanings if meaning}
    return set() if columns and all(map(is_unit, cells)) else columns


def place_columns(
    titles: Titles, schema: pa.DataFrameSchema, file: str, row: int, log: Log
) -> dict[str, Placed]:
    """By what it gives, each column that is used. A column's own name goes before any other."""
    named = {place: title for place, title in titles.items() if title}
    own = {own_column(title, schema) for title in named.values()}
    placed: dict[str, Placed] = {}
    repeated = []
    for place, title in named.items():
        meaning = meaning_of(title, schema)
        if title == UNSAVED:
            log.error(file, row, None, f"a title is {UNSAVED_CAUSE}")
        elif meaning and (own_column(title, schema) or meaning.column not in own):
            entry = Placed(place, title, meaning)
            if placed.setdefault(meaning.column, entry) is not entry:
                repeated.append(entry)
    for name in _idle(placed):
        del placed[name]
    for entry in (entry for entry in repeated if entry.meaning.column in placed):
        log.error(
            file, row, entry.title, f"duplicate: another column is also {entry.meaning.column}"
        )
    used = {
        entry.place for entry in (*placed.values(), *repeated) if entry.meaning.column in placed
    }
    unknown = [title for place, title in named.items() if place not in used and title != UNSAVED]
    _check_length(placed, unknown, file, row, log)
    _check_unknown(placed, unknown, schema, file, row, log)
    return placed


def _idle(placed: dict[str, Placed]) -> set[str]:
    """The length, kVA and power factor that no column is to be worked out from."""
    needed = {LENGTH} if any(entry.meaning.per_km for entry in placed.values()) else set()
    if POWER_FACTOR in placed and "q_kvar" not in placed and {"p_kw", KVA} & placed.keys():
        needed |= {POWER_FACTOR} if "p_kw" in placed else {POWER_FACTOR, KVA}
    return placed.keys() & {LENGTH, KVA, POWER_FACTOR} - needed


def _check_length(
    placed: dict[str, Placed], unknown: list[str], file: str, row: int, log: Log
) -> None:
    if LENGTH in placed or not (along := [p.title for p in placed.values() if p.meaning.per_km]):
        return
    advice = "add a column 'length (km)', or in m, mile or ft; or multiply by the length yourself"
    if title := next((title for title in unknown if "length" in key(title)), None):
        unknown.remove(title)
        advice = f"give {quoted(title)} its unit, as in 'length (km)', or m, mile or ft"
    log.error(file, row, along[0], f"the values are per length, and there is no length: {advice}")


def _check_unknown(
    placed: dict[str, Placed],
    unknown: list[str],
    schema: pa.DataFrameSchema,
    file: str,
    row: int,
    log: Log,
) -> None:
    given = {*placed, *(("p_kw", "q_kvar") if POWER_FACTOR in placed else ())}
    for name in (name for name in required(schema) if name not in given):
        cause = f"this column is required but missing{_missing_hint(name, unknown, schema)}"
        log.error(file, row, name, cause)
        if match := closest(name, unknown):
            unknown.remove(match)
    absent = [name for name in schema.columns if name not in given and name not in LABELS]
    ignored = []
    for title in unknown:
        if match := closest(title, absent, NEAR_MISS):
            log.error(file, row, title, f"unknown column; {rename_advice(title, match)}")
        else:
            ignored.append(title)
    if ignored:
        log.warn(file, row, None, f"unknown columns are ignored: {listed(ignored)}")


def _missing_hint(name: str, unknown: list[str], schema: pa.DataFrameSchema) -> str:
    meanings = {meaning.column for title in unknown if (meaning := meaning_of(title, schema))}
    if name in ("p_kw", "q_kvar") and KVA in meanings:
        return (
            "; kVA is neither kW nor kvar: give kVA or kW with a power factor `pf`, or kW and kvar"
        )
    stem = name.split("_")[0]
    match = closest(name, unknown) or next(
        (
            title
            for title in unknown
            if key(title).split("_")[0] == stem and changes_unit(title, name)
        ),
        None,
    )
    if match is None:
        return ""
    if changes_unit(match, name):
        return f"; {rename_advice(match, name)}"
    return f"; did you mean {name!r} where the header has {quoted(match)}?"
