"""The wall clock of one solve, which also carries its news out and a stop request in."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """Where a solve stands: the cheapest checked plan and the best valid bound so far."""

    stage: str
    elapsed_s: float
    cost: float | None
    lower_bound: float | None


class Clock:
    """Starts when made. Setting `stop` ends the solve as the time limit does."""

    def __init__(
        self,
        limit_s: float,
        listener: Callable[[Progress], None] | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self.limit_s = limit_s
        self.stop = stop or threading.Event()
        self.failures: list[str] = []  # of solvers, which must not pass for a weak bound
        self._listener = listener
        self._start = time.monotonic()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining_s(self) -> float:
        return 0.0 if self.stop.is_set() else max(self.limit_s - self.elapsed_s, 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining_s == 0

    def report(self, stage: str, cost: float | None, lower_bound: float | None) -> None:
        if self._listener:
            self._listener(Progress(stage, self.elapsed_s, cost, lower_bound))
