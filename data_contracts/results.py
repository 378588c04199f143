"""The tables of a result. `period` is the 0-based row of the horizon.

A figure is null where the power flow has none: at a bus without supply, or in a collapsed period.
"""

from typing import Any

import pandera.polars as pa
import polars as pl

from data_contracts.schemas import PERIODS

FORMAT_VERSION = 2
PLANNED = ("optimal", "feasible")
STATUSES = (*PLANNED, "infeasible", "no_solution")
COST_PARTS = (  # they add up to total_cost
    *("loss_cost", "investment_cost", "operation_cost", "generation_cost"),
    *("energy_cost", "peak_cost", "penalty_cost", "storage_cost"),
)


def _text(*allowed: str, nullable: bool = False) -> pa.Column:
    return pa.Column(pl.String, pa.Check.isin(allowed) if allowed else None, nullable=nullable)


def _number(least: float | None = None, nullable: bool = True) -> pa.Column:
    return pa.Column(pl.Float64, None if least is None else pa.Check.ge(least), nullable=nullable)


def _count(nullable: bool = False) -> pa.Column:
    return pa.Column(pl.Int64, pa.Check.ge(0), nullable=nullable)


def _of_phases(dtype: Any, *checks: pa.Check) -> pa.Column:
    """Only the result of a three-phase feeder has it."""
    return pa.Column(dtype, list(checks), nullable=True, required=False)


def _table(key: list[str] | None = None, /, **columns: pa.Column) -> pa.DataFrameSchema:
    return pa.DataFrameSchema(columns, unique=key, strict=True, ordered=True)


def _by_period(element: str, **columns: pa.Column) -> pa.DataFrameSchema:
    """A row for each period and element. Within a period, repeats are far cheaper to look for."""

    def once_a_period(data: pa.PolarsData) -> pl.LazyFrame:
        distinct = pl.col(element).n_unique() == pl.len()
        within = {"period", "phase"}.intersection(data.lazyframe.collect_schema())
        return data.lazyframe.group_by(*within).agg(ok=distinct).select(pl.col("ok").all())

    return pa.DataFrameSchema(
        {"period": _count(), element: _text(), **columns},
        checks=pa.Check(once_a_period, error=f"a {element} appears twice in a period"),
        strict=True,
        ordered=True,
    )


def _cost_parts() -> dict[str, pa.Column]:
    return {name: _number() for name in ("total_cost", *COST_PARTS)}


def _condition(prefix: str) -> dict[str, pa.Column]:
    """How the network fares, under the plan or under the baseline."""
    figures = ("energy_loss_kwh", "mean_loss_kw", "peak_loss_kw", "source_energy_kwh", "peak_kw")
    extremes = ("vmin_pu", "vmax_pu", "max_loading_percent")
    return {prefix + name: _number() for name in (*figures, *extremes)}


SCHEMAS: dict[str, pa.DataFrameSchema] = {
    "periods": _table(
        ["period"],
        period=_count(),
        name=_text(nullable=True),
        time=PERIODS.columns["time"],
        hours=_number(0, nullable=False),
        loss_kw=_number(),
        vmin_pu=_number(0),
        vmax_pu=_number(0),
        price_per_kwh=_number(nullable=False),
        baseline_loss_kw=_number(),
        baseline_vmin_pu=_number(0),
        baseline_vmax_pu=_number(0),
        source_kw=_number(),
        baseline_source_kw=_number(),
    ),
    "switches": _by_period("branch", closed=pa.Column(pl.Boolean)),
    "investments": _table(
        ["bus"],
        bank=_text(),
        bus=_text(),
        step_kvar=_number(0, nullable=False),
        steps=_count(),
        switchable=pa.Column(pl.Boolean),
        annual_cost=_number(nullable=False),
    ),
    "banks": _by_period("bank", bus=_text(), steps_on=_count(), q_kvar=_number()),
    "taps": _by_period("transformer", tap_pos=pa.Column(pl.Int64)),
    "dispatch": _by_period(
        "generator",
        p_kw=_number(nullable=False),
        q_kvar=_number(nullable=False),
        bus=_text(),
        dispatchable=pa.Column(pl.Boolean),
    ),
    "storage": _by_period(
        "storage",
        p_kw=_number(nullable=False),
        q_kvar=_number(nullable=False),
        energy_kwh=_number(nullable=False),
        bus=_text(),
        start_kwh=_number(nullable=False),
        capacity_kwh=_number(0, nullable=False),
    ),
    "voltages": _by_period(
        "bus",
        phase=_of_phases(pl.Int64, pa.Check.between(1, 3)),
        v_pu=_number(0),
        baseline_v_pu=pa.Column(pl.Float32, nullable=True),
        unbalance_percent=_of_phases(pl.Float32, pa.Check.ge(0)),
    ),
    "flows": _by_period(
        "branch",
        phase=_of_phases(pl.Int64, pa.Check.between(1, 3)),
        p_kw=_number(),
        q_kvar=_number(),
        i_a=_number(0),
        loss_kw=_number(),
    ),
    "supply": _by_period("bus", p_kw=_number(), q_kvar=_number()),
    "operations": _table(
        ["period", "device", "element"],
        period=_count(),
        device=_text("switch", "bank", "tap"),
        element=_text(),
        before=pa.Column(pl.Int64),
        after=pa.Column(pl.Int64),
    ),
    "switching_order": _table(
        ["step"],
        period=_count(),
        step=_count(),
        device=_text("switch", "bank", "tap"),
        element=_text(),
        action=_text("close", "open", "set", "connect"),
        before=pa.Column(pl.Int64),
        after=pa.Column(pl.Int64),
        i_a=_number(0),
        vmin_pu=_number(0),
        vmax_pu=_number(0),
        max_loading_percent=_number(0),
        makes_loop=pa.Column(pl.Boolean),
        parallels_sources=pa.Column(pl.Boolean),
        within_limits=pa.Column(pl.Boolean),
        worsens=pa.Column(pl.Boolean),
        violation=_text(nullable=True),
        note=_text(nullable=True),
    ),
    "violations": _table(
        plan=_text("baseline", "plan"),
        period=_count(),
        kind=_text(),
        element=_text(nullable=True),
        value=_number(nullable=False),
        limit=_number(nullable=False),
        excess=_number(0, nullable=False),
        penalised=pa.Column(pl.Boolean),
        phase=_of_phases(pl.Int64, pa.Check.between(1, 3)),
    ),
    "alternatives": _table(
        ["rank"],
        rank=_count(),
        total_cost=_number(nullable=False),
        extra_cost=_number(nullable=False),
        energy_loss_kwh=_number(),
        vmin_pu=_number(0),
        operations=_count(),
        open_branches=_text(),
        new_banks=_text(),
        difference=_text(),
    ),
    "network_buses": _table(
        ["bus"],
        bus=_text(),
        name=_text(nullable=True),
        kv=_number(0, nullable=False),
        x=_number(),
        y=_number(),
        vmin_pu=_number(0, nullable=False),
        vmax_pu=_number(0, nullable=False),
        source=pa.Column(pl.Boolean),
        load_kw=_number(nullable=False),
    ),
    "network_branches": _table(
        ["branch"],
        branch=_text(),
        name=_text(nullable=True),
        kind=_text("line", "transformer"),
        from_bus=_text(),
        to_bus=_text(),
        switchable=pa.Column(pl.Boolean),
        closed_before=pa.Column(pl.Boolean),
        max_a=_number(0),
        length_km=_of_phases(pl.Float64, pa.Check.ge(0)),
    ),
    "kpis": _table(
        format_version=_count(),
        status=_text(*STATUSES),
        **_cost_parts(),
        baseline_cost=_number(),
        as_given_cost=_number(),
        saving=_number(),
        saving_percent=_number(),
        as_given_saving=_number(),
        lower_bound=_number(),
        gap=_number(0),
        gap_of_saving=_number(0),
        solve_seconds=_number(0, nullable=False),
        periods=_count(),
        hours=_number(0, nullable=False),
        **_condition(""),
        **_condition("baseline_"),
        switch_operations=_count(nullable=True),
        bank_operations=_count(nullable=True),
        tap_operations=_count(nullable=True),
        new_banks=_count(nullable=True),
        new_kvar=_number(0),
        violations=_count(),
        baseline_violations=_count(),
        penalised_violations=_count(),
        baseline_penalised_violations=_count(),
        filled_values=_count(),
        input_fingerprint=_text(),
        code_version=_text(),
        objective=_text("losses", "energy"),
    ),
}

_DTYPES = {
    table: {name: column.dtype.type for name, column in schema.columns.items()}
    for table, schema in SCHEMAS.items()
}


def result_table(table: str, columns: dict[str, Any] | None = None) -> pl.DataFrame:
    """A table in its schema's order and types, with NaN as null. With no columns it is empty."""
    return pl.DataFrame(
        [
            _series(name, [] if columns is None else columns[name], dtype)
            for name, dtype in _DTYPES[table].items()
            if SCHEMAS[table].columns[name].required or name in (columns or ())
        ]
    )


def _series(name: str, values: Any, dtype: pl.DataType) -> pl.Series:
    if isinstance(values, pl.Series) and values.dtype == pl.Datetime:
        return values.alias(name)  # keeps its time zone
    return pl.Series(name, values, dtype, nan_to_null=True)
