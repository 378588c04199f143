"""Dated changes: that they name elements, and agree with each other."""

from collections import defaultdict
from datetime import date

import polars as pl
from polars import col

from data_contracts.changes import Change, listed_changes, positions
from data_contracts.errors import Log, Row
from data_contracts.feeder import Feeder
from data_contracts.names import quoted
from data_contracts.schemas import STATE_COLUMNS
from data_contracts.validation.references import likely_id
from data_contracts.validation.rules import RowChecks


def check_changes(feeder: Feeder, log: Log) -> None:
    if feeder.changes.is_empty():
        return
    is_sound = not log.errors
    _check_dates(feeder, log)
    for (table,), changes in feeder.changes.group_by("table", maintain_order=True):
        if table in feeder.files or is_sound:
            _check_ids(feeder, table, changes, log)
    _check_overlaps(feeder, log)


def _check_dates(feeder: Feeder, log: Log) -> None:
    rules = RowChecks.on(feeder, "changes", log)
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
