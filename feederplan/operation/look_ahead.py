"""Plan a day as the start of a longer window, and keep only that day."""

import threading
import time
from dataclasses import replace
from math import inf

import numpy as np

from feederplan.building.horizon import set_state
from opt_models.arrays import Ints
from opt_models.evaluation import evaluate
from opt_models.evaluation.solution import Solution
from opt_models.operate import operate
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.solve import Options, solve


def solve_ahead(
    day: Problem, window: Problem, days: list[Ints], options: Options, stop: threading.Event
) -> Solution:
    """The first day of the best plan for a window of `days`, with the figures of that day alone.

    The window's bound says nothing of one day, so a proof solves the day by itself, and the gap
    then includes what the day gives up for later ones. If the window has no plan, a later day is
    to blame or the day has none either, and the day is planned by itself.
    """
    started, quick = time.monotonic(), replace(options, prove=False)
    ahead = _first_day(day, window, days, quick, stop)
    if ahead is None:
        return replace(solve(day, options, stop=stop), seconds=time.monotonic() - started)
    alone = solve(day, options, stop=stop) if options.prove or day.peak_per_kw else None
    if alone and day.peak_per_kw:
        handing_on = operate(_ending_as(day, ahead.plan), ahead.plan, quick, stop)
        plans = [each.plan for each in (ahead, handing_on, alone) if each.evaluation.feasible]
        plan = _cheapest_day_by_day(plans, day, window, days, quick, stop)
        ahead = replace(ahead, plan=plan, evaluation=evaluate(day, plan))
    cost, bound = ahead.evaluation.cost.total, alone.lower_bound if alone else None
    bound = None if bound is None else min(bound, cost)
    gap = None if bound is None else (cost - bound) / (abs(cost) or 1)
    return replace(
        ahead,
        status="optimal" if gap is not None and gap <= options.gap else "feasible",
        lower_bound=bound,
        gap=gap,
        alternatives=(),
        seconds=time.monotonic() - started,
        timed_out=ahead.timed_out or bool(alone and alone.timed_out),
    )


def in_days(problem: Problem, days: list[Ints], *, restarts: bool = False) -> Problem:
    """With batteries that must end each of the consecutive `days` with their `energy_kwh`."""
    label = np.repeat(np.arange(len(days)), [len(rows) for rows in days])
    return replace(problem, storage=problem.storage.in_days(label, restarts=restarts))


def _first_day(
    day: Problem, window: Problem, days: list[Ints], options: Options, stop: threading.Event
) -> Solution | None:
    """A window has one peak, which stands in for that of each of its days."""
    window = replace(in_days(window, days), peak_per_kw=len(days) * window.peak_per_kw)
    for allowed in _with_daily_limits(window, len(days)):
        ahead = solve(allowed, options, stop=stop)
        if not ahead.evaluation.feasible:
            break
        plan = ahead.plan.take(days[0])
        if (evaluation := evaluate(day, plan)).feasible:
            return replace(ahead, plan=plan, evaluation=evaluation)
    return None


def _with_daily_limits(window: Problem, days: int) -> list[Problem]:
    """First every day's allowance of operations; then, should the first day overspend, its own."""
    one = window.operations
    pooled = replace(
        one,
        max_switch=days * one.max_switch,
        max_bank=days * one.max_bank,
        max_tap=days * one.max_tap,
    )
    return [replace(window, operations=limits) for limits in dict.fromkeys([pooled, one])]


def _ending_as(day: Problem, plan: Plan) -> Problem:
    """With batteries that must end the day as full as `plan` leaves them."""
    storage = day.storage
    left_kwh = storage.energy_kwh(plan.storage_p_kw)[:, -1]
    return replace(day, storage=replace(storage, end_kwh=left_kwh.clip(0, storage.capacity_kwh)))


def _cheapest_day_by_day(
    plans: list[Plan],
    day: Problem,
    window: Problem,
    days: list[Ints],
    options: Options,
    stop: threading.Event,
) -> Plan:
    """Each day pays for its own peak, so the later days are planned one by one after each plan."""
    later: dict[bytes, float] = {}

    def cost(plan: Plan) -> tuple[float, float]:
        left_kwh = day.storage.energy_kwh(plan.storage_p_kw).round(1)
        end = b"".join(a[:, -1].tobytes() for a in (plan.closed, plan.steps_on, plan.tap, left_kwh))
        if end not in later:
            later[end] = _cost_after(day, plan, window, days[1:], options, stop)
        own = evaluate(day, plan).cost.total
        return own + later[end], own

    return min(plans, key=cost)


def _cost_after(
    day: Problem,
    plan: Plan,
    window: Problem,
    days: list[Ints],
    options: Options,
    stop: threading.Event,
) -> float:
    total = 0.0
    for rows in days:
        left_kwh = day.storage.energy_kwh(plan.storage_p_kw)[:, -1]
        ended = plan.closed[:, -1].copy(), plan.steps_on[:, -1].copy(), plan.tap[:, -1].copy()
        day = set_state(window.take(rows), *ended, left_kwh)
        solution = solve(day, replace(options, alternatives=0), stop=stop)
        if not solution.evaluation.feasible:
            return inf
        plan, total = solution.plan, total + solution.evaluation.cost.total
    return total
