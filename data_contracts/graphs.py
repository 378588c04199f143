"""Which nodes some links join.

scipy and networkx do this too, but take longer to import than a whole study takes to check.
"""

from collections.abc import Hashable
from typing import Generic, TypeVar

Node = TypeVar("Node", bound=Hashable)


class Parts(Generic[Node]):
    """Disjoint sets. A node that was never joined is a part of its own."""

    def __init__(self) -> None:
        self._above: dict[Node, Node] = {}

    def __getitem__(self, node: Node) -> Node:
        """The one node that stands for its part."""
        above = self._above
        while node in above:
            above[node] = above.get(above[node], above[node])
            node = above[node]
        return node

    def join(self, a: Node, b: Node) -> bool:
        """False if they were in one part already."""
        a, b = self[a], self[b]
        if a != b:
            self._above[b] = a
        return a != b
