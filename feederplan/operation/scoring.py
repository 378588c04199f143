"""Carry out each stored day's plan on what was metered, and set it against hindsight."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from data_contracts.errors import InputError, refusal
from data_contracts.results import SCHEMAS, result_table
from data_contracts.study import Study
from feederplan.analysis.replay import checked, read_plan, start_state
from feederplan.building.start import begin_day
from feederplan.building.state import State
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
from opt_models.solve import Options, solve

_NO_BANKS = result_table("investments")
_PLAN_TABLES = tuple(name for name in SCHEMAS if name not in ("voltages", "flows", "violations"))


class _Due(NamedTuple):
    """A day to score, and what to record of its inputs."""

    fingerprint: str
    digests: dict[str, str]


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
    stored = read_each(scorer.look_up, metered)
    found = {day: scorer.assess(day, *stored[day]) for day in metered}
    return {day: due.fingerprint for day, due in found.items() if isinstance(due, _Due)}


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
        """Of the first stored plan that fits the day's feeder."""
        plans, scored = self.look_up(day)
        due = self.assess(day, plans, None if force else scored)
        if isinstance(due, Outcome):
            return due
        faults: tuple[str, ...] = ()
        for stored in self._stored_plans(day, _PLAN_TABLES):
            try:
                result = self._carry_out(day, stored, stop)
            except InputError as error:
                faults = tuple(map(str, error.findings))
                continue
            result = result.with_summary(
                input_fingerprint=due.fingerprint, input_digests=due.digests
            )
            return Outcome(str(day), "planned", result.summary, result=result)
        return Outcome(str(day), "bad_input", problems=faults or ("its plan cannot be read",))

    def look_up(self, day: date) -> tuple[list[Result], Result | None]:
        """As little of a day's plans and score as `assess` needs."""
        return self._stored_plans(day, ["periods"]), self.scores.read(day, ())

    def assess(self, day: date, plans: list[Result], scored: Result | None) -> _Due | Outcome:
        """The day's outcome, unless it has to be scored."""
        key = str(day)
        if not plans:
            return Outcome(key, "waiting", problems=("there is no plan to score",))
        if faults := self.history.faults_on(day):
            return Outcome(key, "bad_input", problems=tuple(faults))
        try:
            metered, _ = self.actuals.over(self.history.on(day, _NO_BANKS)[0], plans[0]["periods"])
        except NotMeteredError as reason:
            return Outcome(key, "waiting", problems=(str(reason),))
        except InputError as error:
            return Outcome(key, "bad_input", problems=tuple(map(str, error.findings)))
        promises = {plan.summary["input_fingerprint"]: plan.summary["total_cost"] for plan in plans}
        parts = input_parts(metered, self.options) | {"plans": digest_of_parts(promises)}
        digests = besides_feeder(parts, self.history.dated(day, State()))
        fingerprint = digest_of_parts(parts | digests)
        if scored and scored.summary["input_fingerprint"] == fingerprint:
            return Outcome(key, "current", scored.summary)
        if scored and differs_only_in_feeder(scored.summary, digests):
            return Outcome(key, "kept", scored.summary, (KEPT,))
        return _Due(fingerprint, digests)

    def _stored_plans(self, day: date, tables: Sequence[str]) -> list[Result]:
        """The plan that stood when the day began, if it was made ahead; then the latest."""
        latest = self.plans.read(day, tables)
        if latest is None or not latest.has_plan:
            return []
        issued = self.plans.read_issued(day, tables)
        if issued is None or not issued.summary.get("planned_ahead", True):
            return [latest]
        return [issued, latest]

    def _carry_out(self, day: date, stored: Result, stop: threading.Event) -> Result:
        whole, banks = self.history.on(day, stored["investments"])
        try:
            metered, period = self.actuals.over(whole, stored["periods"])
        except NotMeteredError as reason:
            raise refusal(str(self.plans.path(day)), str(reason)) from reason
        start = start_state(stored)
        if metered.problem.circuit and stored.summary.get("start_from") == "study":
            start = replace(start, steps_on={}, tap_pos={})  # their first settings were free
        horizon = begin_day(metered, self.actuals.study, day, start)
        decisions, notes = read_plan(horizon, stored)
        plan = carried_out(decisions.take(period), horizon.problem)
        hindsight = solve(horizon.problem, replace(self.options, alternatives=0), stop=stop)
        realised = checked(horizon, plan, time.monotonic())
        result = charge_banks(tabulate(horizon, realised, self.options, show_failed=True), banks)
        found = [each.evaluation for each in (hindsight, realised) if each.evaluation.feasible]
        share = banks_share(banks, result.kpis["hours"])
        best = min((each.cost.total + share for each in found), default=None)
        return _with_score(result, stored.kpis, best).with_summary(
            evaluated_plan=stored.summary["input_fingerprint"],
            warnings=result.summary["warnings"] + notes,
        )


def _with_score(result: Result, promised: dict[str, Any], hindsight_cost: float | None) -> Result:
    kpis, added = result.kpis, None
    if hindsight_cost is not None and kpis["total_cost"] is not None:
        added = kpis["total_cost"] - hindsight_cost
    figures = {
        "planned_cost": promised["total_cost"],
        "hindsight_cost": hindsight_cost,
        "promised_saving": promised["as_given_saving"],
        "realised_saving": kpis["as_given_saving"],
        "hindsight_saving": added,
        "planned_penalised_violations": promised["penalised_violations"],
    }
    row = {name: (kpis | figures)[name] for name in SCORE_COLUMNS}
    tables = result.tables | {SCORE: pl.DataFrame([row], SCORE_COLUMNS)}
    return replace(result, tables=tables).with_summary(**figures)
