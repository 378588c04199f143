"""Best-first branch and bound over the units that are on beyond a branch.

The relaxation's choices are offered to the incumbent on the way. A domain that has shrunk to one
choice is settled by that offer's AC check, so the search ends whatever gap the relaxation leaves.
"""

import hashlib
import heapq
from dataclasses import dataclass, field, replace
from itertools import count
from math import inf

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds import tuning
from opt_models.bounds.siting.ascent import Attempt, Work
from opt_models.bounds.siting.catalog import plans_with
from opt_models.bounds.siting.domain import BankDomain
from opt_models.bounds.siting.sifting import Trees
from opt_models.bounds.siting.workers import Workers


@dataclass(frozen=True, order=True)
class Part:
    """A domain on one tree, with its bound and the prices to go on from."""

    bound: float
    serial: int  # breaks ties
    opened: Ints = field(compare=False)
    domain: BankDomain = field(compare=False)
    values: Floats = field(compare=False)


@dataclass(frozen=True, eq=False)
class Guess:
    """What the relaxation last chose in a part, and where it was least sure."""

    closed: Flags
    units: Ints  # by group and node
    bare: Flags  # the nodes where it bought no bank
    halves: tuple[BankDomain, ...]  # none if the domain holds nothing else


Examined = tuple[Part, Guess | None]


class Brancher:
    def __init__(self, workers: Workers) -> None:
        self._workers, self._incumbent = workers, workers.incumbent
        self._offered: set[bytes] = set()
        self._serial = count()

    def learn(self, trees: Trees, row: int, values: Floats) -> Floats:
        """Raise one tree's bound, and give the prices fitted to it, to start the others from.

        The fit goes on past the cutoff if there are others to gain by it.
        """
        workers, incumbent = self._workers, self._incumbent
        if incumbent.done:
            return values
        part = Part(trees.bounds[row], 0, trees.opened[row], workers.whole, values)
        cutoff = incumbent.cost if len(trees.bounds) > 1 else workers.cutoff
        examined = self._examine([part], tuning.LEARNING_ROUNDS, cutoff)
        ((part, _),) = examined
        trees.bounds[row] = part.bound
        incumbent.raise_bound(float(trees.bounds.min(initial=workers.cutoff)))
        self._dive(examined)
        return part.values

    def run(self, trees: Trees, values: Floats) -> None:
        """Split until the incumbent is done, or until memory would not hold the parts.

        The relaxation is blind to bank operations. Where they count, splitting may be little better
        than trying every plan, so it stops after a while and leaves the time to other methods.
        """
        workers, incumbent = self._workers, self._incumbent
        rows = zip(trees.bounds.tolist(), trees.opened, strict=True)
        parts = [Part(bound, next(self._serial), row, workers.whole, values) for bound, row in rows]
        most_parts = len(parts) + tuning.MOST_OPEN_BYTES / sum(
            a.nbytes for a in (values, *workers.whole)
        )
        batches = tuning.MOST_BLIND_BATCHES if self._bank_operations_count() else inf
        while not incumbent.done and len(parts) <= most_parts and batches > 0:
            cutoff, batches = workers.cutoff, batches - 1
            batch = [heapq.heappop(parts) for _ in range(min(tuning.TASKS_A_BATCH, len(parts)))]
            examined = self._examine(
                [p for p in batch if p.bound < cutoff], tuning.PART_ROUNDS, cutoff
            )
            self._dive(examined)
            for part, choice in examined:
                if part.bound >= cutoff:
                    continue
                if choice is None:  # stopped, or too large for the tables
                    return
                for half in choice.halves:
                    heapq.heappush(parts, replace(part, serial=next(self._serial), domain=half))
            incumbent.raise_bound(min(workers.cutoff, parts[0].bound if parts else inf))

    def _bank_operations_count(self) -> bool:
        problem, banks = self._incumbent.problem, self._workers.instance.catalog.banks
        counted = problem.operations.bank_cost > 0 or problem.operations.max_bank < problem.periods
        return bool(counted and (banks["fewest"] < banks["most"]).any())

    def _dive(self, examined: list[Examined]) -> None:
        """Look for a plan in which every group of periods must use the banks that were bought."""
        if self._incumbent.done:
            return
        dives = []
        for part, choice in examined:
            if choice and choice.halves and len(choice.units) > 1:
                domain = part.domain.copy()
                domain.allowed[:, choice.bare, 1:] = False
                dives.append(replace(part, domain=domain))
        self._examine(dives[: tuning.DIVES], tuning.DIVE_ROUNDS, self._incumbent.cost)

    def _examine(self, parts: list[Part], rounds: int, cutoff: float) -> list[Examined]:
        """Bound and narrow each part. One that stays below the cutoff has its choice offered."""
        workers, attempt = self._workers, Attempt(rounds, cutoff, self._incumbent.cost)

        def task(work: Work, part: Part) -> Examined:
            (bound,) = workers.bound(work, part.opened[None], part.domain, part.values, attempt)
            part = replace(part, bound=max(part.bound, float(bound)))
            if not work.relaxed[0]:
                return part, None
            part = replace(part, domain=work.domain.copy(), values=work.best.copy())
            return part, self._read_choice(work) if part.bound < cutoff else None

        examined = workers.map(task, parts)
        for _, choice in examined:
            if choice:
                self._offer(choice)
        return examined

    def _read_choice(self, work: Work) -> Guess:
        units = work.scratch.own[:, :-1].copy()
        bought = work.scratch.bank_for[np.arange(units.shape[1]), units[0]]
        closed = work.tree.closed[: len(self._incumbent.problem.free)].copy()
        return Guess(closed, units, bought == 0, self._halves(work))

    def _halves(self, work: Work) -> tuple[BankDomain, ...]:
        """Cut the range whose doubt weighs most in the losses, at the mean of its choices."""
        _, loading, catalog = self._workers.instance
        low, high = work.domain.low, work.domain.high
        if (low == high).all():
            return ()
        weight = np.outer(np.bincount(catalog.group, loading.weight), work.tree.nodes["r"])
        doubt = weight * (work.spread + tuning.WIDTH_WEIGHT * (high - low))
        at = np.unravel_index(np.where(low < high, doubt, -1).argmax(), low.shape)
        fewer, more = work.domain.copy(), work.domain.copy()
        fewer.high[at] = np.clip(int(work.mean[at]), low[at], high[at] - 1)
        more.low[at] = fewer.high[at] + 1
        return fewer, more

    def _offer(self, choice: Guess) -> None:
        key = hashlib.sha256(choice.closed.tobytes() + choice.units.tobytes()).digest()
        if key not in self._offered:
            self._offered.add(key)
            catalog = self._workers.instance.catalog
            for plan in plans_with(self._incumbent.problem, catalog, choice.closed, choice.units):
                self._incumbent.offer(plan)
