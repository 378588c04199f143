"""A printed plan as one of feederplan's, on its case, and the figures of its AC power flow."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from math import inf
from pathlib import Path

import numpy as np

from benchmarks.papers.printed import Change, Row
from data_contracts.study import load_study
from feederplan.building.horizon import Horizon, build_horizon
from opt_models.arrays import Floats
from opt_models.devices.siting import NewBank
from opt_models.evaluation import Evaluation, evaluate
from opt_models.heuristics.dispatch import optimise_dispatch
from opt_models.problem.loads import Loads
from opt_models.problem.plan import Plan, baseline
from opt_models.runtime.clock import Clock

CASES = Path(__file__).parent / "cases"

# Each figure's heading and its value, which may be one for each period.
FIGURES: dict[str, tuple[str, Callable[[Evaluation], float | Floats]]] = {
    "total": ("total cost", lambda ac: ac.cost.total),
    "investment": ("investment", lambda ac: ac.cost.investment),
    "loss_cost": ("cost of losses", lambda ac: ac.cost.loss),
    "generation": ("cost of generation", lambda ac: ac.cost.generation),
    "loss": ("loss, kW", lambda ac: ac.flow.total_loss_kw),
    "vmin": ("lowest V, pu", lambda ac: ac.flow.v_pu.min(0)),
    "vlin": ("lowest (1 + V²)/2", lambda ac: (1 + ac.flow.v_pu.min(0) ** 2) / 2),
}


@cache
def load_case(cases: Path, name: str) -> Horizon:
    return build_horizon(load_study(cases / name / "study.toml"))


def setting(cases: Path, row: Row) -> Horizon:
    """The row's case, with its changes."""
    assert row.case
    horizon, change = load_case(cases, row.case), row.change
    problem, bus = horizon.problem, horizon.elements.bus.to_list()
    z_ohm = problem.network.branches.z_ohm.copy()
    for branch, ohm in change.branch_ohm.items():
        z_ohm[horizon.elements.branch.index_of(branch)] = complex(*ohm)
    moved = np.array([bus.index(name) for name in change.generator_buses], np.int64)
    changed = replace(
        problem,
        network=replace(problem.network, branches=replace(problem.network.branches, z_ohm=z_ohm)),
        loads=_changed_loads(problem.loads, change, bus),
        generators=replace(problem.generators, bus=moved) if len(moved) else problem.generators,
    )
    return replace(horizon, problem=changed)


def _changed_loads(loads: Loads, change: Change, bus: list[str]) -> Loads:
    kva = np.column_stack([loads.p_kw, loads.q_kvar]) * change.load_scale
    for name, nominal in change.load_kva.items():
        kva[loads.bus == bus.index(name)] = nominal
    loads = replace(loads, p_kw=kva[:, 0].copy(), q_kvar=kva[:, 1].copy())
    if change.zip is None and not change.linearised:
        return loads

    def remodelled(factor: Floats, shares: tuple[float, ...] | None) -> Floats:
        if shares:
            factor = factor.sum(1, keepdims=True) * np.array(shares[::-1])[:, None]
        if change.linearised:
            factor = factor + factor[:, 1:2] * np.array([[0.5], [-1], [0.5]])
        return factor

    p_factor = remodelled(loads.p_factor, change.zip)
    q_factor = remodelled(loads.q_factor, change.zip_q or change.zip)
    return replace(loads, exponent=np.arange(3.0), p_factor=p_factor, q_factor=q_factor)


def check_printed_plan(horizon: Horizon, row: Row) -> Evaluation:
    """No paper prints its dispatch, so the plan gets the best one for its tree."""
    problem = horizon.problem
    plan = baseline(problem)
    if row.open is not None:
        closed = ~horizon.elements.branch.is_in(row.open.split()).to_numpy()
        plan = replace(plan, closed=np.repeat(closed[:, None], problem.periods, axis=1))
    for text in row.banks.split():
        bank, on = _read_bank(horizon, text)
        steps_on = np.vstack([plan.steps_on, np.resize(on, problem.periods)])
        plan = replace(plan, steps_on=steps_on, new_banks=(*plan.new_banks, bank))
    return evaluate(problem, optimise_dispatch(problem, plan, Clock(inf)))


def _read_bank(horizon: Horizon, text: str) -> tuple[NewBank, list[int]]:
    assert horizon.problem.siting
    bus, _, size = text.partition(":")
    step_kvar, _, modules = size.partition("x")
    on = [int(count) for count in (modules or "1").split("/")]
    sold = {(t.step_kvar, t.steps, t.switchable): t for t in horizon.problem.siting.types}
    kind = sold[float(step_kvar), max(on), min(on) < max(on)]
    return NewBank(horizon.elements.bus.to_list().index(bus), kind), on


def write_plan(horizon: Horizon, plan: Plan) -> tuple[str | None, str]:
    """A plan's `open` and `banks`, as a row gives them."""
    elements, existing = horizon.elements, len(horizon.problem.banks)
    banks = [
        f"{elements.bus[bank.bus]}:{bank.type.step_kvar:g}"
        + (f"x{'/'.join(map(str, on))}" if bank.type.steps > 1 or bank.type.switchable else "")
        for bank, on in sorted(
            zip(plan.new_banks, plan.steps_on[existing:], strict=True), key=lambda pair: pair[0].bus
        )
    ]
    opened = " ".join(elements.branch.filter(~plan.closed[:, 0]))
    return opened if horizon.problem.free.any() else None, " ".join(banks)


def figure(evaluation: Evaluation, name: str, printed: str) -> str:
    """To as many decimals as the paper prints."""
    decimals = len(printed.split(" / ")[0].partition(".")[2])
    values = np.atleast_1d(FIGURES[name][1](evaluation))
    return " / ".join(f"{value:,.{decimals}f}" for value in values)


def agrees(ours: str, printed: str) -> bool:
    """Whether two lists of figures differ by no more than 1 in the last digit."""
    pairs = zip(ours.split(" / "), printed.split(" / "), strict=True)
    digits = ((int(text.replace(",", "").replace(".", "")) for text in pair) for pair in pairs)
    return all(abs(a - b) <= 1 for a, b in digits)
