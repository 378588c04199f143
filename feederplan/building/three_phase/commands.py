"""A plan in the words of OpenDSS: what the engine is told, and what an exported script holds."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from data_contracts.opendss.syntax import written
from feederplan.building.three_phase.circuit import UNIT_RANGE_PU
from opt_models.arrays import Flags, Floats, Ints
from opt_models.problem import Problem
from opt_models.problem.circuit import GROUND
from opt_models.problem.plan import Plan, bank_layout


class Tap(NamedTuple):
    name: str
    winding: int
    step_pu: float


@dataclass(frozen=True, eq=False)
class Conditions:
    """What the engine is set to in each period. An array is empty if the script's own holds.

    `pv` has each PV system's irradiance, and `sources` each source's row and share of its pu.
    """

    shapes: str | None
    hour: Floats
    load: Floats
    sun: Floats
    pv: tuple[tuple[str, float], ...]
    sources: tuple[tuple[str, int, float], ...]

    def take(self, periods: Ints) -> Self:
        hour, load, sun = (a[periods] if len(a) else a for a in (self.hour, self.load, self.sun))
        return replace(self, hour=hour, load=load, sun=sun)

    @property
    def mode(self) -> str:
        """With a step of 0, a `Solve` stays at the time that was set."""
        return f"set mode={self.shapes} stepsize=0 number=1" if self.shapes else "set mode=snap"

    def at(self, period: int) -> Iterator[str]:
        if len(self.hour):
            yield f"set hour={int(self.hour[period])} sec={self.hour[period] % 1 * 3600:.10g}"
        if len(self.load):
            yield f"set loadmult={self.load[period]:.12g}"
        for name, irradiance in self.pv if len(self.sun) else ():
            yield f"edit {written(name)} irradiance={irradiance * self.sun[period]:.12g}"


@dataclass(frozen=True, eq=False)
class Commands:
    """The engine's names for a problem's elements. A generator that the model lacks has none."""

    conditions: Conditions
    buses: tuple[str, ...]
    branches: tuple[str, ...]
    opened: Flags  # by branch, as the script leaves it
    banks: tuple[str, ...]
    taps: tuple[Tap, ...]
    generators: tuple[str | None, ...]
    disabled: tuple[str, ...]

    def steps(self, problem: Problem, plan: Plan, left: tuple[str, ...] = ()) -> list[list[str]]:
        """For each period, what differs from the one before. The first also adds the new elements.

        The taps and banks that are `left` to their controls are set in the first alone.
        """
        switched = np.flatnonzero((plan.closed == self.opened[:, None]).any(1)).tolist()
        before = self._settings(problem, plan, 0, switched)
        first = [self.conditions.mode, *self._opening(problem, plan)]
        steps = [first + [line for lines in before.values() for line in lines]]
        for period in range(1, problem.periods):
            now = self._settings(problem, plan, period, switched)
            moved = (name for name in now if now[name] != before[name] and name not in left)
            steps.append([line for name in moved for line in now[name]])
            before = now
        return steps

    def _settings(
        self, problem: Problem, plan: Plan, period: int, switched: list[int]
    ) -> dict[str, list[str]]:
        """The lines that set each element."""
        lines = {f"condition {k}": [line] for k, line in enumerate(self.conditions.at(period))}
        for name, row, share in self.conditions.sources:
            pu = share * problem.network.sources.v_pu[row, period]
            lines[name] = [f"edit {written(name)} pu={pu:.12g}"]
        for row in switched:
            name, verb = self.branches[row], "close" if plan.closed[row, period] else "open"
            ends = [f"{verb} {written(name)} {end}" for end in (1, 2)]
            lines[f"switch {name}"] = [f"edit {written(name)} enabled=yes", *ends]
        for row, steps in enumerate(_bank_steps(problem, plan)):
            name, on = self._bank(problem, plan, row), int(plan.steps_on[row, period])
            states = " ".join("1" * on + "0" * (steps - on))
            terminal = f"{'close' if on else 'open'} {written(name)} 1"  # a CapControl goes by it
            lines[name] = [f"edit {written(name)} states=[{states}]", terminal]
        for (name, winding, step_pu), position in zip(self.taps, plan.tap[:, period], strict=True):
            lines[name] = [f"edit {written(name)} wdg={winding} tap={1 + position * step_pu:.12g}"]
        for name, _, p_kw, q_kvar in self._units(problem, plan):
            lines[name] = [f"edit {name} kw={p_kw[period]:.12g} kvar={q_kvar[period]:.12g}"]
        return lines

    def _opening(self, problem: Problem, plan: Plan) -> Iterator[str]:
        yield from disabling(self.disabled)
        steps, (bus, step_kvar) = _bank_steps(problem, plan), bank_layout(problem, plan)
        for row in range(len(self.banks), len(steps)):
            sizes = " ".join([f"{step_kvar[row]:.12g}"] * steps[row])
            name, kv = self._bank(problem, plan, row), problem.network.buses.kv[bus[row]]
            place = f"phases=3 bus1={written(self.buses[bus[row]])} kv={kv:.12g}"
            yield f"new {name} {place} numsteps={steps[row]} kvar=[{sizes}]"
        constant_power = "model=1 vminpu={} vmaxpu={} status=fixed".format(*UNIT_RANGE_PU)
        for name, at, *_ in self._units(problem, plan):
            yield f"new {name} {self._place(problem, at)} {constant_power}"

    def _bank(self, problem: Problem, plan: Plan, row: int) -> str:
        if row < len(self.banks):
            return self.banks[row]
        return self._new_name(
            "capacitor.plan_bank", row - len(self.banks), bank_layout(problem, plan)[0][row]
        )

    def _units(self, problem: Problem, plan: Plan) -> Iterator[tuple[str, int, Floats, Floats]]:
        """The study's own generators and its batteries, which are generators to the engine."""
        for row, bus in enumerate(problem.generators.bus.tolist()):
            if self.generators[row] is None:
                yield (
                    self._new_name("generator.plan_unit", row, bus),
                    bus,
                    plan.p_kw[row],
                    plan.q_kvar[row],
                )
        for row, bus in enumerate(problem.storage.bus.tolist()):
            name = self._new_name("generator.plan_battery", row, bus)
            yield name, bus, plan.storage_p_kw[row], plan.storage_q_kvar[row]

    def _new_name(self, stem: str, row: int, bus: int) -> str:
        return f"{stem}{row + 1}_at_{re.sub('[^a-z0-9]', '_', self.buses[bus])}"

    def _place(self, problem: Problem, bus: int) -> str:
        """On all the live phases of a bus: in wye, or in delta on a three-wire section."""
        circuit = problem.circuit
        assert circuit is not None
        rows = np.flatnonzero(problem.network.node_bus == bus)
        nodes, kv = circuit.live[rows], circuit.base_volts[rows[0]] / 1e3
        delta = circuit.against[rows[0]] != GROUND
        if delta and len(rows) == 1:
            nodes = np.r_[nodes, circuit.against[rows]]
        kv *= 3**0.5 if len(rows) > 1 and not delta else 1
        where = written(".".join([self.buses[bus], *map(str, circuit.phase[nodes])]))
        return f"phases={len(rows)} conn={'delta' if delta else 'wye'} bus1={where} kv={kv:.12g}"


def disabling(names: Iterable[str]) -> list[str]:
    return [f"edit {written(name)} enabled=no" for name in names]


def _bank_steps(problem: Problem, plan: Plan) -> list[int]:
    return [*problem.banks.steps.tolist(), *(bank.type.steps for bank in plan.new_banks)]
