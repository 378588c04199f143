"""What became of one day or year, and who is watching."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from feederplan.api import Listener
from feederplan.results.result import Result
from feederplan.results.violations import explain, offer_penalties

Kind = Literal["planned", "current", "no_plan", "bad_input", "stale", "kept", "waiting"]


@dataclass(frozen=True)
class Outcome:
    """`current` was skipped. `stale` is the stored day after a backfill, if it is out of date.

    `kept` is a day that has begun, left as issued although the feeder's tables were edited since.
    `waiting` is a day that cannot be scored yet. `key` is the day or the year as its folder spells
    it, and `result` is there if it was just made.
    """

    key: str
    kind: Kind
    summary: dict[str, Any] = field(default_factory=dict)
    problems: tuple[str, ...] = ()
    result: Result | None = field(default=None, compare=False)

    @property
    def has_plan(self) -> bool:
        return self.kind in ("planned", "current", "kept")

    @property
    def failed(self) -> bool:
        return self.kind in ("no_plan", "bad_input")

    def __str__(self) -> str:
        return "\n  ".join([f"{self.key}: {self.problems[0]}", *self.problems[1:]])


@dataclass(frozen=True)
class Monitor:
    """Hears each outcome and the solver's progress. Setting `stop` drops the work under way.

    Without `keeps_history`, as on the command line, no event is recorded for a partition.
    """

    report: Callable[[Outcome], None] = lambda outcome: None
    listener: Listener | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    keeps_history: bool = True


def why_no_plan(result: Result) -> list[str]:
    verdict = "can keep" if result.status == "infeasible" else "was found"
    opening = f"no plan {verdict} within the limits; the nearest attempt breaks:"
    return [opening, *explain(result), *offer_penalties(result)]
