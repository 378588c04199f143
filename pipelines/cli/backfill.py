"""`feederplan backfill`."""

from datetime import datetime
from pathlib import Path
from typing import Any

import click

from pipelines.cli.console import say
from pipelines.cli.options import DAY, YEARS, solver_options, study_argument
from pipelines.cli.start_up import prepare_to_solve


@click.command()
@study_argument
@click.option("--from", "first", type=DAY, required=True, metavar="DAY", help="As YYYY-MM-DD.")
@click.option("--to", "last", type=DAY, required=True, metavar="DAY", help="The last day to plan.")
@click.option("--out", required=True, metavar="DIR", help="A folder or an s3:// URL for the days.")
@click.option("--banks-from", metavar="DIR", help="Operate the new banks of this annual plan too.")
@click.option("--force", is_flag=True, help="Also replan the days that are current.")
@solver_options
def backfill(
    study: Path,
    first: datetime,
    last: datetime,
    out: str,
    banks_from: str | None,
    force: bool,
    overrides: dict[str, Any],
) -> None:
    """Plan a range of local days, each from the state that the one before ended in.

    Each day goes to DIR/date=YYYY-MM-DD/ as it is finished. The same command again skips the days
    that are current. A bad day is reported and the later ones go on: the exit status is then 2 if
    its input was at fault, else 3.

    STUDY may be a folder of studies, with no study.toml of its own. Each then goes to
    DIR/daily/scenario=NAME/, and the fleet is ranked.
    """
    if last < first:
        raise click.BadParameter(f"{last:%Y-%m-%d} is before --from", param_hint="--to")
    if first.year not in YEARS or last.year not in YEARS:
        raise click.UsageError(f"--from and --to must lie in the years {YEARS[0]} to {YEARS[-1]}")
    prepare_to_solve()

    from assets.plans import daily_assets
    from feederplan.results.steps import money
    from feederplan.results.wording import counted
    from pipelines.cli.day_range import run_days
    from pipelines.cli.fleet import fleet_of, show_ranking
    from pipelines.cli.runner import NAME, lone_scenario

    lone = lone_scenario(study, out, overrides, banks_from)
    fleet = fleet_of(lone)
    tally = run_days(daily_assets, fleet or {NAME: lone}, first.date(), last.date(), force)
    kinds, sums = tally.kinds, tally.sums
    kept = f", {kinds['kept']:,} kept as issued" * bool(kinds["kept"])
    done = f"{counted(kinds['planned'], 'day')} planned, {kinds['current']:,} already current"
    say(f"{done}{kept}, {tally.failed:,} failed.")
    if tally.with_plan and fleet:
        show_ranking(lone.days, first.date(), last.date())
    elif tally.with_plan:
        cost, lost = money(sums["total_cost"], tally.first), f"{sums['energy_loss_kwh']:,.1f} kWh"
        say(f"Total cost {cost} and {lost} lost in {counted(tally.with_plan, 'day')}.")
        if (saving := sums["as_given_saving"]) is not None:
            say(f"That saves {money(saving, tally.first)} against the state in the study's files.")
        if tally.first.get("start_from") == "study":
            say("The first day starts from that state: the day before it is not stored.")
    if tally.with_plan:
        say(f"Results are in {lone.days}")
    click.get_current_context().exit(tally.exit_status)
