"""From a solution's arrays to a result's tables and summary."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import polars as pl

from data_contracts.results import COST_PARTS, FORMAT_VERSION, PLANNED, SCHEMAS, result_table
from feederplan.building.horizon import Horizon
from feederplan.results.alternatives import alternatives_table
from feederplan.results.kpis import (
    comparable_cost,
    condition,
    cost_parts,
    gap_of_saving,
    highest,
    known,
    lowest,
    period_loss_kw,
    period_source_kw,
    plan_figures,
)
from feederplan.results.phases import by_phase, engine_warnings, overload_warnings
from feederplan.results.provenance import code_version, fingerprint
from feederplan.results.result import Result
from feederplan.results.switching import switching_order_table
from feederplan.results.violations import violations_table
from opt_models.evaluation import Evaluation, evaluate
from opt_models.evaluation.ratings import with_baseline_overloads
from opt_models.evaluation.solution import Solution
from opt_models.problem.plan import Plan, bank_layout, baseline
from opt_models.solve import Options

_SUMMARY_FIGURES = (
    *("format_version", "status", "objective", "total_cost", *COST_PARTS, "energy_loss_kwh"),
    *("mean_loss_kw", "source_energy_kwh", "peak_kw", "baseline_cost", "saving", "gap_of_saving"),
    "as_given_saving",
    *("lower_bound", "gap", "solve_seconds", "filled_values", "input_fingerprint", "code_version"),
)


def tabulate(
    horizon: Horizon, solution: Solution, options: Options, show_failed: bool = False
) -> Result:
    """Every table of a solution.

    A plan that breaks limits leaves only its violations, so that nobody takes it for one to carry
    out, unless `show_failed` asks for its tables too.
    """
    given, plan = horizon, solution.plan
    problem = with_baseline_overloads(given.problem)
    horizon = given if problem is given.problem else replace(given, problem=problem)
    before = evaluate(problem, baseline(problem))
    after = solution.evaluation if show_failed or solution.status in PLANNED else None
    banks = horizon.elements.all_banks(plan.new_banks)
    figures = _figures(given, solution, options, before)
    tables = {
        "periods": _periods(horizon, before, after),
        "violations": violations_table(horizon, banks, before, solution.evaluation),
        "alternatives": alternatives_table(horizon, solution),
        "network_buses": horizon.elements.buses,
        "network_branches": result_table(
            "network_branches",
            horizon.elements.branches.to_dict()
            | {"closed_before": problem.network.branches.closed},
        ),
    }
    if after is not None:
        figures |= plan_figures(given.problem, plan, after, figures["baseline_cost"])
        figures["as_given_saving"] = figures["as_given_cost"] - after.cost.total
        figures["gap_of_saving"] = gap_of_saving(
            after.cost.total, solution.lower_bound, figures["baseline_cost"]
        )
        tables |= _by_period(horizon, banks, plan, before, after)
        tables["investments"] = _investments(horizon, banks, plan)
        tables["operations"] = _operations(horizon, banks, plan, after)
        tables["switching_order"] = switching_order_table(horizon, banks, plan, after.moves)
    kpis = {name: known(figures.get(name)) for name in SCHEMAS["kpis"].columns}
    tables["kpis"] = result_table("kpis", {name: [value] for name, value in kpis.items()})
    summary = {name: kpis[name] for name in _SUMMARY_FIGURES} | {
        "timed_out": bool(solution.timed_out),
        "baseline_cost_parts": {name: known(value) for name, value in cost_parts(before).items()},
        "interrupted": False,
        "currency": horizon.study.settings.currency,
        "sequence": horizon.study.curves.is_sequence,
        "study": str(horizon.study.path.resolve()),
        "solver": {name: known(value) for name, value in asdict(options).items()},
        "warnings": [str(warning) for warning in horizon.study.warnings]
        + list(solution.failures)
        + overload_warnings(given, problem)
        + engine_warnings(problem, plan, after),
    }
    return Result(
        summary, {name: tables[name] if name in tables else result_table(name) for name in SCHEMAS}
    )


def _figures(
    horizon: Horizon, solution: Solution, options: Options, before: Evaluation
) -> dict[str, Any]:
    """The KPIs that stand with or without a plan."""
    problem, given = horizon.problem, horizon.as_given
    as_given = before if given is problem else evaluate(given, baseline(given))
    return {
        "format_version": FORMAT_VERSION,
        "status": solution.status,
        "baseline_cost": comparable_cost(before),
        "as_given_cost": comparable_cost(as_given),
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        "solve_seconds": solution.seconds,
        "periods": problem.periods,
        "hours": float(problem.hours.sum()),
        **condition(problem, before, "baseline_"),
        "violations": len(solution.evaluation.violations),
        "baseline_violations": len(before.violations),
        "penalised_violations": len(solution.evaluation.penalised),
        "baseline_penalised_violations": len(before.penalised),
        "objective": problem.objective,
        "filled_values": horizon.study.curves.filled_values,
        "input_fingerprint": fingerprint(horizon, options),
        "code_version": code_version(),
    }


def _periods(horizon: Horizon, before: Evaluation, after: Evaluation | None) -> pl.DataFrame:
    problem = horizon.problem
    columns: dict[str, Any] = {
        "period": np.arange(problem.periods),
        "name": horizon.periods["name"],
        "time": horizon.periods["time"],
        "hours": problem.hours,
        "price_per_kwh": problem.price_per_kwh,
    }
    unknown = np.full(problem.periods, np.nan)
    for prefix, evaluation in (("", after), ("baseline_", before)):
        columns[f"{prefix}loss_kw"] = period_loss_kw(evaluation) if evaluation else unknown
        columns[f"{prefix}source_kw"] = period_source_kw(evaluation) if evaluation else unknown
        columns[f"{prefix}vmin_pu"] = lowest(evaluation.flow.v_pu, 0) if evaluation else unknown
        columns[f"{prefix}vmax_pu"] = highest(evaluation.flow.v_pu, 0) if evaluation else unknown
    return result_table("periods", columns)


def _by_period(
    horizon: Horizon, banks: pl.Series, plan: Plan, before: Evaluation, after: Evaluation
) -> dict[str, pl.DataFrame]:
    problem, elements, flow = horizon.problem, horizon.elements, after.flow
    bus = elements.bus
    arrays: dict[str, dict[str, Any]] = {
        "switches": {"branch": elements.branch, "closed": plan.closed},
        "banks": {
            "bank": banks,
            "bus": bus.gather(bank_layout(problem, plan)[0]),
            "steps_on": plan.steps_on,
            "q_kvar": flow.bank_kvar,
        },
        "taps": {"transformer": elements.tap, "tap_pos": plan.tap + elements.tap_neutral[:, None]},
        "dispatch": {
            "generator": elements.generator,
            "p_kw": plan.p_kw,
            "q_kvar": plan.q_kvar,
            "bus": bus.gather(problem.generators.bus),
            "dispatchable": pl.Series(problem.generators.dispatchable),
        },
        "storage": {
            "storage": elements.storage,
            "p_kw": plan.storage_p_kw,
            "q_kvar": plan.storage_q_kvar,
            "energy_kwh": problem.storage.energy_kwh(plan.storage_p_kw),
            "bus": bus.gather(problem.storage.bus),
            "start_kwh": pl.Series(problem.storage.start_kwh),
            "capacity_kwh": pl.Series(problem.storage.capacity_kwh),
        },
        "voltages": {"bus": bus, "v_pu": flow.v_pu, "baseline_v_pu": before.flow.v_pu},
        "flows": {
            "branch": elements.branch,
            "p_kw": flow.p_kw,
            "q_kvar": flow.q_kvar,
            "i_a": flow.i_a,
            "loss_kw": flow.loss_kw,
        },
        "supply": {
            "bus": bus.gather(problem.network.sources.bus),
            "p_kw": flow.source_kw,
            "q_kvar": flow.source_kvar,
        },
    }
    if problem.circuit:
        arrays |= by_phase(horizon, plan, before, after)
    return {name: _long(name, problem.periods, columns) for name, columns in arrays.items()}


def _long(table: str, periods: int, columns: dict[str, Any]) -> pl.DataFrame:
    """A row for each period and element, from a series by element or an array by both."""
    count = len(next(iter(columns.values())))
    element = pl.Series(np.tile(np.arange(count, dtype=np.uint32), periods))
    flat = {
        name: values.gather(element) if isinstance(values, pl.Series) else values.T.ravel()
        for name, values in columns.items()
    }
    return result_table(table, {"period": np.repeat(np.arange(periods), count), **flat})


def _investments(horizon: Horizon, banks: pl.Series, plan: Plan) -> pl.DataFrame:
    bought = plan.new_banks
    specification = ("step_kvar", "steps", "switchable", "annual_cost")
    return result_table(
        "investments",
        {
            "bank": banks.slice(len(horizon.problem.banks)),
            "bus": [horizon.elements.bus[int(bank.bus)] for bank in bought],
            **{name: np.array([getattr(b.type, name) for b in bought]) for name in specification},
        },
    )


def _operations(horizon: Horizon, banks: pl.Series, plan: Plan, after: Evaluation) -> pl.DataFrame:
    problem, elements, moves = horizon.problem, horizon.elements, after.moves
    neutral = elements.tap_neutral
    devices = (
        ("switch", elements.branch, problem.network.branches.closed, plan.closed, moves.switch),
        ("bank", banks, problem.banks.before(plan), plan.steps_on, moves.bank),
        (
            "tap",
            elements.tap,
            problem.taps.before(plan) + neutral,
            plan.tap + neutral[:, None],
            moves.tap,
        ),
    )
    parts = []
    for device, names, start, states, moved in devices:
        element, period = np.nonzero(moved)
        columns = {
            "period": period,
            "device": [device] * len(period),
            "element": names.gather(element),
            "before": np.where(period == 0, start[element], states[element, period - 1]),
            "after": states[element, period],
        }
        parts.append(result_table("operations", columns))
    return pl.concat(parts).sort("period", maintain_order=True)
