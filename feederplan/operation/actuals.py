"""What was metered, laid over the periods of a plan."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from data_contracts.errors import Finding, InputError, refusal
from data_contracts.study import Study, read_actuals
from feederplan.building.horizon import Horizon
from opt_models.arrays import Ints
from opt_models.problem import Problem
from opt_models.problem.plan import Plan

_US_AN_HOUR = 3_600_000_000


class NotMeteredError(Exception):
    """There are no actuals for a day yet, which is no fault."""


@dataclass(frozen=True, eq=False)
class Actuals:
    """`study` is as it happened. `edges` has each period's start and the last one's end, in µs.

    There are none if nothing has been metered. `sound` counts the periods to the last good one.
    """

    study: Study
    edges: Ints
    faults: dict[int, list[Finding]]
    sound: int

    def reach(self, day: date) -> bool:
        """Whether some of a day may have been metered."""
        times = self.study.curves.periods["time"]
        return self.sound > 0 and times[0].date() <= day <= times[self.sound - 1].date()

    def over(self, whole: Horizon, periods: pl.DataFrame) -> tuple[Horizon, Ints]:
        """The stretch of `whole` that a plan's `periods` cover, and the plan's period in each.

        It steps wherever the plan or the meter does.
        """
        planned = _edges(periods)
        if not self.sound or planned[0] < self.edges[0] or planned[-1] > self.edges[self.sound]:
            raise NotMeteredError("the actuals do not cover the day")
        inside = self.edges[(self.edges > planned[0]) & (self.edges < planned[-1])]
        steps = np.union1d(planned, inside)
        rows, period = (np.searchsorted(e, steps[:-1], "right") - 1 for e in (self.edges, planned))
        faults = list(dict.fromkeys(found for row in rows for found in self.faults.get(row, ())))
        if all(row in self.faults for row in rows):
            raise NotMeteredError(f"no period of the day has actuals: {faults[0]}")
        if faults:
            raise InputError(faults)
        horizon = whole.take(rows)
        is_metered_so = np.array_equal(steps, self.edges[rows[0] : rows[-1] + 2])
        return horizon if is_metered_so else _retimed(horizon, steps), period


def load_actuals(study: Study) -> Actuals:
    """Raises `InputError` if the study names none, or they cannot be read."""
    if study.settings.actuals is None and study.actuals is None:
        raise refusal(study.path, "scoring needs [actuals], which names what was metered")
    reading = read_actuals(study)
    if reading.log.errors:
        raise InputError(reading.log.errors)
    if (curves := reading.value) is None:
        return Actuals(study, np.empty(0, np.int64), {}, 0)
    faults: dict[int, list[Finding]] = {}
    for row, finding in curves.faults:
        faults.setdefault(row, []).append(finding)
    sound = next((n for n in range(curves.periods.height, 0, -1) if n - 1 not in faults), 0)
    warnings = tuple(dict.fromkeys((*study.warnings, *reading.log.warnings)))
    happened = replace(study, curves=curves, warnings=warnings)
    return Actuals(happened, _edges(curves.periods), faults, sound)


def carried_out(plan: Plan, problem: Problem) -> Plan:
    """A fixed generator gives what it has, and a dispatched one no more than that."""
    units = problem.generators
    chosen = units.dispatchable[:, None]
    p_kw = np.where(chosen, np.minimum(plan.p_kw, units.p_kw), units.p_kw)
    q_kvar = np.where(p_kw < plan.p_kw, np.clip(plan.q_kvar, *units.q_range(p_kw)), plan.q_kvar)
    return replace(plan, p_kw=p_kw, q_kvar=np.where(chosen, q_kvar, units.q_kvar))


def _edges(periods: pl.DataFrame) -> Ints:
    starts = periods["time"].dt.epoch("us").to_numpy()
    return np.append(starts, starts[-1] + round(periods["hours"][-1] * _US_AN_HOUR))


def _retimed(horizon: Horizon, edges: Ints) -> Horizon:
    """With its periods cut to these edges."""
    hours = np.diff(edges) / _US_AN_HOUR
    times = pl.Series(edges[:-1]).cast(horizon.periods["time"].dtype)

    def retimed(problem: Problem) -> Problem:
        storage = problem.storage
        lasting = replace(storage, duration_h=hours) if len(storage) else storage
        return replace(problem, hours=hours, storage=lasting)

    return replace(
        horizon,
        problem=retimed(horizon.problem),
        as_given=retimed(horizon.as_given),
        periods=horizon.periods.with_columns(
            time=times, name=times.dt.strftime("%Y-%m-%d %H:%M"), hours=hours
        ),
    )
