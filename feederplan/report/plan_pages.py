"""The two pages of one result: its report, and its switching sheet."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import polars as pl

from feederplan.report import charts, words
from feederplan.report.diagram import diagrams
from feederplan.report.layout import lay_out
from feederplan.report.rendering import render
from feederplan.report.snapshot import has_figures, snapshots, telling_period
from feederplan.report.style import Figure
from feederplan.report.time_axis import time_axis
from feederplan.report.timeline import timeline
from feederplan.report.voltages import voltage_profile, voltage_range
from feederplan.results.result import REPORT, SHEET, Result
from feederplan.results.violations import explain, period_label
from feederplan.results.wording import MEASURES, cautions, set_points
from opt_models.evaluation.limits import KINDS

_STEPS_IN_REPORT = 24
_WORST_SHOWN = 10


@dataclass(frozen=True)
class Order:
    """Switching steps by the label of their period, and what holds for the whole order."""

    changes: list[tuple[str, list[dict[str, Any]]]]
    steps: int
    shown: int
    cautions: list[str]
    rated: bool


def with_pages(result: Result) -> Result:
    """A copy that is stored with its report and, if there are steps to make, its sheet."""
    pages = {}
    if result.has_plan and result["switching_order"].height:
        pages[SHEET] = sheet_page(result)
    pages[REPORT] = report_page(result, SHEET if pages else None)
    return replace(result, attachments=result.attachments | pages)


def report_page(result: Result, sheet: str | None = None) -> bytes:
    """`sheet` is the name of the switching sheet, if one lies beside the report."""
    periods, planned = result["periods"], has_figures(result)
    layout = lay_out(result["network_buses"], result["network_branches"])
    period, why = telling_period(result)
    figures: dict[str, Any] = {}
    time = time_axis(periods) if periods.height > 1 else None
    if time:
        figures["losses"] = charts.losses(result, time)
        figures["range"] = voltage_range(result, time)
        figures["timeline"] = timeline(result, time) if planned else None
    if planned:
        figures |= {"profile": voltage_profile(result, layout), "costs": charts.costs(result)}
    worst = result["violations"].filter(plan="plan").sort("excess", descending=True)
    return render(
        "report.html",
        result.summary,
        result=result,
        kpis=result.kpis,
        measures=MEASURES,
        sheet=sheet,
        planned=planned,
        horizon=_horizon(result),
        answer=[words.outcome(result), words.actions(result), words.certainty(result)],
        faults=explain(result) or result.summary.get("problems", []),
        faults_before=explain(result, "baseline"),
        worst=[
            row | {"when": period_label(result, row["period"]), "at": KINDS[row["kind"]]}
            for row in worst.head(_WORST_SHOWN).to_dicts()
        ],
        moment=time and f"In {why}: {period_label(result, period)}.",
        diagrams=diagrams(result, layout, snapshots(result, period)),
        figures={name: figure for name, figure in figures.items() if figure},
        gathered=time and time.gathered,
        order=_order(result, _STEPS_IN_REPORT),
    )


def sheet_page(result: Result) -> bytes:
    start = result["network_branches"].filter(~pl.col("closed_before"))["branch"]
    switches = result["switches"].filter(pl.col("period") == pl.col("period").max())
    return render(
        "sheet.html",
        result.summary,
        result=result,
        horizon=_horizon(result),
        order=_order(result, None),
        set_points=list(set_points(result)),
        open_before=start.to_list(),
        open_after=switches.filter(~pl.col("closed"))["branch"].to_list(),
    )


def key_charts(result: Result) -> Iterator[tuple[str, Figure]]:
    """The few that tell most about a plan, by name."""
    layout = lay_out(result["network_buses"], result["network_branches"])
    yield "voltage_profile", voltage_profile(result, layout)
    if result["periods"].height > 1:
        yield "losses", charts.losses(result, time_axis(result["periods"]))
    yield "costs_by_part", charts.costs(result)


def _horizon(result: Result) -> str:
    periods = result["periods"]
    if periods.is_empty():
        return "no periods"
    if periods["time"].null_count() == 0:
        days = dict.fromkeys(f"{time.day} {time:%B %Y}" for time in periods["time"][[0, -1]])
        return " to ".join(days)
    return f"{result.kpis['hours']:,g} hours"


def _order(result: Result, most: int | None) -> Order:
    order, branch = result["switching_order"], pl.col("device") != "bank"
    at_bus = result["banks"].filter(period=0).select(element="bank", bank_bus="bus")
    rows = (
        order.head(order.height if most is None else most)
        .with_columns(branch=pl.when(branch).then("element"))
        .join(result["network_branches"], on="branch", how="left", maintain_order="left")
        .join(at_bus, on="element", how="left", maintain_order="left")
        .to_dicts()
    )
    lone = result["periods"].height == 1
    changes = [
        ("" if lone else period_label(result, period), list(steps))
        for period, steps in groupby(rows, lambda row: row["period"])
    ]
    rated = order["max_loading_percent"].count() > 0
    return Order(changes, order.height, len(rows), list(cautions(result)), rated)
