"""Solves a problem: search for a plan, then bound how far from the optimum it can be.

The larger bounds and the papers' methods are imported when needed, since most days need none.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

from opt_models import bounds
from opt_models.evaluation.incumbent import Incumbent
from opt_models.evaluation.ratings import with_baseline_overloads
from opt_models.evaluation.solution import Solution, conclude
from opt_models.heuristics.runners_up import offer_runners_up
from opt_models.heuristics.search.strategy import search, starting_plan
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.runtime.clock import Clock, Progress
from opt_models.warming import warm_up

_SEARCH_KEEPS = 6  # plans, at least, to seed the bound and to refine


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    gap: float = 1e-4
    time_limit_s: float = 60.0
    prove: bool = True
    solver: str | None = None
    alternatives: int = 5
    relaxed_candidates: bool = False


def solve(
    problem: Problem,
    options: Options,
    listener: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Solution:
    """Loading kernels and solvers comes first, and is not counted against the time limit."""
    by_paper = options.method != "auto"
    if by_paper:
        from opt_models.formulations import papers

        papers.require(problem, options.method, options.solver)
        papers.warm_up()
    if problem.circuit:
        return solve_three_phases(problem, None, options, listener, stop)
    warm_up()
    provers = (
        bounds.prepare(problem, options.time_limit_s) if options.prove and not by_paper else []
    )
    clock = Clock(options.time_limit_s, listener, stop)
    incumbent = Incumbent(problem, options.gap, clock, max(options.alternatives + 1, _SEARCH_KEEPS))
    if provers:
        bounds.bound_quickly(incumbent)
    if options.relaxed_candidates and problem.siting:
        _find_among_fewer_sites(incumbent, options)
    else:
        _find(incumbent, options)
    if not by_paper and options.alternatives:
        offer_runners_up(incumbent, options.alternatives + 1)
    for prove in provers:
        incumbent.stage = "bound"
        if not incumbent.done:
            prove(incumbent)
    if not options.prove:
        incumbent.lower_bound = -math.inf
    solution = conclude(incumbent)
    return replace(solution, alternatives=solution.alternatives[: options.alternatives + 1])


def solve_three_phases(
    problem: Problem,
    start: Plan | None,
    options: Options,
    listener: Callable[[Progress], None] | None,
    stop: threading.Event | None,
) -> Solution:
    """No bound covers a three-phase feeder. Given a `start`, a single tree stays as it is."""
    from opt_models.heuristics import descent

    descent.warm_up(problem)
    clock, kept = Clock(options.time_limit_s, listener, stop), options.alternatives + 1
    incumbent = Incumbent(with_baseline_overloads(problem), options.gap, clock, kept)
    descent.descend(incumbent, start, kept if options.alternatives and start is None else 0)
    return conclude(incumbent)


def _find(incumbent: Incumbent, options: Options) -> None:
    if options.method == "auto":
        search(incumbent)
    else:  # a published method stands alone: it gets no plan from the search
        from opt_models.formulations import papers

        incumbent.enter(starting_plan(incumbent.problem))
        if papers.run(incumbent, options.method, options.solver) and incumbent.best is None:
            # Its solver says that there is no plan. Only a bound of our own can prove that.
            for prove in bounds.prepare(incumbent.problem, incumbent.clock.remaining_s):
                if not incumbent.done:
                    prove(incumbent)


def _find_among_fewer_sites(incumbent: Incumbent, options: Options) -> None:
    """Keep to the buses where the relaxation puts banks. What is proven of those is no bound."""
    from opt_models.bounds import milp

    problem, clock = incumbent.problem, incumbent.clock
    assert problem.siting is not None
    bare = Incumbent(replace(problem, siting=None), incumbent.gap, clock, keep=1)
    search(bare, briefly=True)
    candidates = milp.relaxed_candidates(problem, bare.entries[0].plan, clock)
    fewer = replace(problem, siting=replace(problem.siting, candidates=candidates))
    narrow = Incumbent(fewer, incumbent.gap, clock, incumbent.keep)
    _find(narrow, options)
    for entry in narrow.entries:
        incumbent.enter(entry.plan)
