"""The roll-ups of all stored days and scores."""

from collections.abc import Iterator

import dagster as dg
import polars as pl

from assets.metadata import Metadata, pictures, preview, table_schema
from assets.names import Names
from assets.stages import FOLDER, TABLE
from feederplan.operation.rollups import ROLLUPS, write_rollups
from feederplan.report.backfill_page import monthly_savings

_PREVIEW_ROWS = 36
_SCENARIOS_PLOTTED = 6


def rollup_assets(names: Names) -> dg.AssetsDefinition:
    def spec(name: str) -> dg.AssetSpec:
        of_scores = "score" in name or name == "fleet_ranking"
        return dg.AssetSpec(
            names.key(name),
            deps=map(names.key, ["daily_plan", *["daily_score"] * of_scores]),
            description=ROLLUPS[name].__doc__,
            **names.placing("rollups"),
            kinds={"parquet"},
            metadata={FOLDER: "rollups", TABLE: name},
        ).with_io_manager_key(names.results)

    @dg.multi_asset(
        name=names("rollups"),
        specs=list(map(spec, ROLLUPS)),
        required_resource_keys=names.resources,
        can_subset=True,
    )
    def rollups(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
        studies = getattr(context.resources, names("studies"))
        folder = studies.store / "rollups"
        tables = write_rollups(studies.day_stores(), folder, studies.day_stores("scores"))
        for name, table in tables.items():
            if names.key(name) not in context.selected_asset_keys:
                continue
            rows = table.head if name == "fleet_ranking" else table.tail
            shown: Metadata = {
                "dagster/row_count": table.height,
                "dagster/column_schema": table_schema(table),
                "path": dg.MetadataValue.path(str(folder / f"{name}.parquet")),
                "preview": preview(rows(_PREVIEW_ROWS)),
            }
            if name == "monthly_kpis" and table.height:
                best = tables["fleet_ranking"]["scenario"].head(_SCENARIOS_PLOTTED).to_list()
                chart = monthly_savings(table.filter(pl.col("scenario").is_in(best)))
                shown |= pictures([("saving_by_month", chart)])
            yield dg.MaterializeResult(asset_key=names.key(name), metadata=shown)

    return rollups
