"""The threads that run the kernels, and stop them when the clock runs out.

A task's result depends on neither the thread that ran it nor the time, unless it was stopped.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from queue import SimpleQueue
from typing import TypeVar

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.siting.ascent import (
    Attempt,
    ThreadMemory,
    bound_trees,
    make_instance,
    make_memory,
)
from opt_models.bounds.siting.domain import BankDomain, whole_domain
from opt_models.evaluation.incumbent import Incumbent
from opt_models.runtime.threads import thread_count

POLL_S = 0.05

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers:
    """Works for an incumbent. Close it when done."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.instance = make_instance(incumbent.problem)
        self.whole = whole_domain(self.instance.catalog)
        self._stop = np.zeros(1, bool)
        self._pool = ThreadPoolExecutor(thread_count())
        self._idle: SimpleQueue[ThreadMemory] = SimpleQueue()
        for _ in range(thread_count()):
            self._idle.put(make_memory(self.instance))

    def close(self) -> None:
        self._stop[0] = True
        self._pool.shutdown(cancel_futures=True)

    def map(
        self, task: Callable[[ThreadMemory, Item], Result], items: Iterable[Item]
    ) -> list[Result]:
        def run(item: Item) -> Result:
            work = self._idle.get()
            try:
                return task(work, item)
            finally:
                self._idle.put(work)

        futures = [self._pool.submit(run, item) for item in items]
        while wait(futures, POLL_S).not_done:
            self._stop[0] = self.incumbent.clock.expired
        return [future.result() for future in futures]

    def bound(
        self, work: ThreadMemory, opened: Ints, domain: BankDomain, values: Floats, attempt: Attempt
    ) -> Floats:
        """A bound for the domain on each tree, at most the cutoff; -inf for any not reached."""
        bounds = np.full(len(opened), -np.inf)
        bound_trees(self.instance, opened, domain, values, attempt, work, self._stop, bounds)
        return bounds
