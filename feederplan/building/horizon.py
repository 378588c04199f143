"""A study's periods as a problem to solve, together with the user's ids for its elements."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import polars as pl

from data_contracts.changes import change_dates
from data_contracts.errors import MAX_FINDINGS_OF_A_KIND, Finding, InputError
from data_contracts.study import Study
from feederplan.building import Elements, build_problem
from feederplan.building.start import begin_day
from feederplan.building.state import State
from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.banks import Banks
from opt_models.devices.siting import BankType, NewBank
from opt_models.devices.taps import Taps
from opt_models.problem import Problem
from opt_models.problem.plan import install

Stepped = TypeVar("Stepped", Banks, Taps)


@dataclass(frozen=True, eq=False)
class Horizon:
    """For each period of `problem`, `periods` has the curves' row, and `rows` its number.

    `as_given` is the problem from the state in the study's files, whatever this one starts from.
    """

    study: Study
    problem: Problem
    as_given: Problem
    periods: pl.DataFrame
    elements: Elements
    rows: Ints

    def take(self, rows: Ints, hours: Floats | None = None) -> "Horizon":
        """Some of the periods, optionally weighted anew."""
        problem = self.problem.take(rows, hours)
        given = problem if self.as_given is self.problem else self.as_given.take(rows, hours)
        return replace(
            self, problem=problem, as_given=given, periods=self.periods[rows], rows=self.rows[rows]
        )

    @property
    def start(self) -> State:
        """The settings before the first period."""
        problem, elements = self.problem, self.elements
        settings = (
            (elements.branch, problem.network.branches.closed),
            (elements.bank, problem.banks.steps_on),
            (elements.tap, problem.taps.position + elements.tap_neutral),
            (elements.storage, problem.storage.start_kwh),
        )
        return State(*(dict(zip(ids.to_list(), v.tolist(), strict=True)) for ids, v in settings))

    def starting_from(self, state: State) -> "Horizon":
        """The same periods after `state`, as far as the study lets each device stand there."""
        problem, elements = self.problem, self.elements
        movable = problem.banks.switchable | problem.banks.follows
        fixed = {
            "closed": set(np.array(elements.branch.to_list(), object)[~problem.free]),
            "steps_on": set(np.array(elements.bank.to_list(), object)[~movable]),
        }
        return self.set_to(state.where(lambda column, name: name not in fixed.get(column, ())))

    def set_to(self, state: State) -> "Horizon":
        """The same periods after `state`, even for devices that no plan may move."""
        problem, elements, neutral = self.problem, self.elements, self.elements.tap_neutral
        started = set_state(
            problem,
            _updated(problem.network.branches.closed, elements.branch, state.closed),
            _updated(problem.banks.steps_on, elements.bank, state.steps_on),
            _updated(problem.taps.position + neutral, elements.tap, state.tap_pos) - neutral,
            _updated(problem.storage.start_kwh, elements.storage, state.energy_kwh),
        )
        if np.ndim(problem.taps.unset):  # once a setting is known, the next one is an operation
            banks = _now_set(started.banks, problem.banks.unset, elements.bank, state.steps_on)
            taps = _now_set(started.taps, problem.taps.unset, elements.tap, state.tap_pos)
            started = replace(started, banks=banks, taps=taps)
        return replace(self, problem=started)

    def with_warnings(self, warnings: list[Finding]) -> "Horizon":
        """With more for its result to report."""
        if not warnings:
            return self
        return replace(self, study=replace(self.study, warnings=(*self.study.warnings, *warnings)))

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


def build_horizon(study: Study, rows: Ints | None = None, carried: State | None = None) -> Horizon:
    """The study's whole curve, or some `rows` of it, under the changes in force on the first day.

    Raises `InputError` if a change begins or ends on a later day.
    """
    times = study.curves.periods["time"] if rows is None else study.curves.periods["time"][rows]
    if study.feeder.changes.is_empty() or times.has_nulls():
        whole = undated_horizon(study)
        horizon = whole if rows is None else whole.take(rows)
        return horizon.starting_from(carried) if carried else horizon
    first, last = times[0].date(), times[-1].date()
    file, advice = study.feeder.files["changes"], "plan these days with `feederplan backfill`"
    inside = [
        Finding(file, row, None, f"this changes the feeder on {day}, within one horizon; {advice}")
        for day, row in change_dates(study.feeder).items()
        if first < day <= last
    ]
    if inside:
        raise InputError(inside[:MAX_FINDINGS_OF_A_KIND])
    whole = undated_horizon(study.on(first))
    return begin_day(whole if rows is None else whole.take(rows), study, first, carried or State())


def undated_horizon(study: Study) -> Horizon:
    """The study's whole curve, on the feeder as its tables stand."""
    problem, elements = build_problem(study)
    periods = study.curves.periods
    return Horizon(study, problem, problem, periods, elements, np.arange(periods.height))


def set_state(
    problem: Problem, closed: Flags, steps_on: Ints, tap: Ints, energy_kwh: Floats
) -> Problem:
    """The problem from these settings, each brought within its device's range."""
    network, banks, taps, storage = problem.network, problem.banks, problem.taps, problem.storage
    return replace(
        problem,
        network=replace(network, branches=replace(network.branches, closed=closed)),
        banks=replace(banks, steps_on=np.minimum(steps_on, banks.steps), unset=False),
        taps=replace(taps, position=np.clip(tap, taps.lowest, taps.highest), unset=False),
        storage=replace(storage, start_kwh=energy_kwh.clip(0, storage.capacity_kwh)),
    )


def _now_set(
    devices: Stepped, unset: Flags | bool, ids: pl.Series, known: Mapping[str, int]
) -> Stepped:
    return replace(devices, unset=unset & np.array([name not in known for name in ids], bool))


def _updated(values: np.ndarray, ids: pl.Series, by_id: Mapping[str, object]) -> np.ndarray:
    pairs = zip(ids.to_list(), values.tolist(), strict=True)
    return np.array([by_id.get(name, value) for name, value in pairs], values.dtype)
