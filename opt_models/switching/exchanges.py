"""Which switches may be operated next, on the way between two states, with nobody cut off."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags
from opt_models.problem.network import Network
from opt_models.topology.chains import connected_parts


class Action(NamedTuple):
    """Moves made with no other between them. The first may make a loop, or join two sources."""

    moves: tuple[int, ...]
    makes_loop: bool = False
    parallels_sources: bool = False


class _Feed(NamedTuple):
    """How a part is supplied: from the part `above`, through the switch of move `via`."""

    source: int
    depth: int
    above: int
    via: int


@dataclass(frozen=True)
class Exchanges:
    """The switches that change, as links between the parts that the other branches hold together.

    Move m operates the m-th of them, and `made[m]` says whether it has been.
    """

    ends: list[tuple[int, int]]
    closes: list[bool]
    sources: list[int]

    @classmethod
    def between(cls, network: Network, before: Flags, after: Flags) -> "Exchanges":
        changed, kept = before != after, before & after
        if not changed.any():
            return cls([], [], [])
        ends = np.c_[network.branches.from_bus, network.branches.to_bus]
        part = connected_parts(len(network.buses), ends[kept], network.sources.bus[:0])
        links = [(a, b) for a, b in part[ends[changed]].tolist()]
        return cls(links, after[changed].tolist(), part[network.sources.bus].tolist())

    def actions(self, made: bytes) -> Iterator[Action]:
        """Openings that supply does not need, then each closing with an opening on its loop.

        Between two trees there is always such a pair. A closing stands alone if it restores supply
        or if its loop is to stay. Supply is cut only last, where the final state itself cuts it.
        """
        pending = [move for move in range(len(self.ends)) if not made[move]]
        closed = [move for move, closes in enumerate(self.closes) if closes == made[move]]
        feeds = self._feeds(closed)
        spare = set(closed) - {feed.via for feed in feeds.values()}
        spare.update(*(self._loop(move, feeds) for move in spare))
        closings = [move for move in pending if self.closes[move]]
        openings = [move for move in pending if not self.closes[move] and move in spare]
        yield from (Action((move,)) for move in (openings if openings or closings else pending))
        for move in closings:
            sources = [feeds[part].source for part in self.ends[move] if part in feeds]
            flags = len(sources) == 2, len(set(sources)) == 2
            partners = (other for other in self._loop(move, feeds) if not self.closes[other])
            pairs = [Action((move, other), *flags) for other in partners]
            yield from pairs or [Action((move,), *flags)]

    def _feeds(self, closed: list[int]) -> dict[int, _Feed]:
        """A spanning forest of the supplied parts, breadth first from the sources."""
        links: dict[int, list[tuple[int, int]]] = {}
        for move in closed:
            a, b = self.ends[move]
            links.setdefault(a, []).append((move, b))
            links.setdefault(b, []).append((move, a))
        feeds = {part: _Feed(part, 0, part, -1) for part in self.sources}
        reached = list(feeds)
        for part in reached:
            for move, other in links.get(part, ()):
                if other not in feeds:
                    feeds[other] = _Feed(feeds[part].source, feeds[part].depth + 1, part, move)
                    reached.append(other)
        return feeds

    def _loop(self, move: int, feeds: dict[int, _Feed]) -> list[int]:
        """The forest's switches on the loop through `move`; none if an end has no supply."""
        a, b = self.ends[move]
        loop: list[int] = []
        while a != b and a in feeds and b in feeds and (feeds[a].depth or feeds[b].depth):
            if feeds[a].depth < feeds[b].depth:
                a, b = b, a
            loop.append(feeds[a].via)
            a = feeds[a].above
        return loop
