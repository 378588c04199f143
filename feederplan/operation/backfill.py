"""Plan a range of days into a store, and tell which stored days are out of date.

A day's fingerprint covers the state that it starts from. So a day whose plan changes makes the next
one stale exactly when it ends differently, and a resumed backfill gives what an unbroken one gives.

A day that has begun is history. An edit of the feeder's tables has no date, so it leaves such a day
as issued; and whatever does replan it, its first plan is kept beside the new one.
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
from feederplan.operation.daily import DailyStudy, Day
from feederplan.operation.history import KEPT, differs_only_in_feeder
from feederplan.operation.outcome import Kind, Outcome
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
                if calendar.has_begun(step.day):
                    store.keep_issued(step.day)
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
    """Those of `days` that a backfill would replan for other inputs, with the right fingerprints.

    Days that the curves no longer hold are never stale.
    """

    def record(day: date) -> tuple[Result, State] | None:
        result = store.read(day)
        return None if result is None else (Result(result.summary, {}), result.end_state)

    covered = [day for day in days if day in study.calendar.rows]
    stored = read_each(record, sorted({*covered, *(day - DAY for day in covered)}))
    stale = {}
    for day in filter(stored.__contains__, covered):
        inputs = study.day(day, stored[day - DAY][1] if day - DAY in stored else State())
        result = stored[day][0]
        if not (inputs.gave(result.summary) or _stays_as_issued(study, day, inputs, result)):
            stale[day] = inputs.fingerprint
    return stale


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
    """A failure is never current: more time, or a later release, may find a plan."""
    key, stored = str(day), store.read(day)
    if day not in study.calendar.rows:
        outcome = Outcome(key, "bad_input", problems=(f"no curves: {study.calendar.coverage}",))
        return _Step(day, outcome, stored.end_state if stored else State())
    inputs = study.day(day, start)
    if stored and stored.has_plan and not force:
        if inputs.gave(stored.summary):
            return _Step(day, Outcome(key, "current", stored.summary), stored.end_state)
        if _stays_as_issued(study, day, inputs, stored):
            return _Step(day, Outcome(key, "kept", stored.summary, (KEPT,)), stored.end_state)
    result = inputs.plan(stop)
    result = result.with_summary(
        planned_ahead=not study.calendar.has_begun(day),
        warnings=result.summary["warnings"] + ([] if start else _broken_chain(store, day)),
    )
    if result.has_plan:
        outcome = Outcome(key, "planned", result.summary, result=result)
        return _Step(day, outcome, result.end_state, result)
    kind: Kind = "bad_input" if inputs.faults else "no_plan"
    problems = tuple(result.summary["problems"])
    if stored and stored.has_plan:
        problems += ("its earlier plan was kept",)
        return _Step(day, Outcome(key, kind, result.summary, problems, result), stored.end_state)
    outcome = Outcome(key, kind, result.summary, problems, result)
    return _Step(day, outcome, result.end_state, result)


def _stays_as_issued(study: DailyStudy, day: date, inputs: Day, stored: Result) -> bool:
    is_history = stored.has_plan and study.calendar.has_begun(day)
    return is_history and differs_only_in_feeder(stored.summary, inputs.digests)


def _broken_chain(store: DayStore, day: date) -> list[str]:
    """A warning for a day that is handed no state, unless it is the first of its store."""
    earlier = [each for each in store.days() if each < day]
    if not earlier:
        return []
    return [
        f"{day} starts from the state in the study's files, since {day - DAY} is not stored; "
        f"backfill from {earlier[-1]} to carry its state on, or give the measured one in `changes`"
    ]
