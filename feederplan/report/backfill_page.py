"""The report of a backfill: its days on a calendar, and its savings by month."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import cycle
from typing import Any

import polars as pl

from data_contracts.results import PLANNED
from feederplan.operation.rollups import by_month, daily_kpis
from feederplan.operation.score_rollups import daily_scores
from feederplan.operation.store import DayStore, read_each
from feederplan.report import style, words
from feederplan.report.rendering import render
from feederplan.report.scores import scores_view
from feederplan.report.style import Figure, axis, figure, in_money
from feederplan.report.time_axis import by_day, day_axis
from feederplan.report.words import Statement
from feederplan.results.steps import COST_LABELS, money
from feederplan.results.wording import counted
from feederplan.storage import read_summary

_FAILURES_SHOWN = 30
_SHADES = 5
_DEVICES = ("switch", "bank", "tap")


@dataclass(frozen=True, eq=False)
class Backfill:
    """`days` has each stored day's KPIs, with `saving` against the state in the study's files.

    `scores` has a row for each day that was scored. A folder of scores is its own.
    """

    store: DayStore
    days: pl.DataFrame
    scores: pl.DataFrame
    holds_scores: bool

    @classmethod
    def read(cls, store: DayStore, scores: DayStore | None = None) -> "Backfill":
        saving = pl.col("as_given_saving")
        percent = (100 * saving / pl.col("as_given_cost").abs()).fill_nan(None)
        days = daily_kpis({"Saving": store}).with_columns(saving=saving, saving_percent=percent)
        last = read_summary(store.path(days["date"][-1])) if days.height else None
        holds_scores = "planned_cost" in (last or {})
        scored = store if holds_scores else scores or _beside(store)
        return cls(store, days, daily_scores({"Saving": scored} if scored else {}), holds_scores)

    @property
    def planned(self) -> pl.DataFrame:
        return self.days.filter(pl.col("status").is_in(PLANNED))

    @property
    def months(self) -> pl.DataFrame:
        return by_month(self.days)


def _beside(plans: DayStore) -> DayStore | None:
    """A Dagster store keeps the scores of `daily/scenario=X` in `scores/scenario=X`."""
    folder = plans.folder
    is_in_a_store = folder.parent.name == "daily" and folder.name.startswith("scenario=")
    return DayStore(folder.parent.parent / "scores" / folder.name) if is_in_a_store else None


def backfill_page(backfill: Backfill) -> bytes:
    days, store = backfill.days, backfill.store
    first, last = days["date"][0], days["date"][-1]
    failed = days.filter(~pl.col("status").is_in(PLANNED))["date"].to_list()
    summaries = read_each(
        lambda day: read_summary(store.path(day)), [last, *failed[:_FAILURES_SHOWN]]
    )
    summary, months, planned = summaries[last], backfill.months, backfill.planned
    currency, scores = summary.get("currency"), scores_view(backfill.scores, summary)
    shared = {"first": first, "last": last, "days": days.height, "scores": scores}
    shared["month_names"] = list(calendar.month_abbr)
    if backfill.holds_scores:
        return render("scores.html", summary, figures={}, **shared)
    figures = {"months": monthly_savings(months, currency), "days": _daily_costs(days, currency)}
    if planned["source_energy_kwh"].count():
        figures["energy"] = _daily(days, "Energy drawn, kWh", "source_energy_kwh")
        figures["peak"] = _daily(days, "Peak drawn, kW", "peak_kw")
    return render(
        "backfill.html",
        summary,
        **shared,
        absent=(last - first).days + 1 - days.height,
        answer=_answer(backfill, summary),
        failed=len(failed),
        problems={day: summaries[day].get("problems", []) for day in failed if day in summaries},
        calendar=_calendar(days, summary),
        best=max(backfill.planned["saving"].drop_nulls(), default=0),
        shades=_SHADES,
        months=months.to_dicts(),
        totals=list(_totals(planned, currency)),
        figures=figures,
    )


def monthly_savings(months: pl.DataFrame, currency: str | None = None) -> Figure:
    """A bar for each month and scenario."""
    months = months.with_columns(start=pl.date("year", "month", 1))
    starts = months.select(pl.col("start").unique().sort())
    names, traces = starts["start"].dt.strftime("%b %Y").to_list(), []
    scenarios = months.group_by("scenario", maintain_order=True)
    for ((scenario,), rows), colour in zip(scenarios, cycle(style.SERIES), strict=False):
        savings = starts.join(rows, on="start", how="left", maintain_order="left")["saving"]
        traces.append(style.bars(style.literal(scenario), names, savings.to_list(), colour))
    along = axis(type="category", showgrid=False, showline=True)
    gap = 0.3 if len(names) > 3 else 0.7
    saving = axis(in_money("Saving", currency), hoverformat=",.2f")
    return figure(traces, xaxis=along, yaxis=saving, bargap=gap)


def _totals(planned: pl.DataFrame, currency: str | None) -> Iterator[tuple[str, Any, str]]:
    """A label, a figure and its format, for those that every planned day has."""
    if planned.is_empty():
        return
    if not planned["source_energy_kwh"].has_nulls():
        yield "Energy drawn, kWh", planned["source_energy_kwh"].sum(), ",.0f"
        yield "Peak drawn, kW", planned["peak_kw"].max(), ",.0f"
    yield "Energy lost, kWh", planned["energy_loss_kwh"].sum(), ",.0f"
    for part, label in COST_LABELS.items():
        if cost := planned[part].sum():
            yield f"Cost of {label}{f', {currency}' if currency else ''}", cost, ",.2f"


def _answer(backfill: Backfill, summary: dict[str, Any]) -> list[Statement]:
    days, planned = backfill.days, backfill.planned
    if planned.is_empty():
        return [
            Statement("No day has a plan", ["The reasons are listed below."]),
            Statement("Nothing to carry out", ["Mend those, and run the backfill again."]),
            Statement("No figures", []),
        ]
    compared = planned.drop_nulls("as_given_cost")
    counts = compared if compared.height else planned
    saved = words.saving(
        float(compared["as_given_cost"].sum()) if compared.height else None,
        float(counts["total_cost"].sum()),
        float(counts["hours"].sum()),
        "the study's own settings held",
        summary,
    )
    if others := planned.height - compared.height:
        saved.details.append(
            f"No saving is stated for {counted(others, 'day')} on which the study's own settings "
            "leave a bus without supply, or have no power flow."
        )
    made = {device: int(planned[f"{device}_operations"].sum()) for device in _DEVICES}
    busy = planned.filter(pl.sum_horizontal(f"{device}_operations" for device in _DEVICES) > 0)
    work = [f"{counted(count, f'{device} operation')}." for device, count in made.items() if count]
    work.append(f"There is work to do on {busy.height:,} of {counted(planned.height, 'day')}.")
    bounded, proof = planned["gap"].drop_nulls(), list[str]()
    if len(bounded):
        widest = words.share_at_most(max(bounded))
        proof.append(
            f"{counted(len(bounded), 'day has', 'days have')} a bound, and none of them is more "
            f"than {widest} from the best for that day alone, from the state that it began in."
        )
    if len(bounded) < planned.height:
        unbounded = counted(planned.height - len(bounded), "day has", "days have")
        proof.append(f"{unbounded} no bound, so cheaper plans may exist.")
    passing = planned.filter(pl.col("penalised_violations") > 0).height
    proof.append(
        f"Every planned day keeps all {'hard ' * bool(passing)}limits in an AC power flow."
    )
    if passing:
        proof.append(f"{counted(passing, 'day passes', 'days pass')} limits at a price.")
    optimal = planned.filter(status="optimal").height
    verdict = f"{optimal or planned.height:,} of {counted(days.height, 'day')}"
    return [
        saved,
        Statement(counted(sum(made.values()), "operation"), work),
        Statement(
            f"{verdict} {'optimal' if optimal else 'planned' if passing else 'within limits'}",
            proof,
        ),
    ]


def _calendar(days: pl.DataFrame, summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Each month that has a stored day, as cells from the Monday of its first week."""
    stored = {row["date"]: row for row in days.to_dicts()}
    best = max(days["saving"].drop_nulls(), default=0)

    def cell(day: date) -> dict[str, Any]:
        row, kind, note = stored.get(day), "absent", "not stored"
        if row and row["status"] not in PLANNED:
            kind, note = "failed", "no plan"
        elif row:
            saving = row["saving"] or 0
            shade = min(int(_SHADES * saving / best), _SHADES - 1) if saving > 0 else 0
            kind = "dearer" if saving < -0.005 else f"shade-{shade}"
            note = f"saves {money(row['saving'], summary)}, {row['status']}"
        switched = bool(row and kind != "failed" and row["switch_operations"])
        return {"day": day, "kind": kind, "note": note, "switched": switched}

    return [
        {
            "first": first,
            "cells": [
                cell(first + timedelta(k))
                for k in range(calendar.monthrange(first.year, first.month)[1])
            ],
        }
        for first in days["date"].dt.month_start().unique().sort()
    ]


def _daily_costs(days: pl.DataFrame, currency: str | None) -> Figure:
    lines = (
        ("Settings held", pl.col("as_given_cost"), style.BEFORE),
        ("Planned", pl.col("total_cost"), style.PLAN),
    )
    cost = axis(in_money("Cost a day", currency), rangemode="tozero")
    return figure(by_day(days, lines), xaxis=day_axis(days["date"]), yaxis=cost, hovermode="x")


def _daily(days: pl.DataFrame, title: str, column: str) -> Figure:
    traces = by_day(days, [("Planned", pl.col(column), style.PLAN)])
    upright = axis(title, rangemode="tozero")
    return figure(traces, 240, xaxis=day_axis(days["date"]), yaxis=upright, hovermode="x")
