"""Plan a range of days into a store, and tell which stored days are out of date.

A day's fingerprint covers the state that it starts from. So a day whose plan changes makes the next
one stale exactly when it ends differently, and a resumed backfill gives what an unbroken one gives.
"""

import threading
from collections.abc import Collection, Iterator
from contextlib import closing
from datetime import date, datetime
from functools import partial
from itertools import dropwhile, groupby
from typing import NamedTuple

from data_contracts.errors import refusal
from feederplan.building.state import State
from feederplan.operation.calendar import DAY, Calendar, day_range
from feederplan.operation.daily import DailyStudy
from feederplan.operation.outcome import Kind, Outcome, is_current
from feederplan.operation.prefetch import prefetched
from feederplan.operation.store import DayStore, read_each
from feederplan.results.result import Result

CATCH_UP = 31 * DAY


class _Step(NamedTuple):
    """What became of a day, and the state that it hands on once `to_store` is stored."""

    day: date
    outcome: Outcome
    end_state: State
    to_store: Result | None = None


def plan_days(
    study: DailyStudy, store: DayStore, days: list[date], stop: threading.Event, force: bool = False
) -> Iterator[Outcome]:
    """The outcome of each of the consecutive `days`, once it is stored; `force` skips none.

    A day is stored while the next is solved. One that `stop` cuts short is never stored, or it
    would pass for current.
    """
    calendar = study.calendar
    if calendar.rows.keys().isdisjoint(days):
        span = " to ".join(map(str, sorted({days[0], days[-1]})))
        raise refusal(study.study.path, f"there are no curves for {span}: {calendar.coverage}")
    steps = prefetched(partial(_steps, study, store, days, force), stop)
    with store.exclusive(days[0], stop), closing(steps):
        for step in steps:
            if step.to_store is not None:
                step.to_store.write(store.path(step.day))
            yield step.outcome
        if stop.is_set():
            return
        following = days[-1] + DAY
        if stale_days(study, store, [following]):
            last = store.days()[-1]
            advice = f"this stored day is now out of date; backfill on to {last} to mend it"
            yield Outcome(str(following), "stale", problems=(advice,))


def stale_days(study: DailyStudy, store: DayStore, days: list[date]) -> dict[date, str]:
    """Those of `days` that were stored from other inputs, each with the fingerprint it should have.

    Days that the curves no longer hold are history, and never stale.
    """

    def record(day: date) -> tuple[str, State] | None:
        result = store.read(day)
        return None if result is None else (result.summary["input_fingerprint"], result.end_state)

    covered = [day for day in days if day in study.calendar.rows]
    stored = read_each(record, sorted({*covered, *(day - DAY for day in covered)}))
    expected = {
        day: study.day(day, stored.get(day - DAY, ("", State()))[1]).fingerprint
        for day in covered
        if day in stored
    }
    return {day: wanted for day, wanted in expected.items() if stored[day][0] != wanted}


def ranges_to_replan(days: list[date], due: Collection[date]) -> list[tuple[date, date]]:
    """In each unbroken run of the sorted `days`, the first that is due and the run's last."""
    ranges = []
    for _, run in groupby(enumerate(days), lambda pair: pair[1].toordinal() - pair[0]):
        rest = list(dropwhile(lambda day: day not in due, (day for _, day in run)))
        if rest:
            ranges.append((rest[0], rest[-1]))
    return ranges


def days_to_tomorrow(calendar: Calendar, stored: list[date], now: datetime) -> list[date]:
    """Tomorrow, after any recent days that were missed, so that it starts from the right state.

    Curves that end before today, or begin after tomorrow, are no forecast: then there are none.
    """
    tomorrow = calendar.today(now) + DAY
    if not calendar.rows or not min(calendar.rows) <= tomorrow <= max(calendar.rows) + DAY:
        return []
    recent = [day for day in stored if tomorrow - CATCH_UP <= day < tomorrow]
    return day_range(max(recent) + DAY if recent else tomorrow, tomorrow)


def _steps(
    study: DailyStudy, store: DayStore, days: list[date], force: bool, halt: threading.Event
) -> Iterator[_Step]:
    state = store.start_state(days[0])
    for day in days:
        step = _plan_day(study, store, day, state, halt, force)
        state = step.end_state
        yield step


def _plan_day(
    study: DailyStudy, store: DayStore, day: date, start: State, stop: threading.Event, force: bool
) -> _Step:
    key, stored = str(day), store.read(day)
    if day not in study.calendar.rows:
        outcome = Outcome(key, "bad_input", problems=(f"no curves: {study.calendar.coverage}",))
        return _Step(day, outcome, stored.end_state if stored else State())
    inputs = study.day(day, start)
    if stored and not force and is_current(stored, inputs.fingerprint):
        return _Step(day, Outcome(key, "current", stored.summary), stored.end_state)
    result = inputs.plan(stop)
    if result.has_plan:
        return _Step(day, Outcome(key, "planned", result.summary), result.end_state, result)
    kind: Kind = "bad_input" if inputs.faults else "no_plan"
    problems = tuple(result.summary["problems"])
    if stored and stored.has_plan:
        outcome = Outcome(key, kind, result.summary, (*problems, "its earlier plan was kept"))
        return _Step(day, outcome, stored.end_state)
    return _Step(day, Outcome(key, kind, result.summary, problems), result.end_state, result)
