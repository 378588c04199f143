"""A table of options whose costs are linear in the multipliers, built up choice by choice."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array

from opt_models.arrays import Floats, Ints
from opt_models.bounds.lagrangian.choices import NEVER, Decision, free_choice


class OptionTable:
    """A *cell* is an option in a period. Multipliers and cells are both known by their numbers."""

    def __init__(self, periods: int, opens: bool) -> None:
        """Unless the periods open the horizon, the state before them is unknown."""
        self.periods, self.opens = periods, opens
        self.choices: list[Decision] = []
        self._sizes: list[Floats] = []
        self._constants: list[Floats] = []
        self._terms: list[list[np.ndarray]] = []
        self._cells = self._multipliers = 0

    def multipliers(self, shape: tuple[int, ...], size: ArrayLike) -> Ints:
        """New ones, which price something of about that `size`. With a size of NaN they stay."""
        first, self._multipliers = self._multipliers, self._multipliers + math.prod(shape)
        self._sizes.append(np.broadcast_to(np.asarray(size, float), shape).ravel())
        return np.arange(first, self._multipliers).reshape(shape)

    def add(self, choice: Decision, constant: Floats | float = 0.0) -> Ints:
        """Give its cells, by option and period."""
        choice = choice if self.opens else replace(choice, first=0 * choice.first)
        cost = np.zeros((len(choice.setting), self.periods)) + constant
        cost[choice.first[choice.setting] > choice.limit, 0] = NEVER
        first, self._cells = self._cells, self._cells + cost.size
        self.choices.append(choice)
        self._constants.append(cost)
        return np.arange(first, self._cells).reshape(cost.shape)

    def between(self, low: ArrayLike, high: ArrayLike) -> tuple[Ints, Floats]:
        """A quantity that lies in a range in each period: the cells of its ends, and those ends."""
        ends = np.array([np.broadcast_to(end, self.periods) for end in (low, high)], float)
        return self.add(free_choice(2)), ends

    def always(self) -> Ints:
        """Cells that are always paid, by period."""
        return np.asarray(self.add(free_choice(1))[0])

    def charge(self, cells: ArrayLike, multipliers: ArrayLike, amount: ArrayLike) -> None:
        """Add multiplier × amount to the cost of each cell."""
        self._terms.append([a.ravel() for a in np.broadcast_arrays(cells, multipliers, amount)])

    def at_most(self, multipliers: Ints, limit: float) -> None:
        """Refund the limit on a quantity that others pay these for, one for each first period."""
        cells, ends = self.between(0, -limit)
        self.charge(cells[:, : len(multipliers)], multipliers, ends[:, : len(multipliers)])

    def finish(self) -> tuple[Floats, csr_array, Floats]:
        """The cells' constants, their slopes in the multipliers, and the sizes of those."""
        cell, multiplier, amount = map(np.concatenate, zip(*self._terms, strict=True))
        slopes = coo_array((amount, (cell, multiplier)), (self._cells, self._multipliers)).tocsr()
        slopes.eliminate_zeros()
        return np.vstack(self._constants), slopes, np.concatenate(self._sizes)
