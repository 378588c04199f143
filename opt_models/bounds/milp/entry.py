"""The parent's side. Pyomo and HiGHS are only ever loaded in a child that the clock can kill."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.milp.circuit import make_circuit, power_base_kva
from opt_models.bounds.milp.domain import whole_domain
from opt_models.bounds.milp.floor import cost_floors
from opt_models.evaluation.incumbent import Incumbent
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.runtime import isolated
from opt_models.runtime.clock import Clock

_PROOF = "opt_models.bounds.milp.strategy:work"
_CANDIDATES = "opt_models.bounds.milp.candidates:find_candidates"
_SLICE = 1e5  # bus-periods between two looks at the clock


def warm_up() -> None:
    """Start loading the solver in the background. This returns at once."""
    isolated.prepare(_PROOF)


def bound_quickly(incumbent: Incumbent) -> None:
    """A first bound, if it takes only a moment, in case the search leaves time for no other."""
    problem = incumbent.problem
    if problem.periods * len(problem.network.buses) <= 3 * _SLICE:
        incumbent.raise_bound(float(first_floors(problem, incumbent.clock).sum()))


def prove(incumbent: Incumbent) -> None:
    """Offer plans and raise the bound, until the incumbent is done or no relaxation can do more."""
    if incumbent.done:
        return
    warm_up()
    floors = first_floors(incumbent.problem, incumbent.clock)
    incumbent.raise_bound(float(floors.sum()))
    if incumbent.done:
        return
    job = incumbent.problem, incumbent.gap, incumbent.keep, incumbent.entries, floors
    for message in _stream(_PROOF, job, incumbent.clock):
        if isinstance(message, Plan):
            incumbent.offer(message)
        else:
            incumbent.raise_bound(message)


def relaxed_candidates(problem: Problem, plan: Plan, clock: Clock) -> Ints:
    """The candidate buses at which banks appear on the plan's tree, once they may be fractional.

    All candidates are returned if the relaxation has no solution in time.
    """
    if not problem.siting:
        return np.empty(0, np.int64)
    found = list(_stream(_CANDIDATES, (problem, plan), clock))
    return np.array(found[0] if found else problem.siting.candidates, np.int64)


def first_floors(problem: Problem, clock: Clock) -> Floats:
    """A bound on each period's cost, or -inf for those that the clock leaves no time for."""
    floors, base_kva = np.full(problem.periods, -np.inf), power_base_kva(problem)
    stride = max(int(_SLICE / len(problem.network.buses)), 1)
    for start in range(0, problem.periods, stride):
        if clock.expired:
            break
        periods = np.arange(start, min(start + stride, problem.periods))
        part = problem.take(periods)
        floors[periods] = cost_floors(make_circuit(part, base_kva), whole_domain(part))
    return floors


def _stream(job: str, arguments: tuple[Any, ...], clock: Clock) -> Iterator[Any]:
    """A child that runs out of memory must not take the plans already found with it."""
    try:
        yield from isolated.stream(job, arguments, clock)
    except isolated.ChildDiedError as error:
        warnings.warn(f"The relaxation stopped early: {error}.", RuntimeWarning, stacklevel=2)
