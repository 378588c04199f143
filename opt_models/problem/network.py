"""Buses, branches and sources, given in physical units and offered in per unit.

The base is 1 kVA and each bus's nominal voltage, so a per-unit power is also a kW or kvar figure.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from opt_models.arrays import Complexes, Flags, Floats, Ints


class OpenEnd(IntEnum):
    """Where a branch is parted when it is open. A cable parted at one end stays charged."""

    BOTH = 0
    FROM = 1
    TO = 2


@dataclass(frozen=True, eq=False)
class Buses:
    """Nominal voltages and limits. Limits are not applied at a source."""

    kv: Floats
    vmin_pu: Floats
    vmax_pu: Floats

    def __len__(self) -> int:
        return len(self.kv)


@dataclass(frozen=True, eq=False)
class Branches:
    """Lines, couplers and transformers, each an ideal ratio followed by a π section.

        from_bus ──(ratio : 1, shift)──┬── z ──┬── to_bus
                                      y/2     y/2

    Impedance, admittance and `max_a` are referred to the voltage level of `to_bus`. `ratio` is
    off-nominal (1 for a line) and `to_bus` lags by `shift_degree`. A transformer's tapped winding
    is its `from_bus`, so that its impedance does not move with the tap. `max_a` (inf for none)
    limits the current at both ends of the π section.
    """

    from_bus: Ints
    to_bus: Ints
    z_ohm: Complexes
    y_siemens: Complexes
    ratio: Floats
    shift_degree: Floats
    max_a: Floats
    open_end: Ints
    closed: Flags
    switchable: Flags

    def __len__(self) -> int:
        return len(self.from_bus)


@dataclass(frozen=True, eq=False)
class Sources:
    """Slack buses. `v_pu` is by source and period; `max_kva` is inf for no limit."""

    bus: Ints
    v_pu: Floats
    angle_degree: Floats
    max_kva: Floats

    def __len__(self) -> int:
        return len(self.bus)


@dataclass(frozen=True, eq=False)
class Network:
    """Everything in service.

    A *tree* supplies every bus and has no switchable branch on a loop or on a path between two
    sources. Loops made wholly of branches that cannot switch (transformers in parallel) may remain.

    A *node* has a voltage, which must keep its bus's limits. It is a bus, or in an unbalanced
    network a live phase; then `nodes` has the bus of each, in rising order.
    """

    buses: Buses
    branches: Branches
    sources: Sources
    nodes: Ints | None = None

    @cached_property
    def node_bus(self) -> Ints:
        return np.arange(len(self.buses)) if self.nodes is None else self.nodes

    @cached_property
    def voltage_limits(self) -> tuple[Floats, Floats]:
        """The lowest and highest pu by node; 0 and inf at a source."""
        low = np.where(self.is_source, 0.0, self.buses.vmin_pu)
        high = np.where(self.is_source, np.inf, self.buses.vmax_pu)
        return low[self.node_bus], high[self.node_bus]

    @cached_property
    def _base_ohm(self) -> Floats:
        return 1e3 * self.buses.kv[self.branches.to_bus] ** 2

    @cached_property
    def base_a(self) -> Floats:
        """Amperes in one per unit of each branch's current."""
        return 1 / (np.sqrt(3) * self.buses.kv[self.branches.to_bus])

    @cached_property
    def z_pu(self) -> Complexes:
        return self.branches.z_ohm / self._base_ohm

    @cached_property
    def y_end_pu(self) -> Complexes:
        """The shunt at each end of a closed branch."""
        return self.branches.y_siemens * self._base_ohm / 2

    @cached_property
    def y_open_pu(self) -> Complexes:
        """What an open branch presents at its live end (behind the ratio, at `from_bus`)."""
        half = self.y_end_pu
        charged = half + half / (1 + half * self.z_pu)
        return np.where(self.branches.open_end == OpenEnd.BOTH, 0, charged)

    @cached_property
    def max_i_pu(self) -> Floats:
        return self.branches.max_a / self.base_a

    @cached_property
    def is_source(self) -> Flags:
        flags = np.zeros(len(self.buses), bool)
        flags[self.sources.bus] = True
        return flags

    @cached_property
    def rigid_part(self) -> Ints:
        """Labels buses by the part that unswitchable branches hold them in; the sources' is 0."""
        part = list(range(len(self.buses)))

        def root(bus: int) -> int:
            while part[bus] != bus:
                part[bus] = part[part[bus]]
                bus = part[bus]
            return bus

        branches, sources = self.branches, self.sources.bus.tolist()
        rigid = branches.closed & ~branches.switchable
        links = zip(branches.from_bus[rigid].tolist(), branches.to_bus[rigid].tolist(), strict=True)
        for a, b in [*links, *((bus, sources[0]) for bus in sources)]:
            part[root(a)] = root(b)
        roots = np.array([root(bus) for bus in range(len(part))])
        return np.unique(np.where(roots == root(sources[0]), -1, roots), return_inverse=True)[1]

    @cached_property
    def rigid_loops(self) -> int:
        """How many loops, and paths between sources, no switch can open."""
        rigid = int((self.branches.closed & ~self.branches.switchable).sum())
        return rigid - (len(self.buses) - len(self.sources)) + int(self.rigid_part.max())


def transformer_pi(
    rated_kva: Floats,
    rated_kv: Floats,
    vk_percent: Floats,
    vkr_percent: Floats,
    pfe_kw: Floats,
    i0_percent: Floats,
) -> tuple[Complexes, Complexes]:
    """`z_ohm` and `y_siemens` of the π equal to a transformer's T, at a `rated_kv` winding."""
    base_ohm = 1e3 * rated_kv**2 / rated_kva
    z = (vkr_percent + 1j * np.sqrt(vk_percent**2 - vkr_percent**2)) / 100
    g = pfe_kw / rated_kva
    y = g - 1j * np.sqrt(np.maximum((i0_percent / 100) ** 2 - g**2, 0))
    stretch = 1 + z * y / 4
    return z * stretch * base_ohm, y / stretch / base_ohm
