"""Makes a linear programme stand for the convex relaxation, by adding rows as they are violated."""

import numpy as np
from scipy.sparse import csr_array

from opt_models.arrays import Floats, Ints
from opt_models.bounds.milp import tuning
from opt_models.bounds.milp.matrix import Columns
from opt_models.bounds.milp.programme import LpResult, Programme
from opt_models.evaluation import Evaluation
from opt_models.formulations.model import ModelBuilder
from opt_models.formulations.per_unit import PerUnit


class Cutter:
    """Costs are in units of `scale`, here and in the programme."""

    def __init__(self, model: ModelBuilder, columns: Columns, scale: float) -> None:
        cost, cones = columns.matrix([model.pyomo.total_cost.expr]).toarray()[0], model.cones
        self.programme = Programme(cost / scale, columns.ranges, columns.rows(lazy=False))
        self._network, self._lazy = model.network, columns.rows(lazy=True)
        self._columns = (
            columns.of(x for c in cones for x in (c.p, c.q, c.v, c.square)).reshape(-1, 4).T
        )
        self._place = np.array([cone.place for cone in cones], np.int64)
        self._gain = np.array([cone.gain for cone in cones])
        self._worth = np.array([cone.worth for cone in cones]) / scale
        self._most = self.programme.columns.high[self._columns[3]]

    def seed(self, best: Evaluation | None) -> None:
        """Touch each arc's cone at some likely flows, kept within their ranges."""
        cones = np.flatnonzero(self._place >= 0)
        ranges, before = self.programme.columns[self._columns[:2, cones]], np.zeros((2, len(cones)))
        for guess in _likely_flows(self._network, best):
            point = ranges.clip(guess[:, self._place[cones]])
            distinct = np.hypot(*(point - before)) > tuning.DISTINCT * np.hypot(*point)
            self._touch(cones[distinct], point[:, distinct])
            before = point

    def solve(
        self, cutoff: float, precision: float, rounds: int, patience: float = 0.0
    ) -> LpResult:
        """Cut until the cones hide less than `precision`, or `patience` × the room to `cutoff`."""
        result = self.programme.solve(cutoff)
        for _ in range(rounds):
            if result.x is None or result.bound >= cutoff:
                break
            room = patience * (cutoff - result.bound) if np.isfinite(cutoff) else 0.0
            if not self.separate(result.x, max(precision, room)):
                break
            again = self.programme.solve(cutoff)
            if again.x is None and again.bound < result.bound:
                break
            result = again
        return result

    def separate(self, x: Floats, precision: float) -> bool:
        """Add rows that cut `x` off. Whether there were any."""
        activity, lazy = self._lazy.matrix @ x, self._lazy
        broken = np.flatnonzero(
            np.maximum(lazy.low - activity, activity - lazy.high) > tuning.VIOLATION
        )
        broken = broken[~self.programme.holds(lazy.names[broken])]
        if len(broken):
            self.programme.add(lazy[broken])
        power, (v, square) = x[self._columns[:2]], x[self._columns[2:]]
        u = self._gain * np.maximum(v, tuning.SMALLEST_V)
        slope = power / u
        slope /= np.maximum(
            np.hypot(*slope) / np.minimum(tuning.STEEPEST, 2 * np.sqrt(self._most) + 1), 1
        )
        needed = 2 * (slope * power).sum(0) - (slope**2).sum(0) * u
        short = np.where(needed - square > tuning.VIOLATION / 5, needed - square, 0)
        hidden = short * self._worth
        chosen = (short > 0) & (needed > self._most)
        if hidden.sum() > precision:
            order = np.argsort(-hidden, kind="stable")
            count = np.searchsorted(hidden[order].cumsum(), tuning.SHARE_CUT * hidden.sum()) + 1
            chosen[order[:count]] = True
        self._touch(np.flatnonzero(chosen), slope[:, chosen])
        return bool(len(broken) or chosen.any())

    def _touch(self, cones: Ints, slope: Floats) -> None:
        """square ≥ 2 t·(P, Q) − |t|² × gain × v,  which holds for any t."""
        if count := len(cones):
            values = np.vstack([-2 * slope, (slope**2).sum(0) * self._gain[cones], np.ones(count)])
            entries = values.T.ravel(), self._columns[:, cones].T.ravel(), 4 * np.arange(count + 1)
            matrix = csr_array(entries, (count, len(self.programme.cost)))
            matrix.sum_duplicates()
            self.programme.add_new(np.zeros(count), matrix, np.full(count, np.inf))

    def drop_idle(self, solves: int) -> None:
        """Drop the rows idle for so many solves, if they are enough to matter."""
        idle = self.programme.idle(solves)
        if idle.sum() > tuning.IDLE_SHARE * len(idle):
            self.programme.drop(idle)


def _likely_flows(network: PerUnit, best: Evaluation | None) -> Floats:
    """By guess, P or Q, and a cone's `place`: some shares of a main feeder's, then the plan's."""
    problem = network.problem
    flows = np.zeros((2, problem.periods, len(network.z)))
    if best is not None:
        known = np.array([best.flow.p_kw.T, best.flow.q_kvar.T])
        flows[..., : known.shape[-1]] = np.nan_to_num(known) / network.base_kva
    own = np.stack([flows, -flows], axis=-1).reshape(2, problem.periods, -1)
    loads = np.array([side.sum((0, 1)) for side in problem.demand()])
    heading = loads / np.maximum(np.hypot(*loads), 1e-9)
    trunk = np.quantile(np.hypot(*flows), tuning.TRUNK_QUANTILE, axis=1)
    top = np.broadcast_to((heading * np.where(trunk > 0, trunk, 2))[..., None], own.shape)
    guesses = [*(top * share for share in tuning.TRUNK_SHARES), own]
    if problem.siting:  # banks anywhere could turn Q until a slanted tangent saw no loss
        guesses += [guess * [[[1]], [[0]]] for guess in guesses]
    return np.array(guesses).reshape(len(guesses), 2, -1)
