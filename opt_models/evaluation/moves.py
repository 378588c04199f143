"""The operations that a plan makes, counted from the state before its first period."""

from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Flags
from opt_models.problem import Operations, Problem
from opt_models.problem.plan import Plan


@dataclass(frozen=True, eq=False)
class Moves:
    """True where an element changes at the start of a period."""

    switch: Flags
    bank: Flags
    tap: Flags

    def cost(self, prices: Operations) -> float:
        return float(
            self.switch.sum() * prices.switch_cost
            + self.bank.sum() * prices.bank_cost
            + self.tap.sum() * prices.tap_cost
        )


def find_moves(problem: Problem, plan: Plan) -> Moves:
    def changes(before: np.ndarray, states: np.ndarray) -> Flags:
        return states != np.column_stack([before, states[:, :-1]])

    first_setting = plan.steps_on[len(problem.banks) :, 0]
    return Moves(
        changes(problem.network.branches.closed, plan.closed),
        changes(np.r_[problem.banks.steps_on, first_setting], plan.steps_on),
        changes(problem.taps.position, plan.tap),
    )
