"""Solves a Pyomo model on any solver that Pyomo can drive. Models are solved in a child process."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.opt import TerminationCondition

from opt_models.errors import UnsupportedError
from opt_models.formulations.papers.request import HIGHS, SCIP, Request

_SOLVED = (TerminationCondition.optimal, TerminationCondition.globallyOptimal)
_STOPPED = (TerminationCondition.maxTimeLimit, TerminationCondition.maxIterations)
_HIGHS_OPTIONS = {  # on a siting model, these searches take twice as long as the branching
    "mip_allow_restart": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 2,
}
# Pyomo passes on no gap, and its direct interfaces no time limit. These are each solver's own
# names for the two, by the start of its name in Pyomo; None where Pyomo's argument serves.
_OWN_OPTIONS = {
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mipgap"),
    "xpress": ("maxtime", "mipgap"),
    "mosek": ("MSK_DPAR_OPTIMIZER_MAX_TIME", "MSK_DPAR_MIO_TOL_REL_GAP"),
    "baron": ("MaxTime", "EpsR"),
    "scip": (None, "limits/gap"),
    "cbc": (None, "ratio"),
    "glpk": (None, "mipgap"),
}


@dataclass(frozen=True)
class Watcher:
    """Is told when a better solution has been loaded into the model, and of each better bound.

    A bound of inf is the solver's word that there is no solution.
    """

    solution: Callable[[], None]
    bound: Callable[[float], None] = lambda _: None


def is_available(name: str) -> bool:
    with LoggingIntercept():
        return bool(pyo.SolverFactory(name).available(exception_flag=False))


def solve_model(model: pyo.Model, request: Request, watcher: Watcher) -> bool:
    """Whether the model now holds a solution within the request's gap."""
    with _silence():
        if request.solver == SCIP:
            return _solve_on_scip(model, request, watcher)
        return _solve_on_other(model, request, watcher)


def _solve_on_scip(model: pyo.Model, request: Request, watcher: Watcher) -> bool:
    """SCIP reports as it goes, so it needs no time limit: it is killed, and nothing is lost."""
    for rounds in (-1, 0):  # its presolve has been seen to call a feasible model infeasible
        results = _WatchedScip(watcher).solve(
            model,
            rel_gap=request.gap,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options={"display/verblevel": 0, "presolving/maxrounds": rounds},
        )
        if found := results.incumbent_objective is not None:
            break
    if found:
        results.solution_loader.load_solution()
        watcher.solution()
    watcher.bound(results.objective_bound)
    return found


class _WatchedScip(ScipDirect):
    """Pyomo's direct interface, which has no callbacks of its own.

    The bound is read as nodes and LPs are solved. SCIP's own event for it also fires when a model's
    tree is freed, with a value that bounds nothing, and perhaps in the middle of a later job.
    """

    def __init__(self, watcher: Watcher) -> None:
        super().__init__()
        self._watcher, self._bound = watcher, -math.inf

    def _create_solver_model(self, model: pyo.Model, config: Any) -> Any:
        from pyscipopt import SCIP_EVENTTYPE as events

        scip, loader, has_objective = super()._create_solver_model(model, config)

        def on_solution(*_: Any) -> None:
            loader.load_solution()
            self._watcher.solution()

        def on_bound(*_: Any) -> None:
            bound = scip.getDualbound()
            if bound > self._bound and not scip.isInfinity(abs(bound)):
                self._bound = bound
                self._watcher.bound(bound)

        scip.attachEventHandlerCallback(on_solution, [events.BESTSOLFOUND], "solution")
        scip.attachEventHandlerCallback(on_bound, [events.NODEFOCUSED, events.LPSOLVED], "bound")
        return scip, loader, has_objective


def _solve_on_other(model: pyo.Model, request: Request, watcher: Watcher) -> bool:
    """These report only when they end, so they must end before the child is killed."""
    solver, seconds = pyo.SolverFactory(request.solver), request.deadline - time.time()
    if seconds <= 0:
        return False
    if request.solver == HIGHS:
        solver.options.update(_HIGHS_OPTIONS)
    limit = {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
    _set_limits(solver, request, limit.get("timelimit"))
    try:
        results = solver.solve(model, load_solutions=False, **limit)
    except (ApplicationError, PyomoException, RuntimeError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise UnsupportedError(
            f"solver {request.solver} cannot solve this model: {cause}"
        ) from None
    ending = results.solver.termination_condition
    if ending == TerminationCondition.infeasible:
        watcher.bound(math.inf)
    if ending not in (*_SOLVED, *_STOPPED) or not len(results.solution):
        return False
    model.solutions.load_from(results)
    watcher.solution()
    if results.problem.lower_bound is not None:
        watcher.bound(float(results.problem.lower_bound))
    return ending in _SOLVED


def _set_limits(solver: Any, request: Request, seconds: int | None) -> None:
    """Newer interfaces have a setting for the gap, and take Pyomo's time limit."""
    for setting in ("rel_gap", "mip_gap"):
        if setting in getattr(solver, "config", ()):
            setattr(solver.config, setting, request.gap)
            return
    family = request.solver.partition("_")[0]
    for name, value in zip(_OWN_OPTIONS.get(family, ()), (seconds, request.gap), strict=False):
        if name and value is not None:
            solver.options[name] = str(value) if family == "mosek" else value


@contextmanager
def _silence() -> Iterator[None]:
    """Send standard error nowhere; the child's output already goes there.

    Pyomo's own capture would deadlock on a full pipe, since SCIP holds the interpreter's lock.
    """
    capture, kept = tee.OVERRIDE_CAPTURE_OUTPUT, os.dup(2)
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        tee.OVERRIDE_CAPTURE_OUTPUT = capture
