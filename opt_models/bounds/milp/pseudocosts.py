"""What each way of splitting a choice has gained so far, for each unit of weight it displaced."""

from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.milp.relaxation import ChoiceTable
from opt_models.bounds.milp.tuning import MOST_SAMPLES, SPLITS_A_SAMPLE, WHOLE


@dataclass(frozen=True)
class Half:
    """The options of one choice up to `split` (side 0) or after it, which displace some weight."""

    split: int
    side: int
    displaced: float

    def of(self, options: ChoiceTable, allowed: Flags) -> Flags:
        elsewhere = options.owner != options.owner[self.split]
        return allowed & (elsewhere | ((np.arange(len(allowed)) > self.split) == self.side))


def find_splits(options: ChoiceTable, weights: Floats) -> tuple[Ints, Floats]:
    """A split midway between each two options in use, and the weight that each side displaces."""
    used, owner = np.flatnonzero(weights > WHOLE / 10), options.owner
    pairs = np.flatnonzero(owner[used[1:]] == owner[used[:-1]])
    splits = (used[pairs] + used[pairs + 1] - 1) // 2
    total = np.r_[0, weights.cumsum()]
    before = (total[splits + 1] - total[options.starts[owner[splits]]]).clip(WHOLE, 1 - WHOLE)
    return splits, np.array([1 - before, before])


def merit(gains: Floats) -> Floats:
    """A split is good if both of its sides gain."""
    return np.asarray(np.clip(gains, 1e-6, 1e6).prod(0))


class PseudoCosts:
    def __init__(self, options: ChoiceTable, most_gain: float) -> None:
        """A side that is infeasible counts as gaining `most_gain`."""
        self._gains, self._seen = np.zeros((2, 2, len(options.columns)))
        self._most_gain = most_gain

    def learn(self, half: Half, gain: float) -> None:
        if not np.isnan(gain):
            self._gains[half.side, half.split] += np.clip(gain, 0, self._most_gain) / half.displaced
            self._seen[half.side, half.split] += 1

    def known(self, splits: Ints, on_offer: int) -> Flags:
        needed = min(max(on_offer // SPLITS_A_SAMPLE, 1), MOST_SAMPLES)
        return np.asarray((self._seen[:, splits] >= needed).all(0))

    def estimate(self, splits: Ints, displaced: Floats) -> Floats:
        """By side and split. One never tried is taken to be average."""
        seen = self._seen[:, splits]
        usual = self._gains.sum() / self._seen.sum() if self._seen.any() else 1.0
        return np.where(seen > 0, self._gains[:, splits] / np.maximum(seen, 1), usual) * displaced
