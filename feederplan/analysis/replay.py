"""A saved plan under another study: another load model, say, or next year's load."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from data_contracts.errors import Finding, InputError, refusal
from data_contracts.study import Study
from feederplan.api import StudyLike, as_study, solver_options
from feederplan.building.horizon import Horizon, build_horizon
from feederplan.building.state import State
from feederplan.results.result import Result, read_result
from feederplan.results.tabulation import tabulate
from feederplan.results.wording import listed
from feederplan.storage import Location
from opt_models import evaluation as ac
from opt_models.arrays import Ints
from opt_models.evaluation.ratings import with_baseline_overloads
from opt_models.evaluation.solution import Solution, Status
from opt_models.operate import operate
from opt_models.problem.plan import Plan, followed, idle_plan

_DECISIONS = ("periods", "switches", "investments", "banks", "taps", "dispatch", "storage")
PLAN_TABLES = (*_DECISIONS, "kpis", "operations")
_IDS_SHOWN = 10


def evaluate(study: StudyLike, plan: Result | Location, *, reoperate: bool = False) -> Result:
    """The AC figures and the violations of a plan's decisions under `study`.

    With `reoperate`, only the new banks and a single tree are kept, and the rest is chosen anew.
    That is also done, with a warning, when the plan varies over periods unlike the study's.
    """
    saved = plan if isinstance(plan, Result) else read_result(plan, PLAN_TABLES)
    horizon = horizon_of(as_study(study), saved)
    problem, options = horizon.problem, solver_options(horizon.study.settings)
    decisions, notes = read_plan(horizon, saved)
    count = saved["periods"].height
    if count != problem.periods:
        if not reoperate and _varies(horizon, decisions):
            reoperate = True
            notes.append(
                f"the plan varies over {count} periods and the study has {problem.periods}, "
                "so its new banks and any single tree were kept, and the rest was chosen anew"
            )
        decisions = decisions.take(np.zeros(problem.periods, np.int64))
    decisions = _follow_profiles(horizon, decisions)
    if reoperate:
        solution = operate(problem, decisions, replace(options, prove=False))
    else:
        solution = checked(horizon, decisions, time.monotonic())
    result = tabulate(horizon, solution, options, show_failed=True)
    return result.with_summary(
        warnings=[*result.summary["warnings"], *notes],
        evaluated_plan=saved.summary["input_fingerprint"],
        reoperated=reoperate,
    )


def horizon_of(study: Study, saved: Result) -> Horizon:
    """The study's periods that a plan is for, from where the plan started."""
    follows_on = saved.kpis["baseline_cost"] != saved.kpis["as_given_cost"]
    is_day = "look_ahead_days" in saved.summary or "planned_cost" in saved.summary
    carried = start_state(saved) if follows_on or is_day else None
    return build_horizon(study, _same_times(study, saved), carried)


def checked(
    horizon: Horizon, plan: Plan, started: float, failure: Status = "infeasible"
) -> Solution:
    """A given plan as a solution with no bound. `started` is a reading of `time.monotonic`."""
    plan = followed(horizon.problem, plan)
    evaluation = ac.evaluate(with_baseline_overloads(horizon.problem), plan)
    status: Status = "feasible" if evaluation.feasible else failure
    return Solution(status, plan, evaluation, None, None, (), time.monotonic() - started, False)


def _same_times(study: Study, saved: Result) -> Ints | None:
    """The rows of the plan's own stretch of time, if the study's curves cover it."""
    periods = study.curves.periods
    ours, theirs = (table["time"].dt.epoch("us") for table in (periods, saved["periods"]))
    rows = ours.is_in(theirs.drop_nulls().implode()).arg_true().to_numpy().astype(np.int64)
    hours = periods["hours"].to_numpy()[rows]
    covered = len(rows) == len(theirs) and np.allclose(hours, saved["periods"]["hours"].to_numpy())
    return rows if covered else None


def start_state(saved: Result) -> State:
    def before(device: str, table: str, element: str, setting: str) -> dict[str, Any]:
        first = saved[table].filter(period=0).select(element, setting)
        moved = saved["operations"].filter(period=0, device=device).select("element", "before")
        return dict(first.rows() + moved.rows())

    return State(
        before("switch", "switches", "branch", "closed"),
        before("bank", "banks", "bank", "steps_on"),
        before("tap", "taps", "transformer", "tap_pos"),
        dict(saved["storage"].filter(period=0).select("storage", "start_kwh").rows()),
    )


def read_plan(horizon: Horizon, saved: Result) -> tuple[Plan, list[str]]:
    """The saved decisions over the saved periods, in this study's order, and remarks on them."""
    path, elements = str(horizon.study.path), horizon.elements
    if saved.summary["investment_cost"] is None:
        cause = f"the result to evaluate holds no plan: its status is {saved.status}"
        raise refusal(path, cause)
    investments = horizon.not_installed(saved["investments"])
    new_banks = horizon.new_banks(investments)
    count = saved["periods"].height
    given = idle_plan(horizon.problem.take(np.zeros(count, np.int64)))
    notes: list[str] = []
    causes: list[str] = []

    def read(table: str, key: str, column: str, ids: pl.Series, default: np.ndarray) -> np.ndarray:
        rows = saved[table]
        known, planned = set(ids), set(rows[key].unique())
        if unknown := planned - known:
            causes.append(f"the plan sets {key} {_some(unknown)}, not in service in this study")
            return default
        if absent := known - planned:
            notes.append(f"the plan does not set {key} {_some(absent)}, left as in the study")
        values = default.copy()
        if rows.height:
            position = rows[key].replace_strict(ids, pl.int_range(len(ids), eager=True))
            values[position.to_numpy(), rows["period"].to_numpy()] = rows[column].to_numpy()
        return values

    banks = pl.concat([elements.bank, investments["bank"]])
    steps_on = np.vstack([given.steps_on, np.zeros((len(new_banks), count), np.int64)])
    neutral = elements.tap_neutral[:, None]
    plan = Plan(
        read("switches", "branch", "closed", elements.branch, given.closed),
        read("banks", "bank", "steps_on", banks, steps_on),
        read("taps", "transformer", "tap_pos", elements.tap, given.tap + neutral) - neutral,
        read("dispatch", "generator", "p_kw", elements.generator, given.p_kw),
        read("dispatch", "generator", "q_kvar", elements.generator, given.q_kvar),
        read("storage", "storage", "p_kw", elements.storage, given.storage_p_kw),
        read("storage", "storage", "q_kvar", elements.storage, given.storage_q_kvar),
        new_banks,
    )
    if causes:
        raise InputError([Finding(path, None, None, cause) for cause in dict.fromkeys(causes)])
    return plan, list(dict.fromkeys(notes))


def _varies(horizon: Horizon, plan: Plan) -> bool:
    chosen = horizon.problem.generators.dispatchable
    settings = (plan.closed, plan.steps_on, plan.tap, plan.p_kw[chosen], plan.q_kvar[chosen])
    cycles = bool(plan.storage_p_kw.any() or plan.storage_q_kvar.any())
    return cycles or any((values != values[:, :1]).any() for values in settings)


def _follow_profiles(horizon: Horizon, plan: Plan) -> Plan:
    """What a fixed generator gives is no decision: it follows this study's curves."""
    units = horizon.problem.generators
    chosen = units.dispatchable[:, None]
    return replace(
        plan,
        p_kw=np.where(chosen, plan.p_kw, units.p_kw),
        q_kvar=np.where(chosen, plan.q_kvar, units.q_kvar),
    )


def _some(ids: set[str]) -> str:
    return listed(pl.Series(sorted(ids)), _IDS_SHOWN)
