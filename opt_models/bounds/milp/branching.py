"""Branch and bound over the choices of a relaxation, on one warm linear programme.

A branch cuts a choice's ordered options in two, which on a chain asks on which side of a bus it is
open. Cuts are ranked by what they gained before, and tried out while that is unknown.
"""

import heapq
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Protocol

import numpy as np

from opt_models.arrays import Flags, Floats
from opt_models.bounds.milp import tuning
from opt_models.bounds.milp.programme import Basis, Outcome
from opt_models.bounds.milp.pseudocosts import Half, PseudoCosts, find_cuts, merit
from opt_models.bounds.milp.relaxation import Relaxation


class Goal(Protocol):
    """What a search is for. Costs are the problem's own."""

    @property
    def cutoff(self) -> float:
        """Nothing that costs this much is of interest. It never rises."""

    @property
    def precision(self) -> float:
        """A cost too small to matter."""

    def visit(self, relaxation: Relaxation, taken: Flags, x: Floats, bound: float) -> None:
        """The relaxation's optimum takes one whole option of each choice."""

    def leave(self, relaxation: Relaxation, allowed: Flags, bound: float) -> None:
        """No firm choice is left at a node, yet its bound is short of the cutoff."""

    def report(self, bound: float) -> bool:
        """Take the least bound of the open nodes, and say whether to go on."""


@dataclass(frozen=True, order=True, slots=True)
class _Node:
    bound: float
    age: int
    allowed: bytes = field(compare=False)  # a bit an option
    half: Half | None = field(compare=False)  # that made it, if what that gains is still unseen
    start: Basis | None = field(compare=False, default=None)  # its parent's optimum


class Search:
    """Best bound first, with plunges. Within it, costs are those of the programme."""

    def __init__(self, relaxation: Relaxation, goal: Goal, allowed: Flags, bound: float) -> None:
        self.relaxation, self.goal, self.options = relaxation, goal, relaxation.options
        self._ages, self._expanded = count(0, -1), 0
        self._open = [self._node(bound / relaxation.scale, allowed)]
        self._history = PseudoCosts(
            self.options, min(self._cutoff - self._open[0].bound, tuning.TYPICAL_COST)
        )

    @property
    def _cutoff(self) -> float:
        return self.goal.cutoff / self.relaxation.scale

    def run(self, most_nodes: float) -> bool:
        """Whether every node is closed. Otherwise the search can be run on."""
        child = None
        while child or (self._open and self._open[0].bound < self._cutoff):
            least = min(node.bound for node in (child, *self._open[:1]) if node)
            if not self.goal.report(least * self.relaxation.scale) or self._expanded >= most_nodes:
                if child:
                    heapq.heappush(self._open, child)
                return False
            children = sorted(self._expand(child or heapq.heappop(self._open)))
            reach = least + tuning.PLUNGE * (self._cutoff - least) if np.isfinite(least) else np.inf
            child = children.pop(0) if children and children[0].bound < reach else None
            crowded = len(self._open) * len(self.relaxation.programme.rows) > tuning.MOST_KEPT
            for other in children:
                heapq.heappush(self._open, replace(other, start=None) if crowded else other)
        return True

    def _node(self, bound: float, allowed: Flags, half: Half | None = None) -> _Node:
        return _Node(float(bound), next(self._ages), np.packbits(allowed).tobytes(), half)

    def _expand(self, node: _Node) -> list[_Node]:
        allowed = (
            np.unpackbits(np.frombuffer(node.allowed, np.uint8), count=len(self.options.owner)) > 0
        )
        outcome = self._solve(allowed, node.start)
        if node.half:
            self._history.learn(node.half, outcome.bound - node.bound)
        bound = max(node.bound, outcome.bound)
        allowed &= self.relaxation.affordable(outcome, self._cutoff)
        if bound >= self._cutoff or not self.options.count(allowed).all():
            return []
        start, whole = self.relaxation.programme.basis(), self._is_whole(outcome)
        children = [] if whole else self._split_fraction(allowed, outcome, start, bound)
        return [
            replace(child, start=start)
            for child in children or self._split_whole(allowed, outcome, bound)
            if child.bound < self._cutoff
        ]

    def _solve(self, allowed: Flags, start: Basis | None) -> Outcome:
        cutter, precision = self.relaxation.cutter, self.goal.precision / self.relaxation.scale
        self._expanded += 1
        cutter.programme.restore(start)
        cutter.tidy(tuning.NODE_IDLE)
        self.relaxation.confine(allowed)
        outcome = cutter.solve(self._cutoff, precision, tuning.NODE_ROUNDS, tuning.NODE_PATIENCE)
        if outcome.bound < self._cutoff and self._is_whole(outcome):
            return cutter.solve(self._cutoff, precision, tuning.WHOLE_ROUNDS)
        return outcome

    def _is_whole(self, outcome: Outcome) -> bool:
        if outcome.x is None:
            return False
        weights = self.options.weights(outcome.x)
        return bool((np.minimum(weights, 1 - weights) < tuning.WHOLE).all())

    def _split_whole(self, allowed: Flags, outcome: Outcome, bound: float) -> list[_Node]:
        """Check the solution's plan, then part it from the rest, a choice at a time."""
        relaxation, firm = self.relaxation, self.options.firm
        left = np.where(firm, self.options.count(allowed), 1)
        x = relaxation.programme.columns.clip(0) if outcome.x is None else outcome.x
        taken, last = self.options.likeliest(allowed, x), (left == 1).all()
        if outcome.x is not None or last:
            self.goal.visit(relaxation, taken, x, bound * relaxation.scale)
        if bound >= self._cutoff:
            return []
        if last:
            self.goal.leave(relaxation, allowed, bound * relaxation.scale)
            return []
        widest = self.options.owner == left.argmax()
        return [self._node(bound, allowed & ~(widest & part)) for part in (~taken, taken)]

    def _split_fraction(
        self, allowed: Flags, outcome: Outcome, start: Basis | None, bound: float
    ) -> list[_Node]:
        if outcome.x is None:
            return []
        cuts, displaced = find_cuts(self.options, self.options.weights(outcome.x) * allowed)
        if len(cuts) == 0:
            return []

        def halves(at: int) -> list[Half]:
            return [Half(cuts[at], side, displaced[side, at]) for side in (0, 1)]

        gains, tried = self._history.estimate(cuts, displaced), {}
        promising = np.argsort(-merit(gains), kind="stable")[: 2 * tuning.TRIALS]
        for at in promising[~self._history.known(cuts[promising], len(cuts))][
            : tuning.TRIALS
        ].tolist():
            tried[at] = [self._try(half, allowed, start, outcome.bound) for half in halves(at)]
            gains[:, at] = np.minimum(tried[at], self._cutoff) - outcome.bound
            if max(tried[at]) >= self._cutoff:
                best = at
                break
        else:
            best = int(merit(gains).argmax())
        return [
            self._node(max(bound, tried[best][half.side]), half.of(self.options, allowed))
            if best in tried
            else self._node(bound, half.of(self.options, allowed), half)
            for half in sorted(halves(best), key=lambda half: -gains[half.side, best])
        ]

    def _try(self, half: Half, allowed: Flags, start: Basis | None, before: float) -> float:
        self.relaxation.confine(half.of(self.options, allowed))
        programme = self.relaxation.programme
        programme.restore(start)
        iterations = max(tuning.TRIAL_ITERATIONS, len(programme.rows) // tuning.ROWS_AN_ITERATION)
        bound = programme.solve(self._cutoff, iterations).bound
        self._history.learn(half, bound - before)
        return bound
