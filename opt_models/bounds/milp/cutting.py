"""Makes a linear programme stand for the convex relaxation, by adding rows as they are violated."""

from dataclasses import astuple

import numpy as np
from scipy.sparse import csr_array

from opt_models.arrays import Floats, Ints
from opt_models.bounds.milp.programme import Outcome, Programme
from opt_models.bounds.milp.sheet import Sheet

_VIOLATION = 1e-6
_SMALLEST_V = 1e-6  # of a copy, below which its ratios mean nothing
_STEEPEST = 1e3
_DISTINCT = 0.1  # how far apart, for their size, two first tangents must be
_SHARE_CUT = 0.9  # of the cost that the cones hide, in one round


class Cutter:
    """Costs are in units of `scale`, here and in the programme."""

    def __init__(self, sheet: Sheet, scale: float) -> None:
        self.programme = Programme(
            sheet.objective() / scale, sheet.bounds(), sheet.rows(lazy=False)
        )
        self._lazy = sheet.rows(lazy=True)
        cones = np.array([astuple(cone) for cone in sheet.cones]).reshape(-1, 7).T
        self._columns, self._place = cones[:4].astype(np.int64), cones[6].astype(np.int64)
        self._gain, self._worth = cones[4], cones[5] / scale
        self._most = self.programme.columns.high[self._columns[3]]

    def seed(self, guesses: Floats) -> None:
        """Touch each cone at some guesses of its (P, Q), kept within their ranges.

        `guesses` is by guess, P or Q, and the cone's `place`.
        """
        cones = np.flatnonzero(self._place >= 0)
        ranges, before = self.programme.columns[self._columns[:2, cones]], np.zeros((2, len(cones)))
        for guess in guesses:
            point = ranges.clip(guess[:, self._place[cones]])
            distinct = np.hypot(*(point - before)) > _DISTINCT * np.hypot(*point)
            self._touch(cones[distinct], point[:, distinct])
            before = point

    def solve(self, cutoff: float, precision: float, rounds: int, patience: float = 0.0) -> Outcome:
        """Cut until the cones hide less than `precision`, or `patience` × the room to `cutoff`."""
        outcome = self.programme.solve(cutoff)
        for _ in range(rounds):
            if outcome.x is None or outcome.bound >= cutoff:
                break
            room = patience * (cutoff - outcome.bound) if np.isfinite(cutoff) else 0.0
            if not self.separate(outcome.x, max(precision, room)):
                break
            again = self.programme.solve(cutoff)
            if again.x is None and again.bound < outcome.bound:
                break
            outcome = again
        return outcome

    def separate(self, x: Floats, precision: float) -> bool:
        """Add rows that cut `x` off. Whether there were any."""
        activity, lazy = self._lazy.matrix @ x, self._lazy
        broken = np.flatnonzero(np.maximum(lazy.low - activity, activity - lazy.high) > _VIOLATION)
        broken = broken[~self.programme.holds(lazy.names[broken])]
        if len(broken):
            self.programme.add(lazy[broken])
        power, (v, square) = x[self._columns[:2]], x[self._columns[2:]]
        u = self._gain * np.maximum(v, _SMALLEST_V)
        slope = power / u
        slope /= np.maximum(
            np.hypot(*slope) / np.minimum(_STEEPEST, 2 * np.sqrt(self._most) + 1), 1
        )
        needed = 2 * (slope * power).sum(0) - (slope**2).sum(0) * u
        short = np.where(needed - square > _VIOLATION / 5, needed - square, 0)
        hidden = short * self._worth
        chosen = (short > 0) & (needed > self._most)
        if hidden.sum() > precision:
            order = np.argsort(-hidden, kind="stable")
            chosen[
                order[: np.searchsorted(hidden[order].cumsum(), _SHARE_CUT * hidden.sum()) + 1]
            ] = True
        self._touch(np.flatnonzero(chosen), slope[:, chosen])
        return bool(len(broken) or chosen.any())

    def _touch(self, cones: Ints, slope: Floats) -> None:
        """square ≥ 2 t·(P, Q) − |t|² × gain × v,  which holds for any t."""
        if count := len(cones):
            values = np.vstack([-2 * slope, (slope**2).sum(0) * self._gain[cones], np.ones(count)])
            entries = values.T.ravel(), self._columns[:, cones].T.ravel(), 4 * np.arange(count + 1)
            matrix = csr_array(entries, (count, len(self.programme.cost)))
            self.programme.add_new(np.zeros(count), matrix, np.full(count, np.inf))

    def tidy(self, solves: int, share: float = 0.15) -> None:
        """Drop the rows idle for so many solves, if they are that share of the programme."""
        idle = self.programme.idle(solves)
        if idle.mean() > share if len(idle) else False:
            self.programme.drop(idle)
