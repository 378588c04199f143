"""The exact AC power flow of a plan, in every period."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.powerflow.batch import Readings, most_chords, solve_points
from opt_models.powerflow.grid import (
    BLOCK,
    Points,
    make_demand,
    make_grid,
    make_lanes,
    make_layout,
    make_points,
    ratios,
)
from opt_models.powerflow.measure import make_limits
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, bank_layout, injections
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
    v_pu: Floats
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


def plan_points(problem: Problem, plan: Plan, periods: Ints | None = None) -> Points:
    """The plan's columns as operating points, under the loads of `periods` or else its own."""
    bus, step_kvar = bank_layout(problem, plan)
    return make_points(
        np.arange(problem.periods) if periods is None else periods,
        injections(problem, plan),
        bus,
        plan.steps_on * step_kvar[:, None],
        ratios(problem, plan.tap),
    )


def topology_runs(closed: Flags) -> tuple[Flags, Ints]:
    """The topology of each run of like columns, a row each, and the columns where runs begin."""
    changes = np.flatnonzero((closed[:, 1:] != closed[:, :-1]).any(0)) + 1
    starts = np.concatenate([[0], changes, [closed.shape[1]]])
    return np.array(closed[:, starts[:-1]].T, bool, order="C"), starts


class Workbench:
    """Solves batches of operating points of one problem, keeping its work space between calls."""

    def __init__(
        self, problem: Problem, points: int, topologies: Flags, new_banks: bool = True
    ) -> None:
        """Make room for the loops of any row of `topologies`."""
        self.grid, self.demand = make_grid(problem, new_banks), make_demand(problem)
        chords = most_chords(self.grid, make_layout(self.grid, 0), topologies)
        self.layout = make_layout(self.grid, chords)
        self.lanes = make_lanes(self.grid, chords, max(min(points, BLOCK), 1))
        self.limits = make_limits(problem)
        self._base_a = problem.network.base_a

    def read(
        self, points: Points, closed: Flags, starts: Ints, tolerance: float, flows: bool = True
    ) -> Readings:
        """Without `flows`, nothing is read of single branches, which saves most of the memory."""
        grid, count = self.grid, len(points.period)
        buses, branches, sources = len(grid.source_of), flows * len(grid.z), len(grid.source_bus)
        # One allocation, large enough for huge pages, costs far less to touch than several.
        block = np.empty((4 * branches + buses + 2 * sources + 1, count))
        edges = np.cumsum([0, buses, *[branches] * 4, 1, sources, sources]).tolist()
        v, p, q, i, loss, total, kw, kvar = (block[edges[k] : edges[k + 1]] for k in range(8))
        flags = np.empty(count, bool), np.empty((buses, count), bool), np.empty(count, np.int64)
        out = Readings(*flags, v, p, q, i, loss, total[0], kw, kvar)
        work = self.layout, self.lanes, self.limits._replace(on_sources=True)
        solve_points(grid, self.demand, points, closed, starts, *work, self._base_a, tolerance, out)
        if not out.solved.all():
            block[:, ~out.solved] = np.nan
        return out


def power_flow(problem: Problem, plan: Plan, tolerance_pu: float = SWEEP_TOLERANCE_PU) -> Flow:
    branches = problem.network.branches
    at_once = len(branches) * problem.periods < _LARGE or bool(np.isfinite(branches.max_a).any())
    read = partial(read_plan, problem, plan, tolerance_pu)
    out, (bus, step_kvar) = read(at_once), bank_layout(problem, plan)
    rated_kvar, at_banks = plan.steps_on * step_kvar[:, None], out.v_pu[bus]
    return Flow(
        out.solved,
        out.supplied,
        np.maximum(out.chords - problem.network.rigid_loops, 0),
        out.v_pu,
        out.total_loss_kw,
        out.source_kw,
        out.source_kvar,
        np.where(np.isnan(at_banks), 0, rated_kvar * at_banks**problem.bank_exponent),
        out if at_once else partial(read, True),
    )


def read_plan(problem: Problem, plan: Plan, tolerance_pu: float, flows: bool) -> Readings:
    closed, starts = topology_runs(plan.closed)
    bench = Workbench(problem, problem.periods, closed, bool(plan.new_banks))
    return bench.read(plan_points(problem, plan), closed, starts, tolerance_pu, flows)
