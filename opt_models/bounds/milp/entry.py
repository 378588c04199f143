"""The parent's side. Pyomo and HiGHS are only ever loaded in a child that the clock can kill."""

from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

import numpy as np

from opt_models.arrays import Ints
from opt_models.bounds import tuning
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations import COVERS
from opt_models.formulations.domain import EmptyDomainError, whole_domain
from opt_models.formulations.enclosure.decomposition import Decomposition, decompose
from opt_models.formulations.per_unit import per_unit
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.runtime import isolated
from opt_models.runtime.clock import Clock

_PROOF = "opt_models.bounds.milp.strategy:work"
_CANDIDATES = "opt_models.bounds.milp.candidates:find_candidates"


def warm_up() -> None:
    """Start loading the solver in the background. This returns at once."""
    isolated.prepare(_PROOF)


def prove(incumbent: Incumbent, rival: Future[None] | None = None) -> None:
    """Offer plans and raise the bound while that can help. A `rival` bound may run beside it.

    If it gives way to a rival that then ends with the gap open, it starts again.
    """
    if incumbent.done or not applies(incumbent.problem):
        return
    job = incumbent.problem, incumbent.gap, incumbent.keep, incumbent.entries
    clock = _UntilOvertaken(incumbent, rival)
    for message in _stream(_PROOF, job, clock):
        if isinstance(message, Plan):
            incumbent.offer(message)
        else:
            clock.own_bound = max(clock.own_bound, message)
            incumbent.raise_bound(message)
    if rival and clock.gave_way:
        rival.result()
        prove(incumbent)


class _UntilOvertaken(Clock):
    """Also runs out when a rival closes the gap, or is far ahead and could use the core.

    A child that closes the gap by itself is left to finish, so that it can take the next job.
    """

    def __init__(self, incumbent: Incumbent, rival: Future[None] | None) -> None:
        super().__init__(incumbent.clock.remaining_s, stop=incumbent.clock.stop)
        self._incumbent, self._rival, self.own_bound = incumbent, rival, -np.inf
        self.failures, self.gave_way = incumbent.clock.failures, False

    @property
    def expired(self) -> bool:
        incumbent, rival = self._incumbent, self._rival
        if super().expired or rival is None or self.own_bound >= incumbent.lower_bound:
            return super().expired
        own_gap, gap = incumbent.cost - self.own_bound, incumbent.cost - incumbent.lower_bound
        tried = self.elapsed_s > tuning.TRIAL_SHARE * self.limit_s
        self.gave_way |= tried and own_gap > tuning.FAR_BEHIND * gap and not rival.done()
        return incumbent.settled or self.gave_way


def applies(problem: Problem) -> bool:
    """Whether the model covers the problem, and its whole horizon is small enough for one."""
    if not problem.features <= COVERS:
        return False
    first = problem.take(np.arange(1))
    try:
        layout = decompose(per_unit(first, 1.0), whole_domain(first).branches[0])
    except EmptyDomainError:
        return True
    return (
        problem.periods == 1
        or _model_size(problem, layout) * problem.periods <= tuning.LARGEST_MODEL
    )


def _model_size(problem: Problem, layout: Decomposition) -> int:
    """About how many arcs one period's model has, counting a site's offers as some more."""
    looped = {index for zone in layout.zones if len(zone.chains) > 1 for index in zone.chains}
    arcs = sum(len(chain.arcs) * (1 + (at in looped)) for at, chain in enumerate(layout.chains))
    offers = len(problem.siting.candidates) * len(problem.siting.types) if problem.siting else 0
    return arcs + len(layout.meshed) + len(layout.junctions) + offers // 10


def relaxed_candidates(problem: Problem, plan: Plan, clock: Clock) -> Ints:
    """The candidate buses at which banks appear on the plan's tree, once they may be fractional.

    All candidates are returned if the relaxation has no solution in time.
    """
    if not problem.siting:
        return np.empty(0, np.int64)
    found = list(_stream(_CANDIDATES, (problem, plan), clock))
    return np.array(found[0] if found else problem.siting.candidates, np.int64)


def _stream(job: str, arguments: tuple[Any, ...], clock: Clock) -> Iterator[Any]:
    """A child that runs out of memory must not take the plans already found with it."""
    try:
        yield from isolated.stream(job, arguments, clock)
    except isolated.ChildDiedError as error:
        clock.failures.append(f"branch and cut failed, so the gap may be wide: {error}")
