"""How the search spends its effort.

It anneals one tree with all devices on a few representative periods, then on more, and hands the
best plans to the schedule's refinement. Effort is counted in work, never in seconds, so a search
that ends before the time limit always ends the same way.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import cycle

import numpy as np

from opt_models.arrays import Flags
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics.schedule.refine import refine
from opt_models.heuristics.search.annealer import Annealer, Found
from opt_models.heuristics.search.view import View, switching_bias, timeless
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, baseline, install
from opt_models.problem.reduction import reduce_periods
from opt_models.topology.trees import count_loops, nearest_tree

_FEW_PERIODS = 4
_MANY_PERIODS = 96
_MANY_BUS_PERIODS = 50_000
_WINDOWS = 5  # groups of like periods that get a tree of their own
_CHAINS = 2  # fixed, so that the plan does not depend on the machine
_WORK_A_SECOND = 7e6  # that one chain may spend, for each second of the time limit
_EFFORT = 150  # moves for each decision, in the first round
_SLOWEST = 8  # times that effort, in later rounds
# Starting temperatures. A molten run forgets its start and may fall into a narrow basin that slow
# cooling passes over; a warm one polishes the best state so far.
_MOLTEN, _HOT, _WARM = 2.0, 0.15, 0.02
_EXPLORING = _HOT, _MOLTEN, _WARM, _MOLTEN


def search(incumbent: Incumbent, briefly: bool = False) -> None:
    """Offer the incumbent the best plans that annealing and refinement find."""
    problem = incumbent.problem
    start = starting_plan(problem)
    incumbent.enter(start)
    switching = problem.switches_tree
    if briefly or (problem.siting is None and (switching or count_loops(problem) == 0)):
        plans = _anneal_once(incumbent, start)  # it only has to seed what follows
    else:
        plans = _anneal_thoroughly(incumbent, start)
    trees = [plan.closed[:, 0] for plan in [*plans, start]]
    refine(incumbent, plans[0], [*trees, *window_trees(incumbent, plans[0])] if switching else ())
    for plan in plans[1:] if not switching or problem.siting else ():
        if not incumbent.clock.expired:
            _offer_rival(incumbent, plan)


def starting_plan(problem: Problem) -> Plan:
    """The plan that changes nothing, or as little as makes a tree."""
    closed = np.repeat(nearest_tree(problem)[:, None], problem.periods, axis=1)
    return replace(baseline(problem), closed=closed)


def window_trees(incumbent: Incumbent, plan: Plan) -> list[Flags]:
    """For each group of like periods, the trees worth leaving the plan's for, and coming back."""
    first_steps = plan.steps_on[len(incumbent.problem.banks) :, 0].tolist()
    problem = install(incumbent.problem, plan.new_banks, first_steps)
    periods, hours, _ = reduce_periods(problem, _WINDOWS)
    hours = np.maximum(hours, np.median(hours))  # an extreme period has neighbours much like it
    bias = 1.5 * switching_bias(incumbent, plan.closed[:, 0])
    trees = []
    for k in range(len(periods)):
        if not incumbent.clock.expired:
            window = timeless(problem.take(periods[k, None], hours[k, None]))
            start = replace(plan.take(periods[k, None]), new_banks=())
            annealer = Annealer(window, start, bias, 0.0, seed=k, keep=2)
            annealer.cool(
                _EFFORT / 2, _HOT / 3, _budget(incumbent) / len(periods) / 3, incumbent.clock
            )
            trees += [found.plan.closed[:, 0] for found in annealer.found()]
    return trees


def _offer_rival(incumbent: Incumbent, plan: Plan) -> None:
    """A runner-up is refined too if that is quick, or if nothing better is within limits."""
    problem = incumbent.problem
    size = problem.periods * len(problem.network.buses)
    exact = problem.periods <= _MANY_PERIODS and not problem.generators.dispatchable.any()
    if (not exact and size <= _MANY_BUS_PERIODS / 10) or incumbent.best is None:
        refine(incumbent, plan)
    else:
        incumbent.enter(plan)


def _anneal_once(incumbent: Incumbent, start: Plan) -> list[Plan]:
    view = View(incumbent, _FEW_PERIODS)
    annealer = view.annealer(start.take(view.periods), seed=0)
    annealer.cool(_EFFORT, _HOT, _budget(incumbent) / 2, incumbent.clock)
    return view.plans(annealer.found())


def _anneal_thoroughly(incumbent: Incumbent, start: Plan) -> list[Plan]:
    problem, budget = incumbent.problem, _budget(incumbent)
    view = View(incumbent, _FEW_PERIODS)
    if view.is_whole:
        return view.plans(_rounds(incumbent, view, [start], _EXPLORING, budget))
    plans = view.plans(_rounds(incumbent, view, [start], _EXPLORING, budget / 2))
    many = max(min(_MANY_PERIODS, _MANY_BUS_PERIODS // len(problem.network.buses)), 6)
    missed = np.empty(0, np.int64)
    for attempt in range(4):
        view = View(incumbent, many, missed)
        found = _rounds(incumbent, view, plans, [_WARM], budget / 3 / 2**attempt)
        plans = view.plans(found)
        if found[0].excess or incumbent.clock.expired:
            break
        broken = incumbent.offer(plans[0]).violations  # in periods that the view left out
        worst = broken.period[np.argsort(-broken.excess, kind="stable")]
        worst = worst[~np.isin(worst, view.periods)]
        if len(worst) == 0:
            break
        missed = np.union1d(missed, list(dict.fromkeys(worst.tolist()))[:4])
    return plans


def _rounds(
    incumbent: Incumbent, view: View, starts: Sequence[Plan], heats: Sequence[float], budget: float
) -> list[Found]:
    """Cool the chains again and again, ever more slowly, until they stop improving."""
    clock = incumbent.clock
    chains = [view.annealer(starts[k % len(starts)].take(view.periods), k) for k in range(_CHAINS)]
    stalled, record = 0, (math.inf, math.inf)
    with ThreadPoolExecutor(_CHAINS) as pool:
        for done, hottest in enumerate(cycle(heats)):
            left = budget - max(chain.work for chain in chains)
            if left < budget / 20 or clock.expired or stalled >= _patience(chains):
                break
            for chain in chains if hottest <= _WARM else ():
                chain.restart(chain.found(1)[0].plan)
            effort = _EFFORT * min(1 + done, _SLOWEST if hottest < _MOLTEN else 3)
            work = min(left, budget / 2)
            for run in [pool.submit(c.cool, effort, hottest, work, clock) for c in chains]:
                run.result()
            best = _merge(chains, 1)[0]
            gain = record[1] - best.cost > 1e-6 * abs(best.cost) or best.excess < 0.999 * record[0]
            stalled, record = 0 if gain else stalled + 1, (best.excess, best.cost)
            if gain and view.is_whole:
                incumbent.enter(best.plan)
    return _merge(chains, incumbent.keep)


def _patience(chains: Sequence[Annealer]) -> int:
    """Rounds without gain before stopping: more for more choices, or if the chains disagree."""
    agree = math.isclose(*(chain.found(1)[0].cost for chain in chains), rel_tol=1e-6)
    return 2 + min(int(chains[0].decisions.sum()) // 6, 10) + (0 if agree else 4)


def _merge(chains: Sequence[Annealer], most: int) -> list[Found]:
    everything = (found for chain in chains for found in chain.found(most))
    distinct: dict[int, Found] = {}
    for found in sorted(everything, key=lambda found: (found.excess, found.cost)):
        distinct.setdefault(found.key, found)
    return list(distinct.values())[:most]


def _budget(incumbent: Incumbent) -> float:
    return _WORK_A_SECOND * min(incumbent.clock.limit_s, 600)
