"""Brings the tables of a result in an older format up to today's, as it is read."""

from typing import Any

import polars as pl

from data_contracts.results import COST_PARTS, result_table

_FORMAT_1_VALUES: dict[str, Any] = {  # of what it lacks; the rest is not known, and so null
    **dict.fromkeys(("energy_cost", "peak_cost", "penalty_cost", "storage_cost"), 0.0),
    **dict.fromkeys(("penalised_violations", "baseline_penalised_violations"), 0),
    "objective": "losses",
    "penalised": False,
}


def migrate(summary: dict[str, Any], tables: dict[str, pl.DataFrame], wanted: list[str]) -> None:
    """Add what format 1 lacks, in place. Every stored value stays, its `format_version` too."""
    if summary["format_version"] > 1:
        return
    values = _FORMAT_1_VALUES
    if summary["total_cost"] is None:
        values = {name: value for name, value in values.items() if not name.endswith("_cost")}
    for name in wanted:
        today = result_table(name).schema
        table = tables.get(name, result_table(name) if name == "storage" else None)
        if table is not None:
            lacking = {c: pl.lit(values.get(c), today[c]) for c in today if c not in table.columns}
            tables[name] = table.with_columns(**lacking).select(*today, pl.exclude(*today))
    for name in ("objective", "source_energy_kwh", "peak_kw", "gap_of_saving", *COST_PARTS):
        summary.setdefault(name, values.get(name))
    if "kpis" in tables:
        saving = pl.col("as_given_cost") - pl.col("total_cost")
        tables["kpis"] = tables["kpis"].with_columns(as_given_saving=saving)
        summary.setdefault("as_given_saving", tables["kpis"]["as_given_saving"].item())
