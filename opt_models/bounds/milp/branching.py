"""Branch and bound over the choices of a relaxation, on one warm linear programme.

A split parts a choice's ordered options in two, which on a chain asks on which side of a bus it is
open. Splits are ranked by their pseudo-costs, and by strong branching while those are unknown.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from opt_models.arrays import Flags
from opt_models.bounds.best_first import BestFirst
from opt_models.bounds.milp import tuning
from opt_models.bounds.milp.programme import Basis, LpResult
from opt_models.bounds.milp.pseudocosts import Half, PseudoCosts, find_splits, merit
from opt_models.bounds.milp.relaxation import Relaxation
from opt_models.heuristics.dispatch import optimise_dispatch


class _Node(NamedTuple):
    allowed: bytes  # a bit an option
    half: Half | None = None  # that made it, if what that gains is still unseen
    start: Basis | None = None  # its parent's optimum


_Children = list[tuple[float, _Node]]  # with bounds in the programme's units; the likeliest last


def _node(allowed: Flags, half: Half | None = None) -> _Node:
    return _Node(np.packbits(allowed).tobytes(), half)


class ChoiceSearch(BestFirst[_Node]):
    """A node with only set-points left to choose is handed to `leave`, with its bound."""

    def __init__(
        self,
        relaxation: Relaxation,
        outer: BestFirst[Any],
        leave: Callable[[Relaxation, Flags, float], None],
        allowed: Flags,
        bound: float,
    ) -> None:
        super().__init__(outer.incumbent, outer)
        self.relaxation, self.options, self._leave = relaxation, relaxation.options, leave
        room = min(relaxation.cutoff - bound / relaxation.scale, tuning.TYPICAL_COST)
        self._history = PseudoCosts(self.options, room)
        self.push(bound, _node(allowed))

    def expand(self, nodes: list[tuple[float, _Node]]) -> bool:
        """While no plan is known, it dives for one."""
        ((bound, node),), scale = nodes, self.relaxation.scale
        children = self._branch(bound / scale, node)
        while children:
            dive = children.pop() if self.incumbent.best is None else None
            crowded = self.open_nodes * len(self.relaxation.programme.rows) > tuning.MOST_KEPT
            for bound, child in children:
                self.push(bound * scale, child._replace(start=None) if crowded else child)
            children = self._branch(*dive) if dive else []
        return True

    def _branch(self, known: float, node: _Node) -> _Children:
        relaxation, bits = self.relaxation, np.frombuffer(node.allowed, np.uint8)
        allowed = np.unpackbits(bits, count=len(self.options.owner)) > 0
        result = self._solve(allowed, node.start)
        if node.half:
            self._history.learn(node.half, result.bound - known)
        bound = max(known, result.bound)
        allowed &= relaxation.affordable(result)
        if bound >= relaxation.cutoff or not self.options.count(allowed).all():
            return []
        start = relaxation.programme.basis()
        children = self._split_fraction(allowed, result, start, bound)
        return [
            (least, child._replace(start=start))
            for least, child in children or self._split_whole(allowed, result, bound)
            if least < relaxation.cutoff
        ]

    def _solve(self, allowed: Flags, start: Basis | None) -> LpResult:
        relaxation, cutter = self.relaxation, self.relaxation.cutter
        cutoff, precision = relaxation.cutoff, relaxation.precision
        cutter.programme.restore(start)
        cutter.drop_idle(tuning.NODE_IDLE)
        relaxation.confine(allowed)
        result = cutter.solve(cutoff, precision, tuning.NODE_ROUNDS, tuning.NODE_PATIENCE)
        if result.bound < cutoff and result.x is not None and self.options.are_whole(result.x):
            return cutter.solve(cutoff, precision, tuning.WHOLE_ROUNDS)
        return result

    def _split_whole(self, allowed: Flags, result: LpResult, bound: float) -> _Children:
        """Check the solution's plan, then part it from the rest, a choice at a time."""
        relaxation, incumbent = self.relaxation, self.incumbent
        left = np.where(self.options.firm, self.options.count(allowed), 1)
        x = relaxation.programme.columns.clip(0) if result.x is None else result.x
        taken, last = self.options.likeliest(allowed, x), (left == 1).all()
        if result.x is not None or last:
            incumbent.enter(plan := relaxation.plan(taken, x))
            if relaxation.model.set_points and bound < relaxation.cutoff:
                incumbent.enter(optimise_dispatch(incumbent.problem, plan, incumbent.clock))
        if not last:
            widest = self.options.owner == left.argmax()
            return [(bound, _node(allowed & ~(widest & part))) for part in (taken, ~taken)]
        if relaxation.model.set_points and bound < relaxation.cutoff:
            self._leave(relaxation, allowed, bound * relaxation.scale)
        return []

    def _split_fraction(
        self, allowed: Flags, result: LpResult, start: Basis | None, bound: float
    ) -> _Children:
        options, cutoff = self.options, self.relaxation.cutoff
        if result.x is None or options.are_whole(result.x):
            return []
        splits, displaced = find_splits(options, options.weights(result.x) * allowed)
        if len(splits) == 0:
            return []

        def halves(at: int) -> list[Half]:
            return [Half(splits[at], side, displaced[side, at]) for side in (0, 1)]

        gains, tried = self._history.estimate(splits, displaced), {}
        promising = np.argsort(-merit(gains), kind="stable")[: 2 * tuning.TRIALS]
        unknown = promising[~self._history.known(splits[promising], len(splits))]
        for at in unknown[: tuning.TRIALS].tolist():
            tried[at] = [self._try(half, allowed, start, result.bound) for half in halves(at)]
            gains[:, at] = np.minimum(tried[at], cutoff) - result.bound
            if max(tried[at]) >= cutoff:
                best = at
                break
        else:
            best = int(merit(gains).argmax())
        return [
            (max(bound, tried[best][half.side]), _node(half.of(options, allowed)))
            if best in tried
            else (bound, _node(half.of(options, allowed), half))
            for half in sorted(halves(best), key=lambda half: -gains[half.side, best])
        ]

    def _try(self, half: Half, allowed: Flags, start: Basis | None, before: float) -> float:
        self.relaxation.confine(half.of(self.options, allowed))
        programme = self.relaxation.programme
        programme.restore(start)
        iterations = max(tuning.TRIAL_ITERATIONS, len(programme.rows) // tuning.ROWS_AN_ITERATION)
        bound = programme.solve(self.relaxation.cutoff, iterations).bound
        self._history.learn(half, bound - before)
        return bound
