"""The days on which dated changes leave a feeder that is not valid."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from polars import col

from data_contracts.changes import (
    Change,
    change_dates,
    in_force,
    listed_changes,
    positions,
    with_changes,
)
from data_contracts.errors import Finding, Log
from data_contracts.feeder import Feeder
from data_contracts.names import quoted

FaultyDays = tuple[date, date, Finding]
"""The first and the last day, and what is wrong on them."""

_RANGES = {
    "steps_on": {"steps": "above"},
    "tap_pos": {"tap_min": "below", "tap_max": "above"},
    "energy_kwh": {"capacity_kwh": "above"},
}
_FREE_COLUMNS = ("max_a", "cost_per_kwh", "profile", "name", "x", "y")  # in no rule between columns
_MAX_SUSPECTS = 20


def faulty_days(
    feeder: Feeder, topology: str, check_feeder: Callable[[Feeder, Log], None]
) -> list[FaultyDays]:
    """Each fault once, at the row of the change that brings it. The tables themselves are sound."""
    if feeder.changes.is_empty():
        return []
    feeder = replace(feeder, changes=feeder.changes.filter(~col("column").is_in(_FREE_COLUMNS)))
    seen: dict[frozenset, list[Finding]] = {frozenset(): []}

    def faults_of(changes: list[Change]) -> list[Finding]:
        values = frozenset({(c.table, c.id, c.column): c.value for c in changes}.items())
        if values not in seen:
            check_feeder(with_changes(feeder, changes), log := Log())
            seen[values] = log.errors
        return seen[values]

    spans: list[FaultyDays] = []
    running: dict[Finding, tuple[date, Finding]] = {}
    before: list[Change] = []
    for day in change_dates(feeder):
        now = in_force(feeder, day, topology)
        faults = faults_of(now)
        spans += ((day, day, fault) for fault in _out_of_range(feeder, now, day))
        for fault in [fault for fault in running if fault not in faults]:
            first, finding = running.pop(fault)
            spans.append((first, day - timedelta(days=1), finding))
        suspects = sorted(set(now) ^ set(before), key=lambda change: change.row)
        for fault in [fault for fault in faults if fault not in running]:
            guilty = (c for c in suspects[:_MAX_SUSPECTS] if fault not in faults_of(_undo(now, c)))
            change = next(guilty, suspects[0])
            place = replace(fault, file=Path(fault.file).name)
            cause = f"from {day} the feeder is not valid: {place}"
            column = "value" if change in now else "until"
            running[fault] = day, Finding(feeder.files["changes"], change.row, column, cause)
        before = now
    return spans + [(first, date.max, finding) for first, finding in running.values()]


def _undo(changes: list[Change], turned: Change) -> list[Change]:
    """As if a change had not begun, or had not ended."""
    return [c for c in changes if c != turned] if turned in changes else [*changes, turned]


def _out_of_range(feeder: Feeder, holding: list[Change], day: date) -> Iterator[Finding]:
    """The states measured on a day that their element cannot be in."""
    measured = feeder.changes.filter(col("from") == day, col("column").is_in(list(_RANGES)))
    if measured.is_empty():
        return
    changed = with_changes(feeder, holding)
    places = {table: positions(feeder, table) for table in set(measured["table"])}
    for state in listed_changes(measured):
        element = changed.table(state.table).row(places[state.table][state.id][0], named=True)
        for limit, side in _RANGES[state.column].items():
            if (edge := element[limit]) is not None and (
                state.value > edge if side == "above" else state.value < edge
            ):
                cause = f"{state.value:g} is {side} the {limit} of {quoted(state.id)}, {edge:g}"
                yield Finding(feeder.files["changes"], state.row, "value", cause)
