"""The stored scores of every scenario: what was promised, realised, and missed."""

from collections.abc import Mapping

import polars as pl

from feederplan.operation.store import DayStore, daily_rows

SCORE = "score"

_MONEY = (
    *("planned_cost", "total_cost", "hindsight_cost"),
    *("promised_saving", "realised_saving", "hindsight_saving"),
)
_COUNTS = ("violations", "penalised_violations", "planned_penalised_violations")
_HIGHEST = ("vmax_pu", "max_loading_percent")

SCORE_COLUMNS = pl.Schema(
    {
        **dict.fromkeys(_MONEY, pl.Float64()),
        **dict.fromkeys(_COUNTS, pl.Int64()),
        **dict.fromkeys(("vmin_pu", *_HIGHEST), pl.Float64()),
    }
)


def daily_scores(stores: Mapping[str, DayStore]) -> pl.DataFrame:
    """A row for each scenario and scored day. A folder of plans has none."""
    return daily_rows(stores, SCORE, SCORE_COLUMNS)


def scores_by_month(scores: pl.DataFrame) -> pl.DataFrame:
    """Savings promised and realised, and limits broken, for each scenario and month."""
    return score_totals(scores, year=pl.col("date").dt.year(), month=pl.col("date").dt.month())


def scores_by_year(scores: pl.DataFrame) -> pl.DataFrame:
    """Savings promised and realised, and limits broken, for each scenario and year."""
    return score_totals(scores, year=pl.col("date").dt.year())


def score_totals(scores: pl.DataFrame, **keys: pl.Expr) -> pl.DataFrame:
    """Each sum covers the days that have its figure."""
    return (
        scores.with_columns(**keys)
        .group_by("scenario", *keys)
        .agg(
            pl.len().alias("days"),
            (pl.col("violations") > 0).sum().alias("days_with_violations"),
            *(known_sum(pl.col(name)) for name in (*_MONEY, *_COUNTS)),
            pl.col("vmin_pu").min(),
            pl.col(*_HIGHEST).max(),
        )
        .sort("scenario", *keys)
    )


def known_sum(values: pl.Expr) -> pl.Expr:
    """Null, not 0, if none is known, as in SQL."""
    return pl.when(values.count() > 0).then(values.sum())
