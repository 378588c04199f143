"""Site banks on a few weighted periods of a year, then check that plan on every period."""

import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import chain

import numpy as np
import polars as pl

from data_contracts.errors import Finding, InputError, Log, refusal
from data_contracts.schemas import STATE_COLUMNS
from data_contracts.settings import Annual
from data_contracts.study import Study
from data_contracts.study_file import with_lines
from data_contracts.tables.files import shown
from data_contracts.validation import check_study
from data_contracts.validation.sequence import check_sequence
from feederplan.api import solver_options
from feederplan.building.horizon import Horizon, build_horizon, undated_horizon
from feederplan.operation import format_1
from feederplan.operation.calendar import Calendar, build_calendar
from feederplan.operation.look_ahead import in_days
from feederplan.operation.outcome import Monitor, Outcome, why_no_plan
from feederplan.operation.scenarios import Scenario
from feederplan.operation.store import read_intact, year_path
from feederplan.operation.typical_days import typical_days
from feederplan.operation.whole_year import on_every_period
from feederplan.results.kpis import known
from feederplan.results.provenance import digest_of, digest_of_parts, input_parts
from feederplan.results.result import Result, check_out_folder
from feederplan.results.tabulation import tabulate
from opt_models.arrays import Floats, Ints
from opt_models.evaluation.solution import Solution
from opt_models.problem import Problem
from opt_models.problem.reduction import reduce_periods
from opt_models.solve import Options, solve

_MOST_ROUNDS = 4


def plan_year(
    scenario: Scenario, study: Study, year: int, monitor: Monitor, force: bool = False
) -> Outcome | None:
    """Plan the year unless its stored plan is current. None if stopped."""
    options = solver_options(study.settings, **scenario.overrides)
    horizon, days = _year_of(study, build_calendar(study), year)
    reduction = _reduction(horizon, days)
    chosen = reduction.model_dump(exclude_defaults=True)
    digest = digest_of_parts(input_parts(horizon, options) | {"annual": chosen})
    path = year_path(scenario.years, year)
    check_out_folder(path)
    stored = read_intact(path, ())
    if stored and stored.has_plan and not force:
        possible = _in_format_1(horizon, options) if stored.summary["format_version"] == 1 else ()
        if stored.summary["input_fingerprint"] in chain([digest], possible):
            return Outcome(str(year), "current", stored.summary)
    if days and reduction.reduce_to == "levels" and reduction.count < horizon.problem.periods:
        horizon = horizon.with_warnings(_undercounted(horizon.study))
    result = _site_and_check(horizon, days, reduction, options, monitor)
    result = result.with_summary(input_fingerprint=digest)
    if monitor.stop.is_set():
        return None
    result.write(path)
    if result.has_plan:
        return Outcome(str(year), "planned", result.summary, result=result)
    return Outcome(str(year), "no_plan", result.summary, tuple(why_no_plan(result)), result)


def _in_format_1(horizon: Horizon, options: Options) -> Iterator[str]:
    keys = horizon.study.settings.annual.model_dump(include={"reduce_to", "count"})
    return (digest_of((each, keys)) for each in format_1.fingerprints(horizon, options))


def _year_of(study: Study, calendar: Calendar, year: int) -> tuple[Horizon, list[Ints]]:
    """The year's periods, and their rows by day. Named periods stand for any year as they are."""
    if not calendar.rows:
        return build_horizon(study), []
    days = calendar.days_of(year)
    if not days:
        raise refusal(study.path, f"there are no curves for {year}: {calendar.coverage}")
    if faults := calendar.faults_on(days):
        raise InputError(faults)
    rows = [calendar.rows[day] for day in days]
    by_day = [of_day - rows[0][0] for of_day in rows]
    horizon = _on_lasting_feeder(study, days[0], days[-1]).take(np.concatenate(rows))
    problem = in_days(horizon.problem, by_day)
    return replace(horizon, problem=problem, as_given=problem), by_day


def _on_lasting_feeder(study: Study, first: date, last: date) -> Horizon:
    """Banks outlast outages, so only the changes that hold throughout count, and no measurement."""
    changes = study.feeder.changes.filter(~pl.col("column").is_in(STATE_COLUMNS))
    since, until = pl.col("from"), pl.col("until").fill_null(date.max)
    throughout = (since <= first) & (until >= last)
    feeder = replace(study.feeder, changes=changes.filter(throughout))
    lasting = replace(study, feeder=feeder, faulty_days=()).on(first)
    log = Log()
    if lasting.feeder is not feeder:
        check_study(shown(study.path), study.settings, lasting.feeder, study.curves, log)
    if log.errors:
        raise InputError(log.errors)
    horizon = undated_horizon(lasting)
    left_out = changes.filter(~throughout, since <= last, until >= first)["row"].sort()
    if left_out.is_empty():
        return horizon
    cause = (
        "the annual plan leaves out changes that hold for only part of the year "
        f"({len(left_out)}, from this row on)"
    )
    return horizon.with_warnings([Finding(feeder.files["changes"], left_out[0], None, cause)])


def _reduction(horizon: Horizon, days: list[Ints]) -> Annual:
    """The study's `[annual]`, whose default is typical days if there are batteries."""
    study = horizon.study
    settings = study.settings.annual
    if not days or not len(horizon.problem.storage) or settings.reduce_to == "days":
        return settings
    if "reduce_to" in settings.model_fields_set:
        cause = (
            "load levels are no sequence, so a battery cannot carry energy from one to the next; "
            'use "days", within each of which it cycles'
        )
        finding = Finding(shown(study.path), None, "annual.reduce_to", cause)
        raise InputError(with_lines([finding], study.path))
    return settings.model_copy(update={"reduce_to": "days"})


def _undercounted(study: Study) -> list[Finding]:
    """A warning at each key that prices or limits operations, for a reduction to levels."""
    log, levels = Log(), replace(study.curves, sequence=False)
    check_sequence(shown(study.path), study.settings, study.feeder, levels, log)
    cause = (
        "banks are sited on load levels, which are no sequence, so operations are undercounted "
        'there, though not in the year\'s figures; annual.reduce_to = "days" counts them'
    )
    return with_lines([replace(found, cause=cause) for found in log.warnings], study.path)


def _site_and_check(
    horizon: Horizon, days: list[Ints], reduction: Annual, options: Options, monitor: Monitor
) -> Result:
    """If the plan fails in a period that was left out, that one joins in and siting repeats.

    With batteries, its whole day joins in.
    """
    started, year = time.monotonic(), horizon.problem
    rows, hours, reduced = _reduce(year, days, reduction)
    for rounds in range(1, _MOST_ROUNDS + 1):
        problem = reduced.take(rows, hours)
        sited = solve(problem, options, monitor.listener, monitor.stop)
        is_whole = reduced is year and len(rows) == year.periods
        checked = sited if is_whole else on_every_period(year, days, sited, options, monitor.stop)
        broken = checked.evaluation.violations
        missed = ~np.isin(broken.period, rows)
        if not sited.evaluation.feasible or not missed.any() or rounds == _MOST_ROUNDS:
            break
        worst = broken.period[missed][broken.excess[missed].argmax()]
        joining = next(day for day in days if worst in day) if len(year.storage) else worst[None]
        rows, hours = _including(joining, rows, hours, year.hours)
    result = tabulate(horizon, replace(checked, seconds=time.monotonic() - started), options)
    table = pl.DataFrame({"period": rows, "hours": hours})
    return replace(result, tables=result.tables | {"reduction": table}).with_summary(
        **_reduction_figures(problem, sited, result)
    )


def _reduce(year: Problem, days: list[Ints], settings: Annual) -> tuple[Ints, Floats, Problem]:
    """The periods that stand for the year, their hours, and the problem to take them from."""
    if not days or settings.count >= (len(days) if settings.reduce_to == "days" else year.periods):
        return np.arange(year.periods), year.hours, year
    if settings.reduce_to == "levels":
        rows, hours, _ = reduce_periods(year, settings.count)
        return rows, hours, year
    rows, hours = typical_days(year, days, settings.count)
    # What a typical day operates is repeated on each day that it stands for.
    repeated = year.operations.costs_times(hours.sum() / year.hours[rows].sum())
    if year.topology != "per_period":  # one tree is switched to only once
        repeated = replace(repeated, switch_cost=year.operations.switch_cost)
    return rows, hours, in_days(replace(year, operations=repeated), days, restarts=True)


def _including(periods: Ints, rows: Ints, hours: Floats, own_hours: Floats) -> tuple[Ints, Floats]:
    """With more periods, each standing for itself, and the same total of hours."""
    places, added = np.searchsorted(rows, periods), own_hours[periods]
    others = hours * (1 - added.sum() / hours.sum())
    return np.insert(rows, places, periods), np.insert(others, places, added)


def _reduction_figures(problem: Problem, sited: Solution, result: Result) -> dict[str, object]:
    """What the reduced problem foresaw, and by what share that is off from the whole year's."""
    cost = known(sited.evaluation.cost.total)
    loss_kwh = known(float(sited.evaluation.flow.total_loss_kw @ problem.hours))

    def error(foreseen: float | None, actual: float | None) -> float | None:
        return (foreseen - actual) / abs(actual) if actual and foreseen is not None else None

    return {
        "reduced_periods": problem.periods,
        "reduced_status": sited.status,
        "reduced_cost": cost,
        "reduced_lower_bound": known(sited.lower_bound),
        "reduced_energy_loss_kwh": loss_kwh,
        "reduction_cost_error": error(cost, result.summary["total_cost"]),
        "reduction_energy_error": error(loss_kwh, result.summary["energy_loss_kwh"]),
    }
