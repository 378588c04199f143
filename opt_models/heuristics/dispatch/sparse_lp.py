"""A linear programme built from arrays, for steps that are too many to write out in Pyomo."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from opt_models.arrays import Floats, Ints
from opt_models.runtime.clock import Clock

_MOST_NODES = 300


@dataclass
class WarmStart:
    """The last basis, which serves the next programme of the same shape."""

    shape: tuple[int, int] = (0, 0)
    basis: Any = None


class SparseLp:
    """Minimises. Costs are divided by `unit` on their way to HiGHS, to suit its tolerances."""

    def __init__(self, unit: float) -> None:
        self._unit = unit
        self._columns = np.empty((4, 0))  # low, high, cost, whole
        self._rows = np.empty((2, 0))
        self._entries: list[list[np.ndarray]] = []

    def columns(self, low: Floats, high: ArrayLike, cost: ArrayLike, whole: bool = False) -> Ints:
        """Their indices, in the shape of `low`."""
        first = self._columns.shape[1]
        added = [part.ravel() for part in np.broadcast_arrays(low, high, cost, whole)]
        self._columns = np.hstack([self._columns, added])
        return first + np.arange(low.size).reshape(low.shape)

    def rows(self, low: ArrayLike, high: ArrayLike, *terms: tuple[Ints, ArrayLike]) -> Ints:
        """Each term is columns and coefficients, in the rows' shape or with one more axis."""
        shape = max(np.shape(low), np.shape(high), key=len) or terms[0][0].shape
        rows = self._rows.shape[1] + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        sides = [np.broadcast_to(side, shape).ravel() for side in (low, high)]
        self._rows = np.hstack([self._rows, sides])
        for columns, coefficients in terms:
            self.add(rows[..., None] if columns.ndim > rows.ndim else rows, columns, coefficients)
        return rows

    def add(self, rows: Ints, columns: Ints, coefficients: ArrayLike) -> None:
        self._entries.append([a.ravel() for a in np.broadcast_arrays(rows, columns, coefficients)])

    def shut(self, columns: Ints) -> None:
        self._columns[1, columns] = 0

    def cost(self, solution: Floats) -> float:
        return float(self._columns[2] @ solution)

    def solve(self, clock: Clock, warm: WarmStart) -> Floats | None:
        """None if HiGHS ends without a feasible point."""
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        (low, high, cost, whole), shape = (
            self._columns,
            (self._rows.shape[1], self._columns.shape[1]),
        )
        used = abs(value) > 1e-9
        matrix = coo_array((value[used], (row[used], column[used])), shape).tocsc()
        highs: Any = highspy.Highs()
        highs.silent()
        highs.setOptionValue("time_limit", clock.remaining_s)
        highs.setOptionValue("mip_max_nodes", _MOST_NODES)
        highs.setOptionValue("mip_rel_gap", 1e-5)
        highs.passModel(
            *(shape[1], shape[0], matrix.nnz),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost / self._unit, low, high, *self._rows),
            *(matrix.indptr, matrix.indices, matrix.data, whole.astype(np.int32)),
        )
        if warm.shape == shape and not whole.any():
            highs.setBasis(warm.basis)
        failed = highs.run() == highspy.HighsStatus.kError
        if failed or highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        if not whole.any():
            warm.shape, warm.basis = shape, highs.getBasis()
        return np.array(highs.getSolution().col_value)
