"""The stored days of every scenario, added up by month and by year, and set against each other."""

import hashlib
from collections.abc import Mapping
from datetime import date
from functools import partial
from urllib.parse import unquote

import polars as pl
from upath import UPath

from data_contracts.results import PLANNED, result_table
from feederplan.operation.store import DayStore, read_each
from feederplan.results.provenance import code_version
from feederplan.results.result import parquet_files
from feederplan.storage import publish

_SUMS = (
    *("hours", "total_cost", "loss_cost", "investment_cost", "operation_cost", "generation_cost"),
    *("as_given_cost", "energy_loss_kwh", "switch_operations", "bank_operations", "tap_operations"),
)
_HIGHEST = ("peak_loss_kw", "vmax_pu", "max_loading_percent")
_COMPARED = ("total_cost", "energy_loss_kwh")
_PLANNED = pl.col("status").is_in(PLANNED)


def daily_kpis(stores: Mapping[str, DayStore]) -> pl.DataFrame:
    """A row for each scenario and stored day."""
    schema = pl.Schema({"scenario": pl.String(), "date": pl.Date(), **result_table("kpis").schema})
    rows = [
        {"scenario": unquote(scenario), "date": day, **kpis}
        for scenario, store in stores.items()
        for day, kpis in read_each(partial(_kpis, store), store.days()).items()
    ]
    return pl.DataFrame(rows, schema)


def by_month(days: pl.DataFrame) -> pl.DataFrame:
    """Costs, losses and operations of each scenario and month."""
    return _totals(days, year=pl.col("date").dt.year(), month=pl.col("date").dt.month())


def by_year(days: pl.DataFrame) -> pl.DataFrame:
    """Costs, losses and operations of each scenario and year."""
    return _totals(days, year=pl.col("date").dt.year())


def against_each_other(days: pl.DataFrame) -> pl.DataFrame:
    """Every scenario against every other, over only the days for which both have a plan."""
    ours = days.filter(_PLANNED).select("scenario", "date", *_COMPARED).lazy()
    theirs = ours.rename({"scenario": "against"} | {name: f"against_{name}" for name in _COMPARED})
    return (
        ours.join(theirs, on="date")
        .filter(pl.col("scenario") != pl.col("against"))
        .group_by("scenario", "against")
        .agg(pl.len().alias("days"), pl.exclude("date").sum())
        .with_columns(
            (pl.col(name) - pl.col(f"against_{name}")).alias(f"extra_{name}") for name in _COMPARED
        )
        .sort("scenario", "against")
        .collect()
    )


ROLLUPS = {
    "monthly_kpis": by_month,
    "yearly_kpis": by_year,
    "scenario_comparison": against_each_other,
}


def write_rollups(stores: Mapping[str, DayStore], folder: UPath) -> dict[str, pl.DataFrame]:
    """Store all the roll-ups together, from one reading of the days."""
    days = daily_kpis(stores)
    tables = {name: roll_up(days) for name, roll_up in ROLLUPS.items()}
    inputs = hashlib.sha256(days["scenario", "date", "input_fingerprint"].write_csv().encode())
    summary = {"input_fingerprint": inputs.hexdigest(), "code_version": code_version()}
    publish(folder, parquet_files(tables), summary)
    return tables


def _totals(days: pl.DataFrame, **keys: pl.Expr) -> pl.DataFrame:
    """Figures cover the days that have a plan. A sum is null if one of them lacks its part."""

    def total(name: str) -> pl.Expr:
        parts = pl.col(name).filter(_PLANNED)
        return pl.when((parts.len() > 0) & (parts.null_count() == 0)).then(parts.sum())

    saving = pl.col("as_given_cost") - pl.col("total_cost")
    return (
        days.with_columns(**keys)
        .group_by("scenario", *keys)
        .agg(
            _PLANNED.sum().alias("days"),
            (~_PLANNED).sum().alias("failed_days"),
            *map(total, _SUMS),
            pl.col("vmin_pu").min(),
            pl.col(*_HIGHEST).max(),
        )
        .with_columns(
            mean_loss_kw=pl.col("energy_loss_kwh") / pl.col("hours"),
            saving=saving,
            saving_percent=(100 * saving / pl.col("as_given_cost").abs()).fill_nan(None),
        )
        .sort("scenario", *keys)
    )


def _kpis(store: DayStore, day: date) -> dict[str, object] | None:
    result = store.read(day, ["kpis"])
    return None if result is None else result.kpis
