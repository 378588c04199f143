"""The headline figures of a plan, each from its AC power flow."""

from dataclasses import asdict
from math import isfinite, nan
from typing import Any

import numpy as np

from opt_models.evaluation import Evaluation
from opt_models.problem import Problem
from opt_models.problem.plan import Plan


def plan_figures(
    problem: Problem, plan: Plan, evaluation: Evaluation, baseline_cost: float
) -> dict[str, Any]:
    cost, moves = evaluation.cost, evaluation.moves
    saving = baseline_cost - cost.total
    return {
        "total_cost": cost.total,
        **cost_parts(evaluation),
        "saving": saving,
        "saving_percent": 100 * saving / abs(baseline_cost) if baseline_cost else nan,
        **condition(problem, evaluation),
        "switch_operations": int(moves.switch.sum()),
        "bank_operations": int(moves.bank.sum()),
        "tap_operations": int(moves.tap.sum()),
        "new_banks": len(plan.new_banks),
        "new_kvar": float(sum(bank.type.kvar for bank in plan.new_banks)),
    }


def cost_parts(evaluation: Evaluation) -> dict[str, float]:
    return {f"{part}_cost": amount for part, amount in asdict(evaluation.cost).items()}


def condition(problem: Problem, evaluation: Evaluation, prefix: str = "") -> dict[str, float]:
    """Losses, energy drawn, voltage extremes and the highest loading of all that is rated."""
    flow, network = evaluation.flow, problem.network
    loss_kw = period_loss_kw(evaluation)
    loss_kwh, hours = float(loss_kw @ problem.hours), float(problem.hours.sum())
    peak = np.r_[highest(flow.i_a, 1), highest(np.hypot(flow.source_kw, flow.source_kvar), 1)]
    rating = np.r_[network.branches.max_a, network.sources.max_kva]
    rated = np.isfinite(rating) & (rating > 0)
    figures = {
        "energy_loss_kwh": loss_kwh,
        "mean_loss_kw": loss_kwh / hours if hours else nan,
        "peak_loss_kw": highest(loss_kw),
        "source_energy_kwh": float(period_source_kw(evaluation) @ problem.hours),
        "peak_kw": highest(period_source_kw(evaluation)),
        "vmin_pu": lowest(flow.v_pu),
        "vmax_pu": highest(flow.v_pu),
        "max_loading_percent": 100 * highest(peak[rated] / rating[rated]),
    }
    return {prefix + name: float(value) for name, value in figures.items()}


def period_loss_kw(evaluation: Evaluation) -> np.ndarray:
    return np.where(evaluation.flow.solved, evaluation.flow.total_loss_kw, nan)


def period_source_kw(evaluation: Evaluation) -> np.ndarray:
    """The net power of all sources together."""
    return evaluation.flow.source_kw.sum(0)


def comparable_cost(baseline: Evaluation) -> float:
    """A state that leaves customers without supply is cheap for that reason, so it has no cost."""
    return baseline.cost.total if baseline.flow.supplied.all() else nan


def gap_of_saving(cost: float, lower_bound: float | None, baseline_cost: float) -> float:
    """The share of the greatest possible saving that the plan may have missed.

    It has no meaning, and is NaN, where a baseline that breaks limits undercuts the plan.
    """
    if lower_bound is None or not isfinite(baseline_cost):
        return nan
    if cost <= lower_bound:
        return 0.0
    return (cost - lower_bound) / (baseline_cost - lower_bound) if baseline_cost >= cost else nan


def lowest(values: np.ndarray, axis: int | None = None) -> Any:
    """The least value that is not NaN, or NaN if there is none."""
    return np.fmin.reduce(values, axis, initial=nan)


def highest(values: np.ndarray, axis: int | None = None) -> Any:
    return np.fmax.reduce(values, axis, initial=nan)


def known(figure: Any) -> Any:
    """None for a figure that a failed power flow has left infinite or NaN."""
    if isinstance(figure, float):
        return float(figure) if isfinite(figure) else None
    return figure
