"""The decisions of a plan, and nothing that follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.problem import Banks, BankType, Generators, Problem

_ARRAYS = ("closed", "steps_on", "tap", "p_kw", "q_kvar")


@dataclass(frozen=True)
class NewBank:
    bus: int
    type: BankType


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
    new_banks: tuple[NewBank, ...] = ()

    def take(self, periods: Ints) -> "Plan":
        """The plan in the given periods, which may repeat."""
        arrays = {a: np.take(getattr(self, a), periods, axis=1) for a in _ARRAYS}
        return Plan(**arrays, new_banks=self.new_banks)

    def same_as(self, other: "Plan") -> bool:
        arrays = (np.array_equal(getattr(self, a), getattr(other, a)) for a in _ARRAYS)
        return self.new_banks == other.new_banks and all(arrays)


def in_sequence(plans: Sequence[Plan]) -> Plan:
    """One after another. They must all buy the same banks."""
    arrays = {a: np.hstack([getattr(plan, a) for plan in plans]) for a in _ARRAYS}
    return Plan(**arrays, new_banks=plans[0].new_banks)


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
    )
    return replace(problem, banks=banks, siting=None)


def unplanned_output(units: Generators) -> tuple[Floats, Floats]:
    """Every generator at all its available power, a dispatchable one with the least Q it may."""
    least_q = np.clip(0.0, units.q_min_kvar, units.q_max_kvar)[:, None]
    room_kw = np.sqrt(np.maximum(units.max_kva[:, None] ** 2 - least_q**2, 0))
    chosen = units.dispatchable[:, None]
    return (
        np.where(chosen, np.minimum(units.p_kw, room_kw), units.p_kw),
        np.where(chosen, least_q, units.q_kvar),
    )


def baseline(problem: Problem) -> Plan:
    """The plan that changes nothing."""

    def held(state: np.ndarray) -> np.ndarray:
        return np.repeat(state[:, None], problem.periods, axis=1)

    return Plan(
        held(problem.network.branches.closed),
        held(problem.banks.steps_on),
        held(problem.taps.position),
        *unplanned_output(problem.generators),
    )
