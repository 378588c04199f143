"""The banks that each node may hold, counted in one unit of kvar.

Periods in which every bank must have the same setting form a *group*: all periods are one group
when no bank can switch, and otherwise each is its own. Group 0 has the most reactive demand.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.siting.tree import Records
from opt_models.devices.siting import BankType, NewBank
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, baseline
from opt_models.runtime.structs import struct

# A bank that can be set to fewest, fewest + stride, ..., most units; `bought` is 1 if it is new.
_BANK = np.dtype(
    [(name, np.int64) for name in ("fewest", "stride", "most", "bought")] + [("cost", float)]
)


@struct
class Catalog(NamedTuple):
    """Node n holds exactly one of `banks[first[n]:last[n]]`. Bank 0 is no bank at all."""

    banks: Records
    first: Ints
    last: Ints
    group: Ints  # by period
    unit_kvar: float
    most_units: int  # in the whole network
    max_banks: float


def stub_banks(problem: Problem) -> Ints:
    """The existing banks whose setting is a decision."""
    return np.flatnonzero(problem.banks.switchable)


def _types(problem: Problem) -> tuple[BankType, ...]:
    return problem.siting.types if problem.siting else ()


def common_unit(problem: Problem) -> float:
    """The largest kvar of which every step is a whole number, or 0 if there is none."""
    steps = [kind.step_kvar for kind in _types(problem)]
    steps += problem.banks.step_kvar[stub_banks(problem)].tolist()
    exact = [Fraction(kvar).limit_denominator(1000) for kvar in steps]
    if not steps or min(steps) <= 0 or not np.allclose(steps, np.array(exact, float), 1e-14, 0):
        return 0.0
    denominator = math.lcm(*(kvar.denominator for kvar in exact))
    return math.gcd(*(int(kvar * denominator) for kvar in exact)) / denominator


def make_catalog(problem: Problem) -> Catalog:
    siting, old, stubs = problem.siting, problem.banks, stub_banks(problem)
    assert siting is not None
    unit_kvar, buses = common_unit(problem), len(problem.network.buses)

    def row(kind: BankType, bought: bool) -> tuple[int, int, int, int, float]:
        stride = round(kind.step_kvar / unit_kvar)
        most = stride * kind.steps
        return (
            0 if kind.switchable else most,
            stride,
            most,
            bought,
            kind.annual_cost * problem.years,
        )

    new = [row(kind, True) for kind in siting.types]
    owned = [row(BankType(old.step_kvar[bank], old.steps[bank], True, 0), False) for bank in stubs]
    banks = np.array([(0, 1, 0, 0, 0.0), *new, *owned], _BANK)
    first = np.r_[np.zeros(buses, np.int64), 1 + len(new) + np.arange(len(stubs))]
    last = first + 1
    last[siting.candidates] += len(new)

    max_banks = min(siting.max_banks, len(siting.candidates))
    largest = (banks["most"] * banks["bought"]).max()
    most_new = min(max_banks * largest, siting.max_kvar / unit_kvar + 1e-6)
    most_units = max(int(most_new), 0) + int(banks["most"][1 + len(new) :].sum())
    group = np.zeros(problem.periods, np.int64)
    if (banks["fewest"] < banks["most"]).any():
        group[np.argsort(-_reactive_demand(problem), kind="stable")] = np.arange(problem.periods)
    return Catalog(banks, first, last, group, unit_kvar, most_units, float(max_banks))


def _reactive_demand(problem: Problem) -> Floats:
    loads = problem.loads
    return np.bincount(loads.shape, loads.q_kvar, len(loads.q_factor)) @ loads.q_factor.sum(1)


def can_take(banks: Records, settings: Ints) -> Flags:
    """By bank and setting."""
    fewest, stride, most = (banks[name][:, None] for name in ("fewest", "stride", "most"))
    return (fewest <= settings) & (settings <= most) & (settings % stride == 0)


def units_of(problem: Problem, catalog: Catalog, plan: Plan) -> Floats:
    """The units that a plan has on, by group and node."""
    buses, stubs = len(problem.network.buses), stub_banks(problem)
    kvar = np.zeros((len(catalog.first), problem.periods))
    kvar[buses:] = plan.steps_on[stubs] * problem.banks.step_kvar[stubs, None]
    for bank, on in zip(plan.new_banks, plan.steps_on[len(problem.banks) :], strict=True):
        kvar[bank.bus] = on * bank.type.step_kvar
    a_period_of_each = np.unique(catalog.group, return_index=True)[1]
    return np.ascontiguousarray(kvar.T[a_period_of_each] / catalog.unit_kvar)


def plans_with(problem: Problem, catalog: Catalog, closed: Flags, units: Ints) -> Iterator[Plan]:
    """The plans with `units` on by group and node, but for those that buy needlessly.

    The cheapest comes first. There are others only where a smaller bank costs more.
    """
    buses, stubs, start = len(problem.network.buses), stub_banks(problem), baseline(problem)
    kvar = units[catalog.group].T * catalog.unit_kvar
    existing = np.array(start.steps_on)
    existing[stubs] = np.rint(kvar[buses:] / problem.banks.step_kvar[stubs, None])
    sites = np.flatnonzero(units[:, :buses].any(0)).tolist()
    closed = np.repeat(closed[:, None], problem.periods, axis=1)
    for kinds in product(*(_worthwhile(problem, catalog, units[:, bus]) for bus in sites)):
        new = [np.rint(kvar[bus] / kind.step_kvar) for bus, kind in zip(sites, kinds, strict=True)]
        steps_on = np.vstack([existing, *new]).astype(np.int64)
        bought = tuple(map(NewBank, sites, kinds))
        yield replace(start, closed=closed, steps_on=steps_on, new_banks=bought)


def _worthwhile(problem: Problem, catalog: Catalog, settings: Ints) -> list[BankType]:
    """The types that can take every setting, less any for which one is no dearer and no larger."""
    types = _types(problem)
    fits = can_take(catalog.banks[1 : 1 + len(types)], settings).all(1)
    kept: list[BankType] = []
    for kind in sorted((types[k] for k in np.flatnonzero(fits)), key=_price_then_size):
        if not kept or kind.kvar < kept[-1].kvar:
            kept.append(kind)
    return kept


def _price_then_size(kind: BankType) -> tuple[float, float]:
    return kind.annual_cost, kind.kvar
