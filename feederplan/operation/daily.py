"""Plan one local day of a study from a given state.

A day operates what is installed and buys nothing: `[siting]` is the annual plan's business.
"""

import threading
import time
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import takewhile

import numpy as np
import polars as pl

from data_contracts.errors import refusal
from data_contracts.results import SCHEMAS
from data_contracts.study import Study, load_study
from feederplan.analysis.replay import checked
from feederplan.api import solver_options
from feederplan.building.horizon import Horizon, build_horizon
from feederplan.building.state import State
from feederplan.operation.annual_banks import banks_by_year, charge_banks
from feederplan.operation.calendar import DAY, Calendar, build_calendar, day_range
from feederplan.operation.look_ahead import solve_ahead
from feederplan.operation.outcome import why_no_plan
from feederplan.operation.scenarios import Scenario
from feederplan.operation.store import STATE_TABLES
from feederplan.results.provenance import digest_of, fingerprint
from feederplan.results.result import Result
from feederplan.results.tabulation import tabulate
from opt_models.problem.plan import baseline
from opt_models.solve import Options, solve

_CLOCK_SLACK_HOURS = 1e-6


@dataclass(frozen=True, eq=False)
class Day:
    """All that decides a day's result. `window` is the day and those that it looks ahead to."""

    horizon: Horizon
    window: Horizon
    days_ahead: int
    options: Options
    investments: pl.DataFrame
    faults: list[str]
    warnings: list[str]

    @cached_property
    def fingerprint(self) -> str:
        parts = fingerprint(self.window, self.options), self.investments.rows(), bool(self.faults)
        return digest_of(parts)

    def plan(self, stop: threading.Event) -> Result:
        result = charge_banks(
            self._unread() if self.faults else self._solved(stop), self.investments
        )
        return result.with_summary(
            input_fingerprint=self.fingerprint,
            look_ahead_days=self.days_ahead,
            warnings=result.summary["warnings"] + self.warnings,
        )

    def _solved(self, stop: threading.Event) -> Result:
        problem, options = self.horizon.problem, self.options
        if self.days_ahead:
            solution = solve_ahead(problem, self.window.problem, 1 + self.days_ahead, options, stop)
        else:
            solution = solve(problem, options, stop=stop)
        result = tabulate(self.horizon, solution, options)
        if result.has_plan:
            return result
        standing = self._standing()
        tables = result.tables | {name: standing[name] for name in STATE_TABLES}
        return replace(result, tables=tables).with_summary(problems=why_no_plan(result))

    def _unread(self) -> Result:
        """The record of a day whose curves cannot be read: the settings, and no figure at all."""
        standing = self._standing()
        tables = {
            name: table if name in (*STATE_TABLES, "kpis") or "network" in name else table.clear()
            for name, table in standing.tables.items()
        }
        tables["banks"] = tables["banks"].with_columns(q_kvar=pl.lit(None, pl.Float64))
        figures = [name for name, column in SCHEMAS["kpis"].columns.items() if column.nullable]
        return replace(standing, tables=tables).with_summary(
            **dict.fromkeys(figures), violations=0, baseline_violations=0, problems=self.faults
        )

    def _standing(self) -> Result:
        """The day if nothing is operated."""
        held = checked(self.horizon, baseline(self.horizon.problem), time.monotonic())
        unplanned = replace(held, status="no_solution")
        return tabulate(self.horizon, unplanned, self.options, show_failed=True)


@dataclass(frozen=True, eq=False)
class DailyStudy:
    """A study read once for many days. `equipped` is its whole curve with each year's banks."""

    study: Study
    calendar: Calendar
    options: Options
    equipped: dict[int, tuple[Horizon, pl.DataFrame]]

    def day(self, day: date, start: State) -> Day:
        calendar = self.calendar
        year = max((y for y in self.equipped if y <= day.year), default=min(self.equipped))
        whole, investments = self.equipped[year]
        reach = day + self.study.settings.daily.look_ahead_days * DAY
        ahead = list(takewhile(calendar.usable, day_range(day, reach)))[1:]
        rows = np.concatenate([calendar.rows[each] for each in (day, *ahead)])
        window = whole.take(rows).starting_from(start)
        horizon = window.take(np.arange(len(calendar.rows[day]))) if ahead else window
        faults = [str(finding) for finding in calendar.faults_on([day])]
        covered, length = horizon.problem.hours.sum(), calendar.hours_in(day)
        partial = [f"the curves cover {covered:g} of the {length:g} hours of {day}"]
        warnings = partial if abs(covered - length) > _CLOCK_SLACK_HOURS else []
        return Day(horizon, window, len(ahead), self.options, investments, faults, warnings)


def read_study(scenario: Scenario) -> Study:
    """A fault in some periods of the curves spoils only their days."""
    return load_study(scenario.study, keep_faulty=True)


def prepare_days(scenario: Scenario, study: Study) -> DailyStudy:
    calendar = build_calendar(study)
    if not calendar.rows:
        cause = (
            "planning by day needs curves with a `time` column; `feederplan run` solves this study"
        )
        raise refusal(study.path, cause)
    whole = build_horizon(study)
    equipped = {
        year: (whole.with_banks(banks), whole.not_installed(banks))
        for year, banks in banks_by_year(scenario, study).items()
    }
    options = solver_options(study.settings, **scenario.overrides)
    return DailyStudy(study, calendar, replace(options, relaxed_candidates=False), equipped)
