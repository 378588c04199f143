"""Switch states, and the papers' two ways of keeping them radial."""

from collections.abc import Sequence
from math import isfinite

import pyomo.environ as pyo

from opt_models.arrays import Flags
from opt_models.formulations.papers.scaling import Scaled


def add_switches(model: pyo.Model, data: Scaled) -> None:
    """`closed` is the papers' y: one state for all periods, fixed where there is no switch."""
    problem = data.problem
    given, most = problem.network.branches.closed.tolist(), problem.operations.max_switch
    model.closed = pyo.Var(data.branches, within=pyo.Binary)
    for branch in data.branches:
        if not problem.free[branch]:
            model.closed[branch].fix(int(given[branch]))
    changes = sum(1 - y if was else y for y, was in zip(model.closed.values(), given, strict=True))
    model.costs.append(problem.operations.switch_cost * changes)
    if isfinite(most) and problem.free.any():
        model.rules.add(changes <= most)


def count_branches(model: pyo.Model, data: Scaled) -> None:
    """Σ y = buses − sources: Montoya's (10). It makes a tree only if every bus needs supply."""
    if data.problem.free.any():
        fed = len(data.buses) - len(data.problem.network.sources)
        model.rules.add(sum(model.closed.values()) == fed)


def choose_parents(model: pyo.Model, data: Scaled) -> None:
    """One closed branch enters each bus but a source: Home-Ortiz's (18)-(21)."""
    if not data.problem.free.any():
        return
    model.feeds = pyo.Var(data.branches, range(2), within=pyo.Binary)
    entering: list[list[pyo.Var]] = [[] for _ in data.buses]
    for branch, ends in enumerate(data.ends):
        model.rules.add(model.feeds[branch, 0] + model.feeds[branch, 1] == model.closed[branch])
        for side, bus in enumerate(ends):
            entering[bus].append(model.feeds[branch, side])
    for arcs, is_source in zip(entering, data.problem.network.is_source.tolist(), strict=True):
        if arcs:
            model.rules.add(sum(arcs) == int(not is_source))


def exclude(model: pyo.Model, topologies: Sequence[Flags]) -> None:
    """Some branch that is open in each of these must close."""
    for closed in topologies:
        states = zip(model.closed.values(), closed, strict=True)
        model.rules.add(sum(y for y, was in states if not was) >= 1)


def hold_if_closed(
    model: pyo.Model, branch: int, tail: pyo.Var, head: pyo.Var, drop: pyo.Expression
) -> None:
    """tail − head = drop on a closed branch, with the least big-M that their bounds allow."""
    parted = 1 - model.closed[branch]
    model.rules.add(tail - head - drop <= (tail.ub - head.lb) * parted)
    model.rules.add(tail - head - drop >= (tail.lb - head.ub) * parted)
