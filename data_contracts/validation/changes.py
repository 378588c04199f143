"""Dated changes: that they name elements, agree with each other, and leave a valid feeder."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from pathlib import Path

import polars as pl
from polars import col

from data_contracts.changes import (
    Change,
    change_dates,
    in_force,
    listed_changes,
    positions,
    with_changes,
)
from data_contracts.errors import MAX_FINDINGS_OF_A_KIND, Finding, Log, Row
from data_contracts.feeder import Feeder
from data_contracts.names import quoted
from data_contracts.schemas import STATE_COLUMNS
from data_contracts.validation.references import likely_id
from data_contracts.validation.rules import Rules

Check = Callable[[Feeder, Log], None]

_RANGES = {
    "steps_on": (None, "steps"),
    "tap_pos": ("tap_min", "tap_max"),
    "energy_kwh": (None, "capacity_kwh"),
}
_MAX_SUSPECTS = 20


def check_changes(feeder: Feeder, topology: str, check_feeder: Check, log: Log) -> None:
    """Each day's feeder is put to `check_feeder`, once the rest of the study is sound."""
    if feeder.changes.is_empty():
        return
    _check_dates(feeder, log)
    for (table,), changes in feeder.changes.group_by("table", maintain_order=True):
        if table in feeder.files or not log.errors:
            _check_ids(feeder, table, changes, log)
    _check_overlaps(feeder, log)
    if not log.errors:
        _check_days(feeder, topology, check_feeder, log)


def _check_dates(feeder: Feeder, log: Log) -> None:
    rules = Rules.on(feeder, "changes", log)
    rules.forbid(col("until") < col("from"), "until", "{until} is before `from`, {from}")
    rules.warn(
        col("column").is_in(STATE_COLUMNS) & (col("until") > col("from")),
        "until",
        "ignored: {column} is a state, measured at the start of {from}; to keep plans from moving "
        "it, add a row that sets switchable (or tap_scheduled, or max_kw) for those days",
    )


def _check_ids(feeder: Feeder, table: str, changes: pl.DataFrame, log: Log) -> None:
    file, places = feeder.files["changes"], positions(feeder, table)
    ids = pl.Series(list(places), dtype=pl.String)

    def unknown(change: Row) -> str:
        return f"there is no {quoted(change['id'])} in {table}{likely_id(change['id'], ids)}"

    def shared(change: Row) -> str:
        return (
            f"{quoted(change['id'])} stands for {len(places[change['id']])} loads; give each its "
            "own id in the loads' column `load`"
        )

    log.reject(file, changes.filter(~col("id").is_in(ids.implode())), "id", unknown)
    several = [name for name, rows in places.items() if len(rows) > 1 and table == "loads"]
    powers = changes.filter(col("id").is_in(several), col("column").is_in(["p_kw", "q_kvar"]))
    log.reject(file, powers, "id", shared)


def _check_overlaps(feeder: Feeder, log: Log) -> None:
    """A change with no end gives way to a later one. Any other two must agree where they meet."""
    places = {table: positions(feeder, table) for table in set(feeder.changes["table"])}
    running: dict[tuple[str, int, str], list[Change]] = defaultdict(list)
    clashes = {}
    for change in listed_changes(feeder.changes):
        for position in places[change.table].get(change.id, ()):
            earlier = running[change.table, position, change.column]
            earlier[:] = [other for other in earlier if _meet(other, change)]
            if rival := next((other for other in earlier if other.value != change.value), None):
                clashes[change.row] = (
                    f"contradicts row {rival.row}, which gives {quoted(change.id)} another "
                    f"{change.column} on {change.first}"
                )
            earlier[:] = [o for o in earlier if o.value != change.value or o.last > change.last]
            earlier.append(change)
    rows = feeder.changes.filter(col("row").is_in(list(clashes)))
    log.reject(feeder.files["changes"], rows, "from", lambda row: clashes[row["row"]])


def _meet(earlier: Change, later: Change) -> bool:
    lasts = earlier.column not in STATE_COLUMNS and earlier.last != date.max
    return earlier.first == later.first or (lasts and earlier.last >= later.first)


def _check_days(feeder: Feeder, topology: str, check_feeder: Check, log: Log) -> None:
    file = feeder.files["changes"]
    seen: dict[frozenset, tuple[Feeder, list[Finding]]] = {}

    def outcome(changes: list[Change]) -> tuple[Feeder, list[Finding]]:
        values = frozenset({(c.table, c.id, c.column): c.value for c in changes}.items())
        if values not in seen:
            changed, own = with_changes(feeder, changes), Log()
            check_feeder(changed, own)
            seen[values] = changed, own.errors
        return seen[values]

    before: list[Change] = []
    for day in change_dates(feeder):
        now = in_force(feeder, day, topology)
        changed, faults = outcome(now)
        _check_measured(changed, feeder.changes.filter(col("from") == day), file, log)
        suspects = sorted(set(now) ^ set(before), key=lambda change: change.row)
        for fault in (fault for fault in faults if fault not in outcome(before)[1]):
            guilty = (c for c in suspects[:_MAX_SUSPECTS] if fault not in outcome(_undo(now, c))[1])
            change = next(guilty, suspects[0])
            place = Finding(Path(fault.file).name, fault.row, fault.column, fault.cause)
            cause = f"from {day} the feeder is not valid: {place}"
            log.error(file, change.row, "value" if change in now else "until", cause)
            if len(log.errors) >= MAX_FINDINGS_OF_A_KIND:
                return
        before = now


def _undo(changes: list[Change], turned: Change) -> list[Change]:
    """As if a change had not begun, or had not ended."""
    return [c for c in changes if c != turned] if turned in changes else [*changes, turned]


def _check_measured(feeder: Feeder, changes: pl.DataFrame, file: str, log: Log) -> None:
    states = listed_changes(changes.filter(col("column").is_in(list(_RANGES))))
    places = {table: positions(feeder, table) for table in {state.table for state in states}}
    for state in states:
        element = feeder.table(state.table).row(places[state.table][state.id][0], named=True)
        for limit, sign, word in zip(
            _RANGES[state.column], (-1, 1), ("below", "above"), strict=True
        ):
            if limit and element[limit] is not None and sign * (state.value - element[limit]) > 0:
                cause = f"{state.value:g} is {word} the {limit} of {quoted(state.id)}, {element[limit]:g}"
                log.error(file, state.row, "value", cause)
