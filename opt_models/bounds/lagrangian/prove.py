"""Cools the dual of each block of periods in turn, then branches. The blocks' bounds add up."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds import resistive
from opt_models.bounds.best_first import cutoff_of
from opt_models.bounds.coverage import BALANCED
from opt_models.bounds.lagrangian import tuning
from opt_models.bounds.lagrangian.ascent import Ascent, begin
from opt_models.bounds.lagrangian.branching import branch
from opt_models.bounds.lagrangian.dual import Dual, Point
from opt_models.bounds.lagrangian.forest import Forest
from opt_models.bounds.lagrangian.states import list_states
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations.domain import EmptyDomainError, narrow_by_cost, whole_domain
from opt_models.heuristics.search.strategy import starting_plan
from opt_models.powerflow.solver import power_flow
from opt_models.problem import Problem
from opt_models.problem.ring import ring
from opt_models.runtime.clock import Clock
from opt_models.runtime.threads import thread_count
from opt_models.topology.trees import supplies_every_bus

COVERS = BALANCED


def applies(problem: Problem) -> bool:
    return problem.features <= COVERS and supplies_every_bus(problem)


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    problem = ring()
    with ThreadPoolExecutor(1) as pool:
        dual = Dual(problem, _voltage_range(problem, np.inf), pool, opens=True)
        root = begin(dual, power_flow(problem, starting_plan(problem)), Clock(np.inf))
        Forest(root, root.climb(1.0, 0)[0])


def prove(incumbent: Incumbent) -> None:
    """Raise the incumbent's bound, until it is done or can gain no more."""
    problem, clock, cutoff = incumbent.problem, incumbent.clock, incumbent.cost
    try:
        v_pu = _voltage_range(problem, cutoff)
    except EmptyDomainError:
        incumbent.raise_bound(cutoff)
        return
    plan = incumbent.entries[0].plan if incumbent.entries else starting_plan(problem)
    blocks, first = _blocks(problem), resistive.least_costs(problem, clock)
    bounds = np.array([first[periods].sum() for periods in blocks])
    incumbent.raise_bound(float(bounds.sum()))
    with ThreadPoolExecutor(thread_count()) as pool:
        for k, periods in enumerate(blocks):
            if incumbent.done:
                break

            def report(bound: float, k: int = k) -> bool:
                bounds[k] = max(bounds[k], bound)
                incumbent.raise_bound(min(float(bounds.sum()), cutoff))
                return not incumbent.done

            share = Clock(clock.remaining_s / (len(blocks) - k), stop=clock.stop)
            part = _block_problem(problem, periods)
            dual = Dual(part, v_pu[..., periods], pool, opens=k == 0)
            root = begin(dual, power_flow(part, plan.take(periods)), share)
            point = _cool(root, report)
            if len(blocks) == 1 and _splits(dual) and np.isfinite(point.value) and report(-np.inf):
                branch(root, point, lambda: cutoff_of(incumbent), report)


def _cool(ascent: Ascent, report: Callable[[float], bool]) -> Point:
    """Each temperature is kept while it gains and time allows."""
    (heat, coldest), rounds, clock = tuning.HEATS, 0, ascent.clock
    while True:
        started = clock.elapsed_s
        point, rise = ascent.climb(heat, tuning.STEPS)
        goes_on = report(ascent.dual.bound(ascent.x)) and not clock.expired
        rounds, left = rounds + 1, clock.remaining_s / (clock.elapsed_s - started + 1e-9)
        gains = rise > tuning.STALLED * heat * ascent.scales.cost.sum()
        if not gains or rounds == tuning.ROUNDS_A_HEAT or left < tuning.SPARE_ROUNDS:
            heat, rounds = heat * tuning.COOLING, 0
        if heat < coldest or not goes_on:
            return point


def _splits(dual: Dual) -> bool:
    few_junctions = len(dual.states.junctions) <= tuning.MOST_JUNCTIONS
    return few_junctions and dual.problem.periods <= tuning.MOST_PERIODS_APART


def _voltage_range(problem: Problem, cutoff: float) -> Floats:
    """Of every plan that costs less than `cutoff`, by end, bus and period."""
    domain = whole_domain(problem)
    narrow_by_cost(problem, domain, cutoff)
    return np.sqrt([domain.v.low, domain.v.high])[:, : len(problem.network.buses)]


def _blocks(problem: Problem) -> list[Ints]:
    """Long blocks are whole multiples of 96 periods, which usually keeps days together."""
    rows = len(list_states(problem, np.empty(0, np.int64)).rows)
    length = max(int(tuning.MOST_ROWS / rows), 1)
    length = length // 96 * 96 or length
    return np.split(np.arange(problem.periods), range(length, problem.periods, length))


def _block_problem(problem: Problem, periods: Ints) -> Problem:
    """Only the block with the highest load pays for its peak. Rules are dropped anyway."""
    part = problem.take(periods)
    if problem.net_load_kw().argmax() not in periods:
        part = replace(part, peak_per_kw=0.0)
    if len(part.storage) and not problem.storage.ends_day[periods[-1]]:
        part = replace(part, storage=replace(part.storage, end_kwh=part.storage.min_kwh))
    return part
