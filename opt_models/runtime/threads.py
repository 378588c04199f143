"""How many threads a solve may keep busy."""

import os

_MOST = 16  # beyond this, the work that a solve can split is too fine to gain


def thread_count() -> int:
    """The cores that this process may use, or `FEEDERPLAN_THREADS` if that is set."""
    asked = os.environ.get("FEEDERPLAN_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST)
