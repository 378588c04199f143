"""Files that another program holds open, which Windows will not replace, move or remove."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_PAUSES_S = (0.02, 0.1, 0.4, 1.5)  # enough for a virus scanner or a query, but not for Excel


def patiently(action: Callable[..., T], *arguments: object) -> T:
    """Do something to a file, waiting a little for whoever may be holding it."""
    for pause in _PAUSES_S:
        try:
            return action(*arguments)
        except PermissionError:
            time.sleep(pause)
    try:
        return action(*arguments)
    except PermissionError as error:
        advice = "if another program has the file open, close it and try again"
        file = error.filename2 or error.filename
        raise PermissionError(error.errno, f"{error.strerror or error}; {advice}", file) from error
