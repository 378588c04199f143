"""Broken limits, as a table with the user's ids and as sentences."""

from typing import Any

import numpy as np
import polars as pl

from data_contracts.results import result_table
from feederplan.building.horizon import Horizon
from feederplan.results.result import Result
from opt_models.evaluation import Evaluation
from opt_models.evaluation.limits import KINDS

_SENTENCES = {
    "no_supply": "Supply: bus {element} is cut off",
    "no_power_flow": "Voltage collapse: the power flow has no solution",
    "not_radial": "Radiality: {value:g} loop(s) stay closed",
    "vmin_pu": "Lower voltage limit (vmin_pu = {limit:g}): bus {element} is at {value:.5f} pu, "
    "{miss:.2g} pu too low,",
    "vmax_pu": "Upper voltage limit (vmax_pu = {limit:g}): bus {element} is at {value:.5f} pu, "
    "{miss:.2g} pu too high,",
    "max_a": "Current limit (max_a = {limit:g}): branch {element} carries {value:.1f} A, "
    "{miss:.3g} A too much,",
    "source_max_kva": "Source capacity (max_kva = {limit:g}): the source at bus {element} gives "
    "{value:.1f} kVA, {miss:.4g} kVA too much,",
    "source_min_pf": "Source power factor (source_min_pf = {limit:g}): the source at bus "
    "{element} is at {value:.4f}, {miss:.2g} too low,",
    "source_absorbs_q": "Reverse reactive power (source_absorbs_q = false): the source at bus "
    "{element} absorbs {miss:.4g} kvar",
    "generator_p_kw": "Generator output: {element} gives {value:.1f} kW, past its {limit:.1f} kW,",
    "generator_q_kvar": "Generator reactive power: {element} gives {value:.1f} kvar, past its "
    "{limit:.1f} kvar,",
    "generator_max_kva": "Generator rating (max_kva = {limit:g}): {element} gives {value:.1f} kVA",
    "storage_max_kw": "Battery power (max_kw = {limit:g}): {element} is at {value:.1f} kW",
    "storage_max_kva": "Battery rating (max_kva = {limit:g}): {element} is at {value:.1f} kVA",
    "storage_q_kvar": "Battery reactive power (no max_kva): {element} is at {value:.1f} kvar",
    "storage_capacity_kwh": "Battery capacity (capacity_kwh = {limit:g}): {element} would hold "
    "{value:.1f} kWh",
    "storage_min_kwh": "Battery reserve (min_kwh = {limit:g}): {element} falls to {value:.1f} kWh",
    "storage_end_kwh": "Battery's final energy (energy_kwh = {limit:g}): {element} ends with "
    "{value:.1f} kWh",
    "not_switchable": "Fixed branch (switchable, topology): branch {element} is switched",
    "single_topology": 'One tree (topology = "single"): branch {element} changes',
    "bank_steps": "Bank steps: {element} has {value:g} on, past its {limit:g},",
    "tap_position": "Tap range: {element} is {miss:g} step(s) beyond its end",
    "max_switch_operations": "Switching limit (max_switch_operations = {limit:g}): the plan makes "
    "{value:g}, passing the limit",
    "max_bank_operations": "Bank switching limit (max_bank_operations = {limit:g}): {element} "
    "makes {value:g}, passing the limit",
    "max_tap_operations": "Tap changing limit (max_tap_operations = {limit:g}): {element} makes "
    "{value:g}, passing the limit",
    "max_banks": "Number of new banks (max_banks = {limit:g}): there are {value:g}",
    "max_new_kvar": "Banks within demand (banks_within_demand): {value:g} new kvar against room "
    "for {limit:g}",
    "rule": "Your constraint {element}: it is {miss:.4g} past its limit",
}
_PENALTY_KEYS = {
    "voltage = 100 (for each pu, bus and hour)": {"vmin_pu", "vmax_pu"},
    "current = 10 (for each 100% of overload, branch and hour)": {"max_a"},
}


def element_ids(horizon: Horizon, banks: pl.Series) -> dict[str, pl.Series]:
    """The ids that each kind of violation indexes."""
    elements = horizon.elements
    return {
        "bus": elements.node_bus,
        "branch": elements.branch,
        "source": elements.bus.gather(horizon.problem.network.sources.bus),
        "generator": elements.generator,
        "storage": elements.storage,
        "rule": pl.Series(horizon.problem.rules.name, dtype=pl.String),
        "bank": banks,
        "tap": elements.tap,
    }


def violations_table(
    horizon: Horizon, banks: pl.Series, before: Evaluation, after: Evaluation
) -> pl.DataFrame:
    kinds = [
        (plan, penalised, found)
        for plan, evaluation in (("baseline", before), ("plan", after))
        for penalised, found in ((False, evaluation.violations), (True, evaluation.penalised))
        if len(found)
    ]
    if not kinds:
        return result_table("violations")
    ids = element_ids(horizon, banks)
    every_id = pl.concat([names.alias("id") for names in ids.values()])
    start = dict(zip(ids, np.cumsum([0, *map(len, ids.values())]).tolist(), strict=False))
    offsets = {kind: start[indexes] if indexes else None for kind, indexes in KINDS.items()}
    parts = []
    for plan, penalised, found in kinds:
        kind = pl.Series(found.kind.tolist(), dtype=pl.String)
        position = kind.replace_strict(offsets, return_dtype=pl.Int64) + pl.Series(found.element)
        columns = vars(found) | {
            "plan": pl.repeat(plan, len(found), eager=True),
            "kind": kind,
            "penalised": pl.repeat(penalised, len(found), eager=True),
            "element": every_id.gather(position),
        }
        if (phases := horizon.elements.phases) is not None:  # the nodes' ids come first
            node = position.set(position.fill_null(0) >= phases.height, None)
            columns["phase"] = phases["phase"].gather(node)
        parts.append(result_table("violations", columns))
    return pl.concat(parts)


def explain(result: Result, plan: str = "plan", *, penalised: bool = False) -> list[str]:
    """A sentence for each limit that the plan, its nearest attempt or the baseline breaks.

    They are of the hard limits, or with `penalised` of those that are passed at a price.
    """
    worst = (
        result["violations"]
        .filter(plan=plan, penalised=penalised)
        .sort("excess", descending=True, maintain_order=True)
        .group_by("kind", maintain_order=True)
        .agg(
            pl.all().first(),
            places=pl.col("element").n_unique(),
            periods=pl.col("period").n_unique(),
        )
    )
    return [_sentence(result, row) for row in worst.iter_rows(named=True)]


def offer_penalties(result: Result) -> list[str]:
    """For a result with no plan: the study keys that would let its hard limits be passed."""
    broken = set(result["violations"].filter(plan="plan", penalised=False)["kind"])
    keys = [key for key, kinds in _PENALTY_KEYS.items() if broken & kinds]
    if result.has_plan or not keys:
        return []
    return [f"For a plan that passes limits at a price, add [penalties] with {' and '.join(keys)}."]


def period_label(result: Result, period: int) -> str:
    """A period's local time, or else its name."""
    row = result["periods"].row(period, named=True)
    return f"{row['time']:%Y-%m-%d %H:%M %Z}" if row["time"] else row["name"] or str(period)


def fault(row: dict[str, Any]) -> str:
    """The start of a sentence on a violation, which goes on to say when."""
    if row.get("phase"):
        row = row | {"element": f"{row['element']} (phase {row['phase']})"}
    return _SENTENCES[row["kind"]].format(**row, miss=abs(row["value"] - row["limit"]))


def _sentence(result: Result, row: dict[str, Any]) -> str:
    spread = [f"at {row['places']} places"] if row["places"] > 1 else []
    if row["periods"] > 1:
        spread.append(f"in {row['periods']} of {result['periods'].height} periods")
    extent = f" It is broken {' and '.join(spread)}." if spread else ""
    return (
        f"{fault(row)} in period {row['period']} ({period_label(result, row['period'])}).{extent}"
    )
