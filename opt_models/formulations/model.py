"""A Pyomo model in the making, and what its blocks share."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import IntEnum
from math import isfinite
from typing import Any

import numpy as np
import pyomo.core as pyo

from opt_models.arrays import Floats, Ints
from opt_models.devices.base import Device, Linear, Weights
from opt_models.formulations.domain import ChoiceKey, Domain, EmptyDomainError
from opt_models.formulations.per_unit import P, PerUnit, Q
from opt_models.intervals import ROUNDING, Span

Power = tuple[Linear, Linear]  # P and Q
HUGE = 1e6  # a coefficient beyond this would only upset the simplex method


class Detail(IntEnum):
    """How closely a model follows the problem. Each allows less than the one before."""

    LEAN = 1  # for the bound: a new bank's kvar × v is only enclosed, in far fewer rows
    CONIC = 2  # all is exact but the cones
    TIGHT = 3  # rows that are not convex hold each cone to its surface


@dataclass(frozen=True, eq=False)
class Choice:
    """Exactly one of `weights` is 1. Each stands for one of the `options`, which are in order.

    If the options only permit some variables to be positive, those are `permitted`, one each.
    """

    key: ChoiceKey
    options: Ints
    weights: list[Linear]
    permitted: Sequence[Linear] = ()


@dataclass(frozen=True, eq=False)
class Cone:
    """p² + q² ≤ gain × v × square. Each of the four is a variable or a number."""

    p: Linear
    q: Linear
    v: Linear
    square: Linear
    gain: float = 1.0
    worth: float = 0.0  # the cost that one unit too little of `square` would hide
    place: int = -1  # period × arcs + arc, if it is an arc's


@dataclass(eq=False)
class Balance:
    """The terms of the P and Q drawn at a bus. The truth may exceed their sums by `slack`."""

    terms: tuple[list[Linear], list[Linear]] = field(default_factory=lambda: ([], []))
    slack: list[float] = field(default_factory=lambda: [0.0, 0.0])

    def draw(self, p: Linear, q: Linear) -> None:
        self.terms[P].append(p)
        self.terms[Q].append(q)

    def give(self, p: Linear, q: Linear) -> None:
        self.draw(-p, -q)


def is_number(value: Linear) -> bool:
    return isinstance(value, int | float)


class ModelBuilder:
    """Powers are in units of `base_kva`, v is a squared voltage, and t a period.

    Every variable is bounded, which lets any multipliers prove a bound. A variable or a constraint
    is named by its family and by `at`, which holds the users' `ids`; None numbers it.
    """

    def __init__(
        self,
        network: PerUnit,
        domain: Domain,
        detail: Detail = Detail.CONIC,
        ids: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.network, self.problem, self.base_kva = network, network.problem, network.base_kva
        self.domain, self.detail, self._ids = domain, detail, ids
        self.periods = range(self.problem.periods)
        self.lean = detail == Detail.LEAN
        self.pyomo = pyo.ConcreteModel("feederplan")
        self.pyomo.blocks = pyo.Block(pyo.Any)
        self._block: Any = None
        self._families: dict[str, Any] = {}

        self.v: dict[tuple[int, int], Linear] = {}  # by bus and t
        self.balances: dict[tuple[int, int], Balance] = defaultdict(Balance)  # likewise
        self.losses: dict[int, list[Linear]] = defaultdict(list)  # by t
        self.supply: dict[int, list[Linear]] = defaultdict(list)  # each source's P, by t
        self.costs: dict[str, list[Linear]] = defaultdict(list)  # by part of `evaluation.Cost`
        self.set_points: dict[tuple[int, int, int], Linear] = {}  # as `Domain.output`
        self._quantities: dict[tuple[str, int, int], list[Linear]] = defaultdict(list)

        self.variables: list[Linear] = []
        self.choices: list[Choice] = []
        self.cones: list[Cone] = []
        self.rows: list[tuple[Any, bool]] = []  # each linear constraint, and whether it is lazy

    def id(self, kind: str, element: int) -> str | int:
        return self._ids[kind][element] if self._ids else element

    @contextmanager
    def block(self, name: str) -> Iterator[None]:
        """Put what is added meanwhile into `blocks[name]`."""
        self._block, self._families = self.pyomo.blocks[name], {}
        yield

    def _place(self, family: str, at: Any, kind: Any, **options: Any) -> tuple[Any, Any]:
        if family not in self._families:
            self._families[family] = kind(pyo.Any, **options)
            self._block.add_component(family, self._families[family])
        component = self._families[family]
        return component, len(component) if at is None else at

    def variable(self, family: str, at: Any, low: Any, high: Any, whole: bool = False) -> Linear:
        component, at = self._place(family, at, pyo.Var, dense=False)
        variable = component[at]
        variable.bounds = float(low), float(high)
        if whole:
            variable.domain = pyo.Binary
        self.variables.append(variable)
        return variable

    def constrain(self, family: str, at: Any, relation: Any) -> Any:
        """Add a constraint of any form. Only linear ones and cones reach the general bound."""
        component, at = self._place(family, at, pyo.Constraint)
        return component.add(at, relation)

    def require(
        self, family: str, at: Any, low: Any, body: Linear, high: Any, lazy: bool = False
    ) -> None:
        """low ≤ a linear body ≤ high. A `lazy` row seldom binds, so a solver may put it off."""
        low = None if low is None or not isfinite(low) else float(low)
        high = None if high is None or not isfinite(high) else float(high)
        if low is None and high is None:
            return
        if is_number(body):
            if (low is None or low <= body) and (high is None or body <= high):
                return
            body = self.variable("constant", None, body, body)
        relation = (body, low) if low == high else (low, body, high)
        self.rows.append((self.constrain(family, at, relation), lazy))

    def require_cone(self, family: str, at: Any, cone: Cone) -> None:
        self.constrain(family, at, cone.p**2 + cone.q**2 <= cone.gain * cone.v * cone.square)
        self.cones.append(cone)

    def require_kva(self, at: Any, power: Power, most_kva: float) -> None:
        """P² + Q² ≤ S²."""
        if isfinite(most_kva):
            self.require_cone("max_kva", at, Cone(*power, 1, float(most_kva / self.base_kva) ** 2))

    def require_balance(self, balance: Balance, at: Any = None) -> None:
        for side, family in ((P, "p_balance"), (Q, "q_balance")):
            self.require(family, at, -balance.slack[side], sum(balance.terms[side]), 0)

    def pay(self, part: str, cost: Linear) -> None:
        self.costs[part].append(cost)

    def choose(self, family: str, at: Any, count: int, permitted: Sequence[Linear] = ()) -> Weights:
        """A weight for each of a device's `count` options that the domain has left."""
        left = self.domain.options.get((family, *at), np.ones(count, bool))
        return self.choose_among(family, at, np.flatnonzero(left), permitted)

    def choose_among(
        self, family: str, at: Any, options: Ints, permitted: Sequence[Linear] = ()
    ) -> Weights:
        """Binary weights that sum to 1."""
        if len(options) == 0:
            raise EmptyDomainError
        weights: Weights = {int(options[0]): 1}
        if len(options) > 1:
            weights = {k: self.variable(family, (*at, k), 0, 1, True) for k in options.tolist()}
            self.require(f"one_{family}", at, 1, sum(weights.values()), 1)
        self.choices.append(Choice((family, *at), options, list(weights.values()), permitted))
        return weights

    def switched(self, family: str, at: Any, span: Span, weight: Linear) -> Linear:
        """A variable that is in `span` when `weight` is 1, and is 0 when it is 0."""
        if is_number(weight):
            return self.variable(family, at, span.low * weight, span.high * weight)
        variable = self.variable(family, at, min(span.low, 0), max(span.high, 0))
        self.confine(family, at, variable, span, weight)
        return variable

    def confine(self, family: str, at: Any, body: Linear, span: Span, weight: Linear) -> None:
        """low × weight ≤ body ≤ high × weight."""
        low, high = float(span.low), float(span.high)
        if not self.lean or low > -HUGE:
            self.require(f"least_{family}", at, 0, body - low * weight, None, lazy=True)
        if not self.lean or high < HUGE:
            self.require(f"most_{family}", at, None, body - high * weight, 0, lazy=True)

    def share(self, at: Any, v: Span, weight: Linear) -> Linear:
        """v × weight, given that the shares of all of a choice's options are made to sum to v."""
        share, width = float(v.low) * weight, float(v.width)
        if width < ROUNDING:
            return share
        rise = self.variable("v_share", at, 0, width)
        if not is_number(weight):
            self.require("most_v_share", at, None, rise - width * weight, 0)
        return share + rise

    def times_voltage(self, at: Any, bus: int, t: int, weights: Weights) -> Weights:
        """Each weight × the bus's v, exactly."""
        span = self.domain.v[bus, t]
        shares = {k: self.share((*at, k), span, weight) for k, weight in weights.items()}
        self.require("v_shared", at, 0, sum(shares.values()) - self.v[bus, t], 0)
        return shares

    def set_point(self, device: Device, kind: str, unit: int, t: int) -> Power:
        """The P and Q that a unit of `device.outputs` injects, within the domain."""
        row, at = self.network.first_output[type(device)] + unit, (self.id(kind, unit), t)
        outputs = self.network.outputs
        if outputs.chosen[row]:
            span = self.domain.output[:, row, t] * (1 / self.base_kva)
            p, q = (self.variable("pq"[k], at, span.low[k], span.high[k]) for k in (P, Q))
            self.set_points[P, row, t], self.set_points[Q, row, t] = p, q
            self.balances[int(outputs.bus[row]), t].give(p, q)
        else:  # it is part of the network's demand
            p, q = (outputs.low[:, row, t] / self.base_kva).tolist()
        self.record(f"{kind}_p_kw", unit, t, p)
        self.record(f"{kind}_q_kvar", unit, t, q)
        return p, q

    def record(self, name: str, element: int, t: int, term: Linear) -> None:
        """Add to one of the quantities in `named.py`. Powers are given in per unit."""
        self._quantities[name, element, t].append(term)

    def quantity(self, name: str, element: int, t: int) -> Linear:
        """In the units that its name says."""
        if name == "v_squared_pu":
            return self.v[element, t]
        terms = self._quantities.get((name, element, t), ())
        total = terms[0] if len(terms) == 1 else sum(terms)
        return self.base_kva * total if name.endswith(("_kw", "_kvar")) else total

    def value(self, expression: Linear) -> float:
        return float(pyo.value(expression, exception=False) or 0)

    def values(self, name: str, count: int) -> Floats:
        """A quantity in the solution at hand, by element and period."""
        found = [self.value(self.quantity(name, k, t)) for k in range(count) for t in self.periods]
        return np.reshape(found, (count, len(self.periods)))

    def picks(self, family: str) -> dict[tuple[Any, ...], int]:
        """The option that each choice of a family takes in the solution at hand."""
        return {
            choice.key[1:]: int(choice.options[np.argmax(list(map(self.value, choice.weights)))])
            for choice in self.choices
            if choice.key[0] == family
        }
