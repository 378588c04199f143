"""Which live phases a state of the switches leaves supplied, and how many loops it closes."""

import numpy as np

from opt_models.arrays import Flags
from opt_models.problem import Problem
from opt_models.problem.circuit import GROUND
from opt_models.topology.chains import connected_parts


class Supply:
    """A tie of one phase can feed a bus and yet leave its other phases dead.

    Voltages would not always show it, since delta windings and loads hold a dead phase up.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.circuit is not None
        circuit, self.network = problem.circuit, problem.network
        parts, branch = circuit.admittances, circuit.links[:, 2]
        moves = np.isin(branch, parts.branch[parts.is_switch])
        fed = parts.node[(parts.source_amps != 0) & (parts.node != GROUND)]
        self._part = connected_parts(len(circuit.phase), circuit.links[~moves, :2], fed)
        self._ends, self._switch = self._part[circuit.links[moves, :2]], branch[moves]
        self._source, self._live = self._part[fed[0]], self._part[circuit.live]
        self._count = int(self._part.max()) + 1
        self._phases_in = np.bincount(self._live, minlength=self._count)
        # Of a phase that not even every switch would link to a source, only its voltage can tell.
        self._exempt = ~self._fed(np.ones(len(self.network.branches), bool))
        self.unlinked = np.flatnonzero(self._exempt[self._live])

    def _fed(self, closed: Flags) -> Flags:
        island = connected_parts(self._count, self._ends[closed[self._switch]], self._live[:0])
        return np.asarray(island == island[self._source])

    def supplied(self, closed: Flags) -> Flags:
        return (self._fed(closed) | self._exempt)[self._live]

    def dead(self, closed: Flags) -> int:
        return int(self._phases_in[~(self._fed(closed) | self._exempt)].sum())

    def chords(self, closed: Flags) -> int:
        """Loops, and paths between sources, in the graph of the buses."""
        branches, sources = self.network.branches, self.network.sources.bus
        ends, buses = np.c_[branches.from_bus, branches.to_bus][closed], len(self.network.buses)
        islands = int(connected_parts(buses, ends, sources).max()) + 1
        return len(ends) + len(sources) - 1 - buses + islands
