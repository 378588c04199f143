"""Runs a job in a child process that can be killed, so that no solver can outstay the clock.

It is a plain subprocess, which daemonic workers and scripts without a main guard may start. It
ignores the terminal's Ctrl-C, dies with its parent, and is kept for the next job if it finishes.
"""

import atexit
import os
import pickle
import pkgutil
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, Any

from opt_models.runtime.clock import Clock

Send = Callable[[Any], None]

_POLL_S = 0.05
_MESSAGE, _FINISHED, _DIED = range(3)
_idle: "list[subprocess.Popen[bytes]]" = []


class ChildDiedError(RuntimeError):
    """The child ended without finishing its job. Any traceback is on standard error."""


def prepare(job: str) -> None:
    """Have a child load `job` in the background, so that `stream` can begin at once."""
    if not _idle:
        _idle.append(_start(job))


def stream(job: str, arguments: tuple[Any, ...], clock: Clock) -> Iterator[Any]:
    """Call "module:function" as function(send, *arguments), and yield all that it sends.

    This ends when the function returns or the clock expires, which kills the child.
    """
    child, finished = _take(job), False
    inbox: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
    threading.Thread(target=_converse, args=(child, (job, arguments), inbox), daemon=True).start()
    try:
        while not finished and not clock.expired:
            try:
                kind, message = inbox.get(timeout=min(_POLL_S, clock.remaining_s))
            except queue.Empty:
                continue
            if kind == _DIED:
                raise ChildDiedError(f"the solver's process ended with status {child.wait()}")
            finished = kind == _FINISHED
            if not finished:
                yield message
    finally:
        if finished:
            _idle.append(child)
        else:
            child.kill()


def run_aside(job: str, arguments: tuple[Any, ...]) -> threading.Thread:
    """Start a job whose messages nobody wants, in a new child. The thread ends when that has."""
    child = _start(job)
    atexit.register(child.kill)

    def see_through() -> None:
        _converse(child, (job, arguments), queue.SimpleQueue())
        child.kill()
        _bury(child)

    (thread := threading.Thread(target=see_through, daemon=True)).start()
    return thread


def _take(job: str) -> "subprocess.Popen[bytes]":
    with suppress(IndexError):
        while (child := _idle.pop()).poll() is not None:
            _bury(child)
        return child
    return _start(job)


def _start(job: str) -> "subprocess.Popen[bytes]":
    path = os.pathsep.join(entry or os.curdir for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve({job!r})"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _converse(child: "subprocess.Popen[bytes]", request: Any, inbox: queue.SimpleQueue) -> None:
    """Pipes block, so a thread works them while the caller watches the clock."""
    assert child.stdin and child.stdout
    kind = _MESSAGE
    try:
        _write(child.stdin, pickle.dumps(request))
        while kind == _MESSAGE:
            kind, message = pickle.load(child.stdout)
            inbox.put((kind, message))
    except (EOFError, OSError, pickle.UnpicklingError):
        pass
    finally:
        if kind != _FINISHED:
            _bury(child)
            inbox.put((_DIED, None))


def _write(pipe: IO[bytes], item: Any) -> None:
    pipe.write(pickle.dumps(item))
    pipe.flush()


def _bury(child: "subprocess.Popen[bytes]") -> None:
    with suppress(subprocess.TimeoutExpired):
        child.wait(0 if child in _idle else 1)  # a failing child may still be saying why
    child.kill()
    with suppress(OSError), child:
        pass


@atexit.register
def _dismiss() -> None:
    while _idle:
        _bury(_idle[-1])
        _idle.pop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def serve(first_job: str) -> None:
    """The child's main loop. Whatever a solver prints goes nowhere."""
    outbox = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    pkgutil.resolve_name(first_job)
    while True:
        job, arguments = pickle.loads(requests.get())
        _die_on_hangup(True)
        pkgutil.resolve_name(job)(lambda item: _write(outbox, (_MESSAGE, item)), *arguments)
        _die_on_hangup(False)
        _write(outbox, (_FINISHED, None))


def _listen(requests: queue.SimpleQueue) -> None:
    """Standard input closes when the parent dies, however it dies."""
    with open(0, "rb", closefd=False) as pipe, suppress(EOFError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(pipe))
    os._exit(0)


def _die_on_hangup(armed: bool) -> None:
    """A solver that holds the interpreter's lock starves `_listen`. Linux can do its work."""
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC if armed else 0)
