"""A feeder through time: what its `changes` table makes of it on each day."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import polars as pl
from polars import col

from data_contracts.feeder import Feeder
from data_contracts.schemas import FEEDER_SCHEMAS, ID_COLUMNS, STATE_COLUMNS
from data_contracts.tables.change_values import from_text

_DAY = timedelta(days=1)
_IS_STATE = col("column").is_in(STATE_COLUMNS)
_MOVED_IF = {"closed": "switchable", "steps_on": "switchable", "tap_pos": "tap_scheduled"}


@dataclass(frozen=True)
class Change:
    """A row of the table, with its value typed. `last` is `date.max` if it has no end."""

    first: date
    last: date
    table: str
    id: str
    column: str
    value: Any
    row: int

    def holds_on(self, day: date) -> bool:
        return self.first <= day <= self.last


def listed_changes(changes: pl.DataFrame) -> list[Change]:
    """In the order of their first days, so that of two that hold, the later one counts."""
    rows = changes.sort("from", "row").select(
        "from", col("until").fill_null(date.max), "table", "id", "column", "value", "row"
    )
    return [
        Change(first, last, table, name, column, from_text(table, column, text), row)
        for first, last, table, name, column, text, row in rows.iter_rows()
    ]


def feeder_on(feeder: Feeder, day: date, topology: str) -> Feeder:
    """The feeder in force on a day. It has no changes left to apply."""
    if feeder.changes.is_empty():
        return feeder
    return with_changes(feeder, in_force(feeder, day, topology))


def measured_on(feeder: Feeder, day: date) -> dict[str, dict[str, Any]]:
    """The states measured at the start of a day: for each of `STATE_COLUMNS`, values by id."""
    states: dict[str, dict[str, Any]] = {column: {} for column in STATE_COLUMNS}
    for change in listed_changes(feeder.changes.filter(_IS_STATE, col("from") == day)):
        states[change.column][change.id] = change.value
    return states


def returning_on(feeder: Feeder, day: date, topology: str) -> set[str]:
    """The branches that a plan may switch and that come into service on a day, and so are open."""
    if topology == "fixed" or day not in change_dates(feeder):
        return set()
    before, now = (feeder_on(feeder, d, topology).in_service() for d in (day - _DAY, day))
    return {
        name
        for table in ("branches", "transformers")
        for name in set(now.table(table).filter("switchable")[ID_COLUMNS[table]])
        - set(before.table(table)[ID_COLUMNS[table]])
    }


def change_dates(feeder: Feeder) -> dict[date, int]:
    """In order, each day at whose start a change begins or has ended, with that change's row."""
    if feeder.changes.is_empty():
        return {}
    ended = feeder.changes.filter(~_IS_STATE).select("row", day=col("until") + _DAY).drop_nulls()
    days = pl.concat([feeder.changes.select("row", day="from"), ended])
    return dict(days.group_by("day").agg(col("row").min()).sort("day").rows())


def ever_in_service(feeder: Feeder) -> Feeder:
    """With all in service, and all dispatchable, that is so on any day."""
    enabling = col("column").is_in(["in_service", "dispatchable"]) & (col("value") == "true")
    if feeder.changes.is_empty():
        return feeder
    changes = listed_changes(feeder.changes.filter(enabling))
    return replace(with_changes(feeder, changes), changes=feeder.changes)


def in_force(feeder: Feeder, day: date, topology: str) -> list[Change]:
    """The changes that hold on a day, and the last states of what no plan could move since."""
    begun = feeder.changes.filter(col("from") <= day)
    lasting = listed_changes(begun.filter(~_IS_STATE))
    settings = begun.filter(col("column").is_in(list(_MOVED_IF))).sort("from", "row")
    latest = listed_changes(settings.unique(["table", "id", "column"], keep="last"))
    still = _unmoved(feeder, latest, lasting, day, topology)
    return [change for change in lasting if change.holds_on(day)] + list(still)


def _unmoved(
    feeder: Feeder, states: list[Change], lasting: list[Change], day: date, topology: str
) -> Iterator[Change]:
    history = defaultdict(list)
    for change in lasting:
        history[change.table, change.id, change.column].append(change)
    places = {table: positions(feeder, table) for table in {state.table for state in states}}
    for state in states:
        flag = _MOVED_IF[state.column]
        usual = feeder.table(state.table)[flag][places[state.table][state.id][0]]
        locks = history[state.table, state.id, flag]
        turns = [lock.first for lock in locks] + [min(lock.last, day) + _DAY for lock in locks]
        was_free = any(
            [usual, *(lock.value for lock in locks if lock.holds_on(turn))][-1]
            for turn in (state.first, *turns)
            if state.first <= turn <= day
        )
        if not was_free or (state.column == "closed" and topology == "fixed"):
            yield state


def positions(feeder: Feeder, table: str) -> dict[str, list[int]]:
    """The rows that each id stands for. A load goes by its `load`, or else by its bus."""
    places: dict[str, list[int]] = {}
    for column in ("bus", "load") if table == "loads" else (ID_COLUMNS[table],):
        rows = defaultdict(list)
        for position, name in enumerate(feeder.table(table)[column].to_list()):
            if name is not None:
                rows[name].append(position)
        places |= rows
    return places


def with_changes(feeder: Feeder, changes: list[Change]) -> Feeder:
    """The feeder with these applied in turn, and no others left. Unknown ids are passed over."""
    places = {table: positions(feeder, table) for table in {change.table for change in changes}}
    edits: dict[tuple[str, str], dict[int, Any]] = defaultdict(dict)
    for change in changes:
        for position in places[change.table].get(change.id, ()):
            edits[change.table, change.column][position] = change.value
    tables = {name: feeder.table(name) for name in FEEDER_SCHEMAS}
    if any(table == "capacitors" for table, _ in edits):
        wholly_on = ~feeder.capacitors["switchable"] & (
            feeder.capacitors["steps_on"] == feeder.capacitors["steps"]
        )
        for position, steps in list(edits["capacitors", "steps"].items()):
            if wholly_on[position]:
                edits["capacitors", "steps_on"].setdefault(position, steps)
    for (table, column), values in edits.items():
        old = tables[table][column]
        new = [values.get(position, value) for position, value in enumerate(old.to_list())]
        tables[table] = tables[table].with_columns(pl.Series(column, new, old.dtype))
    for table in places.keys() & _WITHIN_RANGE.keys():
        tables[table] = tables[table].with_columns(_WITHIN_RANGE[table])
    return replace(
        feeder, files=feeder.files, model=feeder.model, changes=feeder.changes.clear(), **tables
    )


def _within(state: str, least: str | int, most: str) -> pl.Expr:
    return pl.min_horizontal(pl.max_horizontal(state, least), most)


_WITHIN_RANGE = {
    "capacitors": _within("steps_on", 0, "steps"),
    "transformers": _within("tap_pos", "tap_min", "tap_max"),
    "storage": _within("energy_kwh", "min_kwh", "capacity_kwh"),
}
"""A change that narrows a range takes the table's state along."""
