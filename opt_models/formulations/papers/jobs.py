"""The child's side: build a paper's model, solve it, and send back what the solver finds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from opt_models.arrays import Flags
from opt_models.errors import UnsupportedError
from opt_models.formulations.domain import whole_domain
from opt_models.formulations.model import ModelBuilder
from opt_models.formulations.papers import minlp, misocp
from opt_models.formulations.papers.miqc import choose_sites
from opt_models.formulations.papers.request import Request
from opt_models.formulations.papers.solvers import Watcher, solve_model
from opt_models.formulations.per_unit import per_unit, power_base_kva
from opt_models.formulations.statement import formulate, read_plan
from opt_models.problem import Problem
from opt_models.runtime.isolated import Send

_VARIANTS = {"misocp": misocp, "minlp": minlp}


def work(send: Send, request: Request, *arguments: Any) -> None:
    job: Any = _solve_jointly if request.method in _VARIANTS else choose_sites
    try:
        job(send, request, *arguments)
    except UnsupportedError as refusal:
        send(refusal)


def build(problem: Problem, method: str) -> ModelBuilder:
    model = ModelBuilder(per_unit(problem, power_base_kva(problem)), whole_domain(problem))
    return formulate(model, _VARIANTS[method].add_network)


def _solve_jointly(
    send: Send, request: Request, problem: Problem, excluded: Sequence[Flags]
) -> None:
    """Send each better plan, and each better bound if the model is a relaxation.

    Some branch that is open in each `excluded` tree must close.
    """
    model = build(problem, request.method)
    with model.block("excluded"):
        for tree in excluded:
            closed = sum(model.quantity("closed", b, 0) for b in np.flatnonzero(~tree).tolist())
            model.require("another_tree", None, 1, closed, None)
    bounds_hold = _VARIANTS[request.method].is_relaxation(model)
    watcher = Watcher(
        solution=lambda: send(read_plan(model)),
        bound=lambda value: send(value) if bounds_hold or value == np.inf else None,
    )
    solve_model(model.pyomo, request, watcher)
