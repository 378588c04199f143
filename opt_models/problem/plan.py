"""The decisions of a plan, and nothing that follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.banks import Banks
from opt_models.devices.base import Injection
from opt_models.devices.siting import NewBank
from opt_models.problem import Problem
from opt_models.problem.rules import Quantity


@dataclass(frozen=True, eq=False)
class Plan:
    """Each array has a row an element and a column a period.

    `steps_on` lists the existing banks, then `new_banks`. `p_kw` and `q_kvar` list every generator.
    """

    closed: Flags
    steps_on: Ints
    tap: Ints
    p_kw: Floats
    q_kvar: Floats
    storage_p_kw: Floats
    storage_q_kvar: Floats
    new_banks: tuple[NewBank, ...] = ()

    def take(self, periods: Ints) -> "Plan":
        """The plan in the given periods, which may repeat."""
        arrays = {a: np.take(getattr(self, a), periods, axis=1) for a in _ARRAYS}
        return Plan(**arrays, new_banks=self.new_banks)

    def same_as(self, other: "Plan") -> bool:
        arrays = (np.array_equal(getattr(self, a), getattr(other, a)) for a in _ARRAYS)
        return self.new_banks == other.new_banks and all(arrays)


_ARRAYS = tuple(field.name for field in fields(Plan) if field.name != "new_banks")


def in_sequence(plans: Sequence[Plan]) -> Plan:
    """One after another. They must all buy the same banks."""
    arrays = {a: np.hstack([getattr(plan, a) for plan in plans]) for a in _ARRAYS}
    return Plan(**arrays, new_banks=plans[0].new_banks)


def topology_runs(closed: Flags) -> tuple[Flags, Ints]:
    """The topology of each run of like columns, a row each, and the columns where runs begin."""
    changes = np.flatnonzero((closed[:, 1:] != closed[:, :-1]).any(0)) + 1
    starts = np.concatenate([[0], changes, [closed.shape[1]]])
    return np.array(closed[:, starts[:-1]].T, bool, order="C"), starts


def bank_layout(problem: Problem, plan: Plan) -> tuple[Ints, Floats]:
    """The bus and the step size of each row of `plan.steps_on`."""
    bus = np.array([bank.bus for bank in plan.new_banks], np.int64)
    step_kvar = np.array([bank.type.step_kvar for bank in plan.new_banks], float)
    return np.r_[problem.banks.bus, bus], np.r_[problem.banks.step_kvar, step_kvar]


def install(problem: Problem, bought: Sequence[NewBank], steps_on: Sequence[int]) -> Problem:
    """The problem once `bought` are existing banks, after the others, and siting is over."""

    def extended(values: np.ndarray, more: Sequence[object]) -> np.ndarray:
        return np.concatenate([values, np.array(more, values.dtype)])

    old = problem.banks
    banks = Banks(
        extended(old.bus, [bank.bus for bank in bought]),
        extended(old.step_kvar, [bank.type.step_kvar for bank in bought]),
        extended(old.steps, [bank.type.steps for bank in bought]),
        extended(old.switchable, [bank.type.switchable for bank in bought]),
        extended(old.steps_on, steps_on),
        *(
            extended(np.full(len(old), flags), [False] * len(bought))
            for flags in (old.unset, old.follows)
        ),
    )
    rules = problem.rules.without(problem.rules.terms.quantity == Quantity.NEW_KVAR)
    return replace(problem, banks=banks, siting=None, rules=rules)


def baseline(problem: Problem) -> Plan:
    """The plan that changes nothing, but for what the feeder's own controls do."""
    plan = idle_plan(problem)
    return problem.controls.settle(problem, plan, everything=True) if problem.controls else plan


def followed(problem: Problem, plan: Plan) -> Plan:
    """With each tap and bank that follows its own control where that puts it under this plan."""
    return problem.controls.settle(problem, plan, everything=False) if problem.controls else plan


def idle_plan(problem: Problem) -> Plan:
    decisions: dict[str, Any] = {}
    for device in problem.devices:
        decisions |= device.idle(problem)
    return Plan(**decisions)


def injections(problem: Problem, plan: Plan) -> Injection:
    """Those of all devices, one under another."""
    parts = [part for device in problem.devices if (part := device.injection(plan))]
    return Injection(*map(np.concatenate, zip(*parts, strict=True)))
