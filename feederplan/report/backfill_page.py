"""The report of a backfill: its days on a calendar, and its savings by month."""

import calendar
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import cycle
from typing import Any

import polars as pl

from data_contracts.results import PLANNED
from feederplan.operation.rollups import by_month, daily_kpis
from feederplan.operation.store import DayStore, read_each
from feederplan.report import style, words
from feederplan.report.rendering import render
from feederplan.report.style import Figure, axis, figure
from feederplan.report.words import Statement
from feederplan.results.wording import counted
from feederplan.results.wording import figure as written
from feederplan.storage import read_summary

_FAILURES_SHOWN = 30
_SHADES = 5
_COLOURS = (style.PLAN, style.BANK, style.GENERATOR, style.TAP, style.BEFORE, style.INK)
_DEVICES = ("switch", "bank", "tap")


@dataclass(frozen=True, eq=False)
class Backfill:
    """`days` has each stored day's KPIs, with `saving` against the state in the study's files."""

    store: DayStore
    days: pl.DataFrame

    @classmethod
    def read(cls, store: DayStore) -> "Backfill":
        saving = pl.col("as_given_cost") - pl.col("total_cost")
        percent = 100 * saving / pl.col("as_given_cost").abs()
        days = daily_kpis({"Saving": store})
        return cls(store, days.with_columns(saving=saving, saving_percent=percent.fill_nan(None)))

    @property
    def planned(self) -> pl.DataFrame:
        return self.days.filter(pl.col("status").is_in(PLANNED))

    @property
    def months(self) -> pl.DataFrame:
        return by_month(self.days)


def backfill_page(backfill: Backfill) -> bytes:
    days, store = backfill.days, backfill.store
    first, last = days["date"][0], days["date"][-1]
    failed = days.filter(~pl.col("status").is_in(PLANNED))["date"].to_list()
    summaries = read_each(
        lambda day: read_summary(store.path(day)), [last, *failed[:_FAILURES_SHOWN]]
    )
    months = backfill.months
    return render(
        "backfill.html",
        summaries[last],
        first=first,
        last=last,
        days=days.height,
        absent=(last - first).days + 1 - days.height,
        answer=_answer(backfill),
        failed=len(failed),
        problems={day: summaries[day].get("problems", []) for day in failed if day in summaries},
        calendar=_calendar(days),
        best=max(backfill.planned["saving"].drop_nulls(), default=0),
        shades=_SHADES,
        months=months.to_dicts(),
        month_names=list(calendar.month_abbr),
        figures={"months": monthly_savings(months), "days": _daily_costs(days)},
    )


def monthly_savings(months: pl.DataFrame) -> Figure:
    """A bar for each month and scenario."""
    months = months.with_columns(start=pl.date("year", "month", 1))
    starts = months.select(pl.col("start").unique().sort())
    names, traces = starts["start"].dt.strftime("%b %Y").to_list(), []
    scenarios = months.group_by("scenario", maintain_order=True)
    for ((scenario,), rows), colour in zip(scenarios, cycle(_COLOURS), strict=False):
        savings = starts.join(rows, on="start", how="left", maintain_order="left")["saving"]
        traces.append(style.bars(style.literal(scenario), names, savings.to_list(), colour))
    along = axis(type="category", showgrid=False, showline=True)
    gap = 0.3 if len(names) > 3 else 0.7
    return figure(traces, xaxis=along, yaxis=axis("Saving", hoverformat=",.2f"), bargap=gap)


def _answer(backfill: Backfill) -> list[Statement]:
    days, planned = backfill.days, backfill.planned
    if planned.is_empty():
        return [
            Statement("No day has a plan", ["The reasons are listed below."]),
            Statement("Nothing to carry out", ["Mend those, and run the backfill again."]),
            Statement("No figures", []),
        ]
    given = planned["as_given_cost"]
    saved = words.saving(
        None if given.null_count() else float(given.sum()),
        float(planned["total_cost"].sum()),
        float(planned["hours"].sum()),
        "the study's own settings held",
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
    proof.append("Every planned day keeps all limits in an AC power flow.")
    optimal = planned.filter(status="optimal").height
    verdict = f"{optimal or planned.height:,} of {counted(days.height, 'day')}"
    return [
        saved,
        Statement(counted(sum(made.values()), "operation"), work),
        Statement(f"{verdict} {'optimal' if optimal else 'within limits'}", proof),
    ]


def _calendar(days: pl.DataFrame) -> list[dict[str, Any]]:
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
            note = f"saves {written(row['saving'])}, {row['status']}"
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


def _daily_costs(days: pl.DataFrame) -> Figure:
    days = days.upsample("date", every="1d")  # a day that is not stored breaks the lines
    x = days["date"].cast(pl.String).to_list()
    dots = {"mode": "lines+markers"} if days.height < 60 else {}
    traces = [
        style.line(name, x, days[column].round(2).to_list(), colour, width=1.6) | dots
        for name, column, colour in (
            ("Settings held", "as_given_cost", style.BEFORE),
            ("Planned", "total_cost", style.PLAN),
        )
    ]
    along = axis(type="date", showgrid=False, showline=True, hoverformat="%a %d %b %Y")
    return figure(traces, xaxis=along, yaxis=axis("Cost a day", rangemode="tozero"), hovermode="x")
