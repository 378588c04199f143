"""Batteries: the power of each in each period, and the energy that this leaves in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.base import Device, Injection, Limit, Linear, Outputs
from opt_models.features import Feature, present
from opt_models.tolerances import ENERGY_TOLERANCE_KWH, POWER_TOLERANCE_KVA

if TYPE_CHECKING:
    from opt_models.formulations.model import ModelBuilder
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

    def outputs(self) -> Outputs | None:
        if not len(self):
            return None
        most = np.array([self.most_kw, np.where(self.reactive, self.max_kva, 0)])
        high = np.repeat(most[..., None], len(self.day), axis=2) + POWER_TOLERANCE_KVA
        return Outputs(self.bus, np.ones(len(self), bool), -high, high, np.zeros(len(self)))

    def add_block(self, model: "ModelBuilder") -> None:
        """energy = energy before + hours × (η charge − discharge / η), and P² + Q² ≤ S²."""
        base, slack = model.base_kva, ENERGY_TOLERANCE_KWH
        anew, ends_day = self.begins_anew, self.ends_day
        for unit in range(len(self)):
            energy = start = float(self.start_kwh[unit]) / base
            span = (self.min_kwh[unit] - slack) / base, (self.capacity_kwh[unit] + slack) / base
            gained, spent = self.charge_efficiency[unit], 1 / self.discharge_efficiency[unit]
            for t, hours in enumerate(self.duration_h.tolist()):
                at, power = (
                    (model.id("storage", unit), t),
                    model.set_point(self, "storage", unit, t),
                )
                model.require_kva(at, power, self.max_kva[unit] + POWER_TOLERANCE_KVA)
                charge, discharge = _one_way(model, at, power[0])
                before, energy = start if anew[t] else energy, model.variable("energy", at, *span)
                stored = float(hours * gained) * charge - float(hours * spent) * discharge
                model.require("energy_balance", at, 0, before + stored - energy, 0)
                if ends_day[t]:
                    model.require(
                        "end_of_day", at, (self.end_kwh[unit] - slack) / base, energy, None
                    )
                wear = float(self.cost_per_kwh[unit] * model.problem.hours[t] * base)
                model.pay("storage", wear * discharge)

    def read(self, model: "ModelBuilder", plan: "Plan") -> "Plan":
        """Pulled inside the limits, which the model widens."""
        if not len(self):
            return plan
        p_kw = self._kept_within_energy(model.values("storage_p_kw", len(self)))
        max_kva = np.where(self.reactive, self.max_kva, 0)[:, None]
        room = np.sqrt(np.maximum(max_kva**2 - p_kw**2, 0))
        q_kvar = model.values("storage_q_kvar", len(self)).clip(-room, room)
        return replace(plan, storage_p_kw=p_kw, storage_q_kvar=q_kvar)

    def _kept_within_energy(self, p_kw: Floats) -> Floats:
        """Each period's nearest power that neither overfills nor leaves too little for later."""
        anew, ends_day, hours = self.begins_anew, self.ends_day, self.duration_h
        least, ahead = np.empty_like(p_kw), self.min_kwh
        for t in reversed(range(len(hours))):
            least[:, t] = np.maximum(ahead, self.end_kwh if ends_day[t] else self.min_kwh)
            refill = np.inf if anew[t] else self.most_kw * self.charge_efficiency * hours[t]
            ahead = np.maximum(least[:, t] - refill, self.min_kwh)
        wanted = np.diff(self.energy_kwh(p_kw), prepend=0)
        wanted[:, anew] = self.energy_kwh(p_kw)[:, anew] - self.start_kwh[:, None]
        kept, energy = np.empty_like(p_kw), self.start_kwh
        for t in range(len(hours)):
            before = self.start_kwh if anew[t] else energy
            energy = np.clip(before + wanted[:, t], least[:, t], self.capacity_kwh)
            rate = np.where(energy > before, 1 / self.charge_efficiency, self.discharge_efficiency)
            kept[:, t] = (before - energy) * rate / hours[t]
        return kept.clip(-self.most_kw[:, None], self.most_kw[:, None])


def _one_way(model: "ModelBuilder", at: tuple[str | int, int], p: Linear) -> tuple[Linear, Linear]:
    """P = discharge − charge, and one of the two is 0. At a negative price, both would pay."""
    most = max(-p.lb, 0), max(p.ub, 0)
    charge = model.variable("charge", at, 0, most[0])
    discharge = model.variable("discharge", at, 0, most[1])
    model.require("net_power", at, 0, discharge - charge - p, 0)
    mode = model.choose("storage_mode", at, 2, permitted=(charge, discharge))
    model.require("charging", at, None, charge - most[0] * mode.get(0, 0), 0)
    model.require("discharging", at, None, discharge - most[1] * mode.get(1, 0), 0)
    return charge, discharge


_NONE, _NO_INDEX = np.empty(0), np.empty(0, np.int64)
NO_STORAGE = Storage(
    _NO_INDEX, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE, _NO_INDEX
)
