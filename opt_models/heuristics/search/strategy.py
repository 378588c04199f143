"""How the search spends its effort.

It anneals one tree with all devices on a few representative periods, then on more, and hands the
best plans to the schedule's refinement. That also lets the tree change in time, if it may.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import cycle

import numpy as np

from opt_models.arrays import Flags
from opt_models.devices.base import held
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics import tuning
from opt_models.heuristics.dispatch import has_dispatch, optimise_dispatch
from opt_models.heuristics.runners_up import offer_runners_up
from opt_models.heuristics.schedule.refine import refine
from opt_models.heuristics.search.annealer import Annealer, Candidate
from opt_models.heuristics.search.reduced import ReducedHorizon, switching_bias, timeless
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, baseline, install
from opt_models.problem.reduction import reduce_periods
from opt_models.runtime.threads import thread_count
from opt_models.topology.trees import count_loops, nearest_tree

_EXPLORING = tuning.HOT, tuning.RESTART, tuning.WARM, tuning.HOT, tuning.RESTART, tuning.HOT


def search(
    incumbent: Incumbent, briefly: bool = False, share: float = 1.0, runners_up: int = 0
) -> None:
    """Offer the best plans that refinement finds after annealing, on a `share` of its usual work.

    `briefly` keeps to one cooling. A schedule starts from the plan that one tree would end with,
    once so many `runners_up` had been varied, so that it is not the dearer of the two.
    """
    problem, budget = incumbent.problem, share * _budget(incumbent)
    start = incumbent.enter(starting_plan(problem)).plan
    if len(problem.storage):  # the annealer holds batteries still, so they are scheduled first
        start = incumbent.enter(
            optimise_dispatch(problem, start, incumbent.clock, tuning.FIRST)
        ).plan
    if briefly or not problem.switches_tree:
        _search_one_tree(incumbent, start, budget, briefly)
        return
    single = Incumbent(problem.under_one_tree(), incumbent.gap, incumbent.clock, incumbent.keep)
    single.enter(start)
    others = _search_one_tree(single, start, budget)
    if not _is_small(problem):  # where it would add half to the time of a backfill
        offer_runners_up(single, runners_up)
    plans = [single.entries[0].plan, *others]
    schedule_trees(incumbent, plans)
    if len(problem.storage) and not incumbent.clock.expired:  # their dispatch favours that tree
        schedule_trees(incumbent, [starting_plan(problem), *plans])


def exchange_branches(incumbent: Incumbent) -> None:
    """Steepest descent from the given state: enough to give enumeration a plan to beat."""
    start = starting_plan(incumbent.problem)
    refine(incumbent, start, [start.closed[:, 0]])


def starting_plan(problem: Problem) -> Plan:
    """The plan that changes nothing, or as little as makes a tree."""
    return replace(baseline(problem), closed=held(nearest_tree(problem), problem.periods))


def schedule_trees(incumbent: Incumbent, plans: Sequence[Plan]) -> None:
    """Refine the first plan with a tree for each period. The others lend their trees."""
    trees = [plan.closed[:, 0] for plan in [*plans, starting_plan(incumbent.problem)]]
    if count_loops(incumbent.problem) > tuning.FEW_LOOPS:
        trees += _window_trees(incumbent, plans[0])
    refine(incumbent, plans[0], trees)


def _window_trees(incumbent: Incumbent, plan: Plan) -> list[Flags]:
    """For each group of like periods, the trees worth leaving the plan's for, and coming back."""
    first_steps = plan.steps_on[len(incumbent.problem.banks) :, 0].tolist()
    problem = install(incumbent.problem, plan.new_banks, first_steps)
    periods, hours, _ = reduce_periods(problem, tuning.WINDOWS)
    hours = np.maximum(hours, np.median(hours))  # an extreme period has neighbours much like it
    bias = 1.5 * switching_bias(incumbent, plan.closed[:, 0])
    work, trees = _budget(incumbent) / len(periods) / 3, []
    for k in range(len(periods)):
        if not incumbent.clock.expired:
            window = timeless(problem.take(periods[k, None], hours[k, None]))
            start = replace(plan.take(periods[k, None]), new_banks=())
            annealer = Annealer(window, start, bias, 0.0, seed=k, keep=2)
            moves, plateaus = tuning.MOVES_A_DECISION / 2, tuning.PLATEAUS // 3
            annealer.cool(moves, tuning.HOT / 3, work, incumbent.clock, plateaus)
            trees += [found.plan.closed[:, 0] for found in annealer.found()]
    return trees


def _search_one_tree(
    incumbent: Incumbent, start: Plan, budget: float, briefly: bool = False
) -> list[Plan]:
    """Gives the plans that annealing found. On a small problem, one cooling may be enough."""
    problem, loops = incumbent.problem, count_loops(incumbent.problem)
    few = ReducedHorizon(incumbent, start, tuning.FEW_PERIODS)
    if briefly or _is_small(problem):
        annealer = few.annealer(start, seed=0)
        annealer.cool(tuning.MOVES_A_DECISION, tuning.HOT, budget / 2, incumbent.clock)
        found = annealer.found()
        if loops and annealer.was_misled and not briefly:
            found = _rounds(few, few.plans(found), _EXPLORING, budget / 2)
        _refine_best(incumbent, plans := few.plans(found))
        if briefly or incumbent.best is not None:
            return plans
    _refine_best(incumbent, plans := _anneal_thoroughly(few, start, budget))
    return plans


def _is_small(problem: Problem) -> bool:
    """Whether the schedule chooses all but the tree, and that from few."""
    loops = count_loops(problem)
    few = loops == 0 or (loops <= tuning.FEW_LOOPS and problem.periods > 1)
    return few and problem.siting is None


def _refine_best(incumbent: Incumbent, plans: Sequence[Plan]) -> None:
    """The others lend their trees. They are refined too if that is quick, or if all else fails."""
    problem = incumbent.problem
    size, loops = problem.periods * len(problem.network.buses), count_loops(problem)
    exchanging = loops > 0 and (problem.periods > 1 or len(problem.storage) > 0)
    exchanging &= size <= tuning.MANY_BUS_PERIODS or loops <= tuning.FEW_LOOPS
    refine(incumbent, plans[0], [plan.closed[:, 0] for plan in plans] if exchanging else ())
    # The annealer's own dispatch, or its few periods, may have misranked them.
    rough = has_dispatch(problem) or problem.periods > tuning.MANY_PERIODS
    cheap = (
        (loops > 0 or problem.siting is not None)
        and not len(problem.storage)
        and size <= tuning.MANY_BUS_PERIODS / 10
    )
    for plan in plans[1:]:
        if incumbent.clock.expired:
            return
        if (rough and cheap) or incumbent.best is None:
            refine(incumbent, plan)
        elif problem.siting or not exchanging:
            incumbent.enter(plan)


def _anneal_thoroughly(reduced: ReducedHorizon, start: Plan, budget: float) -> list[Plan]:
    """On few periods, then on many, and then with those in which a limit is still broken."""
    incumbent, problem = reduced.incumbent, reduced.incumbent.problem
    if reduced.is_whole:
        return reduced.plans(_rounds(reduced, [start], _EXPLORING, budget))
    plans = reduced.plans(_rounds(reduced, [start], _EXPLORING, budget / 2))
    many = min(tuning.MANY_PERIODS, tuning.MANY_BUS_PERIODS // len(problem.network.buses))
    missed = np.empty(0, np.int64)
    for attempt in range(4):
        reduced = ReducedHorizon(incumbent, start, max(many, 6), missed)
        found = _rounds(reduced, plans, [tuning.WARM], budget / 3 / 2**attempt)
        plans = reduced.plans(found)
        if found[0].excess or incumbent.clock.expired:
            break
        broken = incumbent.offer(plans[0]).violations  # in periods that were left out
        worst = broken.period[np.argsort(-broken.excess, kind="stable")]
        worst = worst[~np.isin(worst, reduced.periods)]
        if len(worst) == 0:
            break
        missed = np.union1d(missed, list(dict.fromkeys(worst.tolist()))[:4])
    return plans


def _rounds(
    reduced: ReducedHorizon, starts: Sequence[Plan], temperatures: Sequence[float], budget: float
) -> list[Candidate]:
    """Cool the chains again and again, ever more slowly, until they stop improving."""
    incumbent, clock = reduced.incumbent, reduced.incumbent.clock
    chains = [reduced.annealer(starts[k % len(starts)], k) for k in range(tuning.CHAINS)]
    stalled, record = 0, (math.inf, math.inf)
    with ThreadPoolExecutor(min(tuning.CHAINS, thread_count())) as pool:
        for done, hottest in enumerate(cycle(temperatures)):
            left = budget - max(chain.work for chain in chains)
            if left < budget / 20 or clock.expired or stalled >= _patience(chains, clock.limit_s):
                break
            for chain in chains if hottest <= tuning.HOT else ():
                chain.restart(chain.found(1)[0].plan)
            slowness = min(1 + done, tuning.SLOWEST if hottest < tuning.RESTART else 3)
            effort, work = tuning.MOVES_A_DECISION * slowness, min(left, budget / 2)
            for run in [pool.submit(c.cool, effort, hottest, work, clock) for c in chains]:
                run.result()
            best = _merge(chains, 1)[0]
            gain = record[1] - best.cost > 1e-6 * abs(best.cost) or best.excess < 0.999 * record[0]
            stalled, record = 0 if gain else stalled + 1, (best.excess, best.cost)
            if gain and reduced.is_whole:
                incumbent.enter(best.plan)
    return _merge(chains, incumbent.keep)


def _patience(chains: Sequence[Annealer], limit_s: float) -> float:
    """Rounds without gain before stopping: more for more choices or time, or if chains disagree."""
    agree = math.isclose(*(chain.found(1)[0].cost for chain in chains), rel_tol=1e-6)
    spare = max(min(limit_s, tuning.LONGEST_S) / tuning.USUAL_LIMIT_S, 1)
    return 2 + min(int(chains[0].decisions.sum()) // 6, 10) + (0 if agree else 4 * spare)


def _merge(chains: Sequence[Annealer], most: int) -> list[Candidate]:
    everything = (found for chain in chains for found in chain.found(most))
    distinct: dict[int, Candidate] = {}
    for found in sorted(everything, key=lambda found: (found.excess, found.cost)):
        distinct.setdefault(found.key, found)
    return list(distinct.values())[:most]


def _budget(incumbent: Incumbent) -> float:
    return tuning.WORK_A_SECOND * min(incumbent.clock.limit_s, tuning.LONGEST_S)
