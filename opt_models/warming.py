"""Compiles the kernels that a solve will need, or loads them, so that its clock pays for neither.

The largest, if not cached, are compiled by processes of their own, on a ring of three buses.
This module imports no solver, so that a command can set that going before its own imports.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from math import inf
from threading import Thread
from typing import TYPE_CHECKING

from opt_models.runtime import isolated, kernel_cache
from opt_models.runtime.clock import Clock
from opt_models.runtime.threads import thread_count

if TYPE_CHECKING:
    from opt_models.problem import Problem

BALANCED_FLOW = "opt_models.powerflow.batch:solve_points"
THREE_PHASE_FLOW = "opt_models.powerflow.three_phase.kernel:solve_points"
ANNEALING = "opt_models.heuristics.search.metropolis:run_plateau"


@contextmanager
def warming(problem: "Problem", *kernels: str, enumerating: bool = False) -> Iterator[None]:
    """The problem's power flow and the schedule are ready in the block, and `kernels` after it."""
    for kernel in kernels if problem.circuit else (BALANCED_FLOW, *kernels):
        _compile_aside(kernel)
    _warm_schedule()
    if enumerating:  # here, since this process would only wait
        from opt_models.bounds import enumeration

        enumeration.warm_up()
    if problem.circuit:
        _factorise(problem)
    else:
        _load(BALANCED_FLOW)
    yield
    for kernel in kernels:
        _load(kernel)


def warm_all() -> None:
    """Every kernel, also those that few studies need: for an image that should never compile."""
    from opt_models.bounds import lagrangian, siting
    from opt_models.problem.ring import ring

    with warming(ring(), ANNEALING, THREE_PHASE_FLOW, enumerating=True):
        siting.warm_up()
        lagrangian.warm_up()


def begin_if_cold() -> None:
    """With no power flow compiled yet, start on the one that most studies need. Do not wait."""
    if not kernel_cache.is_cached(THREE_PHASE_FLOW):
        _compile_aside(BALANCED_FLOW)


@cache
def _compile_aside(kernel: str) -> Thread | None:
    """If that fails, `_load` compiles it in this process."""
    if thread_count() > 1 and not kernel_cache.is_cached(kernel):
        kernel_cache.missed.set()
        with suppress(OSError):
            return isolated.run_aside(f"{__name__}:_compile", (kernel,))
    return None


def _compile(_: isolated.Send, kernel: str) -> None:
    gc.disable()  # compiling makes many objects, and this process ends with it
    _FIRST_CALLS[kernel]()


@cache
def _load(kernel: str) -> None:
    compiling = _compile_aside(kernel)
    while compiling and compiling.is_alive():
        compiling.join(0.1)  # on Windows, Ctrl-C does not break a wait
    _FIRST_CALLS[kernel]()


@cache
def _warm_schedule() -> None:
    import numpy as np

    from opt_models.heuristics.schedule.block import tree_axis
    from opt_models.heuristics.schedule.sequence import cheapest_sequence
    from opt_models.problem.ring import ring
    from opt_models.topology.trees import nearest_tree

    axis = tree_axis(ring(), nearest_tree(ring())[None])
    cheapest_sequence(np.zeros((2, 1)), [axis], Clock(inf))


def _factorise(problem: "Problem") -> None:
    import numpy as np

    from opt_models.powerflow.solver import power_flow
    from opt_models.problem.plan import idle_plan

    first = problem.take(np.zeros(1, np.int64))
    power_flow(first, idle_plan(first))


def _solve_ring(three_phases: bool = False) -> None:
    from opt_models.powerflow.three_phase.warming import ring_circuit
    from opt_models.problem.ring import ring

    _factorise(replace(ring(), circuit=ring_circuit() if three_phases else None))


def _anneal_ring() -> None:
    import numpy as np

    from opt_models.heuristics.search.annealer import Annealer
    from opt_models.problem.plan import baseline
    from opt_models.problem.ring import ring

    Annealer(ring(), baseline(ring()), np.zeros(3), 0.0, seed=0, keep=1)


_FIRST_CALLS: dict[str, Callable[[], None]] = {
    BALANCED_FLOW: _solve_ring,
    THREE_PHASE_FLOW: lambda: _solve_ring(three_phases=True),
    ANNEALING: _anneal_ring,
}
