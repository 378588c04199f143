"""The cheapest sequence of states through time, under the costs and limits of changing state.

A state is one option on each of several axes (the tree, each bank, each tap). Changes on different
axes add up, so the Viterbi step relaxes one axis at a time instead of every pair of states.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from opt_models.arrays import Floats, Ints
from opt_models.runtime.clock import Clock
from opt_models.runtime.jit import lean_kernel

NEVER = 2**40  # a number of operations that no limit allows


@dataclass(frozen=True, eq=False)
class Axis:
    """Operations from the state before the horizon to each option, and between options.

    If the options differ by period, `between` has a matrix for the step into each period.
    """

    first: Ints
    between: Ints
    price: float
    limit: float

    @cached_property
    def allowed(self) -> Ints:
        """`between`, with NEVER for a change that alone would pass the limit."""
        return np.where(self.between > self.limit, NEVER, self.between)

    def into(self, period: int) -> Ints:
        return self.allowed[period] if self.between.ndim == 3 else self.allowed

    def among(self, options: Ints) -> "Axis":
        return replace(
            self, first=self.first[options], between=self.between[np.ix_(options, options)]
        )

    def counts(self, periods: int) -> int:
        """How many running counts of operations must be told apart: 1 if none need be."""
        later = self.allowed[self.allowed < NEVER].max() * (periods - 1)
        return 1 if later == 0 or self.first.max() + later <= self.limit else int(self.limit) + 1

    def cost(self, options: Ints) -> float:
        """Of the operations in a sequence."""
        periods = (np.arange(1, len(options)),) if self.between.ndim == 3 else ()
        moves = self.first[options[0]] + self.between[*periods, options[:-1], options[1:]].sum()
        return self.price * float(moves)


def count_states(axes: Sequence[Axis], periods: int) -> int:
    return math.prod(len(axis.first) * axis.counts(periods) for axis in axes)


def cheapest_sequence(cost: Floats, axes: Sequence[Axis], clock: Clock) -> Ints | None:
    """Each axis's option by period, given `cost[period, option, option, ...]`.

    None if the limits allow no sequence or the clock runs out.
    """
    periods = len(cost)
    sizes = [(len(axis.first), axis.counts(periods)) for axis in axes]
    shape = [n for pair in sizes for n in pair]
    cost = cost.reshape(periods, *(n for options, _ in sizes for n in (options, 1)))
    value = np.zeros(())
    for axis, (_, counts) in zip(axes, sizes, strict=True):
        reached = (np.arange(counts) == axis.first[:, None]) | (counts == 1)
        allowed = reached & (axis.first <= axis.limit)[:, None]
        value = np.add.outer(value, np.where(allowed, axis.price * axis.first[:, None], np.inf))
    value += cost[0]

    views = [(math.prod(shape[: 2 * k]), *size, -1) for k, size in enumerate(sizes)]
    came_from = np.zeros((periods, len(axes), *shape), np.int16)
    spare = np.empty_like(value)
    for t in range(1, periods):
        if clock.expired:
            return None
        for k, (axis, view) in enumerate(zip(axes, views, strict=True)):
            into = spare.reshape(view), came_from[t, k].reshape(view)
            _relax(value.reshape(view), axis.into(t), float(axis.price), *into)
            value, spare = spare, value
        value += cost[t]
    if value.min() == np.inf:
        return None

    state = [int(index) for index in np.unravel_index(value.argmin(), shape)]
    chosen = np.empty((len(axes), periods), np.int64)
    for t in range(periods - 1, -1, -1):
        chosen[:, t] = state[::2]
        for k in range(len(axes) - 1, -1, -1) if t else ():
            before = int(came_from[(t, k, *state)])
            if sizes[k][1] > 1:
                state[2 * k + 1] -= int(axes[k].into(t)[before, state[2 * k]])
            state[2 * k] = before
    return chosen


@lean_kernel
def _relax(
    value: Floats, between: Ints, price: float, out: Floats, came_from: NDArray[np.int16]
) -> None:
    """Let the second axis change; the third counts operations unless its length is 1."""
    outer, options, counts, inner = value.shape
    for o in range(outer):
        for after in range(options):
            for count in range(counts):
                best, origin = out[o, after, count], came_from[o, after, count]
                stays = between[after, after] == 0  # in a window, even that may be an operation
                for i in range(inner):
                    best[i], origin[i] = value[o, after, count, i] if stays else np.inf, after
                for before in range(options):
                    moves = between[before, after]
                    earlier = count - moves if counts > 1 else 0
                    if moves < NEVER and earlier >= 0 and not (stays and before == after):
                        for i in range(inner):
                            total = value[o, before, earlier, i] + price * moves
                            better = total < best[i]
                            origin[i] = before if better else origin[i]
                            best[i] = total if better else best[i]
