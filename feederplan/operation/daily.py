"""Plan one local day of a study from a given state.

A day operates what is installed and buys nothing: `[siting]` is the annual plan's business.
"""

import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
import polars as pl

from data_contracts.errors import refusal
from data_contracts.results import SCHEMAS
from data_contracts.study import Study, load_study
from feederplan.analysis.replay import checked
from feederplan.api import solver_options
from feederplan.building.horizon import Horizon
from feederplan.building.start import begin_day, measured
from feederplan.building.state import State
from feederplan.operation import format_1
from feederplan.operation.annual_banks import banks_by_year, charge_banks
from feederplan.operation.calendar import DAY, Calendar, build_calendar, day_range
from feederplan.operation.feeders import feeder_identity
from feederplan.operation.history import FeederHistory, besides_feeder
from feederplan.operation.look_ahead import solve_ahead
from feederplan.operation.outcome import why_no_plan
from feederplan.operation.scenarios import Scenario
from feederplan.operation.store import STATE_TABLES
from feederplan.results.provenance import digest_of, digest_of_parts, input_parts
from feederplan.results.result import Result
from feederplan.results.tabulation import tabulate
from opt_models.arrays import Ints
from opt_models.problem.plan import baseline
from opt_models.solve import Options, solve

_CLOCK_SLACK_HOURS = 1e-6


@dataclass(frozen=True, eq=False)
class Day:
    """All that decides a day's result.

    `window` is the day and those that it looks ahead to, and `days` has the periods of each.
    `dated` is a digest of the carried state and the changes; `remarks` go into the summary.
    """

    horizon: Horizon
    window: Horizon
    days: list[Ints]
    options: Options
    investments: pl.DataFrame
    dated: str
    faults: list[str]
    warnings: list[str]
    remarks: dict[str, Any]

    @cached_property
    def _parts(self) -> dict[str, str]:
        own = {"banks": self.investments.rows(), "is faulty": bool(self.faults)}
        return input_parts(self.window, self.options) | {"day": digest_of_parts(own)}

    @cached_property
    def fingerprint(self) -> str:
        return digest_of_parts(self._parts)

    @cached_property
    def digests(self) -> dict[str, str]:
        return besides_feeder(self._parts, self.dated)

    def gave(self, summary: Mapping[str, Any]) -> bool:
        """Whether a stored day was made from these inputs."""
        if summary["format_version"] > 1:
            return summary["input_fingerprint"] == self.fingerprint
        rest = self.investments.rows(), bool(self.faults)
        possible = format_1.fingerprints(self.window, self.options)
        return summary["input_fingerprint"] in (digest_of((each, *rest)) for each in possible)

    def plan(self, stop: threading.Event) -> Result:
        result = charge_banks(
            self._unread() if self.faults else self._solved(stop), self.investments
        )
        return result.with_summary(
            input_fingerprint=self.fingerprint,
            input_digests=self.digests,
            look_ahead_days=len(self.days) - 1,
            warnings=result.summary["warnings"] + self.warnings,
            **self.remarks,
        )

    def _solved(self, stop: threading.Event) -> Result:
        problem, options = self.horizon.problem, self.options
        if len(self.days) > 1:
            solution = solve_ahead(problem, self.window.problem, self.days, options, stop)
        else:
            solution = solve(problem, options, stop=stop)
        result = tabulate(self.horizon, solution, options)
        if result.has_plan:
            return result
        standing = self._standing()
        tables = result.tables | {name: standing[name] for name in STATE_TABLES}
        return replace(result, tables=tables).with_summary(problems=why_no_plan(result))

    def _unread(self) -> Result:
        """The record of a day whose inputs are at fault: the settings, and no figure at all."""
        standing = self._standing()
        tables = {
            name: table if name in (*STATE_TABLES, "kpis") or "network" in name else table.clear()
            for name, table in standing.tables.items()
        }
        tables["banks"] = tables["banks"].with_columns(q_kvar=pl.lit(None, pl.Float64))
        columns = SCHEMAS["kpis"].columns
        figures = [name for name, column in columns.items() if column.nullable]
        counts = [name for name in columns if name.endswith("violations")]
        return replace(standing, tables=tables).with_summary(
            **dict.fromkeys(figures), **dict.fromkeys(counts, 0), problems=self.faults
        )

    def _standing(self) -> Result:
        """The day if nothing is operated."""
        held = checked(self.horizon, baseline(self.horizon.problem), time.monotonic())
        unplanned = replace(held, status="no_solution")
        return tabulate(self.horizon, unplanned, self.options, show_failed=True)


@dataclass(frozen=True, eq=False)
class DailyStudy:
    """A study read once for many days. `banks` has the investments that hold from each year on."""

    study: Study
    calendar: Calendar
    options: Options
    banks: dict[int, pl.DataFrame]
    history: FeederHistory

    def day(self, day: date, start: State) -> Day:
        """The days that it looks ahead to are taken to have its own feeder."""
        study, calendar = self.study, self.calendar
        year = max((y for y in self.banks if y <= day.year), default=min(self.banks))
        whole, investments = self.history.on(day, self.banks[year])
        reach = day + study.settings.daily.look_ahead_days * DAY
        ahead = list(takewhile(calendar.usable, day_range(day, reach)))[1:]
        rows = [calendar.rows[each] for each in (day, *ahead)]
        days = [of_day - rows[0][0] for of_day in rows]
        window = begin_day(whole.take(np.concatenate(rows)), study, day, start)
        horizon = window.take(days[0]) if ahead else window
        faults = [*self.history.faults_on(day), *map(str, calendar.faults_on([day]))]
        covered, length = horizon.problem.hours.sum(), calendar.hours_in(day)
        partial = [f"the curves cover {covered:g} of the {length:g} hours of {day}"]
        warnings = partial if abs(covered - length) > _CLOCK_SLACK_HOURS else []
        dated = self.history.dated(day, start)
        origin = "measured" if measured(study, day) else "day before" if start else "study"
        remarks = {"start_from": origin, **self._identity}
        return Day(
            horizon, window, days, self.options, investments, dated, faults, warnings, remarks
        )

    @cached_property
    def _identity(self) -> dict[str, Any]:
        return feeder_identity(self.study)


def read_study(scenario: Scenario) -> Study:
    """A fault in some periods of the curves, or in a dated change, spoils only its days."""
    return load_study(scenario.study, keep_faulty=True)


def prepare_days(scenario: Scenario, study: Study) -> DailyStudy:
    calendar = build_calendar(study)
    if not calendar.rows:
        cause = (
            "planning by day needs curves with a `time` column; `feederplan run` solves this study"
        )
        raise refusal(study.path, cause)
    options, banks = day_options(scenario, study), banks_by_year(scenario, study)
    return DailyStudy(study, calendar, options, banks, FeederHistory(study))


def day_options(scenario: Scenario, study: Study) -> Options:
    return replace(solver_options(study.settings, **scenario.overrides), relaxed_candidates=False)
