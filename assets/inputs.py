"""A study's settings, tables and curves, each an asset with its own check, and the study of them.

One step reads them all, so that a failure names every fault of every file at once.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import unquote

import dagster as dg
import polars as pl

from assets.checks import check_spec, contract, schema_faults, schema_specs, verdict
from assets.metadata import preview, table_schema
from assets.names import Names
from assets.studies import places_of
from data_contracts.errors import Finding, InputError
from data_contracts.schemas import CATALOG, FEEDER_SCHEMAS, PERIODS, TABLE_SCHEMAS
from data_contracts.tables.frames import as_polars
from data_contracts.tables.typed import empty_table
from feederplan.operation.ingestion import (
    Ingestion,
    faults_of_days,
    ingest,
    long_curves,
    with_actuals,
)
from feederplan.operation.study_store import files_mark, store_study

TABLES = {**TABLE_SCHEMAS, "catalog": CATALOG}
FEEDABLE = (*TABLES, "curves", "actuals")

_SCHEMAS = {**TABLES, "curves": PERIODS, "actuals": PERIODS}
_OF_STUDY = {name: name for name in FEEDER_SCHEMAS} | {"periods": "curves"}
_GRAPH = {  # in the order of reading: each asset's description, and its parents
    "settings": ("The keys of the study file.", []),
    **{name: (f"The {name} table, typed and with its defaults.", ["settings"]) for name in TABLES},
    "feeder": ("The feeder's tables: where each came from, and its rows.", [*TABLE_SCHEMAS]),
    "curves": ("The forecast or the load levels, a row a period and curve.", ["feeder"]),
    "study": ("The validated study, which plans are made from.", ["feeder", "curves", "catalog"]),
    "actuals": ("What was metered, a row a period and curve.", ["curves"]),
}

Faults = dict[str, list[Finding] | list[str]]


def input_assets(
    names: Names,
    scenarios: dg.PartitionsDefinition,
    io_manager_key: str | None = None,
    upstream: Mapping[str, dg.AssetIn] | None = None,
) -> dg.AssetsDefinition:
    """The tables go to `io_manager_key`. Those named in `upstream` come from a team's assets."""
    feeds = upstream or {}
    specs = {name: _spec(names, name, io_manager_key, feeds.get(name)) for name in _GRAPH}
    checks = _check_specs(names, scenarios)

    @dg.multi_asset(
        name=names("study"),
        specs=list(specs.values()),
        check_specs=list(checks.values()),
        ins={f"given_{name}": feed for name, feed in feeds.items()},
        partitions_def=scenarios,
        required_resource_keys=names.resources,
        can_subset=True,
    )
    def study(context: dg.AssetExecutionContext, **frames: Any):  # type: ignore[no-untyped-def]
        scenario, selected = context.partition_key, context.selected_asset_keys
        places, given = places_of(context, names, scenario), dict(_own_rows(scenario, frames))
        mark = files_mark(places.study) if places.inputs else ""
        read = ingest(places.study, given, keep_faulty=places.inputs is not None)
        if places.inputs:
            read = with_actuals(read, given)
            if specs["study"].key in selected:
                store_study(places.inputs, mark, given, read.study)
        wanted = {k: c for k, c in checks.items() if c.key in context.selected_asset_check_keys}
        faults = _faults(read, {part for _, part in wanted})
        for name, spec in specs.items():
            if spec.key in selected and name in faults and not faults[name]:
                yield _materialized(spec.key, name, scenario, read)
        yield from (verdict(check, faults[p]) for (_, p), check in wanted.items() if p in faults)
        needed = [name for name, spec in specs.items() if spec.key in selected]
        if read.errors and any(faults.get(name, True) for name in needed):
            raise InputError(read.errors)

    return study


def _spec(
    names: Names, name: str, io_manager_key: str | None, feed: dg.AssetIn | None
) -> dg.AssetSpec:
    description, parents = _GRAPH[name]
    deps = [dg.AssetDep(names.key(parent)) for parent in parents]
    if feed and feed.key:
        deps.append(dg.AssetDep(feed.key, partition_mapping=feed.partition_mapping))
    is_table = name != "study"
    spec = dg.AssetSpec(
        names.key(name),
        deps=deps,
        description=description,
        **names.placing("inputs"),
        kinds={"polars" if io_manager_key and is_table else "parquet"},
        metadata={"partition_expr": "scenario"} if is_table else {},  # for a warehouse's managers
    )
    return spec.with_io_manager_key((io_manager_key or names.tables) if is_table else names.results)


def _check_specs(
    names: Names, scenarios: dg.PartitionsDefinition
) -> dict[tuple[str, str], dg.AssetCheckSpec]:
    """By their asset and the part that they judge. The study repeats the verdicts on its tables."""
    says = {name: contract(name, schema) for name, schema in TABLES.items()}
    says["settings"] = "Every key of the study file is known, and its value allowed."
    says["curves"] = says["actuals"] = "The periods keep their contract, and every curve is there."
    specs = {
        (name, name): check_spec(names.key(name), "schema", scenarios, text, name != "actuals")
        for name, text in says.items()
    }
    study = names.key("study")
    repeated = schema_specs(study, {n: _SCHEMAS[p] for n, p in _OF_STUDY.items()}, scenarios)
    specs |= {
        ("study", part): spec for part, spec in zip(_OF_STUDY.values(), repeated, strict=True)
    }
    whole = "The study can be read, and its tables agree with each other."
    specs["study", "study"] = check_spec(study, "readable", scenarios, whole)
    complete = "No day is spoilt by a gap or a bad value in the curves, or by a dated change."
    specs["study", "days"] = check_spec(study, "every_day_usable", scenarios, complete, False)
    return specs


def _faults(read: Ingestion, checked: set[str]) -> Faults:
    """Of each part that was read. A `checked` table is put to its schema as it will be stored."""
    faults: Faults = {**read.faults, "study": list(read.errors)}
    if read.settings is not None:
        faults["feeder"] = [found for name in TABLE_SCHEMAS for found in read.faults[name]]
    tables = read.tables | ({"curves": read.curves.periods} if read.curves else {})
    for name in checked.intersection(tables):
        faults[name] = faults[name] or schema_faults(_SCHEMAS[name], tables[name])
    if read.study:
        faults["days"] = faults_of_days(read.study)
        faults.setdefault("actuals", [])
    return faults


def _materialized(key: dg.AssetKey, name: str, scenario: str, read: Ingestion) -> Any:
    if name == "study" and read.study:
        about = {"warnings": read.study.warnings, "files": read.study.files}
        metadata = {label: list(map(str, items)) for label, items in about.items()}
        return dg.MaterializeResult(asset_key=key, value=read.study, metadata=metadata)
    table = _table(name, read)
    shown: dict[str, Any] = {"dagster/row_count": table.height}
    shown["dagster/column_schema"] = table_schema(table)
    shown |= {"source": read.files[name]} if name in read.files else {}
    shown |= {"preview": preview(table.head(10))} if table.height else {}
    table = table.select(pl.repeat(scenario, pl.len(), dtype=pl.String).alias("scenario"), pl.all())
    return dg.MaterializeResult(asset_key=key, value=table, metadata=shown)


def _table(name: str, read: Ingestion) -> pl.DataFrame:
    if name == "settings" and read.settings:
        keys = read.settings.model_dump(exclude_none=True, warnings=False)
        return pl.DataFrame({"key": list(keys), "value": [json.dumps(v) for v in keys.values()]})
    if name == "feeder":
        rows = [(table, file, read.tables[table].height) for table, file in read.files.items()]
        return pl.DataFrame(
            rows, {"table": pl.String, "source": pl.String, "rows": int}, orient="row"
        )
    if name == "curves":
        return long_curves(read.curves)
    if name == "actuals":
        return long_curves(read.study.actuals if read.study else None)
    return read.tables[name] if name in read.tables else empty_table(TABLES[name])


def _own_rows(scenario: str, frames: Mapping[str, Any]) -> Iterator[tuple[str, pl.DataFrame]]:
    """A frame with a `scenario` column gives each its rows; one that has none keeps its file."""
    for argument, frame in frames.items():
        name = argument.removeprefix("given_")
        table = as_polars(frame, name)
        if "scenario" not in table.columns:
            yield name, table
            continue
        own = table.filter(pl.col("scenario").cast(pl.String) == unquote(scenario))
        if own.height:
            yield name, own.drop("scenario")
