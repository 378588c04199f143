"""Plans against what was metered: the savings promised and realised, and the limits broken."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from feederplan.operation.score_rollups import score_totals, scores_by_month
from feederplan.report import style
from feederplan.report.style import Figure, axis, figure, in_money
from feederplan.report.time_axis import by_day, day_axis
from feederplan.report.words import Statement
from feederplan.results.steps import money
from feederplan.results.wording import counted

_SAVINGS = (
    ("Promised", pl.col("promised_saving"), style.BEFORE),
    ("Realised", pl.col("realised_saving"), style.PLAN),
    ("With hindsight", pl.col("realised_saving") + pl.col("hindsight_saving"), style.BANK),
)


@dataclass(frozen=True, eq=False)
class Scores:
    answer: list[Statement]
    months: list[dict[str, Any]]
    savings: Figure
    violations: Figure


def scores_view(scores: pl.DataFrame, summary: dict[str, Any]) -> Scores | None:
    """Of the rows of `daily_scores`; None if there are none."""
    if scores.is_empty():
        return None
    saving = axis(in_money("Saving a day", summary.get("currency")), rangemode="tozero")
    savings = by_day(scores, _SAVINGS)
    savings[-1]["line"]["dash"] = "dot"  # it often lies on the realised saving
    dates = scores["date"].cast(pl.String).to_list()
    counts = [style.bars("Broken", dates, scores["violations"].to_list(), style.ALERT)]
    if scores["penalised_violations"].sum():
        passed = scores["penalised_violations"].to_list()
        counts.append(style.bars("Passed at a price", dates, passed, style.GENERATOR))
    most = max(max(trace["y"]) for trace in counts)
    limits = axis("Limits broken", range=[0, max(1.05 * most, 4)], tickformat=",d")
    along = day_axis(scores["date"])
    return Scores(
        _answer(scores, summary),
        scores_by_month(scores).to_dicts(),
        figure(savings, xaxis=along, yaxis=saving, hovermode="x"),
        figure(counts, xaxis=along, yaxis=limits, hovermode="x", showlegend=True),
    )


def _answer(scores: pl.DataFrame, summary: dict[str, Any]) -> list[Statement]:
    total, days = score_totals(scores).row(0, named=True), counted(scores.height, "day")
    promised, realised, added = (
        money(total[f"{name}_saving"], summary) for name in ("promised", "realised", "hindsight")
    )
    saved = [f"The plans promised {promised} over these {days}, and saved {realised} as metered."]
    lead = f"Saved {realised}"
    if total["realised_saving"] is None:
        lead, saved = "No saving to state", ["The study's own settings have no power flow."]
    elif total["realised_saving"] < 0:
        lead = f"Cost {money(-total['realised_saving'], summary)} more"
    hindsight = Statement(
        f"{added} more", ["That is what the best plans found with the actuals known would add."]
    )
    if total["hindsight_saving"] is None:
        hindsight = Statement("No better plan", ["None within limits was found for the actuals."])
    broken = scores.filter(pl.col("violations") > 0)["date"]
    limits = Statement("None", ["On the actuals, every plan keeps its hard limits."])
    if len(broken):
        where = counted(total["violations"], "limit is", "limits are")
        limits = Statement(
            f"On {len(broken):,} of {days}",
            [f"{where} broken, counted by element and period; the first on {broken[0]}."],
        )
    return [Statement(lead, saved), hindsight, limits]
