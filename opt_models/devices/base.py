"""What every kind of device tells the power flow, the AC check and the bounds."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from opt_models.arrays import Flags, Floats, Ints
from opt_models.features import Feature

if TYPE_CHECKING:
    from opt_models.problem import Problem
    from opt_models.problem.plan import Plan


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


def operation_limit(kind: str, made: np.ndarray, most: float) -> Iterator[Limit]:
    """A count of operations is dated by the period in which it passes its limit."""
    if np.isfinite(most):
        count = made.cumsum(1)
        passes = (count > most) & (count - made <= most)
        yield Limit(kind, passes * count[:, -1:], most)
