"""The chosen plan and the next-best distinct ones, ranked, with what sets each apart."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from data_contracts.results import result_table
from feederplan.building.horizon import Horizon
from opt_models.devices.siting import NewBank
from opt_models.evaluation.incumbent import CheckedPlan
from opt_models.evaluation.moves import find_moves
from opt_models.evaluation.solution import Solution
from opt_models.problem.plan import Plan


def alternatives_table(horizon: Horizon, solution: Solution) -> pl.DataFrame:
    chosen, evaluation = solution.plan, solution.evaluation
    if not evaluation.feasible:
        return result_table("alternatives")
    loss_kwh = float(evaluation.flow.total_loss_kw @ horizon.problem.hours)
    best = CheckedPlan(
        chosen, evaluation.cost.total, 0, loss_kwh, float(evaluation.flow.v_pu.min())
    )
    words = _Words(horizon)
    others = [(e, words.difference(e.plan, chosen)) for e in solution.alternatives if e.feasible]
    entries, differences = zip((best, ""), *[pair for pair in others if pair[1]], strict=True)
    moves = [find_moves(horizon.problem, entry.plan) for entry in entries]
    return result_table(
        "alternatives",
        {
            "rank": np.arange(len(entries)) + 1,
            "total_cost": [entry.cost for entry in entries],
            "extra_cost": [entry.cost - best.cost for entry in entries],
            "energy_loss_kwh": [entry.loss_kwh for entry in entries],
            "vmin_pu": [entry.vmin_pu for entry in entries],
            "operations": [int(m.switch.sum() + m.bank.sum() + m.tap.sum()) for m in moves],
            "open_branches": [words.open_branches(entry.plan) for entry in entries],
            "new_banks": [words.new_banks(entry.plan) for entry in entries],
            "difference": differences,
        },
    )


class _Words:
    """Describes plans with the user's ids."""

    def __init__(self, horizon: Horizon) -> None:
        elements = horizon.elements
        self.bus, self.branch = elements.bus.to_list(), elements.branch.to_list()
        self.bank, self.tap = elements.bank.to_list(), elements.tap.to_list()

    def open_branches(self, plan: Plan) -> str:
        return ", ".join(self.branch[i] for i in np.flatnonzero(~plan.closed.all(1)))

    def new_banks(self, plan: Plan) -> str:
        return ", ".join(map(self._bank, sorted(plan.new_banks, key=lambda bank: bank.bus)))

    def difference(self, plan: Plan, chosen: Plan) -> str:
        existing = len(self.bank)
        changes = [
            *_changes("open", self.branch, chosen.closed & ~plan.closed),
            *_changes("close", self.branch, plan.closed & ~chosen.closed),
            *_changes("set", self.bank, plan.steps_on[:existing] != chosen.steps_on[:existing]),
            *_changes("tap", self.tap, plan.tap != chosen.tap),
            *(f"drop {self._bank(b)}" for b in chosen.new_banks if b not in plan.new_banks),
        ]
        settings = dict(zip(chosen.new_banks, chosen.steps_on[existing:], strict=True))
        for bank, steps_on in zip(plan.new_banks, plan.steps_on[existing:], strict=True):
            if bank not in settings:
                changes.append(f"buy {self._bank(bank)}")
            else:
                differs = (steps_on != settings[bank])[None]
                changes += _changes("set", [f"the new bank at {self.bus[bank.bus]}"], differs)
        return "; ".join(changes)

    def _bank(self, bank: NewBank) -> str:
        switchable = " switchable" if bank.type.switchable else ""
        return f"{bank.type.kvar:g} kvar{switchable} at {self.bus[bank.bus]}"


def _changes(verb: str, names: list[str], differs: np.ndarray) -> Iterator[str]:
    counts, periods = differs.sum(1), differs.shape[1]
    for i in np.flatnonzero(counts):
        when = "" if counts[i] == periods else f" in {counts[i]} of {periods} periods"
        yield f"{verb} {names[i]}{when}"
