"""Operate the banks and tree that a reduced year chose through every period of the whole one."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Ints
from opt_models.devices.storage import NO_STORAGE
from opt_models.evaluation import evaluate
from opt_models.evaluation.solution import Solution, Status
from opt_models.heuristics import tuning
from opt_models.heuristics.dispatch import optimise_dispatch
from opt_models.operate import operate
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, in_sequence
from opt_models.runtime.clock import Clock
from opt_models.solve import Options

_DAYS_AT_ONCE = 7


def on_every_period(
    year: Problem, days: list[Ints], sited: Solution, options: Options, stop: threading.Event
) -> Solution:
    """It has no bound: neither the reduced problem nor one with given banks is a relaxation.

    Batteries would tie the whole year into one programme, so they come last, a week at a time.
    """
    started = time.monotonic()
    ran = operate(
        replace(year, storage=NO_STORAGE), sited.plan, replace(options, prove=False), stop
    )
    plan, evaluation = ran.plan, ran.evaluation
    if len(year.storage):
        plan = replace(plan, **year.storage.idle(year))  # type: ignore[arg-type]
        heaviest = int(np.nan_to_num(evaluation.flow.source_kw.sum(0)).argmax())
        clock = partial(Clock, options.time_limit_s, stop=stop)
        plan = _with_batteries(year, days, plan, heaviest, clock)
        evaluation = evaluate(year, plan)
    status: Status = "feasible" if evaluation.feasible else "no_solution"
    seconds, timed_out = time.monotonic() - started, sited.timed_out or ran.timed_out
    return Solution(status, plan, evaluation, None, None, (), seconds, timed_out)


def _with_batteries(
    year: Problem, days: list[Ints], plan: Plan, heaviest: int, clock: Callable[[], Clock]
) -> Plan:
    """The week of the `heaviest` period sets the year's peak; the others pay only above that."""
    weeks = [
        np.concatenate(days[n : n + _DAYS_AT_ONCE]) for n in range(0, len(days), _DAYS_AT_ONCE)
    ]
    peak_kw, energy_kwh, plans = 0.0, year.storage.start_kwh, []
    if year.peak_per_kw:
        rows = next(rows for rows in weeks if heaviest in rows)
        week = year.take(rows)
        peak_kw = _rank(
            week, optimise_dispatch(week, plan.take(rows), clock(), tuning.FIRST), 0
        ).peak_kw
    for rows in weeks:
        week = year.take(rows)
        week = replace(week, storage=replace(week.storage, start_kwh=energy_kwh))
        best = optimise_dispatch(
            replace(week, peak_per_kw=0), plan.take(rows), clock(), tuning.FIRST
        )
        if year.peak_per_kw and (rank := _rank(week, best, peak_kw)).peak_kw > peak_kw:
            shaved = optimise_dispatch(week, plan.take(rows), clock(), tuning.FIRST)
            if (other := _rank(week, shaved, peak_kw)) < rank:
                best, rank = shaved, other
            peak_kw = rank.peak_kw
        plans.append(best)
        energy_kwh = week.storage.energy_kwh(best.storage_p_kw)[:, -1]
    return in_sequence(plans)


class _Rank(NamedTuple):
    excess: float
    cost: float
    peak_kw: float


def _rank(week: Problem, plan: Plan, peak_kw: float) -> _Rank:
    """In a year whose peak is at least `peak_kw`."""
    checked = evaluate(replace(week, peak_per_kw=0), plan)
    peak_kw = float(np.fmax.reduce(checked.flow.source_kw.sum(0), initial=peak_kw))
    cost = checked.cost.total + week.peak_per_kw * peak_kw
    return _Rank(checked.violations.total_excess, cost, peak_kw)
