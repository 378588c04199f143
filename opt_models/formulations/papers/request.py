"""What a method asks of the child process that holds Pyomo and the solver."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from opt_models.errors import UnsupportedError
from opt_models.runtime import isolated
from opt_models.runtime.clock import Clock

SCIP = "scip_direct"
HIGHS = "highs"

_JOB = "opt_models.formulations.papers.jobs:work"
_RESERVE_S = 1.5  # for a solver to round its limit up to a second, stop, and hand its plan back


@dataclass(frozen=True)
class Request:
    method: str
    solver: str
    gap: float
    deadline: float  # by `time.time`, which both processes share


def deadline(clock: Clock, share: float = 1.0) -> float:
    """When a solver must stop, if it may use `share` of the time that is left."""
    left_s = clock.remaining_s
    return time.time() + max(share * left_s - _RESERVE_S, share * left_s / 2)


def warm_up() -> None:
    """Start loading Pyomo in the background. This returns at once."""
    isolated.prepare(_JOB)


def ask(request: Request, arguments: tuple[Any, ...], clock: Clock) -> Iterator[Any]:
    """The child's messages. A solver that crashes does not take them with it."""
    try:
        for message in isolated.stream(_JOB, (request, *arguments), clock):
            if isinstance(message, UnsupportedError):
                raise message
            yield message
    except isolated.ChildDiedError as error:
        clock.failures.append(f"{request.method} stopped early: {error}")
