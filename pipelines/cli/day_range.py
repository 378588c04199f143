"""A range of days on the terminal: a progress bar, each bad day as it happens, and the totals."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import dagster as dg
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress

from assets.names import UNPREFIXED, Names
from assets.partitions import day_partitions, range_tags
from assets.studies import Places
from data_contracts.errors import InputError
from feederplan.operation.calendar import DAY
from feederplan.operation.outcome import Monitor, Outcome
from feederplan.results.wording import counted
from opt_models.runtime import kernel_cache
from opt_models.runtime.interrupts import stop_on_interrupt
from pipelines.cli.console import BAD_INPUT, NO_PLAN, err, fail, plain, say, warn
from pipelines.cli.runner import materialize_plans

_LOG_EVERY_S = 10
_SUMMED = (
    *("total_cost", "energy_loss_kwh", "as_given_saving"),
    *("promised_saving", "realised_saving", "hindsight_saving"),
)


class Tally:
    """Shows outcomes as they come, and keeps only their totals. A sum is None if a day lacks it."""

    def __init__(self, bar: Progress, days: int) -> None:
        self.kinds: Counter[str] = Counter()
        self.sums: dict[str, float | None] = dict.fromkeys(_SUMMED, 0.0)
        self.first: dict[str, Any] = {}
        self.with_plan = self.over_limits = 0
        self.refused = False
        waiting = "Compiling the solver, once" if kernel_cache.missed.is_set() else "Preparing"
        self._bar, self._days, self._task = bar, days, bar.add_task(waiting, total=days)
        self._warned: set[str] = set()
        self._logged_at = time.monotonic()

    def __call__(self, outcome: Outcome) -> None:
        notes = outcome.problems if outcome.has_plan else ()
        for warning in (*outcome.summary.get("warnings", ()), *notes):
            if warning not in self._warned:
                self._warned.add(warning)
                warn(warning)
        if outcome.kind == "stale":
            warn(str(outcome))
            return
        if outcome.has_plan:
            self._add(outcome.summary)
        elif outcome.failed:
            fail(str(outcome))
        self.kinds[outcome.kind] += 1
        self._bar.update(self._task, advance=1, description=escape(plain(outcome.key)))
        if self._bar.disable and time.monotonic() - self._logged_at > _LOG_EVERY_S:
            self._logged_at = time.monotonic()
            err.print(f"{plain(outcome.key)}: {self.kinds.total()} of {self._days} days")

    @property
    def failed(self) -> int:
        return self.kinds["bad_input"] + self.kinds["no_plan"]

    @property
    def exit_status(self) -> int:
        if self.refused or self.kinds["bad_input"]:
            return BAD_INPUT
        return NO_PLAN if self.failed else 0

    def _add(self, summary: dict[str, Any]) -> None:
        self.first = self.first or summary
        self.with_plan += 1
        self.over_limits += summary["status"] == "infeasible"
        for name, total in self.sums.items():
            part = summary.get(name)
            self.sums[name] = None if total is None or part is None else total + part


def run_days(
    define: Callable[[Names, dg.MultiPartitionsDefinition], dg.AssetsDefinition],
    scenarios: Mapping[str, Places],
    first: date,
    last: date,
    force: bool,
) -> Tally:
    """Materialise the asset that `define` gives, for these days of every scenario."""
    names = list(scenarios)
    asset = define(
        UNPREFIXED, day_partitions(dg.StaticPartitionsDefinition(names), first, last + DAY)
    )
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=err, transient=True, disable=not err.is_terminal)
    tally = Tally(bar, ((last - first).days + 1) * len(names))
    try:
        with stop_on_interrupt() as stop, bar:
            monitor = Monitor(tally, stop=stop, keeps_history=False)
            tags = range_tags(names[0], first, last, through=names[-1])
            materialize_plans(asset, scenarios, monitor, force, tags=tags)
    except InputError as error:
        if not tally.kinds:
            raise
        fail(str(error))  # of some studies of a fleet
        tally.refused = True
    except (KeyboardInterrupt, OSError):
        if done := tally.kinds.total():
            say(f"Stopped after {counted(done, 'day')}. What is stored is whole and kept.")
        raise
    return tally
