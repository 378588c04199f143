"""Blocking asset checks: one for each pandera schema, and one for AC feasibility."""

from collections.abc import Iterator, Mapping

import dagster as dg
import pandera.polars as pa
import polars as pl
from pandera.errors import SchemaErrors

from feederplan.results.result import Result
from feederplan.results.violations import explain

Schemas = Mapping[str, pa.DataFrameSchema]

_FEASIBLE = "ac_feasible"
_FAILURES_SHOWN = 20


def schema_specs(asset: str, schemas: Schemas) -> list[dg.AssetCheckSpec]:
    return [
        dg.AssetCheckSpec(
            f"{table}_schema",
            asset=asset,
            blocking=True,
            description=f"The {table} table keeps its contract: {', '.join(schema.columns)}.",
        )
        for table, schema in schemas.items()
    ]


def schema_results(
    schemas: Schemas, tables: Mapping[str, pl.DataFrame]
) -> Iterator[dg.AssetCheckResult]:
    """The outcome of each of `schema_specs`."""
    for table, schema in schemas.items():
        failures = None
        try:
            schema.validate(tables[table], lazy=True)
        except SchemaErrors as errors:
            failures = errors.failure_cases.head(_FAILURES_SHOWN).write_csv()
        yield dg.AssetCheckResult(
            check_name=f"{table}_schema",
            passed=failures is None,
            description=failures,
            metadata={"rows": tables[table].height},
        )


def feasibility_spec(asset: str) -> dg.AssetCheckSpec:
    description = "The plan keeps every limit in the exact AC power flow."
    return dg.AssetCheckSpec(_FEASIBLE, asset=asset, blocking=True, description=description)


def feasibility_result(result: Result) -> dg.AssetCheckResult:
    violations = result.kpis["violations"]
    return dg.AssetCheckResult(
        check_name=_FEASIBLE,
        passed=result.has_plan and violations == 0,
        description="\n".join(explain(result)) or None,
        metadata={"status": result.status, "violations": violations},
    )
