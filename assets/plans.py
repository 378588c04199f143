"""The plans by day and by year, and the days' scores."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from functools import partial
from typing import Any

import dagster as dg
from pydantic import Field
from upath import UPath

from assets import checks, metadata, stages
from assets.backfills import in_order
from assets.names import UNPREFIXED, Names
from assets.outcomes import Reporter, Stored
from assets.partitions import day_key, days_by_scenario, year_key
from assets.studies import Places, monitor_of, places_of
from data_contracts.results import PLANNED
from feederplan.operation.annual import plan_year
from feederplan.operation.backfill import plan_days
from feederplan.operation.daily import prepare_days
from feederplan.operation.outcome import Outcome
from feederplan.operation.scoring import score_days
from feederplan.operation.store import DayStore, year_path
from feederplan.results.result import REPORT, Result
from feederplan.storage import read_summary

DAILY_PLAN = UNPREFIXED.key("daily_plan")
ANNUAL_PLAN = UNPREFIXED.key("annual_plan")

Context = dg.AssetExecutionContext
Graph = Mapping[str, tuple[stages.Stage, list[str | dg.AssetDep]]]
Partitions = dg.MultiPartitionsDefinition


class Replan(dg.Config):
    force: bool = Field(False, description="Also replan what is current.")
    reports: int | None = Field(
        None, description="How many last days of the run get pages, if not FEEDERPLAN_REPORTS."
    )

    def reports_of(self, places: Places) -> int:
        return places.reports if self.reports is None else self.reports


def daily_assets(names: Names, days: Partitions) -> dg.AssetsDefinition:
    same_scenario = {
        "scenario": dg.DimensionPartitionMapping("scenario", dg.IdentityPartitionMapping())
    }
    banks = dg.AssetDep(
        names.key("annual_banks"), partition_mapping=dg.MultiPartitionMapping(same_scenario)
    )
    graph: Graph = {
        "daily_periods": (stages.PERIODS, ["study"]),
        "daily_start_state": (stages.START, ["study"]),
        "daily_plan": (stages.PLAN, ["daily_periods", "daily_start_state", banks]),
        "daily_ac_results": (stages.AC_RESULTS, ["daily_plan"]),
        "daily_kpis": (stages.KPIS, ["daily_ac_results"]),
    }

    def make(context: Context, config: Replan, name: str, asked: list[date]) -> Iterator[Stored]:
        places, stop = places_of(context, names, name), monitor_of(context, names).stop
        store = DayStore(places.days)
        if names.key("daily_plan") in context.selected_asset_keys:
            plan = partial(plan_days, prepare_days(places, places.read()), store)
            spans = in_order(context, names.key("daily_plan"), name, store, asked, config.force)
            outcomes: Iterable[Outcome] = (
                o for span, force in spans for o in plan(span, stop, force)
            )
        else:
            outcomes = (_as_stored(str(day), store.path(day)) for day in asked)
        return _of_days(config.reports_of(places), name, store, asked, outcomes)

    key = names.key("daily_plan")
    judged = [checks.limits_spec(key, days), checks.gap_spec(key, days)]
    return _step(names, "daily_plan", "daily", graph, days, judged, days_by_scenario, make)


def annual_assets(names: Names, years: Partitions) -> dg.AssetsDefinition:
    graph: Graph = {
        "annual_periods": (stages.PERIODS, ["study"]),
        "annual_plan": (stages.PLAN, ["annual_periods"]),
        "annual_banks": (stages.BANKS, ["annual_plan"]),
        "annual_ac_results": (stages.AC_RESULTS, ["annual_plan"]),
        "annual_kpis": (stages.KPIS, ["annual_ac_results"]),
    }

    def make(context: Context, config: Replan, name: str, year: str) -> Iterator[Stored]:
        places, monitor = places_of(context, names, name), monitor_of(context, names)
        folder = year_path(places.years, int(year))
        if names.key("annual_plan") in context.selected_asset_keys:
            outcome = plan_year(places, places.read(), int(year), monitor, config.force)
        else:
            outcome = _as_stored(year, folder)
        if outcome:
            page = partial(_page, folder, config.reports_of(places) > 0)
            yield Stored(year_key(name, year), outcome, folder, page)

    def years_by_scenario(keys: Iterable[str]) -> dict[str, str]:
        return dict(key.split("|") for key in keys)

    key = names.key("annual_plan")
    judged = [checks.limits_spec(key, years), checks.gap_spec(key, years)]
    return _step(names, "annual_plan", "annual", graph, years, judged, years_by_scenario, make)


def score_asset(names: Names, days: Partitions) -> dg.AssetsDefinition:
    graph: Graph = {"daily_score": (stages.SCORE, ["daily_plan", "actuals"])}

    def make(context: Context, config: Replan, name: str, asked: list[date]) -> Iterator[Stored]:
        places, stop = places_of(context, names, name), monitor_of(context, names).stop
        plans, scores = DayStore(places.days), DayStore(places.scores)
        outcomes = score_days(places, places.read(), plans, scores, asked, stop, config.force)
        return _of_days(config.reports_of(places), name, scores, asked, outcomes)

    says = "The plan kept every hard limit on what was metered."
    held = checks.check_spec(names.key("daily_score"), "limits_held", days, says, blocking=False)
    return _step(names, "daily_score", "scores", graph, days, [held], days_by_scenario, make)


def _step(
    names: Names,
    leading: str,
    folder: str,
    graph: Graph,
    partitions: Partitions,
    judged: list[dg.AssetCheckSpec],
    split: Callable[[Iterable[str]], Mapping[str, Any]],
    make: Callable[[Context, Replan, str, Any], Iterable[Stored]],
) -> dg.AssetsDefinition:
    """One step for all the stages of `graph`. Without the plan, they report what is stored."""
    by_day = "date" in partitions.partition_dimension_names

    @dg.multi_asset(
        name=names(leading),
        specs=[stage.spec(names, n, folder, folder, deps) for n, (stage, deps) in graph.items()],
        check_specs=judged,
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run() if by_day else None,
        required_resource_keys=names.resources,
        can_subset=True,
    )
    def step(context: Context, config: Replan):  # type: ignore[no-untyped-def]
        shown = {names.key(name): stage for name, (stage, _) in graph.items()}
        reporter = Reporter(context, monitor_of(context, names), shown, names.key(leading))
        yield from reporter.events(split(context.partition_keys), partial(make, context, config))

    return step


def _of_days(
    reports: int,
    scenario: str,
    store: DayStore,
    asked: list[date],
    outcomes: Iterable[Outcome],
) -> Iterator[Stored]:
    """Those of the run's own days, and word of a stale one after them."""
    for outcome in outcomes:
        day = date.fromisoformat(outcome.key)
        if day > asked[-1] or (day >= asked[0] and outcome.kind != "stale"):
            page = partial(_page, store.path(day), (asked[-1] - day).days < reports)
            yield Stored(day_key(scenario, day), outcome, store.path(day), page)


def _as_stored(key: str, folder: UPath) -> Outcome:
    summary = read_summary(folder)
    if summary is None or summary["status"] not in PLANNED:
        return Outcome(key, "no_plan", problems=("no plan is stored; materialize the plan too",))
    return Outcome(key, "current", summary)


def _page(folder: UPath, in_full: bool, result: Result) -> metadata.Metadata:
    """With `in_full` it has a plot, and the report and the sheet are made if they are missing."""
    if not in_full:
        return metadata.where(folder, result.attachments)
    from feederplan.report.plan_pages import key_charts
    from feederplan.report.writing import write_report

    charts = dict(key_charts(result))
    if REPORT not in result.attachments:
        write_report(folder)
    chart = charts.get("power_drawn") or charts.get("losses") or charts["costs_by_part"]
    plot = metadata.pictures([("plot", chart)])
    return plot | metadata.where(folder, (read_summary(folder) or {}).get("files", ()))
