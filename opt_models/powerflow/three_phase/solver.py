"""The `FlowSolver` of a problem that has a circuit."""

from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.powerflow.readings import Readings, Totals
from opt_models.powerflow.three_phase import batch
from opt_models.powerflow.three_phase.drawn import FactorRows, make_drawn, make_points, nodes_at
from opt_models.powerflow.three_phase.factors import factors_of
from opt_models.powerflow.three_phase.kernel import solve_points
from opt_models.powerflow.three_phase.meters import (
    Detail,
    Groups,
    make_meters,
    phase_rows,
    three_phase_buses,
)
from opt_models.powerflow.three_phase.supply import Supply
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, bank_layout, topology_runs
from opt_models.runtime.simd import PACK
from opt_models.tolerances import POWER_TOLERANCE_KVA

_PRICING_PU, _PRICING_IF_SOFT_PU = 1e-6, 1e-5  # the second where no limit is hard
_LIVE_PU = 0.3
_FINEST_PU = 1e-11  # below this, rounding in a switch's huge admittance shows


class PhaseFlows(NamedTuple):
    """At each branch's first terminal, by row and point; and the unbalance by bus and point.

    That is the negative sequence of the voltage over the positive, or NaN with under three phases.
    """

    branch: Ints
    phase: Ints
    p_kw: Floats
    q_kvar: Floats
    i_a: Floats
    unbalance: Floats


class ThreePhaseSolver:
    """Keeps what it has prepared between calls."""

    def __init__(self, problem: Problem) -> None:
        assert problem.circuit is not None
        self.problem, self.circuit = problem, problem.circuit
        self._groups, self._layout = Groups.of(problem, self.circuit), FactorRows.of(problem)
        self._supply = Supply(problem)
        self._meters: dict[tuple[bool, Detail], tuple[batch.Meters, int]] = {}
        self._dead: dict[bytes, int] = {}

    def read(self, columns: Plan, periods: Ints, tolerance: float, flows: bool = True) -> Readings:
        trees, starts = topology_runs(columns.closed)
        tree = np.repeat(np.arange(len(trees)), np.diff(starts))
        detail: Detail = "branches" if flows else "totals"
        out = self._solve(columns, periods, trees, tree, np.arange(len(tree)), tolerance, detail)
        solved, groups = out.sums[:, batch.SOLVED] > 0, self._groups
        for values in (out.va, out.v_pu, out.i_a):
            values[~solved] = np.nan
        fed = np.array([self._supply.supplied(closed) for closed in trees])
        v_pu, kva = out.v_pu.T, out.va.T / 1e3
        supplied = np.broadcast_to(fed.T, v_pu.shape) if len(trees) == 1 else fed[tree].T
        if (dark := v_pu[self._supply.unlinked] < _LIVE_PU).any():
            supplied = supplied.copy()
            supplied[self._supply.unlinked] &= ~dark
        if dark.any() or not fed.all():
            v_pu[~supplied] = np.nan
        near, far = np.split(-kva[groups.branches :], 2)
        return Readings(
            solved,
            supplied,
            np.array([self._supply.chords(closed) for closed in trees])[tree],
            v_pu,
            near.real,
            near.imag,
            out.i_a.T,
            (near + far).real,
            self._loss_kw(out),
            kva[: groups.banks].real,
            kva[: groups.banks].imag,
            np.vstack([kva[groups.banks : groups.shunts].imag, self._new_kvar(columns, v_pu)]),
        )

    def read_phases(self, plan: Plan, tolerance: float) -> PhaseFlows:
        """Of a plan for the problem's own periods."""
        trees, starts = topology_runs(plan.closed)
        tree, every = np.repeat(np.arange(len(trees)), np.diff(starts)), np.arange(starts[-1])
        out = self._solve(plan, every, trees, tree, every, tolerance, "phases")
        unsolved = np.where(out.sums[:, batch.SOLVED] > 0, 0, np.nan)
        kva = unsolved - out.va.T[self._groups.branches :] / 1e3
        branch, phase, _ = phase_rows(self.circuit)
        unbalance = np.full((len(self.problem.network.buses), len(every)), np.nan)
        squared = out.v_pu.T.reshape(-1, 3, len(every)) ** 2 + unsolved
        spread = np.sqrt(np.maximum(3 - 6 * (squared**2).sum(1) / squared.sum(1) ** 2, 0))
        unbalance[three_phase_buses(self.problem)] = np.sqrt(abs(1 - spread) / (1 + spread))
        flows = kva.real, kva.imag + unsolved, out.i_a.T + unsolved
        return PhaseFlows(branch, phase, *flows, unbalance)

    def totals(self, columns: Plan, periods: Ints, trees: Flags) -> Totals:
        """A tree that leaves a phase dead is not solved."""
        problem, prices = self.problem, self.problem.penalties
        dead = np.array([self._dead_phases(closed) for closed in trees])
        totals = Totals(*np.zeros((len(Totals._fields), len(trees), len(periods))))
        totals.excess[:] = 2.0 * len(self.circuit.live) * (dead > 0)[:, None]
        tree, column = np.nonzero(totals.excess == 0)
        if not len(tree):
            return totals
        detail: Detail = (
            "ratings" if np.isfinite(problem.network.branches.max_a).any() else "totals"
        )
        is_soft = isfinite(prices.voltage) and (detail == "totals" or isfinite(prices.current))
        tolerance = _PRICING_IF_SOFT_PU if is_soft else _PRICING_PU
        out = self._solve(columns, periods, trees, tree, column, tolerance, detail, False)
        kva = out.va[:, : self._groups.banks] / 1e3
        penalty, excess = np.zeros(len(tree)), self._source_excess(kva)
        for row, price in ((batch.BEYOND_PU, prices.voltage), (batch.OVERLOAD, prices.current)):
            penalty += price * out.sums[:, row] if isfinite(price) else 0
            excess += out.sums[:, row] if price == inf else 0
        solved = out.sums[:, batch.SOLVED] > 0
        found = self._loss_kw(out), kva.real.sum(1), penalty, excess
        for total, values, failed in zip(
            totals, found, (0, 0, 0, 2.0 * len(self.circuit.live)), strict=True
        ):
            total[tree, column] = np.where(solved, values, failed)
        return totals

    def _dead_phases(self, closed: Flags) -> int:
        key = np.packbits(closed).tobytes()
        if key not in self._dead:
            self._dead[key] = self._supply.dead(closed)
        return self._dead[key]

    def _loss_kw(self, out: batch.Output) -> Floats:
        """What the sources give, less what all but the lossy elements take."""
        return (out.va[:, : self._groups.branches].real.sum(1) - out.sums[:, batch.LEGS_W]) / 1e3

    def _source_excess(self, kva: np.ndarray) -> Floats:
        problem, size = self.problem, abs(kva)
        beyond = np.maximum(size - problem.network.sources.max_kva, 0)
        beyond += np.maximum(problem.source_min_pf * size - abs(kva.real) - POWER_TOLERANCE_KVA, 0)
        if not problem.source_absorbs_q:
            beyond += np.maximum(-kva.imag - POWER_TOLERANCE_KVA / 2, 0)
        return np.asarray((beyond / np.maximum(size, 1)).sum(1))

    def _new_kvar(self, columns: Plan, v_pu: Floats) -> Floats:
        first = self._groups.shunts - self._groups.banks
        bus, step_kvar = bank_layout(self.problem, columns)
        squared = np.nan_to_num(v_pu[nodes_at(self.problem, bus[first:])] ** 2).mean(1)
        return np.asarray(columns.steps_on[first:] * step_kvar[first:, None] * squared)

    def _solve(
        self,
        columns: Plan,
        periods: Ints,
        trees: Flags,
        tree: Ints,
        column: Ints,
        tolerance: float,
        detail: Detail,
        in_full: bool = True,
    ) -> batch.Output:
        problem, layout = self.problem, self._layout
        new_bus = bank_layout(problem, columns)[0][layout.banks :]
        with_sites = len(new_bus) > 0 or problem.siting is not None
        factors = factors_of(self.circuit, with_sites)
        if (with_sites, detail) not in self._meters:
            self._meters[with_sites, detail] = make_meters(problem, factors, layout.sources, detail)
        (meters, width), matrix = self._meters[with_sites, detail], factors.matrix
        drawn = make_drawn(problem, layout, factors.position, new_bus)
        points = make_points(problem, layout, columns, periods, trees, tree, column)
        settings = points.closed.shape[1] + points.levels.shape[1]
        rows = points.by_period.shape[1] + points.by_column.shape[1]

        def packs(count: int) -> Floats:
            return np.zeros((count, 2 * PACK))

        work = batch.Workspace(
            x=packs(len(factors.position)),
            lu=packs(len(matrix.schur)),
            values=packs(len(matrix.slot)),
            settings=np.zeros((settings, PACK), np.int64),
            factors=packs(rows),
            across=packs(len(drawn.start)),
            made_up=packs(len(drawn.start)),
            currents=packs(len(meters.node)),
            powers=packs(width),
            sizes=np.zeros((len(meters.max_a), PACK)),
            sums=np.zeros((batch.SUMS, PACK)),
            point=np.zeros(PACK, np.int64),
        )
        out = batch.Output(
            np.empty((len(tree), batch.OVERLOAD + 1)),
            np.empty((len(tree), width), complex),
            np.empty((len(tree), len(meters.live) * in_full)),
            np.empty((len(tree), len(meters.max_a) * in_full)),
        )
        solve_points(matrix, drawn, meters, points, max(tolerance, _FINEST_PU), work, out)
        return out
