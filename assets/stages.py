"""One asset for each stage of a run: files → study → periods → plan → AC results → KPIs → store."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from assets.checks import feasibility_result, feasibility_spec, schema_results, schema_specs
from assets.plots import plots
from assets.request import Request
from data_contracts import results
from data_contracts.schemas import FEEDER_SCHEMAS, PERIODS
from data_contracts.study import Reading, Study, read_curves, read_feeder, read_settings, validate
from feederplan.api import mark_interrupted, solver_options
from feederplan.building.horizon import Horizon, build_horizon
from feederplan.report.plan_pages import key_charts, with_pages
from feederplan.results.result import PAGES, Result, check_out_folder
from feederplan.results.tabulation import tabulate
from opt_models.solve import Options, Solution, solve

INPUT_SCHEMAS = FEEDER_SCHEMAS | {"periods": PERIODS}

Context = dg.AssetExecutionContext
Events = Iterator[dg.Output | dg.AssetCheckResult]


def stage_assets(
    partitions_def: dg.PartitionsDefinition | None = None,
) -> list[dg.AssetsDefinition]:
    """The stages, in order.

    They need a resource `studies` whose `request(scenario)` gives a `Request`; `scenario` is the
    partition key, or None.
    """
    checks = {
        study: schema_specs("study", INPUT_SCHEMAS),
        ac_results: [*schema_specs("ac_results", results.SCHEMAS), feasibility_spec("ac_results")],
    }
    return [
        dg.asset(
            group_name="run",
            partitions_def=partitions_def,
            required_resource_keys={"studies"},
            check_specs=checks.get(stage),
        )(stage)
        for stage in (settings, feeder, curves, study, periods, plan, ac_results, kpis, result)
    ]


def settings(context: Context) -> dg.Output:
    """The study file, as read."""
    return _as_read(read_settings(_request(context).study))


def feeder(settings: Reading) -> dg.Output:
    """The feeder's tables, as read."""
    return _as_read(read_feeder(settings))


def curves(settings: Reading, feeder: Reading) -> dg.Output:
    """The load levels or the time series, as read."""
    return _as_read(read_curves(settings, feeder))


def study(settings: Reading, feeder: Reading, curves: Reading) -> Events:
    """The validated study. It fails with every fault of every file at once."""
    valid = validate(settings, feeder, curves)
    yield dg.Output(valid, metadata={"warnings": [str(warning) for warning in valid.warnings]})
    tables = {name: valid.feeder.table(name) for name in FEEDER_SCHEMAS}
    yield from schema_results(INPUT_SCHEMAS, tables | {"periods": valid.curves.periods})


def periods(study: Study) -> dg.Output:
    """The periods to plan, with every load, generator and price as arrays."""
    horizon = build_horizon(study)
    hours = float(horizon.problem.hours.sum())
    return dg.Output(horizon, metadata={"periods": horizon.problem.periods, "hours": hours})


def plan(context: Context, periods: Horizon) -> dg.Output:
    """The least-cost decisions found, and the bound on the optimum."""
    request = _request(context)
    if request.out is not None:
        check_out_folder(request.out, PAGES)
    solution = solve(periods.problem, _options(request, periods), request.listener, request.stop)
    return dg.Output(solution, metadata={"status": solution.status, "seconds": solution.seconds})


def ac_results(context: Context, periods: Horizon, plan: Solution) -> Events:
    """The plan's exact AC power flow, as result tables."""
    request = _request(context)
    outcome = mark_interrupted(tabulate(periods, plan, _options(request, periods)), request.stop)
    if not outcome.has_plan and request.out is not None:
        with_pages(outcome).write(request.out)  # the failed check below ends the run
    yield dg.Output(outcome, metadata={"status": outcome.status})
    yield from schema_results(results.SCHEMAS, outcome.tables)
    yield feasibility_result(outcome)


def kpis(context: Context, ac_results: Result) -> dg.Output:
    """Costs, savings, losses, extremes and operations."""
    figures = ac_results.kpis
    metadata = {name: value for name, value in figures.items() if value is not None}
    return dg.Output(figures, metadata=plots(context, key_charts(ac_results)) | metadata)


def result(context: Context, ac_results: Result, kpis: dict[str, Any]) -> dg.Output:
    """The stored result and its report, which appear whole or not at all."""
    out = _request(context).out
    if out is not None:
        with_pages(ac_results).write(out)
    metadata = {"folder": dg.MetadataValue.path(str(out)), "total_cost": kpis["total_cost"]}
    return dg.Output(str(out), metadata=metadata)


def _request(context: Context) -> Request:
    scenario = context.partition_key if context.has_partition_key else None
    return context.resources.studies.request(scenario)


def _options(request: Request, horizon: Horizon) -> Options:
    return solver_options(horizon.study.settings, **request.overrides)


def _as_read(reading: Reading) -> dg.Output:
    log = reading.log
    return dg.Output(
        reading, metadata={"files": list(map(str, log.files)), "faults": len(log.errors)}
    )
