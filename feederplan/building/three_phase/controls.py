"""A model's own controls, as the OpenDSS engine runs them from period to period."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from data_contracts.errors import refusal
from data_contracts.opendss.engine import TIME_LIMIT_S
from data_contracts.opendss.model import SUN, Model, Script
from data_contracts.opendss.periods import shape_hours
from data_contracts.schemas import DEFAULT_PROFILE
from data_contracts.study import Study
from feederplan.building.elements import Elements
from feederplan.building.three_phase.circuit import out_of_service
from feederplan.building.three_phase.commands import Commands, Conditions, Tap, disabling
from opt_models.arrays import Floats, Ints
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.runtime.clock import Clock
from opt_models.runtime.isolated import ChildDiedError, stream

WITHOUT_CONTROLS = "set controlmode=off maxiterations=100 tolerance=1e-6"

_STATIC = "set controlmode=static maxcontroliter=100 maxiterations=100 tolerance=1e-5"
_SECONDS_A_PERIOD = 2.0  # that the engine may take, beyond its limit for reading


@dataclass(frozen=True, eq=False)
class EngineControls:
    """`of` has each tap's and bank's controls. `varying` are the units that follow the periods."""

    script: Script
    commands: Commands
    of: tuple[tuple[str, tuple[str, ...]], ...]
    ignored: tuple[str, ...]
    varying: tuple[str, ...]

    def take(self, periods: Ints) -> Self:
        conditions = self.commands.conditions.take(periods)
        return replace(self, commands=replace(self.commands, conditions=conditions))

    def settle(self, problem: Problem, plan: Plan, everything: bool) -> Plan:
        controls, names = dict(self.of), self.commands
        taps = _rows([tap.name for tap in names.taps], problem.taps.follows | everything, controls)
        banks = _rows(list(names.banks), problem.banks.follows | everything, controls)
        if not taps and not banks:
            return plan
        plan = replace(plan, tap=plan.tap.copy(), steps_on=plan.steps_on.copy())
        tap_rows, bank_rows = list(taps.values()), list(banks.values())
        plan.tap[tap_rows] = problem.taps.position[tap_rows, None]
        plan.steps_on[bank_rows] = problem.banks.steps_on[bank_rows, None]
        steps = names.steps(problem, plan, (*taps, *banks))
        idle = [name for device, own in self.of if device not in taps | banks for name in own]
        steps[0] += [*disabling([*idle, *self.ignored]), _STATIC]
        wanted = (*(controls[name][0] for name in taps), *banks)
        ratio, on = np.split(
            _run(self.script, _frozen(steps), wanted, True)[:, :, 0].T, [len(taps)]
        )
        position = np.rint((ratio - 1) / problem.taps.step_pu[tap_rows, None])
        ends = problem.taps.lowest[tap_rows, None], problem.taps.highest[tap_rows, None]
        plan.tap[tap_rows], plan.steps_on[bank_rows] = position.clip(*ends), on
        return plan

    def loss_kw(self, problem: Problem, plan: Plan) -> Floats:
        """As the engine has it under a plan, by period; NaN where it finds no solution."""
        steps = self.commands.steps(problem, plan)
        steps[0].append(WITHOUT_CONTROLS)
        return _run(self.script, _frozen(steps), ("circuit",), True)[:, 0, 0]

    def outputs(self) -> tuple[Floats, Floats]:
        """The kW and kvar of the `varying` units, by period. Like periods are asked for once."""
        conditions = replace(self.commands.conditions, load=np.empty(0))
        given = np.column_stack(
            [values for values in (conditions.hour, conditions.sun) if len(values)]
        )
        _, first, kind = np.unique(given, axis=0, return_index=True, return_inverse=True)
        steps = [list(conditions.at(period)) for period in first.tolist()]
        steps[0][:0] = [conditions.mode, "set controlmode=off"]
        p_kw, q_kvar = _run(self.script, _frozen(steps), self.varying, False)[kind].T
        return p_kw, q_kvar


def _rows(names: list[str], acts: np.ndarray | bool, controls: dict) -> dict[str, int]:
    """`acts` may go on, for banks that were bought."""
    flags = acts.tolist() if isinstance(acts, np.ndarray) else [acts] * len(names)
    return {name: row for row, name in enumerate(names) if flags[row] and name in controls}


def _frozen(steps: list[list[str]]) -> tuple[tuple[str, ...], ...]:
    return tuple(map(tuple, steps))


@lru_cache(maxsize=8)
def _run(
    script: Script, steps: tuple[tuple[str, ...], ...], wanted: tuple[str, ...], solve: bool
) -> Floats:
    """Remembered, since the search and the result each ask for the baseline."""
    clock = Clock(TIME_LIMIT_S + _SECONDS_A_PERIOD * len(steps))
    try:
        job = "data_contracts.opendss.stepping:step"
        answers = list(stream(job, (script, steps, wanted, solve), clock))
    except ChildDiedError:
        answers = []
    if not answers:
        cause = f"the engine failed or took over {clock.limit_s:g} s, stepping through the periods"
        raise refusal(script.file, cause)
    return answers[0]


def build_controls(
    study: Study, model: Model, problem: Problem, elements: Elements
) -> EngineControls:
    curves, shapes = study.curves, study.settings.opendss and study.settings.opendss.shapes

    def curve(name: str) -> Floats:
        return curves.profile(name) if name in curves.profiles else np.empty(0)

    row = {elements.bus[int(bus)]: k for k, bus in enumerate(problem.network.sources.bus)}
    first_pu = {source.bus: source.v_pu for source in reversed(model.sources.values())}
    units, gone = set(elements.generator), out_of_service(study)
    conditions = Conditions(
        shapes or None,
        shape_hours(curves.periods, shapes) if shapes else np.empty(0),
        curve(DEFAULT_PROFILE),
        curve(SUN),
        tuple((name, level) for name, level in model.irradiance.items() if name in units),
        tuple((name, row[s.bus], s.v_pu / first_pu[s.bus]) for name, s in model.sources.items()),
    )
    commands = Commands(
        conditions,
        tuple(elements.bus),
        tuple(elements.branch),
        np.array([name in model.opened for name in elements.branch], bool),
        tuple(elements.bank),
        tuple(Tap(name, *model.regulators[name]) for name in elements.tap),
        tuple(name if name in model.injectors else None for name in elements.generator),
        tuple(name for name in gone if name in model.primitives or name in model.injectors),
    )
    following = model.shaped if shapes else model.irradiance if len(conditions.sun) else ()
    varying = tuple(name for name in following if name in units)
    return EngineControls(
        model.script, commands, tuple(model.controls.items()), model.ignored, varying
    )
