"""A study's periods as a problem to solve, together with the user's ids for its elements."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from data_contracts.errors import Finding, InputError
from data_contracts.study import Study
from feederplan.building import Elements, build_problem
from feederplan.building.state import State
from opt_models.arrays import Floats, Ints
from opt_models.devices.siting import BankType, NewBank
from opt_models.problem import Problem
from opt_models.problem.plan import install


@dataclass(frozen=True, eq=False)
class Horizon:
    """`periods` has the curves' row for each period of `problem`.

    `as_given` is the problem from the state in the study's files, whatever this one starts from.
    """

    study: Study
    problem: Problem
    as_given: Problem
    periods: pl.DataFrame
    elements: Elements

    def take(self, rows: Ints, hours: Floats | None = None) -> "Horizon":
        """Some of the periods, optionally weighted anew."""
        problem = self.problem.take(rows, hours)
        given = problem if self.as_given is self.problem else self.as_given.take(rows, hours)
        return replace(self, problem=problem, as_given=given, periods=self.periods[rows])

    def starting_from(self, state: State) -> "Horizon":
        """The same periods after `state`, as far as the study lets each device stand there."""
        problem, elements = self.problem, self.elements
        branches, banks, taps = problem.network.branches, problem.banks, problem.taps
        neutral = elements.tap_neutral
        closed = _updated(branches.closed, elements.branch, state.closed)
        closed = np.where(problem.free, closed, branches.closed)
        steps_on = _updated(banks.steps_on, elements.bank, state.steps_on)
        steps_on = np.where(banks.switchable, np.minimum(steps_on, banks.steps), banks.steps_on)
        position = _updated(taps.position + neutral, elements.tap, state.tap_pos) - neutral
        storage = problem.storage
        start_kwh = _updated(storage.start_kwh, elements.storage, state.energy_kwh)
        started = replace(
            problem,
            network=replace(problem.network, branches=replace(branches, closed=closed)),
            banks=replace(banks, steps_on=steps_on),
            taps=replace(taps, position=np.clip(position, taps.lowest, taps.highest)),
            storage=replace(storage, start_kwh=start_kwh.clip(0, storage.capacity_kwh)),
        )
        return replace(self, problem=started)

    def with_banks(self, investments: pl.DataFrame) -> "Horizon":
        """With a plan's new banks installed and fully on, and no more to be bought."""
        investments = self.not_installed(investments)
        bought = self.new_banks(investments)
        return replace(
            self,
            problem=install(self.problem, bought, [bank.type.steps for bank in bought]),
            elements=replace(
                self.elements, bank=pl.concat([self.elements.bank, investments["bank"]])
            ),
        )

    def not_installed(self, investments: pl.DataFrame) -> pl.DataFrame:
        """The rows of an `investments` table that the study does not already list by id."""
        return investments.filter(~pl.col("bank").is_in(self.elements.bank.to_list()))

    def new_banks(self, investments: pl.DataFrame) -> tuple[NewBank, ...]:
        """The banks of an `investments` table, at this study's prices where it sells them."""
        bus_index = {bus: i for i, bus in enumerate(self.elements.bus)}
        rows = investments.to_dicts()
        causes = [
            f"the plan puts bank {row['bank']} at bus {row['bus']}, which is not in service here"
            for row in rows
            if row["bus"] not in bus_index
        ]
        if causes:
            raise InputError([Finding(str(self.study.path), None, None, cause) for cause in causes])
        sold = self.problem.siting.types if self.problem.siting else ()
        price = {(t.step_kvar, t.steps, t.switchable): t.annual_cost for t in sold}
        sizes = [(row["step_kvar"], row["steps"], row["switchable"]) for row in rows]
        return tuple(
            NewBank(bus_index[row["bus"]], BankType(*size, price.get(size, row["annual_cost"])))
            for row, size in zip(rows, sizes, strict=True)
        )


def build_horizon(study: Study) -> Horizon:
    """The study's whole curve."""
    problem, elements = build_problem(study)
    return Horizon(study, problem, problem, study.curves.periods, elements)


def _updated(values: np.ndarray, ids: pl.Series, by_id: Mapping[str, object]) -> np.ndarray:
    pairs = zip(ids.to_list(), values.tolist(), strict=True)
    return np.array([by_id.get(name, value) for name, value in pairs], values.dtype)
