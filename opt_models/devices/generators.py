"""Generators: fixed ones follow their profile, and dispatchable ones choose P and Q."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.base import Device, Injection, Limit, Outputs
from opt_models.features import Feature, present
from opt_models.tolerances import POWER_TOLERANCE_KVA

if TYPE_CHECKING:
    from opt_models.formulations.model import ModelBuilder
    from opt_models.problem import Problem
    from opt_models.problem.plan import Plan


@dataclass(frozen=True, eq=False)
class Generators(Device):
    """A fixed unit injects `p_kw` and `q_kvar`, by generator and period.

    The decisions are `Plan.p_kw` and `Plan.q_kvar`. A dispatchable unit keeps 0 ≤ P ≤ `p_kw`,
    −P × `leading_q_per_p` ≤ Q ≤ P × `lagging_q_per_p` (Home-Ortiz et al., equation 17),
    `q_min_kvar` ≤ Q ≤ `q_max_kvar` and P² + Q² ≤ `max_kva`².
    """

    bus: Ints
    p_kw: Floats
    q_kvar: Floats
    dispatchable: Flags
    lagging_q_per_p: Floats
    leading_q_per_p: Floats
    max_kva: Floats
    q_min_kvar: Floats
    q_max_kvar: Floats
    cost_per_kwh: Floats

    def __len__(self) -> int:
        return len(self.bus)

    def q_range(self, p_kw: Floats) -> tuple[Floats, Floats]:
        """The least and most kvar of dispatchable units at these outputs, their rating aside."""
        low = np.maximum(self.q_min_kvar[:, None], -p_kw * self.leading_q_per_p[:, None])
        return low, np.minimum(self.q_max_kvar[:, None], p_kw * self.lagging_q_per_p[:, None])

    def take(self, periods: Ints) -> Self:
        return replace(self, p_kw=self.p_kw.take(periods, 1), q_kvar=self.q_kvar.take(periods, 1))

    def features(self, problem: "Problem") -> frozenset[Feature]:
        return present({Feature.DISPATCH: self.dispatchable.any()})

    def idle(self, problem: "Problem") -> dict[str, np.ndarray]:
        """Every unit at all its available power, a dispatchable one with the least Q it may."""
        least_q = np.clip(0.0, self.q_min_kvar, self.q_max_kvar)[:, None]
        room_kw = np.sqrt(np.maximum(self.max_kva[:, None] ** 2 - least_q**2, 0))
        chosen = self.dispatchable[:, None]
        return {
            "p_kw": np.where(chosen, np.minimum(self.p_kw, room_kw), self.p_kw),
            "q_kvar": np.where(chosen, least_q, self.q_kvar),
        }

    def injection(self, plan: "Plan") -> Injection:
        return Injection(self.bus, plan.p_kw, plan.q_kvar)

    def costs(self, problem: "Problem", plan: "Plan") -> dict[str, float]:
        return {"generation": float(self.cost_per_kwh @ plan.p_kw @ problem.hours)}

    def limits(self, problem: "Problem", plan: "Plan") -> Iterator[Limit]:
        if not len(self):
            return
        chosen, slack = self.dispatchable[:, None], POWER_TOLERANCE_KVA
        q_low, q_high = (np.where(chosen, q, self.q_kvar) for q in self.q_range(plan.p_kw))
        max_kva = np.where(chosen, self.max_kva[:, None], np.inf)
        yield Limit("generator_p_kw", plan.p_kw, np.where(chosen, 0, self.p_kw), slack, lower=True)
        yield Limit("generator_p_kw", plan.p_kw, self.p_kw, slack)
        yield Limit("generator_q_kvar", plan.q_kvar, q_low, slack, lower=True)
        yield Limit("generator_q_kvar", plan.q_kvar, q_high, slack)
        yield Limit("generator_max_kva", np.hypot(plan.p_kw, plan.q_kvar), max_kva, slack)

    def outputs(self) -> Outputs:
        slack, max_kva = POWER_TOLERANCE_KVA, self.max_kva[:, None]
        top = np.minimum(self.p_kw, max_kva) + slack
        q_low, q_high = self.q_range(top)
        low = np.array([0 * top, np.maximum(q_low, -max_kva)]) - slack
        high = np.array([top, np.minimum(q_high, max_kva) + slack])
        ends = (
            np.where(self.dispatchable[:, None], e, [self.p_kw, self.q_kvar]) for e in (low, high)
        )
        return Outputs(self.bus, self.dispatchable, next(ends), next(ends), self.cost_per_kwh)

    def add_block(self, model: "ModelBuilder") -> None:
        """−P tan φ(leading) ≤ Q ≤ P tan φ(lagging) and P² + Q² ≤ S²: Home-Ortiz's (15)-(17)."""
        slack = POWER_TOLERANCE_KVA / model.base_kva
        for unit in range(len(self)):
            lagging, leading = float(self.lagging_q_per_p[unit]), float(self.leading_q_per_p[unit])
            prices = self.cost_per_kwh[unit] * model.problem.hours * model.base_kva
            for t, price in enumerate(prices.tolist()):
                p, q = model.set_point(self, "generator", unit, t)
                model.pay("generation", price * p)
                if self.dispatchable[unit]:
                    at = model.id("generator", unit), t
                    model.require("lagging", at, None, q - lagging * p, slack)
                    model.require("leading", at, None, -q - leading * p, slack)
                    model.require_kva(at, (p, q), self.max_kva[unit] + POWER_TOLERANCE_KVA)

    def read(self, model: "ModelBuilder", plan: "Plan") -> "Plan":
        """Pulled inside the limits, which the model widens."""
        chosen, max_kva = self.dispatchable[:, None], self.max_kva[:, None]
        p_kw = model.values("generator_p_kw", len(self)).clip(0, np.minimum(self.p_kw, max_kva))
        room = np.sqrt(abs(max_kva**2 - p_kw**2))
        q_kvar = model.values("generator_q_kvar", len(self)).clip(-room, room)
        return replace(
            plan,
            p_kw=np.where(chosen, p_kw, self.p_kw),
            q_kvar=np.where(chosen, q_kvar.clip(*self.q_range(p_kw)), self.q_kvar),
        )
