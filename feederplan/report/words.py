"""What a report says first: the saving, what to do, and how sure it is."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import ceil, floor, log10

from feederplan.results.result import Result
from feederplan.results.violations import period_label
from feederplan.results.wording import (
    cautions,
    counted,
    figure,
    listed,
    purchase,
    set_points,
    switchings,
)

_MOST_ACTIONS = 6
_MOST_IDS = 8
_NO_GAP = 1e-6
_MOST_SWITCHINGS = 4  # with more times to switch at, the switches are named instead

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


def saving(before: float | None, after: float, hours: float, against: str) -> Statement:
    if before is None:
        why = f"With {against} the power flow has no solution, so there is no saving to state."
        return Statement(f"Costs {figure(after)}", [f"That is {span(hours)}. {why}"])
    amount = abs(before - after)
    if amount < 0.005 and amount <= 1e-6 * abs(before):
        return Statement("No saving", [f"The cost is {figure(after)} {span(hours)}."])
    size = f"{amount / abs(before):.1%}" if before else figure(amount)
    lead = f"Saves {size}" if after < before else f"Costs {size} more"
    costs = f"The cost is {figure(after)}, against {figure(before)} with {against}."
    return Statement(lead, [f"That is {figure(amount)} {span(hours)}.", costs])


def outcome(result: Result) -> Statement:
    kpis = result.kpis
    if not result.has_plan:
        return _failure(result)
    said = saving(kpis["baseline_cost"], kpis["total_cost"], kpis["hours"], "nothing changed")
    mended = ["With nothing changed, limits are broken; the plan keeps them all."]
    return Statement(said.lead, said.details + mended * bool(kpis["baseline_violations"]))


def certainty(result: Result) -> Statement:
    summary = result.summary
    checked = "An AC power flow of every period shows that the plan keeps all limits."
    ending = ["The solve was stopped by hand."] * bool(summary.get("interrupted"))
    ending += ["The solve reached its time limit."] * bool(summary["timed_out"])
    if "evaluated_plan" in summary and not summary["reoperated"]:
        scope = "A saved plan was checked under this study; no other plan was looked for."
        return Statement("Checked, not optimised", [checked] * result.has_plan + [scope])
    if summary["status"] == "infeasible":
        return Statement("Proven", ["No setting that the study allows keeps every limit."])
    if not result.has_plan:
        return Statement("Not proven", ["A plan within limits may still exist.", *ending])
    if summary["lower_bound"] is None:
        unbounded = "There is no bound on the optimum, so a cheaper plan may exist."
        return Statement("Within limits, not proven best", [checked, unbounded, *ending])
    bound, gap = summary["lower_bound"], share_at_most(summary["gap"])
    proof = f"No plan for this study costs under {figure(floor(100 * bound) / 100)}."
    if summary["status"] == "optimal":
        lead = "Proven optimal" if summary["gap"] < _NO_GAP else f"Optimal to within {gap}"
        return Statement(lead, [proof, checked])
    short = f"That gap is wider than the {100 * summary['solver']['gap']:g}% asked for."
    return Statement(f"Within {gap} of the best", [f"{proof} {short}", checked, *ending])


def actions(result: Result) -> Statement:
    if not result.has_plan:
        kinds = result["violations"].filter(plan="plan")["kind"].unique(maintain_order=True)
        advice = [_ADVICE[kind] for kind in kinds if kind in _ADVICE]
        if result.status == "no_solution" and kinds.len():
            advice.insert(0, "Run again with a longer time limit.")
        mend = "Mend the limits listed below." if kinds.len() else "Mend the input and run again."
        return Statement("Nothing to carry out", advice or [mend])
    kpis, purchases = result.kpis, map(purchase, result.purchases.to_dicts())
    lines = [f"{line}." for line in (*purchases, *_moves(result), *set_points(result))]
    if len(lines) > _MOST_ACTIONS:
        lines[_MOST_ACTIONS - 1 :] = [f"… and {len(lines) - _MOST_ACTIONS + 1:,} more; see below."]
    counts = (kpis["new_banks"], "new bank"), (result["operations"].height, "operation")
    lead = ", ".join(counted(*count) for count in counts if count[0])
    lead = lead or ("Set the generators" if lines else "Change nothing")
    return Statement(lead, lines, list(cautions(result)))


def _failure(result: Result) -> Statement:
    if "evaluated_plan" in result.summary:
        return Statement("Breaks limits", ["The saved plan cannot be used under this study."])
    if result["periods"].is_empty():
        return Statement("Not planned", ["The curves of this day could not be read."])
    lead = "No plan exists" if result.status == "infeasible" else "No plan found"
    return Statement(lead, ["The limits that the nearest attempt breaks are listed below."])


def _moves(result: Result) -> Iterator[str]:
    moves = result["operations"]
    periods = moves.filter(device="switch")["period"].unique(maintain_order=True)
    verbs = {"switch": "Operate", "bank": "Adjust", "tap": "Move the tap of"}
    if len(periods) <= _MOST_SWITCHINGS:
        del verbs["switch"]
        for period in periods:
            when = period_label(result, period) if period else "the start"
            yield f"At {when}, {'; '.join(switchings(result, period, _MOST_IDS))}"
    for device, verb in verbs.items():
        if len(ids := moves.filter(device=device)["element"]):
            names = listed(ids.unique(maintain_order=True), _MOST_IDS)
            yield f"{verb} {names}: {counted(len(ids), f'{device} operation')} in all"
