"""Which live phases a state of the switches leaves supplied, and how many loops it closes."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from opt_models.arrays import Flags, Ints
from opt_models.problem import Problem
from opt_models.problem.circuit import GROUND


def _parts(count: int, start: Ints, end: Ints) -> Ints:
    graph = coo_array((np.ones(len(start)), (start, end)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


class Supply:
    """A tie of one phase can feed a bus and yet leave its other phases dead.

    Voltages would not always show it, since delta windings and loads hold a dead phase up.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.circuit is not None
        circuit, self.network = problem.circuit, problem.network
        parts, (start, end, branch) = circuit.admittances, circuit.links.T
        moves = np.isin(branch, parts.branch[parts.is_switch])
        fed = parts.node[(parts.source_amps != 0) & (parts.node != GROUND)]
        self._part = _parts(
            len(circuit.phase), np.r_[start[~moves], fed], np.r_[end[~moves], 0 * fed + fed[0]]
        )
        self._links = self._part[start[moves]], self._part[end[moves]], branch[moves]
        self._source, self._live = self._part[fed[0]], self._part[circuit.live]
        self._count = int(self._part.max()) + 1
        self._phases_in = np.bincount(self._live, minlength=self._count)
        # Of a phase that not even every switch would link to a source, only its voltage can tell.
        self._exempt = ~self._fed(np.ones(len(self.network.branches), bool))
        self.unlinked = np.flatnonzero(self._exempt[self._live])

    def _fed(self, closed: Flags) -> Flags:
        start, end, branch = self._links
        island = _parts(self._count, start[closed[branch]], end[closed[branch]])
        return np.asarray(island == island[self._source])

    def supplied(self, closed: Flags) -> Flags:
        return (self._fed(closed) | self._exempt)[self._live]

    def dead(self, closed: Flags) -> int:
        return int(self._phases_in[~(self._fed(closed) | self._exempt)].sum())

    def chords(self, closed: Flags) -> int:
        """Loops, and paths between sources, in the graph of the buses."""
        branches, sources = self.network.branches, self.network.sources.bus
        start = np.r_[branches.from_bus[closed], sources[1:]]
        end = np.r_[branches.to_bus[closed], 0 * sources[1:] + sources[0]]
        islands = int(_parts(len(self.network.buses), start, end).max()) + 1
        return len(start) - len(self.network.buses) + islands
