"""A linear programme kept warm in HiGHS, whose every answer is checked before it is believed.

For any row multipliers y, the least of  y·(Ax) + (c − Aᵀy)·x  over the ranges of the rows and the
columns is a lower bound. HiGHS only proposes y. The bound is computed here from the rows as they
were written, so no tolerance, dropped coefficient or wrong status can make it false.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.milp.matrix import Rows
from opt_models.formulations.model import HUGE
from opt_models.intervals import Span

_Status = highspy.HighsModelStatus
_PLACES = {int(place): place for place in highspy.HighsBasisStatus.__members__.values()}
_BASIC = int(highspy.HighsBasisStatus.kBasic)
_NO_LIMIT = 2**31 - 1
_RAY_MARGIN = 1e-9
_MOST_FAILURES = 5  # solves in a row. One alone is only a hard node, whose parts are solved anew.


class SolverError(RuntimeError):
    """HiGHS did not do as it was asked, so a bound is missing and not merely weak."""


def _check(status: highspy.HighsStatus, deed: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS failed to {deed}")


@dataclass(frozen=True, eq=False)
class LpResult:
    """`bound` is always valid: inf if infeasible, -inf if nothing is known. `x` is an optimum."""

    bound: float
    x: Floats | None = None
    reduced_cost: Floats | None = None  # moving a column off its cheaper end adds this to `bound`


@dataclass(frozen=True, eq=False)
class Basis:
    """Where the simplex stood. It keeps the added rows that it holds at a limit."""

    held: Rows
    column_places: bytes  # HiGHS's status of each
    row_places: bytes  # of the lasting rows, then of the held ones


class Programme:
    """The first rows last. Those added later can be dropped again once they lie idle."""

    def __init__(self, cost: Floats, columns: Span, rows: Rows) -> None:
        self.cost, self.columns = cost, columns.copy()
        self.highs: Any = highspy.Highs()  # its stubs lack some methods
        # Its threads are the process's: asking for another number than before fails every solve.
        self._set(output_flag=False, parallel="off", simplex_dual_edge_weight_strategy=1)
        low = np.where(columns.low < -HUGE, -np.inf, columns.low)
        high = np.where(columns.high > HUGE, np.inf, columns.high)
        _check(self.highs.addVars(len(cost), low, high), "take the variables")
        self.set_cost(cost)
        self.rows, self._last_used = rows[np.arange(0)], np.empty(0, np.int64)
        self._solves, self._named, self._lasting = 0, 0, len(rows)
        self._failures = _MOST_FAILURES  # nothing stands in for the first solve
        self.add(rows)

    def _set(self, **options: bool | float | str) -> None:
        for name, value in options.items():
            _check(self.highs.setOptionValue(name, value), f"set {name}")

    def set_cost(self, cost: Floats) -> None:
        self.cost = cost
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def cap_cost(self, most: float) -> None:
        """Keep the present cost at most so much, whatever is minimised next."""
        if np.isfinite(most):
            self.add_new(np.array([-np.inf]), csr_array(self.cost[None]), np.array([most]))

    def set_range(self, columns: Ints, span: Span) -> None:
        changed = (self.columns.low[columns] != span.low) | (
            self.columns.high[columns] != span.high
        )
        if changed.any():
            columns, span = columns[changed], span[changed]
            self.columns[columns] = span
            self.highs.changeColsBounds(len(columns), columns.astype(np.int32), span.low, span.high)

    def add(self, rows: Rows) -> None:
        matrix = rows.matrix
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        _check(self.highs.addRows(len(rows), rows.low, rows.high, *entries), "take the rows")
        self.rows += rows
        self._last_used = np.concatenate([self._last_used, np.full(len(rows), self._solves)])

    def add_new(self, low: Floats, matrix: csr_array, high: Floats) -> None:
        """Add rows that have no names yet. They get negative ones."""
        self._named += len(low)
        self.add(Rows(low, matrix, high, np.arange(len(low)) - self._named))

    def holds(self, names: Ints) -> Flags:
        """Which of these rows have been added, and not dropped."""
        return np.isin(names, self.rows.names[self._lasting :])

    def idle(self, solves: int) -> Flags:
        """The added rows that have had no multiplier for so many solves."""
        idle = self._last_used <= self._solves - solves
        idle[: self._lasting] = False
        return idle

    def drop(self, rows: Flags) -> None:
        """Rows that the basis holds at a limit stay, so that it remains a basis."""
        status, basic = self.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return
        slack = np.zeros(len(rows), bool)
        slack[-1 - basic[basic < 0]] = True
        kept = ~(rows & slack)
        self.highs.deleteRows(int((~kept).sum()), np.flatnonzero(~kept).astype(np.int32))
        self.rows, self._last_used = self.rows[kept], self._last_used[kept]

    def basis(self) -> Basis | None:
        """That of the last solve, unless it failed."""
        basis = self.highs.getBasis()
        if not basis.valid:
            return None
        places = np.array(list(map(int, basis.row_status)), np.uint8)
        held = self._lasting + np.flatnonzero(places[self._lasting :] != _BASIC)
        row_places = places[: self._lasting].tobytes() + places[held].tobytes()
        return Basis(self.rows[held], bytes(map(int, basis.col_status)), row_places)

    def restore(self, saved: Basis | None) -> None:
        """Start the next solve from there, bringing back any rows that it needs."""
        if saved is None:
            return
        if not (present := self.holds(saved.held.names)).all():
            self.add(saved.held[~present])
        names = self.rows.names[self._lasting :]
        order = np.argsort(names)
        held = self._lasting + order[np.searchsorted(names, saved.held.names, sorter=order)]
        places = np.full(len(self.rows), _BASIC, np.uint8)
        places[np.r_[: self._lasting, held]] = np.frombuffer(saved.row_places, np.uint8)
        basis = highspy.HighsBasis()
        basis.col_status = [_PLACES[place] for place in saved.column_places]
        basis.row_status = [_PLACES[place] for place in places.tobytes()]
        basis.valid, basis.alien = True, False
        self.highs.setBasis(basis)

    def solve(self, cutoff: float = np.inf, iterations: int = _NO_LIMIT) -> LpResult:
        """Stop early once the bound passes `cutoff`, or after so many iterations.

        An answer that proves less than its status claims is tried again, at last from scratch.
        """
        result, status = self._run(cutoff + 1e-6 * abs(cutoff), iterations)
        for afresh in (False, True):
            if result.x is not None or result.bound >= cutoff or status == _Status.kIterationLimit:
                break
            if afresh:
                self.highs.clearSolver()
            self._set(presolve="off")
            result, status = self._run(np.inf, iterations)
        self._failures = self._failures + 1 if status == _Status.kSolveError else 0
        if self._failures > _MOST_FAILURES:
            raise SolverError("HiGHS failed to solve the relaxation")
        return result

    def _run(self, cutoff: float, iterations: int) -> tuple[LpResult, highspy.HighsModelStatus]:
        most = min(iterations, 50 * (len(self.rows) + len(self.cost)))
        self._set(objective_bound=cutoff, simplex_iteration_limit=most)
        self._solves += 1
        if self.highs.run() == highspy.HighsStatus.kError:
            return LpResult(-np.inf), _Status.kSolveError
        status = self.highs.getModelStatus()
        if status == _Status.kInfeasible:
            return LpResult(np.inf if self._refuted() else -np.inf), status
        solution = self.highs.getSolution()
        if not solution.dual_valid:
            return LpResult(-np.inf), status
        bound, reduced_cost = self._certify(self.cost, np.array(solution.row_dual))
        x = np.array(solution.col_value) if status == _Status.kOptimal else None
        return LpResult(bound, x, reduced_cost), status

    def _refuted(self) -> bool:
        """Whether the rows have a combination that no x within its ranges satisfies."""
        _, found, ray = self.highs.getDualRay()
        if not found or not ray.any():
            return False
        return self._certify(0 * self.cost, ray / abs(ray).max())[0] > _RAY_MARGIN

    def _certify(self, cost: Floats, y: Floats) -> tuple[float, Floats]:
        edge = np.where(y > 0, self.rows.low, self.rows.high)
        used = (y != 0) & np.isfinite(edge)
        y = np.where(used, y, 0)
        self._last_used[used] = self._solves
        reduced = cost - y @ self.rows.matrix
        corner = np.where(reduced > 0, self.columns.low, self.columns.high)
        bound = float(y[used] @ edge[used] + reduced @ corner)
        return (-np.inf if np.isnan(bound) else bound), reduced
