"""Asset checks: one for each pandera schema, and a plan's limits and gap."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import dagster as dg
import pandera.polars as pa
import polars as pl
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData as Target,
)
from pandera.errors import SchemaErrors

from data_contracts.errors import Finding
from feederplan.results.result import Result
from feederplan.results.violations import explain, offer_penalties
from feederplan.results.wording import figure

LIMITS, GAP = "ac_feasible", "gap"

_FAILURES_SHOWN = 20
_EXTREMES = ("violations", "penalised_violations", "vmin_pu", "vmax_pu", "max_loading_percent")
_WARN = dg.AssetCheckSeverity.WARN

Partitions = dg.PartitionsDefinition


def check_spec(
    asset: dg.AssetKey, name: str, partitions: Partitions, says: str, blocking: bool = True
) -> dg.AssetCheckSpec:
    return dg.AssetCheckSpec(
        name, asset=asset, description=says, blocking=blocking, partitions_def=partitions
    )


def schema_specs(
    asset: dg.AssetKey, schemas: Mapping[str, pa.DataFrameSchema], partitions: Partitions
) -> list[dg.AssetCheckSpec]:
    return [
        check_spec(asset, f"{table}_schema", partitions, contract(table, schema))
        for table, schema in schemas.items()
    ]


def contract(table: str, schema: pa.DataFrameSchema) -> str:
    return f"The {table} table keeps its contract: {', '.join(schema.columns)}."


def limits_spec(asset: dg.AssetKey, partitions: Partitions) -> dg.AssetCheckSpec:
    says = "The plan keeps every hard limit in the exact AC power flow."
    return check_spec(asset, LIMITS, partitions, says)


def gap_spec(asset: dg.AssetKey, partitions: Partitions) -> dg.AssetCheckSpec:
    says = "The plan is proven as near to the optimum as the study asks."
    return check_spec(asset, GAP, partitions, says, blocking=False)


def schema_faults(schema: pa.DataFrameSchema, table: pl.DataFrame) -> list[str]:
    try:
        schema.validate(table, lazy=True)
    except SchemaErrors as errors:
        return errors.failure_cases.head(_FAILURES_SHOWN).write_csv().splitlines()
    return []


def verdict(
    check: dg.AssetCheckSpec, faults: Sequence[Finding | str], **figures: float | str | None
) -> dg.AssetCheckResult:
    """It passes if there are no `faults`."""
    return _result(check, not faults, faults, figures)


def limits_result(
    check: dg.AssetCheckSpec, result: Result | None, problems: Sequence[str] = ()
) -> dg.AssetCheckResult:
    """`problems` say why there is no plan, if there is more to it than the result's violations."""
    if result is None:
        return verdict(check, problems)
    kpis = result.kpis
    said = [*(problems or explain(result)), *(offer_penalties(result) * check.blocking)]
    said = list(dict.fromkeys(said or (f"Penalised: {s}" for s in explain(result, penalised=True))))
    figures = {name: kpis[name] for name in ("status", *_EXTREMES)}
    return _result(check, result.has_plan and not kpis["violations"], said, figures)


def gap_result(check: dg.AssetCheckSpec, result: Result) -> dg.AssetCheckResult:
    summary = result.summary
    gap, asked = summary["gap"], summary["solver"]["gap"]
    if not result.has_plan:
        passed, said = True, f"There is no plan to bound: see {LIMITS}."
    elif gap is not None:
        passed, said = gap <= asked, f"The gap is {figure(gap, '.3%')}; {asked:.3%} was asked for."
    elif not summary["solver"]["prove"]:
        passed, said = True, "No proof was asked for."
    elif "reduced_status" in summary:  # a reduced year gives no bound on the whole one
        passed = summary["reduced_status"] == "optimal"
        said = f"The plan for the reduced year is {summary['reduced_status']}."
    else:
        passed, said = False, "There is no bound on the optimum."
    figures = {name: summary.get(name) for name in ("gap", "gap_of_saving", "lower_bound")}
    return _result(check, passed or result.status == "optimal", [said], figures)


def of_partition(
    context: dg.AssetExecutionContext, partition: str, verdicts: list[dg.AssetCheckResult]
) -> Iterator[dg.AssetCheckEvaluation]:
    """Verdicts on one partition of a range. The UI shows only those that name what they judged."""
    specs = {check.name: check for check in context.assets_def.check_specs}
    asset = specs[str(verdicts[0].check_name)].asset_key
    latest = dg.AssetRecordsFilter(asset, asset_partitions=[partition])
    made = context.instance.fetch_materializations(latest, 1).records
    target = next(
        (Target(storage_id=m.storage_id, run_id=m.run_id, timestamp=m.timestamp) for m in made),
        None,
    )
    for verdict in verdicts:
        yield dg.AssetCheckEvaluation(
            **verdict._asdict(),
            target_materialization_data=target,
            partition=partition,
            blocking=specs[str(verdict.check_name)].blocking,
        )


def _result(
    check: dg.AssetCheckSpec,
    passed: bool,
    said: Iterable[Finding | str],
    figures: Mapping[str, float | str | None],
) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=check.asset_key,
        check_name=check.name,
        passed=passed,
        severity=dg.AssetCheckSeverity.ERROR if check.blocking else _WARN,
        description="\n".join(map(str, said)) or None,
        metadata={name: value for name, value in figures.items() if value is not None},
    )
