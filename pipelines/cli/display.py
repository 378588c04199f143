"""A result on the terminal: before and after, the plan, and what it breaks."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table
from upath import UPath

from feederplan.results.result import REPORT, Result
from feederplan.results.steps import COST_LABELS, money, plan_lines
from feederplan.results.violations import explain, offer_penalties
from feederplan.results.wording import DRAWN, MEASURES, PENALISED, cautions, counted, figure
from pipelines.cli.console import fail, out, plain, say

_MOST_LINES = 24
_LEAST_SHARE_SHOWN = 5e-5


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    """The first `labels` columns are text, and the others figures."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for i, title in enumerate(header):
        table.add_column(plain(title), justify="left" if i < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    out.print(table)


def show_figures(result: Result) -> None:
    kpis, summary = result.kpis, result.summary
    total = f"Total cost, {currency}" if (currency := summary.get("currency")) else "Total cost"
    rows = [(total, figure(kpis["baseline_cost"]), figure(kpis["total_cost"]))]
    parts = [(f"  {label}", "", figure(kpis[k])) for k, label in COST_LABELS.items() if kpis[k]]
    rows += parts if len(parts) > 1 else []
    penalised = kpis["penalised_violations"] or kpis["baseline_penalised_violations"]
    measures = (*DRAWN, *MEASURES, *[PENALISED] * bool(penalised))
    rows += {
        name: (label, figure(kpis[f"baseline_{name}"], form), figure(kpis[name], form))
        for label, name, form in measures
        if kpis[name] is not None
    }.values()
    print_table(("", "Before", "After"), rows)
    if (saving := kpis["saving"]) is not None:
        share = kpis["saving_percent"]
        amount = money(abs(saving), summary) + ("" if share is None else f" ({abs(share):.1f}%)")
        say(f"Saves {amount}." if saving >= 0 else f"Costs {amount} more than changing nothing.")
    if passed := explain(result, penalised=True):
        price = money(kpis["penalty_cost"], summary)
        say("\n  ".join([f"It passes these limits, for {price} in penalties:", *passed]), "yellow")


def show_certainty(result: Result) -> None:
    summary = result.summary
    if summary["lower_bound"] is None:
        proof = "there is no bound on the optimum"
    else:
        bound, gap = money(summary["lower_bound"], summary), figure(summary["gap"], ".3%")
        proof = f"no plan costs under {bound} (gap {gap})"
    say(f"Status: {result.status}. Checked in AC; {proof}.")
    if (missed := summary["gap_of_saving"]) and missed >= _LEAST_SHARE_SHOWN:
        say(f"The gap is {missed:.2%} of the greatest saving that the bound leaves possible.")
    say(f"{_ending(result) or 'Finished'} after {summary['solve_seconds']:.1f} s.")


def show_plan(result: Result) -> None:
    lines = plan_lines(result)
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
    fail("\n".join(["\n  ".join([heading, *explain(result)]), *offer_penalties(result)]))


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
