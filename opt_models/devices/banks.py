"""Capacitor banks: how many steps of each are on, whether it was there or is bought."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.base import (
    Device,
    Limit,
    Weights,
    changes,
    count_operations,
    held,
    operation_features,
    operation_limit,
    weighted,
)
from opt_models.features import Feature

if TYPE_CHECKING:
    from opt_models.formulations.model import ModelBuilder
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
    unset: Flags | bool = False  # no setting is known, so that the first is no operation
    follows: Flags | bool = False  # its own control sets it; a plan only lists it

    def __len__(self) -> int:
        return len(self.bus)

    def features(self, problem: "Problem") -> frozenset[Feature]:
        sold = problem.siting.types if problem.siting else ()
        if not (self.switchable.any() or any(kind.switchable for kind in sold)):
            return frozenset()
        operations = problem.operations
        return operation_features(operations.bank_cost, operations.max_bank) | {Feature.BANK_STEPS}

    def idle(self, problem: "Problem") -> dict[str, np.ndarray]:
        return {"steps_on": held(self.steps_on, problem.periods)}

    def before(self, plan: "Plan") -> Ints:
        """A new bank's first setting is no operation."""
        first = plan.steps_on[:, 0]
        return np.r_[np.where(self.unset, first[: len(self)], self.steps_on), first[len(self) :]]

    def moves(self, plan: "Plan") -> Flags:
        return changes(self.before(plan), plan.steps_on)

    def costs(self, problem: "Problem", plan: "Plan") -> dict[str, float]:
        """A plan pays for its new banks even under a problem that sells none."""
        return {
            "operation": self.moves(plan).sum() * problem.operations.bank_cost,
            "investment": sum(bank.type.annual_cost for bank in plan.new_banks) * problem.years,
        }

    def limits(self, problem: "Problem", plan: "Plan") -> Iterator[Limit]:
        new = [bank.type for bank in plan.new_banks]
        moving = self.switchable | self.follows
        low = np.r_[self.steps_on * ~moving, [t.steps * (not t.switchable) for t in new]]
        high = np.r_[np.where(moving, self.steps, self.steps_on), [t.steps for t in new]]
        yield Limit("bank_steps", plan.steps_on, low[:, None], lower=True)
        yield Limit("bank_steps", plan.steps_on, high[:, None])
        most = problem.operations.max_bank
        yield from operation_limit("max_bank_operations", self.moves(plan), most)

    def add_block(self, model: "ModelBuilder") -> None:
        """Q = steps on × step, times v for an impedance: Home-Ortiz's M1 and M2.

        A bank that cannot switch is part of the network's demand.
        """
        operations = model.problem.operations
        for bank, bus in enumerate(self.bus.tolist()):
            name, steps = model.id("bank", bank), np.arange(self.steps[bank] + 1.0)
            settings: list[Weights] = [{int(self.steps_on[bank]): 1}]
            for t in model.periods:
                on = settings[0]
                if self.switchable[bank]:
                    settings.append(on := model.choose("bank_setting", (name, t), len(steps)))
                    impedance = model.problem.bank_exponent
                    shares = model.times_voltage((name, t), bus, t, on) if impedance else on
                    rating = steps * self.step_kvar[bank] / model.base_kva
                    model.balances[bus, t].give(0, weighted(shares, rating))
                model.record("steps_on", bank, t, weighted(on, steps))
            count_operations(model, name, settings, operations.bank_cost, operations.max_bank)

    def read(self, model: "ModelBuilder", plan: "Plan") -> "Plan":
        return replace(plan, steps_on=model.values("steps_on", len(self)).round().astype(np.int64))
