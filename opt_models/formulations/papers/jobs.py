"""The child's side: build a paper's model, solve it, and send back what the solver finds."""

from collections.abc import Sequence
from typing import Any

from opt_models.arrays import Flags
from opt_models.errors import UnsupportedError
from opt_models.formulations.papers import minlp, misocp
from opt_models.formulations.papers.frame import read_plan
from opt_models.formulations.papers.miqc import choose_sites
from opt_models.formulations.papers.request import Request
from opt_models.formulations.papers.scaling import scale
from opt_models.formulations.papers.solvers import Watcher, solve_model
from opt_models.formulations.papers.topology import exclude
from opt_models.problem import Problem
from opt_models.runtime.isolated import Send

_MODELS = {"misocp": misocp, "minlp": minlp}


def work(send: Send, request: Request, *arguments: Any) -> None:
    job: Any = _solve_jointly if request.method in _MODELS else choose_sites
    try:
        job(send, request, *arguments)
    except UnsupportedError as refusal:
        send(refusal)


def _solve_jointly(
    send: Send, request: Request, problem: Problem, excluded: Sequence[Flags]
) -> None:
    """Send each better plan, and each better bound if the model is a relaxation."""
    paper, data = _MODELS[request.method], scale(problem)
    model, bounds_hold = paper.build(data), paper.is_relaxation(data)
    exclude(model, excluded)
    watcher = Watcher(
        solution=lambda: send(read_plan(model, data)),
        bound=lambda value: send(value) if bounds_hold else None,
    )
    solve_model(model, request, watcher)
