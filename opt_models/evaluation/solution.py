"""What a solve ends with, and what it may then claim."""

import math
from dataclasses import dataclass
from typing import Literal

from opt_models.evaluation import Evaluation
from opt_models.evaluation.incumbent import CheckedPlan, Incumbent
from opt_models.problem.plan import Plan

Status = Literal["optimal", "feasible", "infeasible", "no_solution"]


@dataclass(frozen=True, eq=False)
class Solution:
    """With no plan within limits, `plan` and `evaluation` are those of the nearest attempt.

    `alternatives` are the best distinct plans within limits, beginning with `plan` itself.
    """

    status: Status
    plan: Plan
    evaluation: Evaluation
    lower_bound: float | None
    gap: float | None
    alternatives: tuple[CheckedPlan, ...]
    seconds: float
    timed_out: bool
    failures: tuple[str, ...] = ()


def conclude(incumbent: Incumbent) -> Solution:
    assert incumbent.evaluation is not None
    bound, gap = None, None
    status: Status = "infeasible" if incumbent.settled else "no_solution"
    if incumbent.best is not None:
        status = "optimal" if incumbent.settled else "feasible"
        if math.isfinite(least := min(incumbent.lower_bound, incumbent.cost)):
            bound, gap = least, (incumbent.cost - least) / max(abs(incumbent.cost), 1e-12)
    return Solution(
        status,
        incumbent.entries[0].plan,
        incumbent.evaluation,
        bound,
        gap,
        tuple(entry for entry in incumbent.entries if entry.feasible),
        incumbent.clock.elapsed_s,
        incumbent.clock.expired and not incumbent.settled,
        tuple(incumbent.clock.failures),
    )
