"""New capacitor banks: what may be bought, and where."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.devices.base import Device, Limit, Linear, Weights, count_operations, weighted
from opt_models.features import Feature

if TYPE_CHECKING:
    from opt_models.formulations.model import ModelBuilder
    from opt_models.problem import Problem
    from opt_models.problem.plan import Plan


@dataclass(frozen=True)
class BankType:
    """A bank that can be bought. Its yearly cost includes the site and any switchgear."""

    step_kvar: float
    steps: int
    switchable: bool
    annual_cost: float

    @property
    def kvar(self) -> float:
        return self.step_kvar * self.steps

    @property
    def settings_kvar(self) -> list[float]:
        first = 0 if self.switchable else self.steps
        return [self.step_kvar * steps for steps in range(first, self.steps + 1)]


@dataclass(frozen=True)
class NewBank:
    bus: int
    type: BankType


@dataclass(frozen=True, eq=False)
class Siting(Device):
    """At most one new bank at each candidate bus. `max_kvar` caps their total rating.

    The decision is `Plan.new_banks`. Once bought, a bank is stepped and paid for by `Banks`.
    """

    candidates: Ints
    types: tuple[BankType, ...]
    max_banks: float = inf
    max_kvar: float = inf

    @cached_property
    def offers(self) -> list[BankType]:
        """What options 1, 2, ... of a purchase stand for. Option 0 buys nothing."""
        return sorted(self.types, key=lambda kind: (kind.kvar, kind.switchable))

    @cached_property
    def levels_kvar(self) -> Floats:
        """What the options of a new bank's setting stand for."""
        return np.unique([0.0, *(kvar for kind in self.types for kvar in kind.settings_kvar)])

    def features(self, problem: "Problem") -> frozenset[Feature]:
        return frozenset({Feature.SITING})

    def costs(self, problem: "Problem", plan: "Plan") -> dict[str, float]:
        return {}

    def limits(self, problem: "Problem", plan: "Plan") -> Iterator[Limit]:
        yield Limit("max_banks", np.array([[len(plan.new_banks)]]), self.max_banks)
        if plan.new_banks:
            kvar = sum(bank.type.kvar for bank in plan.new_banks)
            yield Limit("max_new_kvar", np.array([[kvar]]), self.max_kvar, 1e-9)

    def add_block(self, model: "ModelBuilder") -> None:
        """One offer or none at each site, within the caps: Home-Ortiz's (23)-(26)."""
        if not self.types:
            return
        problem, base = model.problem, model.base_kva
        rating = np.array([0, *(kind.kvar / base for kind in self.offers)])
        cost = np.array([0, *(kind.annual_cost * problem.years for kind in self.offers)])
        banks, ratings = [], []
        for bus in self.candidates.tolist():
            bought = model.choose("purchase", (model.id("bus", bus),), len(rating))
            self._operate(model, bus, bought, rating)
            ratings.append(weighted(bought, rating))
            banks.append(1 - bought.get(0, 0))
            model.pay("investment", weighted(bought, cost))
            model.record("new_kvar", bus, 0, ratings[-1])
        model.require("max_banks", None, None, sum(banks), self.max_banks)
        model.require("max_kvar", None, None, sum(ratings), self.max_kvar / base + 1e-9)

    def _operate(self, model: "ModelBuilder", bus: int, bought: Weights, rating: Floats) -> None:
        """Q = the kvar that is on, times v for an impedance. The first setting is no operation."""
        name, operations, settings = model.id("bus", bus), model.problem.operations, []
        for t in model.periods:
            on = bought
            if any(kind.switchable for kind in self.types):
                settings.append(on := self._choose_level(model, (name, t), bought))
                rating = self.levels_kvar / model.base_kva
            if not model.problem.bank_exponent:
                q = weighted(on, rating)
            elif model.lean:
                q = _enclose_output(model, bus, t, on, rating)
            else:
                q = weighted(model.times_voltage((name, t), bus, t, on), rating)
            model.balances[bus, t].give(0, q)
        count_operations(model, name, settings, operations.bank_cost, operations.max_bank)

    def _choose_level(
        self, model: "ModelBuilder", at: tuple[str | int, int], bought: Weights
    ) -> Weights:
        """No more is on than was bought, and all of it if it has no switchgear."""
        on = model.choose("new_bank_setting", at, len(self.levels_kvar))
        settings = {k: self.offers[k - 1].settings_kvar if k else [0.0] for k in bought}
        for level, kvar in enumerate(self.levels_kvar):
            above = sum(weight for other, weight in on.items() if other >= level)
            able = sum(bought[k] for k in bought if settings[k][-1] >= kvar)
            held = sum(bought[k] for k in bought if settings[k] == [kvar])
            model.require("level_bought", (*at, level), None, above - able, 0)
            model.require("level_fixed", (*at, level), 0, on.get(level, 0) - held, None, lazy=True)
        return on

    def read(self, model: "ModelBuilder", plan: "Plan") -> "Plan":
        purchases, levels = model.picks("purchase"), model.picks("new_bank_setting")
        bought, rows = [], [plan.steps_on]
        for bus in self.candidates.tolist():
            if option := purchases.get((name := model.id("bus", bus),)):
                kind = self.offers[option - 1]
                on = np.full(len(model.periods), kind.steps)
                if kind.switchable:
                    on = self.levels_kvar[[levels[name, t] for t in model.periods]] / kind.step_kvar
                bought.append(NewBank(bus, kind))
                rows.append(on.round().astype(np.int64))
        return replace(plan, steps_on=np.vstack(rows), new_banks=tuple(bought))


def _enclose_output(model: "ModelBuilder", bus: int, t: int, on: Weights, rating: Floats) -> Linear:
    """McCormick's four rows for rating × v, however many the options. Exact at both extremes."""
    v, chosen = model.v[bus, t], weighted(on, rating)
    least, most = float(rating[min(on)]), float(rating[max(on)])
    q = model.variable("q", (model.id("bus", bus), t), least * v.lb, most * v.ub)
    for corner, sign in ((least, 1), (most, -1)):
        for edge, side in ((v.lb, 1), (v.ub, -1)):
            plane = corner * v + edge * chosen - corner * edge
            model.require("envelope_of_q", None, 0, sign * side * (q - plane), None)
    return q
