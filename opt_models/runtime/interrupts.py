"""Ctrl-C as a request to stop solving and keep the best plan so far."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def stop_on_interrupt(
    worth_keeping: Callable[[], bool] = lambda: True,
) -> Iterator[threading.Event]:
    """Yield an event that the first Ctrl-C sets.

    A second one, or one that comes before there is anything `worth_keeping`, raises
    `KeyboardInterrupt` as usual. Only the main thread receives signals.
    """
    stop = threading.Event()
    embedded = signal.getsignal(signal.SIGINT) is None  # a host's handler cannot be restored
    if embedded or threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def handle(*_: object) -> None:
        if stop.is_set() or not worth_keeping():
            raise KeyboardInterrupt
        stop.set()

    previous = signal.signal(signal.SIGINT, handle)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, previous)
