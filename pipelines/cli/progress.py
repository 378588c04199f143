"""Where a long solve stands: a live line on a terminal, and an occasional one in a log."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from opt_models.runtime import kernel_cache
from opt_models.runtime.clock import Progress
from opt_models.runtime.interrupts import stop_on_interrupt
from pipelines.cli.console import err

_LOG_EVERY_S = 10
_PREPARING = "Preparing"


class Watch:
    """A solve's listener. Its `stop` is set by Ctrl-C, once there is a plan to keep."""

    stop: threading.Event

    def __init__(self, keeps_best: bool) -> None:
        self.keeps_best = keeps_best
        self.latest: Progress | None = None
        self._heard_at = 0.0

    def __call__(self, progress: Progress) -> None:
        self.latest, self._heard_at = progress, time.monotonic()

    def worth_keeping(self) -> bool:
        return self.keeps_best and self.latest is not None

    def line(self) -> str:
        if (now := self.latest) is None:
            compiling = kernel_cache.missed.is_set()
            return "Compiling the solver, once for this install" if compiling else _PREPARING
        parts = [f"{now.stage}, {now.elapsed_s + time.monotonic() - self._heard_at:.0f} s"]
        parts.append("no plan within limits yet" if now.cost is None else f"best {now.cost:,.2f}")
        if now.cost and now.lower_bound is not None:
            parts.append(f"gap {(now.cost - now.lower_bound) / abs(now.cost):.2%}")
        if self.keeps_best:
            parts.append("stopping" if self.stop.is_set() else "Ctrl-C keeps the best so far")
        return " | ".join(parts)


@contextmanager
def watching(keeps_best: bool = True) -> Iterator[Watch]:
    watch = Watch(keeps_best)
    display = _live if err.is_terminal else _logged
    with stop_on_interrupt(watch.worth_keeping) as watch.stop, display(watch):
        yield watch


@contextmanager
def _live(watch: Watch) -> Iterator[None]:
    spinner = Spinner("line" if err.options.ascii_only else "dots")

    def frame() -> Spinner:
        spinner.update(text=Text(watch.line()))
        return spinner

    with Live(console=err, get_renderable=frame, transient=True, redirect_stdout=False):
        yield


@contextmanager
def _logged(watch: Watch) -> Iterator[None]:
    finished = threading.Event()

    def log() -> None:
        last = _PREPARING
        while not finished.wait(_LOG_EVERY_S):
            if (line := watch.line()) != last:
                err.print(last := line, soft_wrap=True)

    threading.Thread(target=log, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
