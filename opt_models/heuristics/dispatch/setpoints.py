"""The powers that the dispatch chooses, as one array by variable and period."""

from dataclasses import replace

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.problem import Problem
from opt_models.problem.plan import Plan


class Setpoints:
    """The rows are P of the dispatchable generators and of the batteries, then their Q."""

    def __init__(self, problem: Problem, plan: Plan, hold_storage: bool) -> None:
        units, storage = problem.generators, problem.storage
        self.problem, self.start, self.hold_storage = problem, plan, hold_storage
        self.chosen = chosen = np.flatnonzero(units.dispatchable)
        self.units = len(chosen) + len(storage)
        self.batteries = slice(len(chosen), self.units)  # their rows of P
        self.max_kva = np.r_[units.max_kva[chosen], storage.max_kva][:, None]
        self.given = np.vstack(
            [plan.p_kw[chosen], plan.storage_p_kw, plan.q_kvar[chosen], plan.storage_q_kvar]
        )
        kva, everywhere = units.max_kva[:, None], np.ones(problem.periods)
        top = np.minimum(units.p_kw, kva)
        q_low, q_high = (q.clip(-kva, kva)[chosen] for q in units.q_range(top))
        most_kw = np.outer(storage.most_kw, everywhere)
        p_low, p_high = (plan.storage_p_kw,) * 2 if hold_storage else (-most_kw, most_kw)
        most_kvar = np.outer(np.where(storage.reactive, storage.max_kva, 0), everywhere)
        self.high = np.vstack([top[chosen], p_high, q_high, most_kvar])
        self.low = np.minimum(np.vstack([0 * top[chosen], p_low, q_low, -most_kvar]), self.high)
        self.span = self.high - self.low

    def plan(self, x: Floats, periods: Ints | None = None) -> Plan:
        """With a column of `x` for each period, or for each of `periods`."""
        plan = self.start if periods is None else self.start.take(periods)
        p_kw, q_kvar, (p, q) = plan.p_kw.copy(), plan.q_kvar.copy(), np.split(x, 2)
        p_kw[self.chosen], q_kvar[self.chosen] = p[: len(self.chosen)], q[: len(self.chosen)]
        stored = {"storage_p_kw": p[self.batteries], "storage_q_kvar": q[self.batteries]}
        return replace(plan, p_kw=p_kw, q_kvar=q_kvar, **stored)  # type: ignore[arg-type]

    def within_limits(self, x: Floats) -> Floats:
        """Inside each unit's range and rating. A battery gives up Q only, to keep its energy."""
        p, q = np.split(x.clip(self.low, self.high), 2)
        shrink = np.minimum(self.max_kva / np.maximum(np.hypot(p, q), 1e-12), 1)
        p[: len(self.chosen)] *= shrink[: len(self.chosen)]
        room = np.sqrt(np.maximum(self.max_kva**2 - p**2, 0))
        return np.vstack([p, q.clip(-room, room)])
