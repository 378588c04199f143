"""The child's side of branch and cut."""

import numpy as np

from opt_models.bounds.milp.proof import Proof
from opt_models.evaluation import evaluate
from opt_models.evaluation.incumbent import CheckedPlan, Incumbent
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.runtime.clock import Clock
from opt_models.runtime.isolated import Send


class _Relay(Incumbent):
    """An incumbent that passes every plan and bound on to the parent's."""

    def __init__(self, send: Send, problem: Problem, gap: float, keep: int) -> None:
        super().__init__(problem, gap, Clock(np.inf), keep)
        self._send = send

    def enter(self, plan: Plan) -> CheckedPlan:
        before = list(self.entries)
        entry = super().enter(plan)
        if self.entries != before:
            self._send(plan)
        return entry

    def raise_bound(self, lower_bound: float) -> None:
        if lower_bound > self.lower_bound:
            super().raise_bound(lower_bound)
            self._send(float(lower_bound))


def work(send: Send, problem: Problem, gap: float, keep: int, entries: list[CheckedPlan]) -> None:
    incumbent = _Relay(send, problem, gap, keep)
    incumbent.entries = entries
    incumbent.evaluation = evaluate(problem, entries[0].plan) if entries else None
    Proof(incumbent).run()
