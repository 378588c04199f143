"""Capacitor banks: how many steps of each are on, whether it was there or is bought."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.base import Device, Limit, changes, held, operation_limit
from opt_models.features import Feature, present

if TYPE_CHECKING:
    from opt_models.problem import Problem
    from opt_models.problem.plan import Plan


@dataclass(frozen=True, eq=False)
class Banks(Device):
    """Existing banks, with `steps_on` before the first period.

    The decision is `Plan.steps_on`, which lists the plan's new banks after these.
    """

    bus: Ints
    step_kvar: Floats
    steps: Ints
    switchable: Flags
    steps_on: Ints

    def __len__(self) -> int:
        return len(self.bus)

    def features(self, problem: "Problem") -> frozenset[Feature]:
        sold = problem.siting.types if problem.siting else ()
        if not (self.switchable.any() or any(kind.switchable for kind in sold)):
            return frozenset()
        return present(
            {
                Feature.BANK_STEPS: True,
                Feature.OPERATION_COSTS: problem.operations.bank_cost,
                Feature.OPERATION_LIMITS: isfinite(problem.operations.max_bank),
            }
        )

    def idle(self, problem: "Problem") -> dict[str, np.ndarray]:
        return {"steps_on": held(self.steps_on, problem.periods)}

    def moves(self, plan: "Plan") -> Flags:
        """A new bank's first setting is no operation."""
        return changes(np.r_[self.steps_on, plan.steps_on[len(self) :, 0]], plan.steps_on)

    def costs(self, problem: "Problem", plan: "Plan") -> dict[str, float]:
        """A plan pays for its new banks even under a problem that sells none."""
        return {
            "operation": self.moves(plan).sum() * problem.operations.bank_cost,
            "investment": sum(bank.type.annual_cost for bank in plan.new_banks) * problem.years,
        }

    def limits(self, problem: "Problem", plan: "Plan") -> Iterator[Limit]:
        new = [bank.type for bank in plan.new_banks]
        low = np.r_[self.steps_on * ~self.switchable, [t.steps * (not t.switchable) for t in new]]
        high = np.r_[np.where(self.switchable, self.steps, self.steps_on), [t.steps for t in new]]
        yield Limit("bank_steps", plan.steps_on, low[:, None], lower=True)
        yield Limit("bank_steps", plan.steps_on, high[:, None])
        most = problem.operations.max_bank
        yield from operation_limit("max_bank_operations", self.moves(plan), most)
