"""The linear programme of one step of the dispatch, on HiGHS."""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.heuristics import tuning
from opt_models.heuristics.dispatch.sensitivities import LinearModel
from opt_models.heuristics.dispatch.setpoints import Setpoints
from opt_models.heuristics.dispatch.sparse_lp import SparseLp, WarmStart
from opt_models.problem import Problem
from opt_models.runtime.clock import Clock

_HARD = 1e4  # the price of missing a hard limit by what 1 kW could mend, in units of the dearest kW
_IDLE_KW = 1e-6


class LpStep(NamedTuple):
    change: Floats
    gain: float  # as the linear model has it


class StepProgramme:
    """Its variables are the changes of the setpoints. Limits are soft, so it always has a start."""

    def __init__(self, problem: Problem, setpoints: Setpoints, clock: Clock) -> None:
        self.problem, self.setpoints, self.clock = problem, setpoints, clock
        self._warm = WarmStart()
        self._idle_side = 0.0  # offered to idle batteries in the last step; 0 for both
        self._unit = 0.0  # of money: the dearest kW of the first step

    def solve(self, model: LinearModel, x: Floats, reach: Floats, exactly: bool) -> LpStep | None:
        """`exactly` lets batteries choose anew where to charge and where to discharge."""
        problem, setpoints = self.problem, self.setpoints
        slope, chosen = model.cost_slope.copy(), setpoints.chosen
        slope[: len(chosen)] += np.outer(problem.generators.cost_per_kwh[chosen], problem.hours)
        self._unit = self._unit or max(abs(slope).max(), problem.peak_per_kw) or 1.0
        lp, reach = SparseLp(self._unit), reach * model.solved
        low, high = np.maximum(setpoints.low - x, -reach), np.minimum(setpoints.high - x, reach)
        change = lp.columns(low, high, slope)
        self._add_capability(lp, change, x)
        standing = self._add_limits(lp, change, model) + self._add_rules(lp, change, model)
        if problem.peak_per_kw:
            peak = lp.columns(np.zeros(1), np.inf, problem.peak_per_kw)
            lp.rows(model.supply_kw, np.inf, (peak, 1.0), (change.T, -model.supply_slope.T))
            standing += problem.peak_per_kw * model.supply_kw.max(initial=0)
        if len(problem.storage) and not setpoints.hold_storage:
            p_kw = x[setpoints.batteries]
            standing += float(problem.storage.cost_per_kwh @ p_kw.clip(0) @ problem.hours)
            flows = self._add_storage(lp, change[setpoints.batteries], p_kw)
            solution = self._one_way_at_a_time(lp, *flows, p_kw, exactly)
        else:
            solution = lp.solve(self.clock, self._warm)
        return None if solution is None else LpStep(solution[change], standing - lp.cost(solution))

    def _add_capability(self, lp: SparseLp, change: Ints, x: Floats) -> None:
        """Power factors, and each rating by its tangent at the present angle."""
        setpoints, units, chosen = self.setpoints, self.problem.generators, self.setpoints.chosen
        (dp, dq), (p, q), count = np.split(change, 2), np.split(x, 2), len(chosen)
        for sign, slope in (1, units.lagging_q_per_p), (-1, units.leading_q_per_p):
            ratio = slope[chosen, None]
            room = ratio * p[:count] - sign * q[:count]
            lp.rows(-np.inf, room, (dq[:count], sign), (dp[:count], -ratio))
        rated = np.isfinite(setpoints.max_kva[:, 0])
        angle, room = np.arctan2(q, p)[rated], (setpoints.max_kva - np.hypot(p, q))[rated]
        lp.rows(-np.inf, room.clip(0), (dp[rated], np.cos(angle)), (dq[rated], np.sin(angle)))

    def _add_limits(self, lp: SparseLp, change: Ints, model: LinearModel) -> float:
        """Each row is scaled to kW. Gives what the present dispatch pays for them."""
        rows = model.margins
        size = np.maximum(abs(rows.slope).max(1, initial=0), 1e-12)
        price = np.where(np.isinf(rows.price), _HARD * self._unit, rows.price * size)
        short = lp.columns(np.zeros(len(size)), np.inf, price)
        slopes = change.T[rows.period], rows.slope / size[:, None]
        lp.rows(-rows.value / size, np.inf, slopes, (short, 1.0))
        return float(price @ (-rows.value / size).clip(0))

    def _add_rules(self, lp: SparseLp, change: Ints, model: LinearModel) -> float:
        rules, terms = self.problem.rules, self.problem.rules.terms
        size = np.zeros(len(rules))
        np.maximum.at(size, terms.row, abs(model.term_slope).max(1, initial=0))
        per_kw = np.divide(1, size, out=np.zeros(len(size)), where=size > 1e-9 * rules.size / 1e3)
        value = rules.sum_rows(model.term_value)
        low, high = (
            np.where(per_kw > 0, side - value, 0) * per_kw for side in (rules.lower, rules.upper)
        )
        over, under = lp.columns(np.zeros((2, len(rules))), np.inf, _HARD * self._unit)
        rows = lp.rows(low, high, (over, -1.0), (under, 1.0))
        slopes = model.term_slope * per_kw[terms.row, None]
        lp.add(rows[terms.row, None], change.T[np.maximum(terms.period, 0)], slopes)
        return _HARD * self._unit * float((low.clip(0) - high.clip(max=0)).sum())

    def _add_storage(self, lp: SparseLp, change: Ints, p_kw: Floats) -> tuple[Ints, Ints]:
        """Gives the columns of charging and of discharging."""
        storage, zero = self.problem.storage, np.zeros(p_kw.shape)
        most_kw, wear = storage.most_kw[:, None], np.outer(storage.cost_per_kwh, self.problem.hours)
        charge, discharge = lp.columns(zero, most_kw, 0.0), lp.columns(zero, most_kw, wear)
        lp.rows(p_kw, p_kw, (discharge, 1.0), (charge, -1.0), (change, -1.0))
        least = np.maximum(storage.min_kwh[:, None], storage.end_kwh[:, None] * storage.ends_day)
        energy = lp.columns(least, storage.capacity_kwh[:, None], 0.0)
        start = storage.start_kwh[:, None] * storage.begins_anew
        lp.rows(
            start,
            start,
            (energy, 1.0),
            (np.roll(energy, 1, axis=1), -1.0 * ~storage.begins_anew),
            (charge, -storage.charge_efficiency[:, None] * storage.duration_h),
            (discharge, storage.duration_h / storage.discharge_efficiency[:, None]),
        )
        return charge, discharge

    def _one_way_at_a_time(
        self, lp: SparseLp, charge: Ints, discharge: Ints, p_kw: Floats, exactly: bool
    ) -> Floats | None:
        """Where a battery would gain by wasting energy, as at a negative price, it takes a side.

        Binaries choose the sides if they are few. Otherwise, from then on, every battery keeps to
        the side that it is on, and an idle one is offered each side in turn.
        """
        most_kw = np.broadcast_to(self.problem.storage.most_kw[:, None], p_kw.shape)
        decided, leaning = np.zeros(p_kw.shape, bool), np.full(p_kw.shape, -self._idle_side)
        while not self._idle_side:
            if (solution := lp.solve(self.clock, self._warm)) is None:
                return None
            both = (np.minimum(solution[charge], solution[discharge]) > _IDLE_KW) & ~decided
            if not both.any():
                return solution
            if not exactly or (decided := decided | both).sum() > tuning.MOST_BINARIES:
                leaning = solution[discharge] - solution[charge]
                break
            charging = lp.columns(np.zeros(both.sum()), 1.0, 0.0, whole=True)
            lp.rows(-np.inf, 0.0, (charge[both], 1.0), (charging, -most_kw[both]))
            lp.rows(-np.inf, most_kw[both], (discharge[both], 1.0), (charging, most_kw[both]))
        self._idle_side = -self._idle_side or 1.0
        discharges = np.where(abs(p_kw) > _IDLE_KW, p_kw, leaning) > 0
        lp.shut(np.where(discharges, charge, discharge))
        return lp.solve(self.clock, self._warm)

    @property
    def is_one_sided(self) -> bool:
        """Whether a step leaves untried some moves that the next will try."""
        return bool(self._idle_side)
