"""Carry out each stored day's plan on what was metered, and set it against hindsight."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import polars as pl

from data_contracts.errors import InputError, refusal
from data_contracts.results import SCHEMAS
from data_contracts.study import Study
from feederplan.analysis.replay import checked, read_plan, start_state
from feederplan.building.horizon import Horizon
from feederplan.building.start import begin_day
from feederplan.operation.actuals import Actuals, NotMeteredError, carried_out, load_actuals
from feederplan.operation.annual_banks import banks_share, charge_banks
from feederplan.operation.daily import day_options
from feederplan.operation.history import KEPT, FeederHistory, besides_feeder, differs_only_in_feeder
from feederplan.operation.outcome import Outcome
from feederplan.operation.prefetch import prefetched
from feederplan.operation.scenarios import Scenario
from feederplan.operation.score_rollups import SCORE, SCORE_COLUMNS
from feederplan.operation.store import DayStore, read_each
from feederplan.results.provenance import digest_of_parts, input_parts
from feederplan.results.result import Result, parquet_files
from feederplan.results.tabulation import tabulate
from feederplan.storage import publish, read_summary
from opt_models.problem.plan import Plan
from opt_models.solve import Options, solve

_PLAN_TABLES = tuple(name for name in SCHEMAS if name not in ("voltages", "flows", "violations"))


@dataclass(frozen=True, eq=False)
class _Trial:
    """All that decides a day's score: the stored plan, and the day as it happened."""

    stored: Result
    is_superseded: bool
    plan: Plan
    horizon: Horizon
    investments: pl.DataFrame
    fingerprint: str
    digests: dict[str, str]
    notes: list[str]


def score_days(
    scenario: Scenario,
    study: Study,
    plans: DayStore,
    scores: DayStore,
    days: list[date] | None,
    stop: threading.Event,
    force: bool = False,
) -> Iterator[Outcome]:
    """The outcome of each of `days`, or of every stored day, once its score is stored.

    A plan that breaks limits on the actuals is a score like any other, and no failure.
    """
    days = plans.days() if days is None else days
    if not days:
        raise refusal(str(plans.folder), "there are no days here; name the --out of a backfill")
    scorer = _Scorer.of(scenario, study, plans, scores)
    for day, summary in read_each(lambda day: read_summary(scores.path(day)), days).items():
        if "planned_cost" not in summary:
            cause = f"this holds the plan of {day}, which a score would replace"
            raise refusal(str(scores.folder), f"{cause}; name another folder")
    outcomes = prefetched(lambda halt: (scorer.score(day, halt, force) for day in days), stop)
    with scores.exclusive(days[0], stop), closing(outcomes):
        for outcome in outcomes:
            if (result := outcome.result) is not None:
                path = scores.path(date.fromisoformat(outcome.key))
                publish(path, parquet_files(result.tables), result.summary)
            yield outcome


def days_to_score(
    scenario: Scenario, study: Study, plans: DayStore, scores: DayStore
) -> dict[date, str]:
    """The days that can be scored and have no current score, each with its score's fingerprint."""
    if study.settings.actuals is None and study.actuals is None:
        return {}
    scorer = _Scorer.of(scenario, study, plans, scores)
    metered = [day for day in plans.days() if scorer.actuals.reach(day)]
    stored, due = read_each(scorer.stored_plans, metered), {}
    scored = read_each(partial(scores.read, tables=()), metered)
    for day in metered:
        trial = scorer.prepare(day, stored[day])
        if isinstance(trial, _Trial) and _standing(day, trial, scored.get(day)) is None:
            due[day] = trial.fingerprint
    return due


@dataclass(frozen=True, eq=False)
class _Scorer:
    actuals: Actuals
    history: FeederHistory
    options: Options
    plans: DayStore
    scores: DayStore

    @classmethod
    def of(cls, scenario: Scenario, study: Study, plans: DayStore, scores: DayStore) -> "_Scorer":
        actuals, options = load_actuals(study), day_options(scenario, study)
        return cls(actuals, FeederHistory(actuals.study), options, plans, scores)

    def score(self, day: date, stop: threading.Event, force: bool) -> Outcome:
        trial = self.prepare(day, self.stored_plans(day))
        if isinstance(trial, Outcome):
            return trial
        if not force and (standing := _standing(day, trial, self.scores.read(day, ()))):
            return standing
        result = _scored(trial, self.options, stop)
        return Outcome(str(day), "planned", result.summary, result=result)

    def stored_plans(self, day: date) -> list[Result]:
        """The plan that stood when the day began, if it was made ahead; then the latest."""
        issued = self.plans.read_issued(day, _PLAN_TABLES)
        latest = self.plans.read(day, _PLAN_TABLES)
        if latest is None or not latest.has_plan:
            return []
        if issued is None or not issued.summary.get("planned_ahead", True):
            return [latest]
        return [issued, latest]

    def prepare(self, day: date, stored: list[Result]) -> _Trial | Outcome:
        """With the first of `stored` that fits the day's feeder; else why there is no score."""
        if not stored:
            return Outcome(str(day), "waiting", problems=("there is no plan to score",))
        faults = self.history.faults_on(day)
        for result in [] if faults else stored:
            try:
                return self._trial(day, result, is_superseded=result is not stored[-1])
            except NotMeteredError as reason:
                return Outcome(str(day), "waiting", problems=(str(reason),))
            except InputError as error:
                faults = [str(finding) for finding in error.findings]
        return Outcome(str(day), "bad_input", problems=tuple(faults))

    def _trial(self, day: date, stored: Result, is_superseded: bool) -> _Trial:
        whole, investments = self.history.on(day, stored["investments"])
        metered, period = self.actuals.over(whole, stored["periods"])
        start = start_state(stored)
        horizon = begin_day(metered, self.actuals.study, day, start)
        decisions, notes = read_plan(horizon, stored)
        promise = {name: stored.summary[name] for name in ("input_fingerprint", "total_cost")}
        parts = input_parts(horizon, self.options) | {"plan": digest_of_parts(promise)}
        plan = carried_out(decisions.take(period), horizon.problem)
        digests = besides_feeder(parts, self.history.dated(day, start))
        fingerprint = digest_of_parts(parts)
        return _Trial(
            stored, is_superseded, plan, horizon, investments, fingerprint, digests, notes
        )


def _standing(day: date, trial: _Trial, scored: Result | None) -> Outcome | None:
    """The outcome, if the stored score needs no replacing."""
    if scored and scored.summary["input_fingerprint"] == trial.fingerprint:
        return Outcome(str(day), "current", scored.summary)
    if scored and differs_only_in_feeder(scored.summary, trial.digests):
        return Outcome(str(day), "kept", scored.summary, (KEPT,))
    return None


def _scored(trial: _Trial, options: Options, stop: threading.Event) -> Result:
    horizon, promised = trial.horizon, trial.stored.kpis
    hindsight = solve(horizon.problem, replace(options, alternatives=0), stop=stop)
    realised = checked(horizon, trial.plan, time.monotonic())
    result = charge_banks(tabulate(horizon, realised, options, show_failed=True), trial.investments)
    kpis = result.kpis
    found = [each.evaluation for each in (hindsight, realised) if each.evaluation.feasible]
    banks = banks_share(trial.investments, kpis["hours"])
    best = min((each.cost.total + banks for each in found), default=None)
    added = None if best is None or kpis["total_cost"] is None else kpis["total_cost"] - best
    figures = {
        "planned_cost": promised["total_cost"],
        "hindsight_cost": best,
        "promised_saving": promised["as_given_saving"],
        "realised_saving": kpis["as_given_saving"],
        "hindsight_saving": added,
        "planned_penalised_violations": promised["penalised_violations"],
    }
    row = {name: (kpis | figures)[name] for name in SCORE_COLUMNS}
    tables = result.tables | {SCORE: pl.DataFrame([row], SCORE_COLUMNS)}
    return replace(result, tables=tables).with_summary(
        **figures,
        input_fingerprint=trial.fingerprint,
        input_digests=trial.digests,
        evaluated_plan=trial.stored.summary["input_fingerprint"],
        plan_superseded=trial.is_superseded,
        warnings=result.summary["warnings"] + trial.notes,
    )
