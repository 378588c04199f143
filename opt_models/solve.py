"""Solves a problem: search for a plan, then bound how far from the optimum it can be.

The larger bounds and the papers' methods are imported when needed, since most days need none.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from opt_models import bounds
from opt_models.bounds import enumeration
from opt_models.evaluation.incumbent import Incumbent
from opt_models.evaluation.ratings import with_baseline_overloads
from opt_models.evaluation.solution import Solution, conclude
from opt_models.heuristics import tuning
from opt_models.heuristics.descent import descend
from opt_models.heuristics.runners_up import offer_runners_up
from opt_models.heuristics.search.strategy import exchange_branches, search, starting_plan
from opt_models.problem import Problem
from opt_models.runtime.clock import Clock, Progress
from opt_models.warming import ANNEALING, warming

_SEARCH_KEEPS = 6  # plans, at least, to seed the bound and to refine

Search = Callable[[Incumbent], None]


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    gap: float = 1e-4
    time_limit_s: float = 60.0
    prove: bool = True
    solver: str | None = None
    alternatives: int = 5
    relaxed_candidates: bool = False

    @property
    def runners_up(self) -> int:
        """How many of the leading plans are varied, to find the alternatives."""
        return self.alternatives + 1 if self.alternatives and self.method == "auto" else 0


def solve(
    problem: Problem,
    options: Options,
    listener: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Solution:
    """Loading kernels and solvers comes first, and is not counted against the time limit."""
    limit_s, wanted, own = options.time_limit_s, options.alternatives + 1, options.method == "auto"
    proving = options.prove and own and not problem.circuit  # no bound covers three phases
    find, kernels = _choose_search(problem, options)
    enumerating = options.prove and enumeration.applies(problem, limit_s)
    with warming(problem, *kernels, enumerating=enumerating):
        provers = bounds.prepare(problem, limit_s) if proving else []

    clock, keep = Clock(limit_s, listener, stop), max(wanted, _SEARCH_KEEPS)
    incumbent = Incumbent(with_baseline_overloads(problem), options.gap, clock, keep)
    if proving:
        bounds.bound_quickly(incumbent)
    find(incumbent)
    offer_runners_up(incumbent, options.runners_up)
    for prove in provers:
        incumbent.stage = "bound"
        if not incumbent.done:
            prove(incumbent)
    if not options.prove:
        incumbent.lower_bound = -math.inf
    solution = conclude(incumbent)
    return replace(solution, alternatives=solution.alternatives[:wanted])


def _choose_search(problem: Problem, options: Options) -> tuple[Search, list[str]]:
    """Also gives the kernels that it needs beyond the power flow and the schedule."""
    share = tuning.SHARE_IF_PROVING if options.prove else 1
    find: Search = partial(search, share=share, runners_up=options.runners_up)
    if by_paper := options.method != "auto":
        from opt_models.formulations import papers

        papers.require(problem, options.method, options.solver)
        papers.warm_up()
        find = partial(_follow_paper, options)
    if problem.circuit:
        return descend, []
    if options.relaxed_candidates and problem.siting:
        return partial(_among_fewer_sites, find), [ANNEALING]
    if by_paper:
        return find, []
    if options.prove and enumeration.is_quick(problem, options.time_limit_s):
        return exchange_branches, []
    return find, [ANNEALING]


def _follow_paper(options: Options, incumbent: Incumbent) -> None:
    """A published method stands alone: it gets no plan from the search."""
    from opt_models.formulations import papers

    incumbent.enter(starting_plan(incumbent.problem))
    if papers.run(incumbent, options.method, options.solver) and incumbent.best is None:
        # Its solver says that there is no plan. Only a bound of our own can prove that.
        for prove in bounds.prepare(incumbent.problem, incumbent.clock.remaining_s):
            if not incumbent.done:
                prove(incumbent)


def _among_fewer_sites(find: Search, incumbent: Incumbent) -> None:
    """Keep to the buses where the relaxation puts banks. What is proven of those is no bound."""
    from opt_models.bounds import milp

    problem, clock = incumbent.problem, incumbent.clock
    assert problem.siting is not None
    bare = Incumbent(replace(problem, siting=None), incumbent.gap, clock, keep=1)
    search(bare, briefly=True)
    candidates = milp.relaxed_candidates(problem, bare.entries[0].plan, clock)
    fewer = replace(problem, siting=replace(problem.siting, candidates=candidates))
    narrow = Incumbent(fewer, incumbent.gap, clock, incumbent.keep)
    find(narrow)
    for entry in narrow.entries:
        incumbent.enter(entry.plan)
