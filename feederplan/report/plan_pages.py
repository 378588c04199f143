"""The two pages of one result: its report, and its switching sheet."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import polars as pl

from feederplan.report import charts, schedules, words
from feederplan.report.batteries import battery_day
from feederplan.report.diagram import diagrams
from feederplan.report.finder import finder_index
from feederplan.report.layout import lay_out
from feederplan.report.loading import highest_loading, loading_view
from feederplan.report.phases import phase_views
from feederplan.report.rendering import render
from feederplan.report.snapshot import has_figures, snapshots, telling_period
from feederplan.report.style import Figure
from feederplan.report.time_axis import TimeAxis, time_axis
from feederplan.report.timeline import timeline
from feederplan.report.voltages import voltage_profile, voltage_range
from feederplan.results.result import REPORT, SHEET, Result
from feederplan.results.steps import battery_lines, first_settings, is_over_levels
from feederplan.results.violations import explain, period_label
from feederplan.results.wording import (
    DRAWN,
    MEASURES,
    PENALISED,
    cautions,
    listed,
    set_points,
    unsupplied_at_start,
)
from opt_models.evaluation.limits import KINDS

_STEPS_IN_REPORT = 24
_WORST_SHOWN = 10
_MOST_IDS = 20


@dataclass(frozen=True)
class Order:
    """Switching steps under a heading for their period, and what holds for the whole order.

    Over load levels they are only those to the first level. `cut_off` names buses with no supply.
    """

    changes: list[tuple[str, list[dict[str, Any]]]]
    steps: int
    shown: int
    cautions: list[str]
    rated: bool
    cut_off: str


def with_pages(result: Result) -> Result:
    """A copy that is stored with its report and, if there is anything to operate, its sheet."""
    pages = {}
    if result.has_plan and (
        result["switching_order"].height or any(battery_lines(result)) or first_settings(result)
    ):
        pages[SHEET] = sheet_page(result)
    pages[REPORT] = report_page(result, SHEET if pages else None)
    return replace(result, attachments=result.attachments | pages)


def report_page(result: Result, sheet: str | None = None) -> bytes:
    """`sheet` is the name of the switching sheet, if one lies beside the report."""
    kpis, planned, time = result.kpis, has_figures(result), _time(result)
    layout = lay_out(result["network_buses"], result["network_branches"])
    period, why = telling_period(result)
    views, loading = snapshots(result, period), highest_loading(result)
    drawn = diagrams(result, layout, views)
    figures: dict[str, Any] = {}
    if time:
        figures["drawn"] = charts.power_drawn(result, time)
        figures["prices"] = charts.prices(result, time)
        figures["losses"] = charts.losses(result, time)
        figures["range"] = voltage_range(result, time)
        figures["timeline"] = (
            timeline(result, time) if planned and not is_over_levels(result) else None
        )
    if planned:
        figures |= {"profile": voltage_profile(result, layout), "costs": charts.costs(result)}
    is_penalised = kpis["penalised_violations"] or kpis["baseline_penalised_violations"]
    return render(
        "report.html",
        result.summary,
        **_shared(result),
        kpis=kpis,
        measures=(*DRAWN, *MEASURES, *[PENALISED] * bool(is_penalised)),
        sheet=sheet,
        planned=planned,
        answer=[words.outcome(result), words.actions(result), words.certainty(result)],
        faults=explain(result) or result.summary.get("problems", []),
        faults_before=explain(result, "baseline") + explain(result, "baseline", penalised=True),
        worst=_worst(result, penalised=False),
        worst_passed=_worst(result, penalised=True),
        moment=time and f"In {why}: {period_label(result, period)}.",
        diagrams=drawn,
        finder=finder_index(result, layout, views, loading),
        loading=loading_view(result, layout, loading, drawn.panels["After"]) if planned else None,
        phases=phase_views(result, layout, views, period, time),
        batteries=battery_day(result),
        figures={name: figure for name, figure in figures.items() if figure},
        gathered=time and time.gathered,
        order=_order(result, _STEPS_IN_REPORT),
    )


def sheet_page(result: Result) -> bytes:
    order, switches = _order(result, None), result["switches"]
    last = 0 if is_over_levels(result) else pl.col("period").max()
    start = result["network_branches"].filter(~pl.col("closed_before"))["branch"]
    return render(
        "sheet.html",
        result.summary,
        **_shared(result),
        order=order,
        first_settings=first_settings(result, result["banks"].height + result["taps"].height),
        set_points=list(set_points(result)),
        battery_schedule=schedules.of_batteries(result),
        open_before=start.to_list(),
        open_after=switches.filter(pl.col("period") == last, closed=False)["branch"].to_list(),
    )


def key_charts(result: Result) -> Iterator[tuple[str, Figure]]:
    """The few that tell most about a plan, by name."""
    layout = lay_out(result["network_buses"], result["network_branches"])
    yield "voltage_profile", voltage_profile(result, layout)
    if time := _time(result):
        yield "losses", charts.losses(result, time)
        if result.kpis["objective"] == "energy" and (drawn := charts.power_drawn(result, time)):
            yield "power_drawn", drawn
    if batteries := battery_day(result):
        yield "batteries", batteries.power
    yield "costs_by_part", charts.costs(result)


def _shared(result: Result) -> dict[str, Any]:
    """What the report and the sheet both show."""
    over_levels = is_over_levels(result)
    return {
        "result": result,
        "horizon": _horizon(result),
        "over_levels": over_levels,
        "levels": schedules.of_levels(result) if over_levels and result.has_plan else None,
        "passed": explain(result, penalised=True) if has_figures(result) else [],
        "is_unbalanced": "phase" in result["voltages"],
    }


def _time(result: Result) -> TimeAxis | None:
    title = "Load level" if is_over_levels(result) else "Period"
    return time_axis(result["periods"], title) if result["periods"].height > 1 else None


def _worst(result: Result, *, penalised: bool) -> list[dict[str, Any]]:
    broken = result["violations"].filter(plan="plan", penalised=penalised)
    return [
        row | {"when": period_label(result, row["period"]), "at": KINDS[row["kind"]]}
        for row in broken.sort("excess", descending=True).head(_WORST_SHOWN).to_dicts()
    ]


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
    heading = "Period {}" if result["periods"].height > 1 else ""
    if is_over_levels(result):
        order, heading = order.filter(period=0), "From the present state to level {}"
    at_bus = result["banks"].filter(period=0).select(element="bank", bank_bus="bus")
    rows = (
        order.head(order.height if most is None else most)
        .with_columns(branch=pl.when(branch).then("element"))
        .join(result["network_branches"], on="branch", how="left", maintain_order="left")
        .join(at_bus, on="element", how="left", maintain_order="left")
        .to_dicts()
    )
    changes = [
        (heading.format(period_label(result, period)), list(steps))
        for period, steps in groupby(rows, lambda row: row["period"])
    ]
    rated = order["max_loading_percent"].count() > 0
    cut_off = listed(unsupplied_at_start(result), _MOST_IDS)
    return Order(changes, order.height, len(rows), list(cautions(result)), rated, cut_off)
