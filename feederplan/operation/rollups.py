"""The stored days of every scenario, added up by month and by year, and set against each other."""

import hashlib
from collections.abc import Callable, Mapping

import polars as pl
from upath import UPath

from data_contracts.results import COST_PARTS, PLANNED, result_table
from feederplan.operation.fleet import percent_saved, ranking, with_feeders
from feederplan.operation.score_rollups import (
    daily_scores,
    known_sum,
    scores_by_month,
    scores_by_year,
)
from feederplan.operation.store import DayStore, daily_rows
from feederplan.results.provenance import code_version
from feederplan.results.result import parquet_files
from feederplan.storage import publish

_SUMS = (
    *("hours", "total_cost", *COST_PARTS, "as_given_cost", "energy_loss_kwh", "source_energy_kwh"),
    *("switch_operations", "bank_operations", "tap_operations", "penalised_violations"),
)
_HIGHEST = ("peak_loss_kw", "peak_kw", "vmax_pu", "max_loading_percent")
_COMPARED = ("total_cost", "energy_loss_kwh")
_PLANNED = pl.col("status").is_in(PLANNED)


def daily_kpis(stores: Mapping[str, DayStore]) -> pl.DataFrame:
    """A row for each scenario and stored day, with today's columns whichever release stored it."""
    return daily_rows(stores, "kpis", result_table("kpis").schema)


def by_month(days: pl.DataFrame) -> pl.DataFrame:
    """Costs, losses and operations of each scenario and month."""
    return _totals(days, year=pl.col("date").dt.year(), month=pl.col("date").dt.month())


def by_year(days: pl.DataFrame) -> pl.DataFrame:
    """Costs, losses and operations of each scenario and year."""
    return _totals(days, year=pl.col("date").dt.year())


def against_each_other(days: pl.DataFrame) -> pl.DataFrame:
    """Every scenario against every other of its feeder, over the days that both have a plan for."""
    ours = days.filter(_PLANNED).select("scenario", "feeder", "date", *_COMPARED).lazy()
    theirs = ours.rename({"scenario": "against"} | {name: f"against_{name}" for name in _COMPARED})
    return (
        ours.join(theirs, on=["feeder", "date"])
        .filter(pl.col("scenario") != pl.col("against"))
        .group_by("scenario", "against")
        .agg(pl.len().alias("days"), pl.exclude("feeder", "date").sum())
        .with_columns(
            (pl.col(name) - pl.col(f"against_{name}")).alias(f"extra_{name}") for name in _COMPARED
        )
        .sort("scenario", "against")
        .collect()
    )


_OF_DAYS = {
    "monthly_kpis": by_month,
    "yearly_kpis": by_year,
    "scenario_comparison": against_each_other,
}
_OF_SCORES = {"monthly_scores": scores_by_month, "yearly_scores": scores_by_year}

ROLLUPS: dict[str, Callable[..., pl.DataFrame]] = {
    **_OF_DAYS,
    "kpis_by_day": daily_kpis,
    **_OF_SCORES,
    "fleet_ranking": ranking,
}


def write_rollups(
    stores: Mapping[str, DayStore],
    folder: UPath,
    score_stores: Mapping[str, DayStore] | None = None,
) -> dict[str, pl.DataFrame]:
    """Store all of `ROLLUPS` together, from one reading of the days and of their scores."""
    days, scores = with_feeders(daily_kpis(stores), stores), daily_scores(score_stores or {})
    tables = {
        **{name: roll_up(days) for name, roll_up in _OF_DAYS.items()},
        "kpis_by_day": days,
        **{name: roll_up(scores) for name, roll_up in _OF_SCORES.items()},
        "fleet_ranking": ranking(days, scores),
    }
    read = days["scenario", "date", "input_fingerprint"].write_csv() + scores.write_csv()
    inputs = hashlib.sha256(read.encode()).hexdigest()
    summary = {"input_fingerprint": inputs, "code_version": code_version()}
    publish(folder, parquet_files(tables), summary)
    return tables


def _totals(days: pl.DataFrame, **keys: pl.Expr) -> pl.DataFrame:
    """Figures cover the days that have a plan. A sum is null if one of them lacks its part.

    The saving alone passes over such days, as a query's sum of the daily savings does.
    """

    def total(name: str) -> pl.Expr:
        parts = pl.col(name).filter(_PLANNED)
        return pl.when((parts.len() > 0) & (parts.null_count() == 0)).then(parts.sum())

    return (
        days.with_columns(**keys)
        .group_by("scenario", *keys)
        .agg(
            _PLANNED.sum().alias("days"),
            (~_PLANNED).sum().alias("failed_days"),
            *map(total, _SUMS),
            pl.col("vmin_pu").min(),
            pl.col(*_HIGHEST).max(),
            known_sum(pl.col("as_given_saving")),
            saving_percent=percent_saved(),
        )
        .with_columns(
            mean_loss_kw=pl.col("energy_loss_kwh") / pl.col("hours"), saving="as_given_saving"
        )
        .sort("scenario", *keys)
    )
