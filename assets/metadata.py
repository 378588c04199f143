"""What Dagster's UI shows of each stage of a result, be it a run's, a day's or a year's."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import dagster as dg
import polars as pl
from upath import UPath

from feederplan.results.result import REPORT, SHEET, Result
from feederplan.results.steps import money, plan_lines
from feederplan.results.wording import STEADY_STATE_ONLY, cautions
from feederplan.shell import command_line

if TYPE_CHECKING:
    from feederplan.report.style import Figure

Metadata = dict[str, Any]

_OF_PLAN = (
    *("status", "total_cost", "saving", "energy_loss_kwh", "gap", "solve_seconds"),
    *("planned_cost", "hindsight_cost", "promised_saving", "realised_saving", "hindsight_saving"),
    *("reduction_cost_error", "reduction_energy_error", "input_fingerprint", "code_version"),
)
_OF_AC = ("status", "vmin_pu", "vmax_pu", "max_loading_percent", "peak_kw", "violations")
_MOST_LINES = 100
_WIDTH = 64


def of_periods(result: Result) -> Metadata:
    periods = result["periods"]
    span = {"first": periods["time"].min(), "last": periods["time"].max()}
    shown = {end: f"{time:%Y-%m-%d %H:%M %Z}" for end, time in span.items() if time}  # type: ignore[str-bytes-safe]
    return {"periods": periods.height, "hours": float(periods["hours"].sum()), **shown}


def of_start(result: Result) -> Metadata:
    opened = result["network_branches"].filter(~pl.col("closed_before"))["branch"]
    return _known(result.summary, ["start_from"]) | {"open": ", ".join(opened)}


def of_plan(result: Result) -> Metadata:
    shown: Metadata = {"outcome": headline(result)}
    lines = [*(plan_lines(result) or ["Change nothing."]), *cautions(result)]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = ["The switching sheet has the rest."]
    caveat = [STEADY_STATE_ONLY] * bool(result["switching_order"].height)
    shown["steps"] = _as_text(lines, *caveat)
    if result.summary["warnings"]:
        shown["warnings"] = _as_text(result.summary["warnings"])
    return shown | _known(result.summary, _OF_PLAN)


def of_banks(result: Result) -> Metadata:
    banks = result["investments"]
    return {"dagster/row_count": banks.height} | ({"banks": preview(banks)} if banks.height else {})


def of_ac_results(result: Result) -> Metadata:
    return _known(result.kpis, _OF_AC)


def of_kpis(result: Result) -> Metadata:
    return _known(result.kpis, result.kpis)


def of_score(result: Result) -> Metadata:
    return _known(result.summary, _OF_PLAN) | of_ac_results(result)


def headline(result: Result) -> str:
    kpis, summary = result.kpis, result.summary
    if not result.has_plan:
        return "No plan within limits"
    cost = f"costs {money(kpis['total_cost'], summary)}"
    if (saving := kpis["saving"]) is None:
        return f"It {cost}"
    share = "" if kpis["saving_percent"] is None else f" ({abs(kpis['saving_percent']):.1f}%)"
    amount = money(abs(saving), summary) + share
    return f"Saves {amount}, and {cost}" if saving >= 0 else f"It {cost}, {amount} over no change"


def where(folder: UPath, files: Iterable[str]) -> Metadata:
    """The result's folder and those of its pages that are among `files`, or how to make them."""
    pages = {"report": REPORT, "switching_sheet": SHEET}
    paths = {label: folder / name for label, name in pages.items() if name in files}
    shown: Metadata = {k: dg.MetadataValue.path(str(v)) for k, v in paths.items()}
    shown = shown or {"make_report": command_line("feederplan", "report", folder)}
    return shown | {"folder": dg.MetadataValue.path(str(folder))}


def pictures(charts: Iterable[tuple[str, "Figure"]]) -> Metadata:
    from feederplan.report.pictures import markdown  # loads Matplotlib

    return {name: dg.MetadataValue.md(markdown(chart)) for name, chart in charts}


def preview(table: pl.DataFrame) -> dg.MetadataValue:
    plain = table.with_columns(pl.col(pl.Float64).round(4).fill_nan(None))
    plain = plain.with_columns(pl.selectors.temporal().cast(pl.String))
    return dg.MetadataValue.table(list(map(dg.TableRecord, plain.to_dicts())), table_schema(plain))


def table_schema(table: pl.DataFrame) -> dg.TableSchema:
    return dg.TableSchema([dg.TableColumn(name, str(kind)) for name, kind in table.schema.items()])


def _known(figures: Mapping[str, Any], names: Iterable[str]) -> Metadata:
    return {name: figures[name] for name in names if figures.get(name) is not None}


def _as_text(lines: Iterable[str], *remarks: str) -> dg.MetadataValue:
    """The lines are an indented block, in which no name is taken for Markdown."""
    block = "\n".join(f"    {part}" for line in lines for part in _wrapped(line))
    return dg.MetadataValue.md("\n\n".join([block, *remarks]))


def _wrapped(line: str) -> list[str]:
    """The UI cuts a long line off. Steps are kept whole, a line each."""
    parts = re.split("(?<=;) ", line) if len(line) > _WIDTH else [line]
    first, *rest = [row for part in parts for row in textwrap.wrap(part, _WIDTH)] or [""]
    return [first, *(f"  {row}" for row in rest)]
