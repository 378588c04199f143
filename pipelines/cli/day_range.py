"""A backfill on the terminal: a progress bar, each bad day as it happens, and the totals."""

import time
from collections import Counter
from datetime import date

from rich.progress import MofNCompleteColumn, Progress

from assets.partitions import day_partitions, range_tags
from assets.plans import daily_plan_asset
from feederplan.operation.calendar import DAY
from feederplan.operation.outcome import Monitor, Outcome
from feederplan.operation.scenarios import Scenario
from feederplan.results.wording import counted
from opt_models.runtime.interrupts import stop_on_interrupt
from opt_models.runtime.jit import is_cold
from pipelines.cli.console import BAD_INPUT, NO_PLAN, err, fail, say, warn
from pipelines.cli.partitioned import LONE, NAME, materialize_plans

_LOG_EVERY_S = 10


class _Tally:
    """Shows outcomes as they come, and keeps only their totals."""

    def __init__(self, bar: Progress, days: int) -> None:
        self.kinds: Counter[str] = Counter()
        self.total_cost = self.energy_loss_kwh = 0.0
        waiting = "Compiling the solver, once" if is_cold() else "Preparing"
        self._bar, self._days, self._task = bar, days, bar.add_task(waiting, total=days)
        self._warned: set[str] = set()
        self._logged_at = time.monotonic()

    def __call__(self, outcome: Outcome) -> None:
        for warning in outcome.summary.get("warnings", ()):
            if warning not in self._warned:
                self._warned.add(warning)
                warn(warning)
        if outcome.has_plan:
            self.total_cost += outcome.summary["total_cost"]
            self.energy_loss_kwh += outcome.summary["energy_loss_kwh"]
        elif outcome.failed:
            fail(str(outcome))
        else:
            warn(str(outcome))
            return
        self.kinds[outcome.kind] += 1
        self._bar.update(self._task, advance=1, description=outcome.key)
        if self._bar.disable and time.monotonic() - self._logged_at > _LOG_EVERY_S:
            self._logged_at = time.monotonic()
            err.print(f"{outcome.key}: {self.kinds.total()} of {self._days} days")


def run_days(scenario: Scenario, first: date, last: date, force: bool) -> int:
    """Backfill, and give the exit status."""
    asset = daily_plan_asset(day_partitions(LONE, first, last + DAY))
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=err, transient=True, disable=not err.is_terminal)
    tally = _Tally(bar, (last - first).days + 1)
    kinds = tally.kinds
    try:
        with stop_on_interrupt() as stop, bar:
            monitor = Monitor(tally, stop=stop, keeps_history=False)
            materialize_plans(asset, scenario, monitor, force, tags=range_tags(NAME, first, last))
    except (KeyboardInterrupt, OSError):
        if kinds:
            say(f"Stopped after {counted(kinds.total(), 'day')}. What is stored is whole and kept.")
        raise
    failed = kinds["bad_input"] + kinds["no_plan"]
    planned = counted(kinds["planned"], "day")
    say(f"{planned} planned, {kinds['current']:,} already current, {failed:,} failed.")
    if with_plan := kinds["planned"] + kinds["current"]:
        lost = f"{tally.energy_loss_kwh:,.1f} kWh lost"
        say(f"Total cost {tally.total_cost:,.2f} and {lost} in {counted(with_plan, 'day')}.")
        say(f"Results are in {scenario.days}")
    return BAD_INPUT if kinds["bad_input"] else NO_PLAN if failed else 0
