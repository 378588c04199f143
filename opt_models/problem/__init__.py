"""The one problem of which every study is a setting.

Minimise  Σ hours × (price × loss, or × all power drawn, + penalties + the cost of generation and
storage) + peak charge + operations + investment × years  over every device's decisions, subject to
the AC power flow and the limits. Arrays that vary in time have the period as their last axis.
inf means "no limit".
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, isfinite
from typing import Literal

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.banks import Banks
from opt_models.devices.base import Device
from opt_models.devices.generators import Generators
from opt_models.devices.siting import Siting
from opt_models.devices.storage import NO_STORAGE, Storage
from opt_models.devices.switches import Switches
from opt_models.devices.taps import Taps
from opt_models.features import Feature, present
from opt_models.problem.circuit import Circuit, Controls
from opt_models.problem.loads import Loads
from opt_models.problem.network import Network
from opt_models.problem.rules import ANY_PERIOD, NO_RULES, Quantity, Rules

HOURS_A_YEAR = 8760
# A voltage with a penalty may pass its limit by so much. Beyond, the period counts as collapsed.
# That keeps the power flow's other, low-voltage solutions out of every bound.
PENALISED_PU = 0.4

Topology = Literal["fixed", "single", "per_period"]
Objective = Literal["losses", "energy"]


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


@dataclass(frozen=True)
class PenaltyRates:
    """The price of passing a limit for an hour at one place. At inf, the limit is hard.

    `voltage` is for each pu beyond a limit, and `current` for each whole rating above it.
    """

    voltage: float = inf
    current: float = inf

    @property
    def any(self) -> bool:
        return isfinite(self.voltage) or isfinite(self.current)


@dataclass(frozen=True, eq=False)
class Problem:
    """A network, its devices and a horizon. A bank gives rating × V^`bank_exponent` (0 or 2).

    `peak_per_kw` is charged on the highest net kW of all sources together, if that is positive.
    An unbalanced feeder has a `circuit`, on which its power flow is solved, and its own `controls`.
    """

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
    storage: Storage = NO_STORAGE
    objective: Objective = "losses"
    peak_per_kw: float = 0.0
    penalties: PenaltyRates = PenaltyRates()
    rules: Rules = NO_RULES
    circuit: Circuit | None = None
    controls: Controls | None = None

    @property
    def switches(self) -> Switches:
        return Switches()

    @property
    def devices(self) -> tuple[Device, ...]:
        bought = (self.siting,) if self.siting else ()
        return self.switches, self.banks, self.taps, self.generators, self.storage, *bought

    @cached_property
    def features(self) -> frozenset[Feature]:
        """All that a bound must cover to be valid here."""
        network = self.network
        in_a_tree = len(network.buses) - len(network.sources)
        given_loops = int(network.branches.closed.sum()) - in_a_tree
        capped = np.isfinite(network.sources.max_kva).any()
        own = {
            Feature.CLOSED_LOOPS: given_loops if self.topology == "fixed" else network.rigid_loops,
            Feature.VOLTAGE_DEPENDENT_LOADS: self.loads.depend_on_voltage,
            Feature.SOURCE_LIMITS: capped or self.source_min_pf or not self.source_absorbs_q,
            Feature.NEGATIVE_PRICES: (self.price_per_kwh < 0).any(),
            Feature.ENERGY_OBJECTIVE: self.objective == "energy",
            Feature.PEAK_CHARGE: self.peak_per_kw,
            Feature.PENALTIES: self.penalties.any,
            Feature.THREE_PHASES: self.circuit is not None,
            Feature.RULES: len(self.rules),
        }
        return present(own).union(*(device.features(self) for device in self.devices))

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

    @property
    def has_followers(self) -> bool:
        """Whether some tap or bank follows its own control, and so moves with the plan."""
        return bool(np.any(self.taps.follows) or np.any(self.banks.follows))

    @cached_property
    def loss_weight(self) -> Floats:
        """The cost of 1 kW, lost or drawn, throughout each period. It has the price's sign."""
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

    def under_one_tree(self) -> "Problem":
        """With one tree for the whole horizon, so that a rule on a switch holds in any period."""
        terms = self.rules.terms
        period = np.where(terms.quantity == Quantity.CLOSED, ANY_PERIOD, terms.period)
        rules = replace(self.rules, terms=replace(terms, period=period))
        return replace(self, topology="single", rules=rules)

    def net_load_kw(self) -> Floats:
        """By period, the load at 1 pu less the generation that no plan can hold back."""
        units = self.generators
        return np.asarray(self.loads.by_shape()[0].sum(0) - units.p_kw[~units.dispatchable].sum(0))

    def take(self, periods: Ints, hours: Floats | None = None) -> "Problem":
        """The same problem over some of its periods, optionally weighted anew."""
        sources = replace(self.network.sources, v_pu=self.network.sources.v_pu.take(periods, 1))
        return replace(
            self,
            network=replace(self.network, sources=sources),
            loads=self.loads.take(periods),
            generators=self.generators.take(periods),
            storage=self.storage.take(periods),
            rules=self.rules.take(periods),
            controls=self.controls and self.controls.take(periods),
            hours=self.hours.take(periods) if hours is None else hours,
            price_per_kwh=self.price_per_kwh.take(periods),
        )
