"""Capacitor banks as Home-Ortiz models them: constant Q (M1) or a susceptance (M2)."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opt_models.arrays import Ints
from opt_models.devices.siting import BankType, NewBank, Siting
from opt_models.formulations.papers.scaling import Scaled


@dataclass(frozen=True)
class _Range:
    """Banks of one module size, priced as site + modules + switchgear.

    A catalog's size is a range of its own, with one module and no switchgear.
    """

    module_kvar: float
    types: dict[tuple[int, bool], BankType]  # by modules, and whether switchable

    @property
    def most(self) -> int:
        return max(self.types)[0]

    @property
    def may_switch(self) -> bool:
        return (1, True) in self.types

    def annual_cost(self, bank: pyo.Block) -> Any:
        first = self.types[1, False]
        module = self.types.get((2, False), first).annual_cost - first.annual_cost
        switchgear = self.types.get((1, True), first).annual_cost - first.annual_cost
        site = first.annual_cost - module
        return site * bank.sited + module * bank.modules + switchgear * bank.switched


def _ranges(siting: Siting) -> list[_Range]:
    if any(kind.switchable for kind in siting.types):
        types = {(kind.steps, kind.switchable): kind for kind in siting.types}
        return [_Range(siting.types[0].step_kvar, types)]
    return [_Range(kind.kvar, {(1, False): kind}) for kind in siting.types]


def add_existing_banks(model: pyo.Model, data: Scaled) -> None:
    banks = data.problem.banks
    model.old_bank = pyo.Block(range(len(banks)))
    for row, bank in model.old_bank.items():
        bus, step_kvar = int(banks.bus[row]), float(banks.step_kvar[row])
        if banks.switchable[row]:
            _operate(model, data, bank, bus, step_kvar, int(banks.steps[row]))
            continue
        bank.on = dict.fromkeys(data.periods, int(banks.steps_on[row]))
        for t, on in bank.on.items():
            factor = model.v_sq[bus, t] if data.problem.bank_exponent else 1
            model.q_in[bus, t] += on * step_kvar / data.base_kva * factor


def add_new_banks(model: pyo.Model, data: Scaled) -> None:
    """At most one bank a bus and N in all, (26), within any cap on their total rating."""
    siting = data.problem.siting
    choices = (
        [(bus, r) for bus in siting.candidates.tolist() for r in _ranges(siting)] if siting else []
    )
    model.new_bank = pyo.Block(range(len(choices)))
    if siting is None or not choices:
        return
    banks, sited_at = list(model.new_bank.values()), defaultdict(list)
    for bank, (bus, sold) in zip(banks, choices, strict=True):
        _invest(model, data, bank, bus, sold)
        sited_at[bus].append(bank.sited)
    for sited in sited_at.values():
        model.rules.add(sum(sited) <= 1)
    if isfinite(siting.max_banks):
        model.rules.add(sum(bank.sited for bank in banks) <= siting.max_banks)
    if isfinite(siting.max_kvar):
        model.rules.add(sum(b.sold.module_kvar * b.modules for b in banks) <= siting.max_kvar)


def _invest(model: pyo.Model, data: Scaled, bank: pyo.Block, bus: int, sold: _Range) -> None:
    """Modules on ≤ modules bought, which need a site; a change needs switchgear: (23)-(25)."""
    bank.bus, bank.sold = bus, sold
    bank.sited = pyo.Var(within=pyo.Binary)
    bank.switched = pyo.Var(within=pyo.Binary, bounds=(0, int(sold.may_switch)))
    bank.modules = pyo.Var(within=pyo.Integers, bounds=(0, sold.most))
    _operate(model, data, bank, bus, sold.module_kvar, sold.most)
    model.rules.add(bank.modules <= sold.most * bank.sited)
    for on in bank.on.values():
        model.rules.add(on <= bank.modules)
    for before, after in pairwise(bank.on.values()):
        model.rules.add(after - before <= sold.most * bank.switched)
        model.rules.add(before - after <= sold.most * bank.switched)
    model.costs.append(data.problem.years * sold.annual_cost(bank))


def _operate(
    model: pyo.Model, data: Scaled, bank: pyo.Block, bus: int, module_kvar: float, most: int
) -> None:
    """Give `bank` its modules `on` in each period, and the bus their reactive power."""
    size = module_kvar / data.base_kva
    if data.problem.bank_exponent == 0:  # M1: Q = modules on × rating, (22)
        bank.on = pyo.Var(data.periods, within=pyo.Integers, bounds=(0, most))
        for t in data.periods:
            model.q_in[bus, t] += size * bank.on[t]
        return
    # M2: each module gives b V² or nothing, and they connect in order: (27)-(30)
    bank.connected = pyo.Var(range(most), data.periods, within=pyo.Binary)
    bank.share = pyo.Var(range(most), data.periods)  # of the module's rating
    bank.on = {t: sum(bank.connected[:, t]) for t in data.periods}
    for (module, t), w in bank.connected.items():
        share, v_sq = bank.share[module, t], model.v_sq[bus, t]
        low, high = v_sq.bounds
        model.rules.add(share >= low * w)
        model.rules.add(share <= high * w)
        model.rules.add(v_sq - share >= low * (1 - w))
        model.rules.add(v_sq - share <= high * (1 - w))
        if module:
            model.rules.add(w <= bank.connected[module - 1, t])
        model.q_in[bus, t] += size * share


def read_banks(model: pyo.Model, data: Scaled) -> tuple[Ints, tuple[NewBank, ...]]:
    """A plan's `steps_on` and `new_banks`. Modules and switchgear never used are not bought."""

    def modules_on(bank: pyo.Block) -> list[int]:
        return [round(pyo.value(on)) for on in bank.on.values()]

    rows, bought = [modules_on(bank) for bank in model.old_bank.values()], []
    for bank in model.new_bank.values():
        if any(on := modules_on(bank)):
            kind = bank.sold.types[max(on), min(on) < max(on)]
            bought.append(NewBank(bank.bus, kind))
            rows.append(on if kind.switchable else [kind.steps] * len(on))
    return np.array(rows, np.int64).reshape(-1, len(data.periods)), tuple(bought)
