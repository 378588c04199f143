"""Branch and bound over the units that are on beyond a branch.

The relaxation's choices are offered to the incumbent on the way. A domain that has shrunk to one
choice is settled by that offer's AC check, so the search ends whatever gap the relaxation leaves.
"""

import hashlib
from math import inf
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.best_first import BestFirst
from opt_models.bounds.siting import tuning
from opt_models.bounds.siting.ascent import Attempt, ThreadMemory
from opt_models.bounds.siting.catalog import plans_with
from opt_models.bounds.siting.domain import BankDomain
from opt_models.bounds.siting.sifting import Trees
from opt_models.bounds.siting.workers import Workers
from opt_models.features import Feature


class Subproblem(NamedTuple):
    """A domain on one tree, and the prices to go on from."""

    opened: Ints
    domain: BankDomain
    values: Floats


class _Relaxed(NamedTuple):
    """A subproblem's bound, its parts, and what the relaxation last chose in it."""

    bound: float
    parts: list[Subproblem]  # none if it holds nothing but that choice
    values: Floats
    choice: tuple[Flags, Ints] | None = None  # the tree, and the units by group and node


class BankSearch(BestFirst[Subproblem]):
    def __init__(self, workers: Workers) -> None:
        super().__init__(workers.incumbent)
        self._workers, self._most_nodes = workers, inf
        self._offered: set[bytes] = set()

    def learn(self, trees: Trees, row: int, values: Floats) -> Floats:
        """Raise one tree's bound, and give the prices fitted to it, to start the others from.

        The fit goes on past the cutoff if there are others to gain by it.
        """
        if self.incumbent.done:
            return values
        node = trees.bounds[row], Subproblem(trees.opened[row], self._workers.whole, values)
        cutoff = self.incumbent.cost if len(trees.bounds) > 1 else self.cutoff
        (relaxed,) = self._relax([node], tuning.LEARNING_ROUNDS, cutoff)
        trees.bounds[row] = relaxed.bound
        self.report(float(trees.bounds.min()))
        return relaxed.values

    def split(self, trees: Trees, values: Floats) -> None:
        """Until the incumbent is done, or until memory would not hold the subproblems.

        The relaxation is blind to bank operations. Where they count, splitting may be little better
        than trying every plan, so it stops after a while and leaves the time to other methods.
        """
        problem, whole = self.incumbent.problem, self._workers.whole
        for bound, opened in zip(trees.bounds.tolist(), trees.opened, strict=True):
            self.push(bound, Subproblem(opened, whole, values))
        node_bytes = sum(array.nbytes for array in (values, *whole))
        self._most_nodes = self.open_nodes + tuning.MOST_OPEN_BYTES / node_bytes
        counted = problem.operations.bank_cost > 0 or problem.operations.max_bank < problem.periods
        blind = counted and Feature.BANK_STEPS in problem.features
        self.run(tuning.MOST_BLIND_BATCHES if blind else inf, tuning.TASKS_A_BATCH)

    def expand(self, nodes: list[tuple[float, Subproblem]]) -> bool:
        stuck = False
        for bound, parts, _, choice in self._relax(nodes, tuning.BRANCHING_ROUNDS, self.cutoff):
            stuck |= choice is None and bound < self.cutoff  # stopped, or too large for the tables
            for part in parts:
                self.push(bound, part)
        return not stuck and self.open_nodes <= self._most_nodes

    def _relax(
        self, nodes: list[tuple[float, Subproblem]], rounds: int, cutoff: float
    ) -> list[_Relaxed]:
        """Bound and narrow each. One that stays below the cutoff has its choice offered."""
        workers, attempt = self._workers, Attempt(rounds, cutoff, self.incumbent.cost)

        def task(work: ThreadMemory, node: tuple[float, Subproblem]) -> _Relaxed:
            known, (opened, domain, values) = node
            bound = max(known, float(workers.bound(work, opened[None], domain, values, attempt)[0]))
            if work.relaxed[0]:
                values = work.best.copy()
            if not work.relaxed[0] or bound >= cutoff:
                return _Relaxed(bound, [Subproblem(opened, domain, values)], values)
            closed = work.tree.closed[: len(self.incumbent.problem.free)].copy()
            parts = [Subproblem(opened, half, values) for half in self._halves(work)]
            return _Relaxed(bound, parts, values, (closed, work.scratch.own[:, :-1].copy()))

        results = workers.map(task, nodes)
        for relaxed in results:
            if relaxed.choice:
                self._offer(*relaxed.choice)
        return results

    def _halves(self, work: ThreadMemory) -> tuple[BankDomain, ...]:
        """Split the range whose spread weighs most in the losses, at the mean of its choices."""
        _, loading, catalog = self._workers.instance
        low, high = work.domain.low, work.domain.high
        if (low == high).all():
            return ()
        weight = np.outer(np.bincount(catalog.group, loading.weight), work.tree.nodes["r"])
        score = weight * (work.spread + tuning.WIDTH_WEIGHT * (high - low))
        at = np.unravel_index(np.where(low < high, score, -1).argmax(), low.shape)
        fewer, more = work.domain.copy(), work.domain.copy()
        fewer.high[at] = np.clip(int(work.mean[at]), low[at], high[at] - 1)
        more.low[at] = fewer.high[at] + 1
        return fewer, more

    def _offer(self, closed: Flags, units: Ints) -> None:
        key = hashlib.sha256(closed.tobytes() + units.tobytes()).digest()
        if key not in self._offered:
            self._offered.add(key)
            catalog = self._workers.instance.catalog
            for plan in plans_with(self.incumbent.problem, catalog, closed, units):
                self.incumbent.offer(plan)
