"""Solve a study."""

import threading
from collections.abc import Callable
from os import PathLike
from typing import Any

from data_contracts.settings import Settings
from data_contracts.study import Study, load_study
from feederplan.building.horizon import Horizon, build_horizon
from feederplan.results.result import Result
from feederplan.results.tabulation import tabulate
from opt_models import solve as solver
from opt_models.runtime.clock import Progress
from opt_models.runtime.interrupts import stop_on_interrupt

StudyLike = Study | str | PathLike[str]
Listener = Callable[[Progress], None]


def solve(
    study: StudyLike,
    *,
    method: str | None = None,
    gap: float | None = None,
    time_limit_s: float | None = None,
    prove: bool | None = None,
    on_progress: Listener | None = None,
    constraints: Callable[[Any], object] | None = None,
) -> Result:
    """The least-cost plan for a study's whole curve; the keywords override its `[solver]`.

    `constraints` is called with the study's Pyomo model, and the plan keeps what it adds.
    At the time limit, or on Ctrl-C, the best plan so far is returned. Finding no plan within
    limits is no exception: see `Result.has_plan`.
    """
    study = as_study(study)
    options = solver_options(
        study.settings, method=method, gap=gap, time_limit_s=time_limit_s, prove=prove
    )
    horizon = build_horizon(study)
    if constraints is not None:
        from feederplan.export.model import with_rules  # Pyomo is slow to import

        horizon = with_rules(horizon, constraints)
    begun = threading.Event()  # until then, as while compiling, Ctrl-C has no plan to keep

    def listen(progress: Progress) -> None:
        begun.set()
        if on_progress:
            on_progress(progress)

    with stop_on_interrupt(begun.is_set) as stop:
        result = solve_horizon(horizon, options, listen, stop)
    return mark_interrupted(result, stop)


def solve_horizon(
    horizon: Horizon,
    options: solver.Options,
    listener: Listener | None = None,
    stop: threading.Event | None = None,
) -> Result:
    return tabulate(horizon, solver.solve(horizon.problem, options, listener, stop), options)


def solver_options(settings: Settings, **overrides: Any) -> solver.Options:
    """A study's `[solver]`, with those overrides that are not None."""
    given = {key: value for key, value in overrides.items() if value is not None}
    chosen = type(settings.solver).model_validate(settings.solver.model_dump() | given)
    relaxed = settings.siting is not None and settings.siting.candidates == "relaxation"
    return solver.Options(**chosen.model_dump(), relaxed_candidates=relaxed)


def mark_interrupted(result: Result, stop: threading.Event | None) -> Result:
    """The solver cannot tell a request to stop from its time limit."""
    if stop and stop.is_set() and result.summary["timed_out"]:
        return result.with_summary(timed_out=False, interrupted=True)
    return result


def as_study(study: StudyLike) -> Study:
    return study if isinstance(study, Study) else load_study(study)
