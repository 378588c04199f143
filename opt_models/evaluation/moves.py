"""The operations that a plan makes, counted from the state before its first period."""

from dataclasses import dataclass

from opt_models.arrays import Flags
from opt_models.problem import Problem
from opt_models.problem.plan import Plan


@dataclass(frozen=True, eq=False)
class Moves:
    """True where an element changes at the start of a period."""

    switch: Flags
    bank: Flags
    tap: Flags


def find_moves(problem: Problem, plan: Plan) -> Moves:
    switch = problem.switches.moves(problem, plan)
    return Moves(switch, problem.banks.moves(plan), problem.taps.moves(plan))
