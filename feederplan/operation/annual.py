"""Site banks on a few weighted periods of a year, then check that plan on every period."""

import time
from dataclasses import replace

import numpy as np
import polars as pl

from data_contracts.errors import InputError, refusal
from data_contracts.study import Study
from feederplan.api import solver_options
from feederplan.building.horizon import Horizon, build_horizon
from feederplan.operation.calendar import Calendar, build_calendar
from feederplan.operation.outcome import Monitor, Outcome, is_current, why_no_plan
from feederplan.operation.scenarios import Scenario
from feederplan.operation.store import read_intact, year_path
from feederplan.operation.typical_days import typical_days
from feederplan.results.kpis import known
from feederplan.results.provenance import digest_of, fingerprint
from feederplan.results.result import Result, check_out_folder
from feederplan.results.tabulation import tabulate
from opt_models.arrays import Floats, Ints
from opt_models.operate import operate
from opt_models.problem import Problem
from opt_models.problem.reduction import reduce_periods
from opt_models.solve import Options, Solution, solve

_MOST_ROUNDS = 4


def plan_year(
    scenario: Scenario, study: Study, year: int, monitor: Monitor, force: bool = False
) -> Outcome | None:
    """Plan the year unless its stored plan is current. None if stopped."""
    options = solver_options(study.settings, **scenario.overrides)
    horizon, days = _year_of(study, build_calendar(study), year)
    parts = fingerprint(horizon, options), study.settings.annual.model_dump()
    digest = digest_of(parts)
    path = year_path(scenario.years, year)
    check_out_folder(path)
    stored = read_intact(path, ())
    if stored and not force and is_current(stored, digest):
        return Outcome(str(year), "current", stored.summary)
    result = _site_and_check(horizon, days, options, monitor).with_summary(input_fingerprint=digest)
    if monitor.stop.is_set():
        return None
    result.write(path)
    if result.has_plan:
        return Outcome(str(year), "planned", result.summary)
    return Outcome(str(year), "no_plan", result.summary, tuple(why_no_plan(result)))


def _year_of(study: Study, calendar: Calendar, year: int) -> tuple[Horizon, list[Ints]]:
    """The year's periods, and their rows by day. Named periods stand for any year as they are."""
    whole = build_horizon(study)
    if not calendar.rows:
        return whole, []
    days = calendar.days_of(year)
    if not days:
        raise refusal(study.path, f"there are no curves for {year}: {calendar.coverage}")
    if faults := calendar.faults_on(days):
        raise InputError(faults)
    rows = [calendar.rows[day] for day in days]
    return whole.take(np.concatenate(rows)), [of_day - rows[0][0] for of_day in rows]


def _site_and_check(
    horizon: Horizon, days: list[Ints], options: Options, monitor: Monitor
) -> Result:
    """If the plan fails in a period that was left out, that one joins in and siting repeats."""
    started, year = time.monotonic(), horizon.problem
    rows, hours, reduced = _reduce(horizon, days)
    for rounds in range(1, _MOST_ROUNDS + 1):
        problem = reduced.take(rows, hours)
        sited = solve(problem, options, monitor.listener, monitor.stop)
        is_whole = reduced is year and len(rows) == year.periods
        checked = sited if is_whole else _on_every_period(year, sited, options, monitor)
        broken = checked.evaluation.violations
        missed = ~np.isin(broken.period, rows)
        if not sited.evaluation.feasible or not missed.any() or rounds == _MOST_ROUNDS:
            break
        worst = broken.period[missed][broken.excess[missed].argmax()]
        rows, hours = _including(int(worst), rows, hours, year.hours)
    result = tabulate(horizon, replace(checked, seconds=time.monotonic() - started), options)
    table = pl.DataFrame({"period": rows, "hours": hours})
    return replace(result, tables=result.tables | {"reduction": table}).with_summary(
        **_reduction_figures(problem, sited, result)
    )


def _reduce(horizon: Horizon, days: list[Ints]) -> tuple[Ints, Floats, Problem]:
    """The periods that stand for the year, their hours, and the problem to take them from."""
    year, settings = horizon.problem, horizon.study.settings.annual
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
    return rows, hours, replace(year, operations=repeated)


def _on_every_period(
    year: Problem, sited: Solution, options: Options, monitor: Monitor
) -> Solution:
    """It has no bound: neither the reduced problem nor one with given banks is a relaxation."""
    ran = operate(year, sited.plan, replace(options, prove=False), monitor.stop)
    return replace(
        ran,
        status="feasible" if ran.evaluation.feasible else "no_solution",
        lower_bound=None,
        gap=None,
        alternatives=(),
        timed_out=sited.timed_out or ran.timed_out,
    )


def _including(period: int, rows: Ints, hours: Floats, own_hours: Floats) -> tuple[Ints, Floats]:
    """With one more period that stands for itself, and the same total of hours."""
    place = np.searchsorted(rows, period)
    others = hours * (1 - own_hours[period] / hours.sum())
    return np.insert(rows, place, period), np.insert(others, place, own_hours[period])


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
