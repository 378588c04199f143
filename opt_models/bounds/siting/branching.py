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
from opt_models.bounds.siting.ascent import Effort, Work
from opt_models.bounds.siting.crew import TASKS_A_BATCH, THREADS, Crew
from opt_models.bounds.siting.domain import Domain
from opt_models.bounds.siting.menu import plans_with
from opt_models.bounds.siting.sifting import Trees

LEARNING_ROUNDS, PART_ROUNDS, DIVE_ROUNDS = 400, 80, 40
WIDTH_WEIGHT = 0.1  # of a range's width, beside the variance of the choices in it
MOST_OPEN_BYTES = 3e8
MOST_BLIND_BATCHES = 250


@dataclass(frozen=True, order=True)
class Part:
    """A domain on one tree, with its bound and the prices to go on from."""

    bound: float
    serial: int  # breaks ties
    opened: Ints = field(compare=False)
    domain: Domain = field(compare=False)
    values: Floats = field(compare=False)


@dataclass(frozen=True, eq=False)
class Choice:
    """What the relaxation last chose in a part, and where it was least sure."""

    closed: Flags
    units: Ints  # by group and node
    bare: Flags  # the nodes where it bought no bank
    halves: tuple[Domain, ...]  # none if the domain holds nothing else


Examined = tuple[Part, Choice | None]


class Brancher:
    def __init__(self, crew: Crew) -> None:
        self._crew, self._incumbent = crew, crew.incumbent
        self._offered: set[bytes] = set()
        self._serial = count()

    def learn(self, trees: Trees, row: int, values: Floats) -> Floats:
        """Raise one tree's bound, and give the prices fitted to it, to start the others from.

        The fit goes on past the cutoff if there are others to gain by it.
        """
        crew, incumbent = self._crew, self._incumbent
        if incumbent.done:
            return values
        part = Part(trees.bounds[row], 0, trees.opened[row], crew.whole, values)
        cutoff = incumbent.cost if len(trees.bounds) > 1 else crew.cutoff
        examined = self._examine([part], LEARNING_ROUNDS, cutoff)
        ((part, _),) = examined
        trees.bounds[row] = part.bound
        incumbent.raise_bound(float(trees.bounds.min(initial=crew.cutoff)))
        self._dive(examined)
        return part.values

    def run(self, trees: Trees, values: Floats) -> None:
        """Split until the incumbent is done, or until memory would not hold the parts.

        The relaxation is blind to bank operations. Where they count, splitting may be little better
        than trying every plan, so it stops after a while and leaves the time to other methods.
        """
        crew, incumbent = self._crew, self._incumbent
        rows = zip(trees.bounds.tolist(), trees.opened, strict=True)
        parts = [Part(bound, next(self._serial), row, crew.whole, values) for bound, row in rows]
        most_parts = len(parts) + MOST_OPEN_BYTES / sum(a.nbytes for a in (values, *crew.whole))
        batches = MOST_BLIND_BATCHES if self._bank_operations_count() else inf
        while not incumbent.done and len(parts) <= most_parts and batches > 0:
            cutoff, batches = crew.cutoff, batches - 1
            batch = [heapq.heappop(parts) for _ in range(min(TASKS_A_BATCH, len(parts)))]
            examined = self._examine([p for p in batch if p.bound < cutoff], PART_ROUNDS, cutoff)
            self._dive(examined)
            for part, choice in examined:
                if part.bound >= cutoff:
                    continue
                if choice is None:  # stopped, or too large for the tables
                    return
                for half in choice.halves:
                    heapq.heappush(parts, replace(part, serial=next(self._serial), domain=half))
            incumbent.raise_bound(min(crew.cutoff, parts[0].bound if parts else inf))

    def _bank_operations_count(self) -> bool:
        problem, banks = self._incumbent.problem, self._crew.instance.menu.banks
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
        self._examine(dives[:THREADS], DIVE_ROUNDS, self._incumbent.cost)

    def _examine(self, parts: list[Part], rounds: int, cutoff: float) -> list[Examined]:
        """Bound and narrow each part. One that stays below the cutoff has its choice offered."""
        crew, effort = self._crew, Effort(rounds, cutoff, self._incumbent.cost)

        def task(work: Work, part: Part) -> Examined:
            (bound,) = crew.bound(work, part.opened[None], part.domain, part.values, effort)
            part = replace(part, bound=max(part.bound, float(bound)))
            if not work.relaxed[0]:
                return part, None
            part = replace(part, domain=work.domain.copy(), values=work.best.copy())
            return part, self._read_choice(work) if part.bound < cutoff else None

        examined = crew.map(task, parts)
        for _, choice in examined:
            if choice:
                self._offer(choice)
        return examined

    def _read_choice(self, work: Work) -> Choice:
        units = work.scratch.own[:, :-1].copy()
        bought = work.scratch.bank_for[np.arange(units.shape[1]), units[0]]
        closed = work.tree.closed[: len(self._incumbent.problem.free)].copy()
        return Choice(closed, units, bought == 0, self._halves(work))

    def _halves(self, work: Work) -> tuple[Domain, ...]:
        """Cut the range whose doubt weighs most in the losses, at the mean of its choices."""
        _, model, menu = self._crew.instance
        low, high = work.domain.low, work.domain.high
        if (low == high).all():
            return ()
        weight = np.outer(np.bincount(menu.group, model.weight), work.tree.nodes["r"])
        doubt = weight * (work.spread + WIDTH_WEIGHT * (high - low))
        at = np.unravel_index(np.where(low < high, doubt, -1).argmax(), low.shape)
        fewer, more = work.domain.copy(), work.domain.copy()
        fewer.high[at] = np.clip(int(work.mean[at]), low[at], high[at] - 1)
        more.low[at] = fewer.high[at] + 1
        return fewer, more

    def _offer(self, choice: Choice) -> None:
        key = hashlib.sha256(choice.closed.tobytes() + choice.units.tobytes()).digest()
        if key not in self._offered:
            self._offered.add(key)
            menu = self._crew.instance.menu
            for plan in plans_with(self._incumbent.problem, menu, choice.closed, choice.units):
                self._incumbent.offer(plan)
