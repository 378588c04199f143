"""What every kind of device tells the power flow, the AC check and the model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from opt_models.arrays import Flags, Floats, Ints
from opt_models.features import Feature, present

if TYPE_CHECKING:
    from opt_models.formulations.model import ModelBuilder
    from opt_models.problem import Problem
    from opt_models.problem.plan import Plan

Linear = Any  # a number, a Pyomo variable or a linear expression
Weights = dict[int, Linear]  # by option of a choice: 1 for that which is taken


@dataclass(frozen=True, eq=False)
class Limit:
    """Broken where `value` is beyond `limit` by more than `slack`; by element and period."""

    kind: str
    value: np.ndarray
    limit: ArrayLike
    slack: ArrayLike = 0.0
    lower: bool = False

    @property
    def broken(self) -> Flags:
        if self.lower:
            return self.value < np.subtract(self.limit, self.slack)
        return self.value > np.add(self.limit, self.slack)


class Injection(NamedTuple):
    """Power that enters some buses whatever their voltage, by element and period."""

    bus: Ints
    p_kw: Floats
    q_kvar: Floats


class Outputs(NamedTuple):
    """The range of each unit's injection in kW and kvar, by P or Q, unit and period.

    A unit whose output is not `chosen` injects `low`. None costs less than `cost_per_kwh` × P.
    """

    bus: Ints
    chosen: Flags
    low: Floats
    high: Floats
    cost_per_kwh: Floats


class Device(ABC):
    """All the elements of one kind. Its decisions are fields of `Plan`."""

    @abstractmethod
    def features(self, problem: "Problem") -> frozenset[Feature]:
        """What a bound must cover to be valid with these elements."""

    @abstractmethod
    def limits(self, problem: "Problem", plan: "Plan") -> Iterator[Limit]:
        """Those on its decisions alone. The network's are in `evaluation.limits`."""

    @abstractmethod
    def costs(self, problem: "Problem", plan: "Plan") -> dict[str, float]:
        """What it adds to each part of `evaluation.Cost`."""

    @abstractmethod
    def add_block(self, model: "ModelBuilder") -> None:
        """The same decisions, limits and costs, as variables and constraints."""

    @abstractmethod
    def read(self, model: "ModelBuilder", plan: "Plan") -> "Plan":
        """The plan with its decisions as the solved model has them."""

    def outputs(self) -> Outputs | None:
        """All that `injection` can be in a plan that passes the AC check."""
        return None

    def idle(self, problem: "Problem") -> dict[str, np.ndarray]:
        """Its fields of the plan that changes nothing."""
        return {}

    def injection(self, plan: "Plan") -> Injection | None:
        return None

    def take(self, periods: Ints) -> Self:
        """Over some of the periods."""
        return self


def held(state: np.ndarray, periods: int) -> np.ndarray:
    """The same state in every period."""
    return np.repeat(state[:, None], periods, axis=1)


def changes(before: np.ndarray, states: np.ndarray) -> Flags:
    """True where an element is operated, at the start of a period."""
    return states != np.column_stack([before, states[:, :-1]])


def operation_features(cost: float, most: float) -> frozenset[Feature]:
    """Those of a device whose operations have this cost and this limit."""
    return present({Feature.OPERATION_COSTS: cost, Feature.OPERATION_LIMITS: np.isfinite(most)})


def operation_limit(kind: str, made: np.ndarray, most: float) -> Iterator[Limit]:
    """A count of operations is dated by the period in which it passes its limit."""
    if np.isfinite(most):
        count = made.cumsum(1)
        passes = (count > most) & (count - made <= most)
        yield Limit(kind, passes * count[:, -1:], most)


def weighted(weights: Weights, values: Floats | Sequence[float]) -> Linear:
    """The value of the option that is taken."""
    return sum(float(values[k]) * weight for k, weight in weights.items() if values[k])


def positive_part(model: "ModelBuilder", at: tuple[Any, ...], rise: Linear) -> Linear:
    """At least 0 and `rise`, which is at most 1."""
    if isinstance(rise, int | float):
        return max(rise, 0)
    part = model.variable("rise", at, 0, 1)
    model.require("least_rise", at, 0, part - rise, None)
    return part


def count_operations(
    model: "ModelBuilder", name: str | int, settings: list[Weights], cost: float, most: float
) -> None:
    """operations = Σ over periods and options of the rise in their weight, at most `most`."""
    if cost or isfinite(most):
        steps = enumerate(pairwise(settings), len(model.periods) + 1 - len(settings))
        operations = sum(
            positive_part(model, (name, t, k), weight - before.get(k, 0))
            for t, (before, after) in steps
            for k, weight in after.items()
        )
        model.pay("operation", cost * operations)
        model.require("max_operations", name, None, operations, most)
