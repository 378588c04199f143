"""The power flow of a balanced network, by the compiled sweep."""

from weakref import WeakKeyDictionary

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.powerflow.batch import most_chords, solve_points
from opt_models.powerflow.grid import (
    BLOCK,
    Grid,
    LoadTerms,
    Points,
    make_demand,
    make_grid,
    make_lanes,
    make_layout,
    make_points,
    ratios,
)
from opt_models.powerflow.measure import FlowLimits, make_limits
from opt_models.powerflow.readings import Readings, Totals
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, bank_layout, injections, topology_runs
from opt_models.tolerances import SWEEP_TOLERANCE_PU

# Kernels only read these, and on a small feeder they take longer to make than a power flow.
_ARRAYS: WeakKeyDictionary[Problem, dict[bool, tuple[Grid, LoadTerms, FlowLimits]]] = (
    WeakKeyDictionary()
)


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


class BalancedSolver:
    """A `FlowSolver` that keeps its work space between calls."""

    def __init__(
        self, problem: Problem, points: int, topologies: Flags, new_banks: bool = True
    ) -> None:
        known = _ARRAYS.setdefault(problem, {})
        if new_banks not in known:
            known[new_banks] = (
                make_grid(problem, new_banks),
                make_demand(problem),
                make_limits(problem),
            )
        self.grid, self.demand, self.limits = known[new_banks]
        chords = most_chords(self.grid, make_layout(self.grid, 0), topologies)
        self.layout = make_layout(self.grid, chords)
        self.lanes = make_lanes(self.grid, chords, max(min(points, BLOCK), 1))
        self.problem = problem

    def read(self, columns: Plan, periods: Ints, tolerance: float, flows: bool = True) -> Readings:
        points, grid = plan_points(self.problem, columns, periods), self.grid
        sizes = len(grid.source_of), flows * len(grid.z), len(grid.source_bus)
        block, out = _empty_readings(*sizes, points.bank_kvar)
        limits = self.limits._replace(on_sources=True)
        self._solve(points, *topology_runs(columns.closed), limits, tolerance, out, _NO_TOTALS)
        if not out.solved.all():
            block[:, ~out.solved] = np.nan
        at_banks = out.v_pu[points.bank_bus]
        given = points.bank_kvar * at_banks**self.problem.bank_exponent
        return out._replace(bank_kvar=np.where(np.isnan(at_banks), 0, given))

    def totals(self, columns: Plan, periods: Ints, trees: Flags) -> Totals:
        points, trees = plan_points(self.problem, columns, periods), np.ascontiguousarray(trees)
        out = Totals(*np.empty((len(Totals._fields), len(trees), len(periods))))
        starts = np.array([0, len(periods) if len(trees) else 0])
        self._solve(points, trees, starts, self.limits, SWEEP_TOLERANCE_PU, _NO_READINGS, out)
        return out

    def _solve(
        self,
        points: Points,
        closed: Flags,
        starts: Ints,
        limits: FlowLimits,
        tolerance: float,
        out: Readings,
        totals: Totals,
    ) -> None:
        work = self.layout, self.lanes, limits, self.problem.network.base_a, float(tolerance)
        solve_points(self.grid, self.demand, points, closed, starts, *work, out, totals)


def _empty_readings(
    buses: int, branches: int, sources: int, bank_kvar: Floats
) -> tuple[Floats, Readings]:
    """The numbers share one block: large enough for huge pages, it costs far less to touch."""
    count = bank_kvar.shape[1]
    block = np.empty((4 * branches + buses + 2 * sources + 1, count))
    edges = np.cumsum([0, buses, *[branches] * 4, 1, sources, sources]).tolist()
    v, p, q, i, loss, total, kw, kvar = (block[edges[k] : edges[k + 1]] for k in range(8))
    flags = np.empty(count, bool), np.empty((buses, count), bool), np.empty(count, np.int64)
    return block, Readings(*flags, v, p, q, i, loss, total[0], kw, kvar, bank_kvar)


_NO_READINGS = _empty_readings(0, 0, 0, np.empty((0, 0)))[1]
_NO_TOTALS = Totals(*np.empty((len(Totals._fields), 0, 0)))
