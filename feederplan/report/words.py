"""What a report says first: the saving, what to do, and how sure it is."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import ceil, floor, log10
from typing import Any

import polars as pl

from feederplan.results.result import Result
from feederplan.results.steps import (
    battery_lines,
    first_settings,
    is_over_levels,
    money,
    operating_lines,
)
from feederplan.results.violations import offer_penalties
from feederplan.results.wording import (
    STEADY_STATE_ONLY,
    cautions,
    counted,
    purchase,
    set_points,
    unsupplied_at_start,
)

_MOST_STEPS, _MOST_TIMES, _MOST_OTHERS = 10, 4, 3  # in the headline
_NO_GAP = 1e-6
_NO_CHANGE = 5e-5  # a share of the energy drawn

_ADVICE = {
    "vmin_pu": "Raise the source voltage, allow switching or new banks, or lower vmin_pu.",
    "vmax_pu": "Lower the source voltage, let generators be dispatched, or raise vmax_pu.",
    "max_a": "Check the ratings of the overloaded branches, or allow more switching.",
    "source_max_kva": "Check the source's rating, or allow switching, banks or dispatch.",
    "source_min_pf": "Allow more capacitor banks, or lower source_min_pf.",
    "source_absorbs_q": "Make banks switchable, or let the source absorb reactive power.",
    "no_supply": "Check which branches are open, and which of them may be switched.",
    "no_power_flow": "Check the units of loads and impedances: the load cannot be carried at all.",
}


@dataclass(frozen=True)
class Statement:
    """A few large words, and the sentences that make them exact."""

    lead: str
    details: list[str]
    cautions: list[str] = field(default_factory=list)


def share_at_most(share: float) -> str:
    """A percentage to two figures, rounded up so that "within" stays true."""
    share = max(share, _NO_GAP)
    scale = 10 ** (1 - floor(log10(100 * share)))
    return f"{ceil(round(100 * share * scale, 9)) / scale:,g}%"


def span(hours: float) -> str:
    if hours in (8760, 8784):
        return "a year"
    days = round(hours / 24)
    if days > 2 and abs(hours - 24 * days) <= 1:  # the clocks may have changed
        return f"over {days:,} days"
    return f"over {hours:,g} hour{'s' * (hours != 1)}"


def saving(
    before: float | None, after: float, hours: float, against: str, summary: Mapping[str, Any]
) -> Statement:
    cost = money(after, summary)
    if before is None:
        return Statement(f"Costs {cost}", [f"That is {span(hours)}."])
    amount = abs(before - after)
    if amount < 0.005 and amount <= 1e-6 * abs(before):
        return Statement("No saving", [f"The cost is {cost} {span(hours)}."])
    size = f"{amount / abs(before):.1%}" if before else money(amount, summary)
    lead = f"Saves {size}" if after < before else f"Costs {size} more"
    costs = f"The cost is {cost}, against {money(before, summary)} with {against}."
    return Statement(lead, [f"That is {money(amount, summary)} {span(hours)}.", costs])


def outcome(result: Result) -> Statement:
    kpis = result.kpis
    if not result.has_plan:
        failure = _failure(result)
        return Statement(failure.lead, [*failure.details, *_score(result)])
    before, after = kpis["baseline_cost"], kpis["total_cost"]
    said = saving(before, after, kpis["hours"], "nothing changed", result.summary)
    details = list(said.details)
    if before is None:
        is_cut = len(unsupplied_at_start(result))
        why = "buses are without supply" if is_cut else "the power flow has no solution"
        details.append(f"With nothing changed {why}, so there is no saving to state.")
    elif kpis["baseline_violations"] and not kpis["penalised_violations"]:
        details.append("With nothing changed, limits are broken; the plan keeps them all.")
    return Statement(said.lead, [*details, *_energy_drawn(result), *_score(result)])


def _energy_drawn(result: Result) -> Iterator[str]:
    """Where loads depend on voltage, a plan that cuts losses may yet raise the bill."""
    kpis, periods = result.kpis, result["periods"]
    before, after = kpis["baseline_source_energy_kwh"], kpis["source_energy_kwh"]
    if kpis["objective"] != "losses" or None in (before, after, kpis["baseline_cost"]):
        return
    more = after - before
    if abs(more) <= _NO_CHANGE * abs(before) or abs(more) < 0.05:
        yield "The energy drawn stays the same."
        return
    share = f" ({abs(more / before):.2%})" if before > 0 else ""
    change = f"{'rises' if more > 0 else 'falls'} by {abs(more):,.{int(abs(more) < 100)}f} kWh"
    yield f"The energy drawn {change}{share}."
    extra_kw = pl.col("source_kw") - pl.col("baseline_source_kw")
    bill = periods.select((extra_kw * pl.col("hours") * pl.col("price_per_kwh")).sum()).item()
    if more > 0 and bill >= 0.005:
        yield (
            f"So the bill for all energy rises by {money(bill, result.summary)}; "
            'objective = "energy" plans for that.'
        )


def _score(result: Result) -> Iterator[str]:
    """Of a plan that was carried out on what was metered."""
    summary = result.summary
    if summary.get("planned_cost") is not None:
        yield f"On the forecast it was to cost {money(summary['planned_cost'], summary)}."
    if summary.get("hindsight_cost") is not None:
        yield f"The best found with hindsight costs {money(summary['hindsight_cost'], summary)}."


def certainty(result: Result) -> Statement:
    summary = result.summary
    kept = "all limits but those passed at a price" if _is_penalised(result) else "all limits"
    checked = f"An AC power flow of every period shows that the plan keeps {kept}."
    ending = ["The solve was stopped by hand."] * bool(summary.get("interrupted"))
    ending += ["The solve reached its time limit."] * bool(summary["timed_out"])
    if "evaluated_plan" in summary and not summary.get("reoperated"):
        scope = "A saved plan was checked under this study; no other plan was looked for."
        return Statement("Checked, not optimised", [checked] * result.has_plan + [scope])
    if summary["status"] == "infeasible":
        return Statement("Proven", ["No setting that the study allows keeps every limit."])
    if not result.has_plan:
        return Statement("Not proven", ["A plan within limits may still exist.", *ending])
    if summary["lower_bound"] is None:
        unbounded = "There is no bound on the optimum, so a cheaper plan may exist."
        lead = "Checked in AC" if _is_penalised(result) else "Within limits"
        return Statement(f"{lead}, not proven best", [checked, unbounded, *ending])
    bound, gap = summary["lower_bound"], share_at_most(summary["gap"])
    proof = f"No plan for this study costs under {money(floor(100 * bound) / 100, summary)}."
    if (missed := summary.get("gap_of_saving") or 0) >= _NO_GAP:
        proof += f" So at most {share_at_most(missed)} of the greatest possible saving is missed."
    if summary["status"] == "optimal":
        lead = "Proven optimal" if summary["gap"] < _NO_GAP else f"Optimal to within {gap}"
        return Statement(lead, [proof, checked])
    asked = f"{100 * summary['solver']['gap']:g}%"
    short = f"The gap between that bound and the cost is wider than the {asked} asked for."
    return Statement(f"Within {gap} of the best", [f"{proof} {short}", checked, *ending])


def actions(result: Result) -> Statement:
    if not result.has_plan:
        return _remedies(result)
    kpis, order = result.kpis, result["switching_order"]
    bought = [purchase(bank) for bank in result.purchases.to_dicts()]
    batteries, generators = list(battery_lines(result)), list(set_points(result))
    others = (*_first(batteries, "batteries"), *_first(generators, "generators"))
    first = first_settings(result, _MOST_OTHERS)
    said = (*_first(bought, "banks to buy"), first, *_steps(result), *others)
    lines = [f"{line}." for line in said if line]
    counts = [(kpis["new_banks"], "new bank"), (result["operations"].height, "operation")]
    words = [counted(*count) for count in counts if count[0]]
    if is_over_levels(result) and (result["operations"]["period"] > 0).any():
        words[-1] = "settings for each level"
    if batteries:
        words.append(f"run {counted(len(batteries), 'battery', 'batteries')}")
    held = "Hold these settings" if first else "Set the generators" if lines else "Change nothing"
    lead = ", ".join(words) or held
    care = list(cautions(result)) + [STEADY_STATE_ONLY] * bool(order.height)
    if cut_off := len(unsupplied_at_start(result)):
        care.insert(0, f"{counted(cut_off, 'bus starts', 'buses start')} without supply.")
    if _is_penalised(result):
        care.insert(0, "The plan passes limits at a price; they are listed below.")
    return Statement(lead[0].upper() + lead[1:], lines, care)


def _is_penalised(result: Result) -> bool:
    return bool(result.kpis["penalised_violations"])


def _first(lines: list[str], what: str) -> list[str]:
    if len(lines) <= _MOST_OTHERS + 1:
        return lines
    return [*lines[:_MOST_OTHERS], f"… and {len(lines) - _MOST_OTHERS:,} more {what}"]


def _steps(result: Result) -> list[str]:
    """The first of them, in the order that was checked."""
    lines = list(operating_lines(result, _MOST_STEPS))
    if is_over_levels(result):
        return _first(lines, "levels") if len(lines) > _MOST_TIMES + 1 else lines
    counts = result["switching_order"].group_by("period").len().sort("period")["len"]
    shown = min(int((counts.cum_sum() - counts < _MOST_STEPS).sum()), _MOST_TIMES)
    lines = lines[:shown]
    if lines:
        lines[0] = f"In this order{', from' if result['periods'].height > 1 else ':'} {lines[0]}"
    if later := counts[shown:].to_list():
        times = counted(len(later), "later time")
        lines.append(f"Then {counted(sum(later), 'step')} at {times}; see the switching order")
    return lines


def _remedies(result: Result) -> Statement:
    broken = result["violations"].filter(plan="plan", penalised=False)
    kinds = broken["kind"].unique(maintain_order=True)
    advice = [_ADVICE[kind] for kind in kinds if kind in _ADVICE] + offer_penalties(result)
    if result.status == "no_solution" and kinds.len():
        advice.insert(0, "Run again with a longer time limit.")
    mend = "Mend the limits listed below." if kinds.len() else "Mend the input and run again."
    return Statement("Nothing to carry out", advice or [mend])


def _failure(result: Result) -> Statement:
    if "planned_cost" in result.summary:
        return Statement("Broke limits", ["On what was metered, the day's plan breaks limits."])
    if "evaluated_plan" in result.summary:
        return Statement("Breaks limits", ["The saved plan cannot be used under this study."])
    if result["periods"].is_empty():
        return Statement("Not planned", ["The curves of this day could not be read."])
    lead = "No plan exists" if result.status == "infeasible" else "No plan found"
    return Statement(lead, ["The limits that the nearest attempt breaks are listed below."])
