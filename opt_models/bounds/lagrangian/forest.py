"""A tree of subproblems for each period. The lowest bounds of their leaves add up."""

from itertools import pairwise

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.lagrangian import tuning
from opt_models.bounds.lagrangian.ascent import Ascent
from opt_models.bounds.lagrangian.charges import Charges
from opt_models.bounds.lagrangian.dual import Point
from opt_models.bounds.lagrangian.leaves import WHOLE, Leaves, leaf_type, reprice
from opt_models.bounds.lagrangian.periods import Periods
from opt_models.bounds.lagrangian.splitting import Splitter
from opt_models.bounds.lagrangian.states import NONE

_ROUNDED_DOWN = 1 - 2e-7  # so that single precision raises no bound


class Forest:
    def __init__(self, root: Ascent, point: Point) -> None:
        """Leeway suits the leaves but loosens the root, so it takes the most that is cheap."""
        self._dual, self._clock, self._scale = root.dual, root.clock, root.scales.cost
        self._charges, self._at = Charges(root, point), root.dual.choices.setting_at
        self._overshoots: list[float] = []
        enough = root.dual.bound(root.x) - tuning.LEEWAY_COST * self._scale.sum()
        for leeway in tuning.LEEWAYS:
            self._periods = Periods(root, leeway)
            self._splitter = Splitter(root.dual, self._periods.ends, root.scales)
            start = self._periods.start
            first = np.zeros(len(start), leaf_type(start.shape[1], self._at[-1]))
            first["prices"], first["split"], first["value"] = start, NONE, -np.inf
            self._trees = [Leaves(first[:0]) for _ in start]
            self._solve(np.arange(len(start)), first)
            if self.total("bound") >= enough:
                break
        self.most_leaves = tuning.MOST_LEAF_BYTES / first.itemsize

    def __len__(self) -> int:
        return sum(len(tree.all) for tree in self._trees)

    def total(self, field: str) -> float:
        """Of the lowest "bound" or "estimate" in each period."""
        return float(self._charges.rest + sum(tree.all[field].min() for tree in self._trees))

    @property
    def fresh(self) -> bool:
        """Whether solving leaves again would leave the bound as it is."""
        return not any(tree.all["stale"][tree.all["bound"].argmin()] for tree in self._trees)

    def move_charges(self) -> None:
        """Steps are kept short enough that estimates come near to what solving then gives."""
        if self._overshoots:
            fit = tuning.OVERSHOOT / (np.mean(self._overshoots) + 1e-12)
            self._charges.stretch(float(np.clip(fit, 0.5, 1.5)))
            self._overshoots.clear()
        lowest = [tree.all[_lowest(tree.all["estimate"], tuning.PLANES)] for tree in self._trees]
        before, charges = self.total("estimate"), self._charges.now
        self._charges.improve([a["estimate"] for a in lowest], [a["share"] / WHOLE for a in lowest])
        self._reprice()
        if self.total("estimate") < before - tuning.SETBACK * self._scale.sum():
            self._charges.now = charges
            self._charges.stretch(0.4)
            self._reprice()

    def _reprice(self) -> None:
        for tree, charges in zip(self._trees, self._charges.now.T, strict=True):
            tree.all["stale"] = True
            reprice(tree.all, charges, self._at)

    def grow(self, field: str) -> bool:
        """Split the leaves lowest in that field, or solve them again. False if none can gain."""
        count, periods, taken = len(self), [], []
        budget = (tuning.LEAST_ROUND + tuning.GROWTH * count) * self._scale / self._scale.sum()
        for t, tree in enumerate(self._trees):
            key, splits = tree.all[field], tree.all["split"] != NONE
            which = _lowest(key, int(budget[t]) + 1)
            gains = tree.all["stale"] | tree.all["rising"] | (splits & (count < self.most_leaves))
            level = key[which[-1]]
            own = tree.take(which[key[which] < key[~gains].min(initial=np.inf)])
            own["split"][(own["estimate"] > level) | (count >= self.most_leaves)] = NONE
            periods += [t] * len(own)
            taken.append(own)
        self._solve(np.array(periods, np.int64), np.concatenate(taken))
        return bool(periods)

    def _solve(self, periods: Ints, parents: np.ndarray) -> None:
        most = tuning.ROWS_A_BATCH // len(self._dual.states.rows)
        size = max(min(most, len(periods) // (2 * self._dual.threads)), 1)
        spans = [slice(*span) for span in pairwise(range(0, len(periods) + size, size))]
        batches = self._dual.pool.map(lambda at: self._children(periods[at], parents[at]), spans)
        for of_children, children in batches:
            for t in np.unique(of_children).tolist():
                own = children[of_children == t]
                reprice(own, self._charges.now[:, t], self._at)
                self._trees[t].add(own)

    @np.errstate(all="ignore")
    def _children(self, periods: Ints, parents: np.ndarray) -> tuple[Ints, np.ndarray]:
        """A child keeps its parent's prices and costs, unless its own give more."""
        if self._clock.expired:
            return periods, parents
        parts = [
            [allowed] if split == NONE else self._splitter.halves(allowed, split)
            for allowed, split in zip(np.isfinite(parents["excess"]), parents["split"], strict=True)
        ]
        parent, allowed = np.repeat(range(len(parts)), list(map(len, parts))), np.vstack(parts)
        prices = parents["prices"].astype(float)
        solved = self._periods.solve(periods, prices, allowed, self._charges.now, parent)
        children, periods = parents[parent], periods[parent]
        bounds = self._bounds(periods, solved.value, solved.excess)
        overshoot = ((children["estimate"] - bounds) / self._scale[periods])[children["stale"]]
        self._overshoots += np.nan_to_num(overshoot).clip(0, 20 * tuning.OVERSHOOT).tolist()
        children["split"], share = self._splitter.choose(periods, solved)
        children["share"], children["stale"] = np.rint(WHOLE * np.nan_to_num(share)), False
        children["excess"][~allowed] = np.inf
        rise = bounds - self._bounds(periods, children["value"], children["excess"])
        better = (rise > 0) & np.isfinite(bounds)
        children["rising"] = better & (rise > tuning.LEAST_RISE * self._scale[periods])
        excess = np.where(allowed, np.minimum(solved.excess * _ROUNDED_DOWN, 1e38), np.inf)
        for name, new in (("prices", solved.prices), ("value", solved.value), ("excess", excess)):
            children[name][better] = new[better]
        return periods, children

    def _bounds(self, periods: Ints, value: Floats, excess: Floats) -> Floats:
        charged = excess + self._charges.now.T[periods]
        return np.asarray(value + np.minimum.reduceat(charged, self._at[:-1], axis=1).sum(1))


def _lowest(values: Floats, count: int) -> Ints:
    return np.argsort(values, kind="stable")[:count]
