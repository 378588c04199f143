"""The one problem of which every study is a setting.

Minimise  Σ hours × (price × loss + generator cost × output) + operations + investment × years
over the tree, new banks, bank steps, tap positions and dispatch, subject to the AC power flow and
the limits. Arrays that vary in time have the period as their last axis. inf means "no limit".
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Literal

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.problem.network import Network

HOURS_A_YEAR = 8760

Topology = Literal["fixed", "single", "per_period"]


@dataclass(frozen=True, eq=False)
class Loads:
    """Row r draws  p_kw[r] × Σ_k p_factor[shape[r], k, period] × V^exponent[k],  and Q likewise.

    A shape is a profile under a load model. ZIP loads are the exponents 0, 1 and 2.
    """

    bus: Ints
    p_kw: Floats
    q_kvar: Floats
    shape: Ints
    exponent: Floats
    p_factor: Floats
    q_factor: Floats


@dataclass(frozen=True, eq=False)
class Generators:
    """A fixed unit injects `p_kw` and `q_kvar`, by generator and period.

    A dispatchable one chooses 0 ≤ P ≤ `p_kw`, |Q| ≤ P × `max_q_per_p`, `q_min_kvar` ≤ Q ≤
    `q_max_kvar` and P² + Q² ≤ `max_kva`². Until planned, it stands at `p_kw` and no Q, or as near
    as those limits allow.
    """

    bus: Ints
    p_kw: Floats
    q_kvar: Floats
    dispatchable: Flags
    max_q_per_p: Floats
    max_kva: Floats
    q_min_kvar: Floats
    q_max_kvar: Floats
    cost_per_kwh: Floats

    def __len__(self) -> int:
        return len(self.bus)


@dataclass(frozen=True, eq=False)
class Banks:
    """Existing capacitor banks, with `steps_on` before the first period."""

    bus: Ints
    step_kvar: Floats
    steps: Ints
    switchable: Flags
    steps_on: Ints

    def __len__(self) -> int:
        return len(self.bus)


@dataclass(frozen=True, eq=False)
class Taps:
    """Tap changers that may be scheduled, with `position` before the first period.

    At position n the branch's ratio is its own `ratio` × (1 + n × `step_pu`); 0 is neutral.
    """

    branch: Ints
    step_pu: Floats
    lowest: Ints
    highest: Ints
    position: Ints

    def __len__(self) -> int:
        return len(self.branch)


@dataclass(frozen=True)
class BankType:
    """A bank that can be bought. Its yearly cost includes the site and any switchgear."""

    step_kvar: float
    steps: int
    switchable: bool
    annual_cost: float

    @property
    def kvar(self) -> float:
        return self.step_kvar * self.steps


@dataclass(frozen=True, eq=False)
class Siting:
    """At most one new bank at each candidate bus. `max_kvar` caps their total rating."""

    candidates: Ints
    types: tuple[BankType, ...]
    max_banks: float = inf
    max_kvar: float = inf


@dataclass(frozen=True)
class Operations:
    """Costs and limits of changes, counted from the state before the first period.

    The switch limit is for all branches together; the others are for each bank or tap changer.
    A change of any size is one operation, and a new bank's first setting is none.
    """

    switch_cost: float = 0.0
    bank_cost: float = 0.0
    tap_cost: float = 0.0
    max_switch: float = inf
    max_bank: float = inf
    max_tap: float = inf

    def costs_times(self, factor: float) -> "Operations":
        """The same limits, with every cost scaled."""
        return replace(
            self,
            switch_cost=factor * self.switch_cost,
            bank_cost=factor * self.bank_cost,
            tap_cost=factor * self.tap_cost,
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """A network, its devices and a horizon. A bank gives rating × V^`bank_exponent` (0 or 2)."""

    network: Network
    loads: Loads
    generators: Generators
    banks: Banks
    taps: Taps
    hours: Floats
    price_per_kwh: Floats
    topology: Topology = "fixed"
    bank_exponent: int = 2
    siting: Siting | None = None
    operations: Operations = Operations()
    source_min_pf: float = 0.0
    source_absorbs_q: bool = True

    @property
    def periods(self) -> int:
        return len(self.hours)

    @property
    def years(self) -> float:
        return float(self.hours.sum()) / HOURS_A_YEAR

    @property
    def switches_tree(self) -> bool:
        """Whether the tree may change within the horizon."""
        return self.topology == "per_period" and self.periods > 1

    @cached_property
    def loss_weight(self) -> Floats:
        """The cost of losing 1 kW throughout each period. It is negative when the price is."""
        return self.hours * self.price_per_kwh

    @cached_property
    def free(self) -> Flags:
        """The branches whose state a plan chooses."""
        return self.network.branches.switchable & (self.topology != "fixed")

    def demand(self) -> tuple[Floats, Floats]:
        """P and Q at 1 pu by exponent, bus and period. Dense: `take` a long horizon in parts."""
        loads = self.loads
        shape = (len(self.network.buses), len(loads.p_factor))

        def side(nominal: Floats, factor: Floats) -> Floats:
            by_shape = np.zeros(shape)
            np.add.at(by_shape, (loads.bus, loads.shape), nominal)
            return np.ascontiguousarray(np.tensordot(by_shape, factor, 1).swapaxes(0, 1))

        return side(loads.p_kw, loads.p_factor), side(loads.q_kvar, loads.q_factor)

    def take(self, periods: Ints, hours: Floats | None = None) -> "Problem":
        """The same problem over some of its periods, optionally weighted anew."""

        def cut(values: Floats) -> Floats:
            return np.take(values, periods, axis=-1)

        loads, units, sources = self.loads, self.generators, self.network.sources
        return replace(
            self,
            network=replace(self.network, sources=replace(sources, v_pu=cut(sources.v_pu))),
            loads=replace(loads, p_factor=cut(loads.p_factor), q_factor=cut(loads.q_factor)),
            generators=replace(units, p_kw=cut(units.p_kw), q_kvar=cut(units.q_kvar)),
            hours=cut(self.hours) if hours is None else hours,
            price_per_kwh=cut(self.price_per_kwh),
        )
