"""What a plan costs. Every method prices its candidates with these functions."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from opt_models.arrays import Floats
from opt_models.powerflow.readings import Readings
from opt_models.powerflow.solver import Flow
from opt_models.problem import Problem
from opt_models.problem.plan import Plan


@dataclass(frozen=True)
class Cost:
    """The objective prices either `loss` or `energy`; that part is inf if a power flow fails."""

    loss: float = 0.0
    energy: float = 0.0
    peak: float = 0.0
    penalty: float = 0.0
    generation: float = 0.0
    storage: float = 0.0
    operation: float = 0.0
    investment: float = 0.0

    @property
    def total(self) -> float:
        return float(sum(vars(self).values()))


def plan_cost(problem: Problem, plan: Plan, flow: Flow) -> Cost:
    parts: dict[str, float] = defaultdict(float)
    for device in problem.devices:
        for part, amount in device.costs(problem, plan).items():
            parts[part] += float(amount)
    priced = "energy" if problem.objective == "energy" else "loss"
    if not flow.solved.all():
        return Cost(**parts, **{priced: inf})
    supply_kw = flow.source_kw.sum(0)
    parts[priced] = float(priced_kw(problem, flow.total_loss_kw, supply_kw) @ problem.loss_weight)
    parts["peak"] = peak_charge(problem, supply_kw)
    parts["penalty"] = float(penalty_an_hour(problem, flow) @ problem.hours)
    return Cost(**parts)


def priced_kw(problem: Problem, loss_kw: Floats, supply_kw: Floats) -> Floats:
    """The power that the price of energy applies to."""
    return supply_kw if problem.objective == "energy" else loss_kw


def peak_charge(problem: Problem, supply_kw: Floats) -> float:
    """From the net kW of all sources together, by period."""
    return problem.peak_per_kw * float(supply_kw.max(initial=0))


def penalty_an_hour(problem: Problem, flow: Flow | Readings) -> Floats:
    """For each column. A bus without supply breaks a hard limit, and pays nothing here."""
    network, prices = problem.network, problem.penalties
    total = np.zeros(flow.v_pu.shape[1])
    if isfinite(prices.voltage):
        low, high = (limit[:, None] for limit in network.voltage_limits)
        beyond = np.fmax(np.maximum(low - flow.v_pu, flow.v_pu - high), 0)
        total += prices.voltage * beyond.sum(0)
    if isfinite(prices.current) and np.isfinite(network.branches.max_a).any():
        above = np.fmax(flow.i_a / network.branches.max_a[:, None] - 1, 0)
        total += prices.current * above.sum(0)
    return total
