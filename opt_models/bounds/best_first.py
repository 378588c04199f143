"""The loop of branch and bound. Each proof says only how to bound and split its nodes."""

import heapq
from abc import ABC, abstractmethod
from itertools import count
from math import inf, isfinite
from typing import Any, Generic, TypeVar

from opt_models.evaluation.incumbent import Incumbent

Node = TypeVar("Node")

_GAP_USED = 0.999  # so that rounding cannot put a proven plan outside its gap


def cutoff_of(incumbent: Incumbent) -> float:
    """No plan that costs this much need be found. It never rises."""
    cost = incumbent.cost
    return cost - _GAP_USED * incumbent.gap * abs(cost) if isfinite(cost) else cost


class BestFirst(ABC, Generic[Node]):
    """Every plan under the cutoff is in a node that is open, being expanded or given up.

    A search that works on one node of an `outer` search reports the bound of both.
    """

    def __init__(self, incumbent: Incumbent, outer: "BestFirst[Any] | None" = None) -> None:
        self.incumbent, self._outer = incumbent, outer
        self._open: list[tuple[float, int, Node]] = []
        self._newest_first = count(0, -1)
        self._given_up = inf

    @abstractmethod
    def expand(self, nodes: list[tuple[float, Node]]) -> bool:
        """Push or give up all of these nodes that may beat the cutoff. Whether to go on."""

    @property
    def cutoff(self) -> float:
        return cutoff_of(self.incumbent)

    @property
    def open_nodes(self) -> int:
        return len(self._open)

    @property
    def closed(self) -> bool:
        return not self._open or self._open[0][0] >= self.cutoff

    @property
    def least_bound(self) -> float:
        """Of all nodes but those being expanded."""
        outside = self._outer.least_bound if self._outer else inf
        return min(self._open[0][0] if self._open else inf, self._given_up, outside)

    def push(self, bound: float, node: Node) -> None:
        if bound < self.cutoff:
            heapq.heappush(self._open, (bound, next(self._newest_first), node))

    def give_up(self, bound: float) -> None:
        """A node cannot be split, so the proof will never pass its bound."""
        self._given_up = min(self._given_up, bound)

    def report(self, expanding: float = inf) -> bool:
        """Raise the incumbent's bound, given that of the nodes in hand. Whether to go on."""
        self.incumbent.raise_bound(min(expanding, self.least_bound, self.cutoff))
        return not self.incumbent.done

    def run(self, steps: float = inf, batch: int = 1) -> bool:
        """Expand the lowest nodes, a batch at each step. Whether all are closed."""
        while self.report() and not self.closed and steps > 0:
            steps -= 1
            nodes: list[tuple[float, Node]] = []
            while len(nodes) < batch and not self.closed:
                bound, _, node = heapq.heappop(self._open)
                nodes.append((bound, node))
            if not self.expand(nodes):
                break
        return self.closed
