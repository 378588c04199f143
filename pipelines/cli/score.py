"""`feederplan score`"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from pipelines.cli.console import say
from pipelines.cli.options import solver_options, study_argument

_SAVINGS = (
    ("Saving promised", "promised_saving"),
    ("Saving realised", "realised_saving"),
    ("Hindsight would have added", "hindsight_saving"),
)


@click.command()
@study_argument
@click.option("--plans", required=True, metavar="DIR", help="The days, as `backfill` stored them.")
@click.option(
    "--out", required=True, metavar="DIR", help="A folder or an s3:// URL for the scores."
)
@click.option("--force", is_flag=True, help="Also score the days whose scores are current.")
@solver_options
def score(study: Path, plans: str, out: str, force: bool, overrides: dict[str, Any]) -> None:
    """Carry out each stored day's plan on that day's actuals.

    Each score goes to DIR/date=YYYY-MM-DD/. Days with no actuals yet are passed over. A plan that
    broke limits is a score like any other, and no failure.
    """
    from assets.plans import score_asset
    from data_contracts.errors import refusal
    from feederplan.operation.store import DayStore
    from feederplan.results.steps import money
    from feederplan.results.wording import counted
    from feederplan.storage import locate
    from pipelines.cli.day_range import run_days
    from pipelines.cli.runner import NAME, lone_scenario

    places = replace(lone_scenario(study, out, overrides), days=locate(plans))
    if places.days.resolve() == places.scores.resolve():
        raise click.BadParameter("it would replace the plans themselves", param_hint="--out")
    if not (days := DayStore(places.days).days()):
        raise refusal(plans, "there are no days here, in folders named date=YYYY-MM-DD")
    tally = run_days(score_asset, {NAME: places}, days[0], days[-1], force)
    kinds = tally.kinds
    done = f"{counted(kinds['planned'], 'day')} scored, {kinds['current']:,} already current"
    passed_over = len(days) - tally.with_plan - tally.failed
    say(f"{done}, {passed_over:,} passed over, {tally.failed:,} failed.")
    if tally.with_plan:
        for label, name in _SAVINGS:
            say(f"{label}: {money(tally.sums[name], tally.first)}")
        say(f"Limits were broken on {counted(tally.over_limits, 'day')} of {tally.with_plan:,}.")
        say(f"Scores are in {places.scores}")
    click.get_current_context().exit(tally.exit_status)
