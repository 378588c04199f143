"""Many feeders in one store, ranked by what their plans save and by the limits that they break."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from data_contracts.results import PLANNED, result_table
from feederplan.operation.feeders import feeders_of
from feederplan.operation.score_rollups import daily_scores, known_sum, score_totals
from feederplan.operation.store import DayStore, daily_rows

_TROUBLE = (  # the gravest first
    *("failed_days", "scored_violations", "violations"),
    *("penalised_violations", "baseline_violations"),
)


def rank_fleet(
    day_stores: Mapping[str, DayStore],
    score_stores: Mapping[str, DayStore] | None = None,
    first: date | None = None,
    last: date | None = None,
) -> pl.DataFrame:
    """The ranking over the stored days from `first` to `last`."""
    within = pl.col("date").is_between(first or date.min, last or date.max)
    days = daily_rows(day_stores, "kpis", result_table("kpis").schema, first, last)
    scores = daily_scores(score_stores or {}).filter(within)
    return ranking(with_feeders(days, day_stores), scores)


def with_feeders(days: pl.DataFrame, stores: Mapping[str, DayStore]) -> pl.DataFrame:
    """With a column `feeder`, which is the same for scenarios of the same feeder."""
    feeder = pl.col("scenario").replace(feeders_of(stores)).alias("feeder")
    return days.select("scenario", feeder, pl.exclude("scenario"))


def ranking(days: pl.DataFrame, scores: pl.DataFrame) -> pl.DataFrame:
    """Every scenario, ranked by its saving a day and by the limits that it breaks."""
    planned, saving = pl.col("status").is_in(PLANNED), pl.col("as_given_saving")
    scored = score_totals(scores).select(
        "scenario", "realised_saving", scored_days="days", scored_violations="violations"
    )
    stored = pl.col("days") + pl.col("failed_days")
    trouble = pl.struct(pl.col(name).fill_null(0) / stored for name in _TROUBLE)
    return (
        days.group_by("scenario", "feeder")
        .agg(
            days=planned.sum(),
            failed_days=(~planned).sum(),
            as_given_saving=known_sum(saving),
            saving_per_day=saving.mean(),
            saving_percent=percent_saved(),
            **{name: pl.col(name).sum() for name in _TROUBLE[2:]},
            vmin_pu=pl.col("vmin_pu").min(),
            max_loading_percent=pl.col("max_loading_percent").max(),
        )
        .join(scored, on="scenario", how="left")
        .with_columns(
            saving_rank=pl.col("saving_per_day").rank("min", descending=True),
            violation_rank=trouble.rank("min", descending=True),
        )
        .sort("saving_rank", "scenario", nulls_last=True)
    )


def percent_saved() -> pl.Expr:
    """For a group of days: over those that have a saving."""
    saving = pl.col("as_given_saving")
    cost = pl.col("as_given_cost").filter(saving.is_not_null()).sum().abs()
    return pl.when(cost > 0).then(100 * saving.sum() / cost)
