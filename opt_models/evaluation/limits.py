"""Every limit that a plan must keep, checked against its AC power flow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from opt_models.arrays import Flags, Floats, Ints
from opt_models.evaluation.moves import Moves
from opt_models.powerflow.balanced import Flow
from opt_models.powerflow.batch import Readings
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.tolerances import POWER_TOLERANCE_KVA, TOLERANCE

NO_ELEMENT = -1

# Each kind of violation, with what its `element` indexes (None for the plan as a whole).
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
    "not_switchable": "branch",
    "single_topology": "branch",
    "bank_steps": "bank",
    "tap_position": "tap",
    "max_switch_operations": None,
    "max_bank_operations": "bank",
    "max_tap_operations": "tap",
    "max_banks": None,
    "max_new_kvar": None,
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


@dataclass(frozen=True, eq=False)
class _Check:
    """Broken where `value` is beyond `limit` by more than `slack`; by element and period."""

    kind: str
    value: np.ndarray
    limit: ArrayLike
    slack: ArrayLike = 0.0
    floor: bool = False

    @property
    def broken(self) -> Flags:
        if self.floor:
            return self.value < np.subtract(self.limit, self.slack)
        return self.value > np.add(self.limit, self.slack)

    def rows(self) -> tuple[np.ndarray, ...]:
        element, period = np.nonzero(self.broken)
        value = self.value[element, period].astype(float)
        limit = np.broadcast_to(self.limit, self.value.shape)[element, period].astype(float)
        excess = abs(value - limit) / np.maximum(np.maximum(abs(limit), abs(value)), 1)
        if KINDS[self.kind] is None:
            element = np.full_like(element, NO_ELEMENT)
        return np.full(len(value), self.kind, object), element, period, value, limit, excess


def find_violations(problem: Problem, plan: Plan, flow: Flow, moves: Moves) -> Violations:
    checks = [
        *_network(problem, flow),
        *_generators(problem, plan),
        *_settings(problem, plan),
        *_counts(problem, plan, moves),
    ]
    if problem.topology != "fixed":
        checks.append(_Check("not_radial", flow.switchable_loops[None], 0))
    return _collect(problem, checks)


def network_violations(problem: Problem, flow: Flow | Readings) -> Violations:
    """Of supply, voltages, currents and sources alone, in any columns of operating points."""
    return _collect(problem, list(_network(problem, flow)))


def _collect(problem: Problem, checks: list[_Check]) -> Violations:
    rows = [check.rows() for check in checks if check.broken.any()] or [checks[0].rows()]
    kind, element, period, value, limit, excess = map(np.concatenate, zip(*rows, strict=True))
    # A collapsed period hides its other violations, so it must rank below any that solves.
    excess[kind == "no_power_flow"] = 2 * len(problem.network.buses)
    return Violations(kind, element, period, value, limit, excess)


def _network(problem: Problem, flow: Flow | Readings) -> Iterator[_Check]:
    yield _Check("no_supply", ~flow.supplied, 0)
    yield _Check("no_power_flow", ~flow.solved[None], 0)
    network = problem.network
    buses, exempt = network.buses, network.is_source
    low, high = np.where(exempt, 0, buses.vmin_pu), np.where(exempt, np.inf, buses.vmax_pu)
    yield _Check("vmin_pu", flow.v_pu, low[:, None], TOLERANCE, floor=True)
    yield _Check("vmax_pu", flow.v_pu, high[:, None], TOLERANCE)
    max_a, max_kva = network.branches.max_a[:, None], network.sources.max_kva[:, None]
    if np.isfinite(max_a).any():
        yield _Check("max_a", flow.i_a, max_a, TOLERANCE * max_a)
    kva = np.hypot(flow.source_kw, flow.source_kvar)
    yield _Check("source_max_kva", kva, max_kva, TOLERANCE * max_kva)
    if problem.source_min_pf:
        pf = (abs(flow.source_kw) + POWER_TOLERANCE_KVA) / np.maximum(kva, POWER_TOLERANCE_KVA)
        yield _Check("source_min_pf", pf, problem.source_min_pf, floor=True)
    if not problem.source_absorbs_q:
        yield _Check("source_absorbs_q", flow.source_kvar, 0, POWER_TOLERANCE_KVA, floor=True)


def _generators(problem: Problem, plan: Plan) -> Iterator[_Check]:
    units, slack = problem.generators, POWER_TOLERANCE_KVA
    if not len(units):
        return
    chosen = units.dispatchable[:, None]
    reach = plan.p_kw * units.max_q_per_p[:, None]
    q_low = np.where(chosen, np.maximum(units.q_min_kvar[:, None], -reach), units.q_kvar)
    q_high = np.where(chosen, np.minimum(units.q_max_kvar[:, None], reach), units.q_kvar)
    max_kva = np.where(chosen, units.max_kva[:, None], np.inf)
    yield _Check("generator_p_kw", plan.p_kw, np.where(chosen, 0, units.p_kw), slack, floor=True)
    yield _Check("generator_p_kw", plan.p_kw, units.p_kw, slack)
    yield _Check("generator_q_kvar", plan.q_kvar, q_low, slack, floor=True)
    yield _Check("generator_q_kvar", plan.q_kvar, q_high, slack)
    yield _Check("generator_max_kva", np.hypot(plan.p_kw, plan.q_kvar), max_kva, slack)


def _settings(problem: Problem, plan: Plan) -> Iterator[_Check]:
    given, banks, taps = problem.network.branches.closed, problem.banks, problem.taps
    yield _Check("not_switchable", (plan.closed != given[:, None]) & ~problem.free[:, None], 0)
    if problem.topology == "single":
        yield _Check("single_topology", plan.closed != plan.closed[:, :1], 0)
    new = [bank.type for bank in plan.new_banks]
    low = np.r_[banks.steps_on * ~banks.switchable, [t.steps * (not t.switchable) for t in new]]
    high = np.r_[np.where(banks.switchable, banks.steps, banks.steps_on), [t.steps for t in new]]
    yield _Check("bank_steps", plan.steps_on, low[:, None], floor=True)
    yield _Check("bank_steps", plan.steps_on, high[:, None])
    if len(taps):
        yield _Check("tap_position", plan.tap, taps.lowest[:, None], floor=True)
        yield _Check("tap_position", plan.tap, taps.highest[:, None])


def _counts(problem: Problem, plan: Plan, moves: Moves) -> Iterator[_Check]:
    most = problem.operations
    for kind, made, limit in (
        ("max_switch_operations", moves.switch.sum(0, keepdims=True), most.max_switch),
        ("max_bank_operations", moves.bank, most.max_bank),
        ("max_tap_operations", moves.tap, most.max_tap),
    ):
        if np.isfinite(limit):
            count = made.cumsum(1)
            passes = (count > limit) & (count - made <= limit)
            yield _Check(kind, passes * count[:, -1:], limit)
    if problem.siting:
        kvar = sum(bank.type.kvar for bank in plan.new_banks)
        yield _Check("max_banks", np.array([[len(plan.new_banks)]]), problem.siting.max_banks)
        if plan.new_banks:
            yield _Check("max_new_kvar", np.array([[kvar]]), problem.siting.max_kvar, 1e-9)
