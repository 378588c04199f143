"""The exact AC power flow of a plan, and the interface through which every method solves one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.powerflow.balanced import BalancedSolver
from opt_models.powerflow.readings import Readings, Totals
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, topology_runs
from opt_models.tolerances import SWEEP_TOLERANCE_PU

_LARGE = 100_000  # branches × periods


@dataclass(frozen=True, eq=False)
class Flow:
    """By element and period. Values are NaN where a bus has no supply or no solution exists.

    The flows of branches take four times the memory of the rest, and only a rating or a result
    table needs them. On a large horizon without ratings they are solved for when first read.
    """

    solved: Flags  # by period
    supplied: Flags
    switchable_loops: Ints  # by period
    v_pu: Floats  # by node, as is `supplied`
    total_loss_kw: Floats  # by period
    source_kw: Floats
    source_kvar: Floats
    bank_kvar: Floats  # by row of plan.steps_on
    _readings: Readings | Callable[[], Readings]

    @cached_property
    def _of_branches(self) -> Readings:
        return self._readings() if callable(self._readings) else self._readings

    @property
    def p_kw(self) -> Floats:
        """Into each branch at its from_bus."""
        return self._of_branches.p_kw

    @property
    def q_kvar(self) -> Floats:
        return self._of_branches.q_kvar

    @property
    def i_a(self) -> Floats:
        """At the larger end, and at to_bus's voltage level."""
        return self._of_branches.i_a

    @property
    def loss_kw(self) -> Floats:
        return self._of_branches.loss_kw


class FlowSolver(Protocol):
    """Solves the columns of a plan as operating points, each under the loads of its period."""

    def read(self, columns: Plan, periods: Ints, tolerance: float, flows: bool = True) -> Readings:
        """Without `flows`, nothing is read of single branches, which saves most of the memory."""

    def totals(self, columns: Plan, periods: Ints, trees: Flags) -> Totals:
        """Each column under each row of `trees`, in place of its own."""


def solver_for(
    problem: Problem, points: int, topologies: Flags, new_banks: bool = True
) -> FlowSolver:
    """One with room for about so many points at once, and the loops of any row of `topologies`."""
    if problem.circuit:
        from opt_models.powerflow.three_phase.solver import ThreePhaseSolver  # few studies need it

        return ThreePhaseSolver(problem)
    return BalancedSolver(problem, points, topologies, new_banks)


def power_flow(problem: Problem, plan: Plan) -> Flow:
    branches = problem.network.branches
    at_once = len(branches) * problem.periods < _LARGE or bool(np.isfinite(branches.max_a).any())
    read = partial(read_plan, problem, plan, SWEEP_TOLERANCE_PU)
    out = read(at_once)
    return Flow(
        out.solved,
        out.supplied,
        np.maximum(out.chords - problem.network.rigid_loops, 0),
        out.v_pu,
        out.total_loss_kw,
        out.source_kw,
        out.source_kvar,
        out.bank_kvar,
        out if at_once else partial(read, True),
    )


def read_plan(problem: Problem, plan: Plan, tolerance_pu: float, flows: bool) -> Readings:
    solver = solver_for(
        problem, problem.periods, topology_runs(plan.closed)[0], bool(plan.new_banks)
    )
    return solver.read(plan, np.arange(problem.periods), tolerance_pu, flows)
