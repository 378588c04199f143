"""Batteries: the power of each in each period, and the energy that this leaves in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.base import Device, Injection, Limit
from opt_models.features import Feature, present
from opt_models.tolerances import ENERGY_TOLERANCE_KWH, POWER_TOLERANCE_KVA

if TYPE_CHECKING:
    from opt_models.problem import Problem
    from opt_models.problem.plan import Plan


@dataclass(frozen=True, eq=False)
class Storage(Device):
    """The decisions are `Plan.storage_p_kw`, positive on discharge, and `Plan.storage_q_kvar`.

    One net power stands for each period, so no battery can charge and discharge at once. A unit
    whose `max_kva` is inf gives no reactive power.

    Energy moves by each period's `duration_h`, which stays when periods are weighted anew. Periods
    with the same `day` follow one another. A battery begins at `start_kwh` and ends each day with
    at least `end_kwh`. If `restarts`, as over typical days, every day begins at `start_kwh`.
    """

    bus: Ints
    max_kw: Floats
    max_kva: Floats
    min_kwh: Floats
    capacity_kwh: Floats
    start_kwh: Floats
    end_kwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    cost_per_kwh: Floats
    duration_h: Floats
    day: Ints
    restarts: bool = False

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def reactive(self) -> Flags:
        return np.isfinite(self.max_kva)

    @property
    def most_kw(self) -> Floats:
        """In either direction."""
        return np.minimum(self.max_kw, self.max_kva)

    @property
    def ends_day(self) -> Flags:
        return np.diff(self.day, append=np.inf) != 0

    @property
    def begins_anew(self) -> Flags:
        """The periods that begin at `start_kwh`, not where the one before left off."""
        if self.restarts:
            return np.diff(self.day, prepend=np.inf) != 0
        return np.arange(len(self.day)) == 0

    def energy_kwh(self, p_kw: Floats) -> Floats:
        """What each battery holds at the end of each period."""
        if not len(self):
            return p_kw
        charging, discharging = self.charge_efficiency, 1 / self.discharge_efficiency
        drawn = p_kw * np.where(p_kw < 0, charging[:, None], discharging[:, None]) * self.duration_h
        days = np.split(drawn, np.flatnonzero(self.begins_anew)[1:], axis=1)
        return self.start_kwh[:, None] - np.hstack([day.cumsum(1) for day in days])

    def take(self, periods: Ints) -> Self:
        """Periods that were apart become neighbours, so this is no relaxation of the whole."""
        if not len(self):
            return self
        return replace(self, duration_h=self.duration_h[periods], day=self.day[periods])

    def in_days(self, day: Ints, *, restarts: bool) -> Self:
        """With each period's day labelled."""
        return replace(self, day=day, restarts=restarts) if len(self) else self

    def features(self, problem: "Problem") -> frozenset[Feature]:
        return present({Feature.STORAGE: len(self)})

    def idle(self, problem: "Problem") -> dict[str, np.ndarray]:
        shape = len(self), problem.periods
        return {"storage_p_kw": np.zeros(shape), "storage_q_kvar": np.zeros(shape)}

    def injection(self, plan: "Plan") -> Injection:
        return Injection(self.bus, plan.storage_p_kw, plan.storage_q_kvar)

    def costs(self, problem: "Problem", plan: "Plan") -> dict[str, float]:
        discharge_kw = np.maximum(plan.storage_p_kw, 0)
        return {"storage": float(self.cost_per_kwh @ discharge_kw @ problem.hours)}

    def limits(self, problem: "Problem", plan: "Plan") -> Iterator[Limit]:
        if not len(self):
            return
        p_kw, q_kvar, slack = plan.storage_p_kw, plan.storage_q_kvar, POWER_TOLERANCE_KVA
        yield Limit("storage_max_kw", abs(p_kw), self.max_kw[:, None], slack)
        yield Limit("storage_max_kva", np.hypot(p_kw, q_kvar), self.max_kva[:, None], slack)
        yield Limit("storage_q_kvar", abs(q_kvar) * ~self.reactive[:, None], 0, slack)
        energy, slack = self.energy_kwh(p_kw), ENERGY_TOLERANCE_KWH
        yield Limit("storage_capacity_kwh", energy, self.capacity_kwh[:, None], slack)
        yield Limit("storage_min_kwh", energy, self.min_kwh[:, None], slack, lower=True)
        owed = np.where(self.ends_day, self.end_kwh[:, None], -np.inf)
        yield Limit("storage_end_kwh", energy, owed, slack, lower=True)


_NONE, _NO_INDEX = np.empty(0), np.empty(0, np.int64)
NO_STORAGE = Storage(
    _NO_INDEX, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, _NO_INDEX
)
