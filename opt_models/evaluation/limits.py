"""Every limit that a plan must keep, checked against its AC power flow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from math import isfinite

import numpy as np
from numpy.typing import NDArray

from opt_models.arrays import Floats, Ints
from opt_models.devices.base import Limit
from opt_models.evaluation.rules import row_values
from opt_models.powerflow.readings import Readings
from opt_models.powerflow.solver import Flow
from opt_models.problem import PENALISED_PU, Problem
from opt_models.problem.plan import Plan
from opt_models.tolerances import POWER_TOLERANCE_KVA, TOLERANCE

NO_ELEMENT = -1

# Each kind of violation, with what its `element` indexes (None for the plan as a whole).
# A "bus" is a node: in a three-phase network, one phase of a bus.
KINDS: dict[str, str | None] = {
    "no_supply": "bus",
    "no_power_flow": None,
    "not_radial": None,
    "vmin_pu": "bus",
    "vmax_pu": "bus",
    "max_a": "branch",
    "source_max_kva": "source",
    "source_min_pf": "source",
    "source_absorbs_q": "source",
    "generator_p_kw": "generator",
    "generator_q_kvar": "generator",
    "generator_max_kva": "generator",
    "storage_max_kw": "storage",
    "storage_max_kva": "storage",
    "storage_q_kvar": "storage",
    "storage_capacity_kwh": "storage",
    "storage_min_kwh": "storage",
    "storage_end_kwh": "storage",
    "not_switchable": "branch",
    "single_topology": "branch",
    "bank_steps": "bank",
    "tap_position": "tap",
    "max_switch_operations": None,
    "max_bank_operations": "bank",
    "max_tap_operations": "tap",
    "max_banks": None,
    "max_new_kvar": None,
    "rule": "rule",
}


@dataclass(frozen=True, eq=False)
class Violations:
    """A row for each limit broken, element and period. `excess` is relative, to rank them.

    A count of operations is dated by the period in which it passes its limit.
    """

    kind: NDArray[np.object_]
    element: Ints
    period: Ints
    value: Floats
    limit: Floats
    excess: Floats

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def total_excess(self) -> float:
        return float(self.excess.sum())


def joined(parts: Sequence[Violations]) -> Violations:
    columns = ([getattr(part, field.name) for part in parts] for field in fields(Violations))
    return Violations(*map(np.concatenate, columns)) if parts else _NO_VIOLATIONS


_NO_INDEX, _NONE = np.empty(0, np.int64), np.empty(0)
_NO_VIOLATIONS = Violations(np.empty(0, object), _NO_INDEX, _NO_INDEX, _NONE, _NONE, _NONE)


def find_violations(problem: Problem, plan: Plan, flow: Flow) -> tuple[Violations, Violations]:
    """Those of hard limits, and those of limits that have a penalty."""
    limits = list(_network(problem, flow))
    for device in problem.devices:
        limits += device.limits(problem, plan)
    if problem.topology != "fixed":
        limits.append(Limit("not_radial", flow.switchable_loops[None], 0))
    soft = penalised_kinds(problem)
    hard = _collect(problem, [limit for limit in limits if limit.kind not in soft])
    if len(problem.rules):
        hard = joined([hard, _rules(problem, plan, flow)])
    return hard, _collect(problem, [limit for limit in limits if limit.kind in soft])


def penalised_kinds(problem: Problem) -> set[str]:
    prices = problem.penalties
    by_kind = {"vmin_pu": prices.voltage, "vmax_pu": prices.voltage, "max_a": prices.current}
    return {kind for kind, price in by_kind.items() if isfinite(price)}


def network_violations(problem: Problem, flow: Flow | Readings) -> Violations:
    """Of supply, voltages, currents and sources alone, hard or not, in any operating points."""
    return _collect(problem, list(_network(problem, flow)))


def _collect(problem: Problem, limits: list[Limit]) -> Violations:
    found = joined([_violations(limit) for limit in limits if limit.broken.any()])
    # A collapsed period hides its other violations, so it must rank below any that solves.
    found.excess[found.kind == "no_power_flow"] = 2 * len(problem.network.node_bus)
    return found


def _violations(check: Limit) -> Violations:
    element, period = np.nonzero(check.broken)
    value = check.value[element, period].astype(float)
    limit = np.broadcast_to(check.limit, check.value.shape)[element, period].astype(float)
    excess = abs(value - limit) / np.maximum(np.maximum(abs(limit), abs(value)), 1)
    if KINDS[check.kind] is None:
        element = np.full_like(element, NO_ELEMENT)
    kind = np.full(len(value), check.kind, object)
    return Violations(kind, element, period, value, limit, excess)


def _network(problem: Problem, flow: Flow | Readings) -> Iterator[Limit]:
    yield Limit("no_supply", ~flow.supplied, 0)
    network, collapsed = problem.network, ~flow.solved
    low, high = network.voltage_limits
    if isfinite(problem.penalties.voltage) and not problem.circuit:  # three phases have no bound
        beyond = np.maximum(low[:, None] - flow.v_pu, flow.v_pu - high[:, None])
        collapsed = collapsed | (beyond > PENALISED_PU).any(0)
    yield Limit("no_power_flow", collapsed[None], 0)
    yield Limit("vmin_pu", flow.v_pu, low[:, None], TOLERANCE, lower=True)
    yield Limit("vmax_pu", flow.v_pu, high[:, None], TOLERANCE)
    max_a, max_kva = network.branches.max_a[:, None], network.sources.max_kva[:, None]
    if np.isfinite(max_a).any():
        yield Limit("max_a", flow.i_a, max_a, TOLERANCE * max_a)
    kva = np.hypot(flow.source_kw, flow.source_kvar)
    yield Limit("source_max_kva", kva, max_kva, TOLERANCE * max_kva)
    if problem.source_min_pf:
        pf = (abs(flow.source_kw) + POWER_TOLERANCE_KVA) / np.maximum(kva, POWER_TOLERANCE_KVA)
        yield Limit("source_min_pf", pf, problem.source_min_pf, lower=True)
    if not problem.source_absorbs_q:
        yield Limit("source_absorbs_q", flow.source_kvar, 0, POWER_TOLERANCE_KVA, lower=True)


def _rules(problem: Problem, plan: Plan, flow: Flow) -> Violations:
    """A rule is dated by the last period that it reads."""
    rules = problem.rules
    value = row_values(problem, plan, flow)
    limit = np.clip(value, rules.lower, rules.upper)
    row = np.flatnonzero(abs(value - limit) > rules.slack)
    kind, excess = np.full(len(row), "rule", object), abs(value - limit) / rules.size
    return Violations(kind, row, rules.span[1][row], value[row], limit[row], excess[row])


def margins(problem: Problem, flow: Readings) -> tuple[Floats, Floats]:
    """The network's limits as smooth rows that must not be negative, by column of the flow.

    Also gives each row's price for an hour at −1, which is inf for a hard limit.
    """
    network, prices = problem.network, problem.penalties
    (low, high), limited = network.voltage_limits, ~network.is_source[network.node_bus]
    kva, capped = np.hypot(flow.source_kw, flow.source_kvar), np.isfinite(high)

    def below(value: Floats, limit: Floats) -> Floats:
        rated = np.flatnonzero(np.isfinite(limit) & (limit > 0))
        return np.asarray(1 - value[rated] / limit[rated, None])

    rows = [
        (flow.v_pu[limited] - low[limited, None], prices.voltage),
        (high[capped, None] - flow.v_pu[capped], prices.voltage),
        (below(flow.i_a, network.branches.max_a), prices.current),
        (below(kva, network.sources.max_kva), np.inf),
    ]
    if problem.source_min_pf:
        rows.append(((abs(flow.source_kw) - problem.source_min_pf * kva) / 1e3, np.inf))
    if not problem.source_absorbs_q:
        rows.append((flow.source_kvar / 1e3, np.inf))
    price = np.concatenate([np.full(len(values), price) for values, price in rows])
    return np.vstack([values for values, _ in rows]), price
