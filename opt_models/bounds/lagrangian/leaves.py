"""The open subproblems of one period, and what each is worth as the charges move."""

import math

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.runtime.jit import lean_kernel

WHOLE = 255  # a share of 1


def leaf_type(junctions: int, settings: int) -> np.dtype:
    """`value` and `excess` are as in `Solved`, and `bound` is their least total with the charges.

    `estimate` is what the bound would be if solved again: `intercept` plus the charges on its
    shares. A leaf is `stale` once the charges have moved since it was solved, and `rising` if
    that gained enough to be worth repeating.
    """
    return np.dtype(
        [(name, float) for name in ("value", "bound", "intercept", "estimate")]
        + [("split", int), ("prices", np.float32, (junctions, 4)), ("excess", np.float32, settings)]
        + [("share", np.uint8, settings), ("stale", bool), ("rising", bool)],
        align=True,
    )


class Leaves:
    def __init__(self, first: np.ndarray) -> None:
        self._store, self._count = first, len(first)

    @property
    def all(self) -> np.ndarray:
        return self._store[: self._count]

    def take(self, which: Ints) -> np.ndarray:
        """Remove some, and fill their places from the end."""
        taken, left = self._store[which], self._count - len(which)
        self._store[which[which < left]] = self._store[
            np.setdiff1d(np.arange(left, self._count), which)
        ]
        self._count = left
        return taken

    def add(self, more: np.ndarray) -> None:
        count = self._count + len(more)
        if count > len(self._store):
            grown = np.empty(2 * count, more.dtype)
            grown[: self._count], self._store = self.all, grown
        self._store[self._count : count], self._count = more, count


def reprice(leaves: np.ndarray, charges: Floats, setting_at: Ints) -> None:
    """Set the bounds and estimates, under one period's charges."""
    least, mean = np.empty((2, len(leaves)))
    excess, share = (np.ascontiguousarray(leaves[name]) for name in ("excess", "share"))
    _add_up(excess, share, charges.copy(), setting_at, least, mean)
    leaves["bound"] = leaves["value"] + least
    leaves["intercept"] = np.where(leaves["stale"], leaves["intercept"], leaves["bound"] - mean)
    leaves["estimate"] = np.maximum(leaves["intercept"] + mean, leaves["bound"])


@lean_kernel
def _add_up(
    excess: np.ndarray, share: np.ndarray, charges: Floats, at: Ints, least: Floats, mean: Floats
) -> None:
    for leaf in range(len(excess)):
        of_least = of_shares = 0.0
        for decision in range(len(at) - 1):
            lowest = math.inf
            for setting in range(at[decision], at[decision + 1]):
                lowest = min(lowest, excess[leaf, setting] + charges[setting])
                of_shares += share[leaf, setting] * charges[setting]
            of_least += lowest
        least[leaf], mean[leaf] = of_least, of_shares / WHOLE
