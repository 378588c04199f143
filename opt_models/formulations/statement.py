"""The one statement of the model. The export, the papers' methods and the bound all build it.

They differ only in the network part, which gives each bus its squared voltage, chooses the tree,
and has the loads and the branches draw their power: `branch_flow.py` is the plain one.
"""

from collections.abc import Callable

import pyomo.core as pyo

from opt_models.formulations.limits import add_rules, add_sources, add_voltage_penalties
from opt_models.formulations.model import ModelBuilder
from opt_models.problem.plan import Plan, baseline


def formulate(model: ModelBuilder, add_network: Callable[[ModelBuilder], None]) -> ModelBuilder:
    with model.block("network"):
        add_network(model)
    for device in model.problem.devices:
        with model.block(type(device).__name__.lower()):
            device.add_block(model)
    with model.block("system"):
        add_sources(model)
        add_balances(model)
        add_voltage_penalties(model)
        add_peak_charge(model)
        add_rules(model)
    minimise_cost(model)
    return model


def add_balances(model: ModelBuilder) -> None:
    """What enters each bus leaves it, in P and in Q."""
    for (bus, t), balance in model.balances.items():
        model.require_balance(balance, (model.id("bus", bus), t))


def add_peak_charge(model: ModelBuilder) -> None:
    """peak ≥ 0, and ≥ the net P of all sources in every period."""
    if price := model.problem.peak_per_kw:
        highest = max(sum(p.ub for p in model.supply[t]) for t in model.periods)
        peak = model.variable("peak", 0, 0, max(highest, 0))
        for t in model.periods:
            model.require("within_peak", t, None, sum(model.supply[t]) - peak, 0)
        model.pay("peak", price * model.base_kva * peak)


def minimise_cost(model: ModelBuilder) -> None:
    """Σ price × hours × (the losses, or all that the sources supply) + every other part."""
    problem, top = model.problem, model.pyomo
    energy = problem.objective == "energy"
    for t, weight in enumerate((problem.loss_weight * model.base_kva).tolist()):
        for power in model.supply[t] if energy else model.losses[t]:
            model.pay("energy" if energy else "loss", weight * power)
    top.cost_part = pyo.Expression(list(model.costs), rule=lambda _, part: sum(model.costs[part]))
    top.total_cost = pyo.Objective(expr=sum(top.cost_part.values()))


def read_plan(model: ModelBuilder) -> Plan:
    """The decisions in the values that the model's variables hold."""
    plan = baseline(model.problem)
    for device in model.problem.devices:
        plan = device.read(model, plan)
    return plan
