"""An unbalanced feeder, conductor by conductor, in volts, amperes and siemens.

A problem's `network` stays the graph of its buses and branches, on which trees are chosen. The
circuit holds what flows through that graph.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol, Self

import numpy as np

from opt_models.arrays import Complexes, Flags, Floats, Ints

if TYPE_CHECKING:
    from opt_models.problem import Problem
    from opt_models.problem.plan import Plan

GROUND = -1  # in place of a node
NONE = -1


class Entries(NamedTuple):
    """Each entry of each element's matrix. At setting n its value is y[`first` + n × `stride`]."""

    element: Ints
    conductor: Ints
    row: Ints  # the node of that conductor
    column: Ints  # a node
    first: Ints
    stride: Ints


@dataclass(frozen=True, eq=False)
class Admittances:
    """Linear elements, each with a square matrix in `y` for each of its `settings`.

    Element e has `size[e]` conductors, which follow one another in `node`; the first `near[e]`
    are its first terminal. It is one of: a `branch`, a `source`, a `bank`, or else a shunt. A
    branch with two settings is open or closed, a bank's are its steps on, and a `tap` changer's
    count from its lowest position. What a `lossy` element takes counts as lost.
    """

    size: Ints
    near: Ints
    settings: Ints
    branch: Ints
    source: Ints
    bank: Ints
    tap: Ints
    lossy: Flags
    node: Ints
    source_amps: Complexes  # what a source drives into each conductor, at 1 pu
    y: Complexes

    @cached_property
    def owner(self) -> Ints:
        """The element of each conductor."""
        return np.repeat(np.arange(len(self.size)), self.size)

    @cached_property
    def is_near(self) -> Flags:
        start = self.size.cumsum() - self.size
        return np.asarray(np.arange(len(self.node)) - start[self.owner] < self.near[self.owner])

    @cached_property
    def is_switch(self) -> Flags:
        return np.asarray((self.branch != NONE) & (self.tap == NONE) & (self.settings > 1))

    @cached_property
    def entries(self) -> Entries:
        """Less those of earthed conductors."""
        cells = self.size**2
        element = np.repeat(np.arange(len(cells)), cells)
        cell = np.arange(len(element)) - (cells.cumsum() - cells)[element]
        row, column = (
            np.divmod(cell, self.size[element]) + (self.size.cumsum() - self.size)[element]
        )
        first = ((cells * self.settings).cumsum() - cells * self.settings)[element] + cell
        every = Entries(element, row, self.node[row], self.node[column], first, cells[element])
        kept = (every.row != GROUND) & (every.column != GROUND)
        return Entries(*(part[kept] for part in every))


@dataclass(frozen=True, eq=False)
class Legs:
    """Each phase of a load, a generator or a battery: a `share` of its `owner`'s power.

    Owners count through the problem's loads, generators and batteries. A leg lies from node
    `start` to node `end`, and follows row `law` of `laws` (see `powerflow.three_phase.laws`) in pu
    of its `volts`. `siemens` is near enough to it to stand for it in the admittance matrix.
    """

    start: Ints
    end: Ints
    owner: Ints
    share: Floats
    volts: Floats
    law: Ints
    siemens: Complexes
    laws: Floats


@dataclass(frozen=True, eq=False)
class Circuit:
    """Row k of a power flow's voltages is that of node `live[k]` against node `against[k]`.

    It is in pu of `base_volts[k]`, and `Network.nodes` has its bus. `phase` is each node's number
    at its bus. Each row of `links` has two nodes that a branch joins while closed, and the branch.
    `sites` are the nodes that a new bank could be at.
    """

    phase: Ints
    admittances: Admittances
    legs: Legs
    live: Ints
    against: Ints
    base_volts: Floats
    links: Ints
    sites: Ints


class Controls(Protocol):
    """A feeder's own regulator and bank controls, which act period after period."""

    def take(self, periods: Ints) -> Self:
        """Over some of the periods."""

    def settle(self, problem: "Problem", plan: "Plan", everything: bool) -> "Plan":
        """With the taps and banks that follow their controls where those put them.

        With `everything`, so do those that a plan could set.
        """
