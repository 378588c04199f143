"""New capacitor banks: what may be bought, and where."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from opt_models.arrays import Ints
from opt_models.devices.base import Device, Limit
from opt_models.features import Feature

if TYPE_CHECKING:
    from opt_models.problem import Problem
    from opt_models.problem.plan import Plan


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


@dataclass(frozen=True)
class NewBank:
    bus: int
    type: BankType


@dataclass(frozen=True, eq=False)
class Siting(Device):
    """At most one new bank at each candidate bus. `max_kvar` caps their total rating.

    The decision is `Plan.new_banks`. Once bought, a bank is stepped and paid for by `Banks`.
    """

    candidates: Ints
    types: tuple[BankType, ...]
    max_banks: float = inf
    max_kvar: float = inf

    def features(self, problem: "Problem") -> frozenset[Feature]:
        return frozenset({Feature.SITING})

    def costs(self, problem: "Problem", plan: "Plan") -> dict[str, float]:
        return {}

    def limits(self, problem: "Problem", plan: "Plan") -> Iterator[Limit]:
        yield Limit("max_banks", np.array([[len(plan.new_banks)]]), self.max_banks)
        if plan.new_banks:
            kvar = sum(bank.type.kvar for bank in plan.new_banks)
            yield Limit("max_new_kvar", np.array([[kvar]]), self.max_kvar, 1e-9)
