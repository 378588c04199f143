"""feederplan inside a team's own Dagster project, with DuckDB as the warehouse.

    pip install duckdb dagster-dg-cli
    dg dev -f examples/warehouse/definitions.py

The team's assets feed the curves and loads of the scenario `week`, feederplan's checked tables go
to the warehouse's schema `feederplan`, and the monthly savings come back as a table of the team's.
"""

from pathlib import Path

import dagster as dg
import duckdb
import polars as pl

import feederplan

EXAMPLES = Path(__file__).resolve().parents[1]
WORK = Path("results/warehouse").absolute()


class Warehouse(dg.ConfigurableIOManager):
    """The asset `a/b` is the table `a.b`. A partition replaces the rows of its own scenario."""

    database: str

    def handle_output(self, context: dg.OutputContext, obj: pl.DataFrame) -> None:
        schema, name = context.asset_key.path
        table = f'"{schema}"."{name}"'
        with duckdb.connect(self.database) as db:
            db.register("frame", obj)
            db.begin()
            db.execute(f'CREATE SCHEMA IF NOT EXISTS "{schema}"')
            if context.has_asset_partitions:
                db.execute(f"CREATE TABLE IF NOT EXISTS {table} AS FROM frame LIMIT 0")
                db.execute(f"DELETE FROM {table} WHERE scenario = ?", [context.partition_key])
                db.execute(f"INSERT INTO {table} BY NAME FROM frame")
            else:
                db.execute(f"CREATE OR REPLACE TABLE {table} AS FROM frame")
            db.commit()

    def load_input(self, context: dg.InputContext) -> pl.DataFrame:
        schema, name = context.asset_key.path
        with duckdb.connect(self.database, read_only=True) as db:
            return db.sql(f'FROM "{schema}"."{name}"').pl()


@dg.asset(key_prefix="grid")
def forecast() -> pl.DataFrame:
    """Stands for a forecasting model. A `scenario` column says which study each row is for."""
    return pl.read_csv(EXAMPLES / "week" / "curves.csv").with_columns(scenario=pl.lit("week"))


@dg.asset(key_prefix="grid")
def customers() -> pl.DataFrame:
    """Stands for an export of the GIS, in which the load has grown by 5%."""
    loads = pl.read_csv(EXAMPLES / "day" / "loads.csv")
    return loads.with_columns(pl.col("p_kw", "q_kvar") * 1.05, scenario=pl.lit("week"))


@dg.asset(key_prefix="grid", ins={"months": dg.AssetIn(["feederplan", "monthly_kpis"])})
def savings(months: pl.DataFrame) -> pl.DataFrame:
    """What the dashboards read."""
    return months.select("scenario", "year", "month", "days", "saving")


@dg.definitions
def definitions() -> dg.Definitions:
    WORK.mkdir(parents=True, exist_ok=True)
    ours = dg.Definitions(
        assets=[forecast, customers, savings],
        resources={"io_manager": Warehouse(database=str(WORK / "warehouse.duckdb"))},
        executor=dg.multiprocess_executor.configured({"max_concurrent": 1}),
    )
    planning = feederplan.dagster_definitions(
        key_prefix="feederplan",
        io_manager_key="io_manager",
        upstream={"curves": forecast, "loads": customers},
        studies=EXAMPLES,
        store=str(WORK / "store"),
        first_day="2025-01-01",
    )
    return dg.Definitions.merge(ours, planning)
