"""A result on the terminal: before and after, the plan, and what it breaks."""

from collections.abc import Iterable, Iterator, Sequence

import polars as pl
from rich import box
from rich.table import Table
from upath import UPath

from feederplan.results.result import REPORT, Result
from feederplan.results.violations import explain, period_label
from feederplan.results.wording import (
    MEASURES,
    cautions,
    counted,
    figure,
    purchase,
    set_points,
    switchings,
)
from pipelines.cli.console import fail, out, plain, say

_MOST_LINES = 24
_MOST_IDS = 30


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    """The first `labels` columns are text, and the others figures."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for i, title in enumerate(header):
        table.add_column(plain(title), justify="left" if i < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    out.print(table)


def show_figures(result: Result) -> None:
    kpis = result.kpis
    rows = [("Total cost", figure(kpis["baseline_cost"]), figure(kpis["total_cost"]))]
    rows += [
        (label, figure(kpis[f"baseline_{name}"], form), figure(kpis[name], form))
        for label, name, form in MEASURES
        if kpis[name] is not None
    ]
    print_table(("", "Before", "After"), rows)
    if (saving := kpis["saving"]) is not None:
        share = kpis["saving_percent"]
        amount = figure(abs(saving)) + ("" if share is None else f" ({abs(share):.1f}%)")
        say(f"Saves {amount}." if saving >= 0 else f"Costs {amount} more than changing nothing.")


def show_certainty(result: Result) -> None:
    summary = result.summary
    if summary["lower_bound"] is None:
        proof = "there is no bound on the optimum"
    else:
        bound, gap = figure(summary["lower_bound"]), figure(summary["gap"], ".3%")
        proof = f"no plan costs under {bound} (gap {gap})"
    say(f"Status: {result.status}. Checked in AC; {proof}.")
    say(f"{_ending(result) or 'Finished'} after {summary['solve_seconds']:.1f} s.")


def show_plan(result: Result) -> None:
    bought = result["investments"].to_dicts()
    lines = [f"{purchase(bank)}, {figure(bank['annual_cost'])} a year" for bank in bought]
    lines += [*_operations(result), *set_points(result)]
    say("\nPlan", style="bold")
    for line in lines[:_MOST_LINES] or ["Change nothing."]:
        say(f"  {line}")
    if len(lines) > _MOST_LINES:
        more = counted(len(lines) - _MOST_LINES, "more line")
        say(f"  ... and {more}; the result's tables have them all.")
    for caution in cautions(result):
        say(f"  {caution}", style="yellow")
    say("")


def show_failure(result: Result) -> None:
    """Why there is no plan: each limit that the nearest attempt breaks."""
    if result.status == "infeasible":
        verdict = "no plan can keep within the limits (infeasible)"
    else:
        verdict = "no plan within the limits was found, though one may exist"
        verdict += f". {ending}" if (ending := _ending(result)) else ""
    show_violations(f"{verdict}. The nearest attempt breaks:", result)


def show_violations(heading: str, result: Result) -> None:
    fail("\n  ".join([heading, *explain(result)]))


def show_stored(result: Result, folder: str, replaced: bool) -> None:
    if replaced:
        say(f"{'Plan' if result.has_plan else 'Summary and violations'} written to {folder}")
        say(f"Report: {UPath(folder) / REPORT}")
    else:
        say(f"Nothing was written: the earlier plan in {folder} is kept.")


def _ending(result: Result) -> str | None:
    if result.summary.get("interrupted"):
        return "Stopped by Ctrl-C"
    return "Stopped at the time limit" if result.summary["timed_out"] else None


def _operations(result: Result) -> Iterator[str]:
    for (period,), steps in result["switching_order"].group_by("period", maintain_order=True):
        settings = [
            f"{step['element']} to {'step' if step['device'] == 'bank' else 'tap'} {step['after']}"
            for step in steps.filter(pl.col("device") != "switch").iter_rows(named=True)
        ]
        when = f"{period_label(result, period)}: " if result["periods"].height > 1 else ""
        yield when + "; ".join(switchings(result, period, _MOST_IDS) + settings)
