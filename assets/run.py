"""A study's whole curve as one horizon, a step a stage: periods → plan → AC results → KPIs."""

from collections.abc import Iterator
from typing import Any

import dagster as dg
import polars as pl

from assets import checks, metadata, stages
from assets.names import Names
from assets.studies import monitor_of, places_of
from data_contracts.errors import InputError
from data_contracts.results import SCHEMAS
from data_contracts.study import Study
from feederplan.api import mark_interrupted, solve_horizon, solver_options
from feederplan.building.horizon import build_horizon
from feederplan.operation.ingestion import faults_of_days
from feederplan.report.plan_pages import key_charts, with_pages
from feederplan.results.result import PAGES, Result, check_out_folder, parquet_files
from feederplan.storage import publish

Context = dg.AssetExecutionContext
Events = Iterator[dg.Output | dg.AssetCheckResult]


def run_assets(
    names: Names, scenarios: dg.PartitionsDefinition, *, check_schemas: bool = True
) -> list[dg.AssetsDefinition]:
    schemas = SCHEMAS if check_schemas else {}
    gap = checks.gap_spec(names.key("plan"), scenarios)
    limits = checks.limits_spec(names.key("ac_results"), scenarios)
    contracts = checks.schema_specs(names.key("ac_results"), schemas, scenarios)

    def step(name: str, stage: stages.Stage, takes: str, *after: str, **more: Any) -> Any:
        spec = stage.spec(names, name, "run", "runs" if name == "result" else "stages", ())
        return dg.asset(
            key=spec.key,
            ins={takes: dg.AssetIn(names.key(takes))},
            deps=list(map(names.key, after)),
            description=spec.description,
            **names.placing("run"),
            kinds=spec.kinds,
            metadata={key: spec.metadata[key] for key in (stages.FOLDER, stages.TABLE)},
            io_manager_key=names.results,
            partitions_def=scenarios,
            required_resource_keys=names.resources,
            **more,
        )

    @step("periods", stages.PERIODS, "study")
    def periods(study: Study) -> dg.Output[pl.DataFrame]:
        table = _whole(study).curves.periods
        return dg.Output(table, metadata=metadata.of_periods(Result({}, {"periods": table})))

    @step("plan", stages.PLAN, "study", "periods", check_specs=[gap])
    def plan(context: Context, study: Study) -> Events:
        places = places_of(context, names, context.partition_key)
        horizon, monitor = build_horizon(_whole(study)), monitor_of(context, names)
        options = solver_options(study.settings, **places.overrides)
        check_out_folder(places.result, PAGES)
        found = solve_horizon(horizon, options, monitor.listener, monitor.stop)
        found = mark_interrupted(found, monitor.stop)
        if places.draft:
            publish(places.draft, parquet_files(found.tables), found.summary)
        shown = metadata.of_plan(found) if found.has_plan else {"status": found.status}
        yield dg.Output(found, metadata=shown)
        yield checks.gap_result(gap, found)

    @step("ac_results", stages.AC_RESULTS, "plan", check_specs=[*contracts, limits])
    def ac_results(context: Context, plan: Result) -> Events:
        if not plan.has_plan:  # the failed check below ends the run
            with_pages(plan).write(places_of(context, names, context.partition_key).result)
        yield dg.Output(plan, metadata=metadata.of_ac_results(plan))
        for check, (table, schema) in zip(contracts, schemas.items(), strict=True):
            faults = checks.schema_faults(schema, plan[table])
            yield checks.verdict(check, faults, rows=plan[table].height)
        yield checks.limits_result(limits, plan)

    @step("kpis", stages.KPIS, "ac_results")
    def kpis(context: Context, ac_results: Result) -> dg.Output[dict]:
        shown = monitor_of(context, names).keeps_history
        charts = metadata.pictures(key_charts(ac_results)) if shown else {}
        return dg.Output(ac_results.kpis, metadata=charts | metadata.of_kpis(ac_results))

    @step("result", stages.STORED, "ac_results", "kpis")
    def result(context: Context, ac_results: Result) -> dg.Output[str]:
        folder = places_of(context, names, context.partition_key).result
        whole = with_pages(ac_results)
        whole.write(folder)
        shown = metadata.where(folder, whole.attachments)
        return dg.Output(str(folder), metadata=shown | {"total_cost": whole.kpis["total_cost"]})

    return [periods, plan, ac_results, kpis, result]


def _whole(study: Study) -> Study:
    """One horizon needs every one of its days."""
    if faults := faults_of_days(study):
        raise InputError(faults)
    return study
