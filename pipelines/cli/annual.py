"""`feederplan annual`."""

from pathlib import Path
from typing import Any

import click

from pipelines.cli.console import NO_PLAN, fail, say, warn
from pipelines.cli.options import YEARS, solver_options, study_argument


@click.command()
@study_argument
@click.option(
    "--year",
    type=click.IntRange(YEARS[0], YEARS[-1]),
    required=True,
    metavar="YYYY",
    help="The local year of the curves to plan on.",
)
@click.option("--out", required=True, metavar="DIR", help="A folder or an s3:// URL for the years.")
@click.option("--force", is_flag=True, help="Plan again even if the stored plan is current.")
@solver_options
def annual(study: Path, year: int, out: str, force: bool, overrides: dict[str, Any]) -> None:
    """Site banks on a reduced year, then check the plan on every period.

    The result goes to DIR/year=YYYY/, and `backfill --banks-from DIR` operates its banks.
    """
    from assets.names import UNPREFIXED
    from assets.partitions import year_key, year_partitions
    from assets.plans import annual_assets
    from feederplan.operation.outcome import Monitor, Outcome
    from feederplan.operation.store import year_path
    from feederplan.results.result import read_result
    from feederplan.results.wording import figure
    from pipelines.cli.display import show_figures, show_plan
    from pipelines.cli.progress import watching
    from pipelines.cli.runner import LONE, NAME, lone_scenario, materialize_plans

    scenario = lone_scenario(study, out, overrides)
    asset = annual_assets(UNPREFIXED, year_partitions(LONE, range(year, year + 1)))
    outcomes: list[Outcome] = []
    with watching(keeps_best=False) as watch:
        monitor = Monitor(outcomes.append, watch, watch.stop, keeps_history=False)
        key = year_key(NAME, year)
        materialize_plans(asset, {NAME: scenario}, monitor, force, partition_key=key)
    (outcome,) = outcomes
    summary, path = outcome.summary, year_path(scenario.years, year)
    for warning in summary["warnings"]:
        warn(warning)
    if outcome.failed:
        fail(str(outcome))
        click.get_current_context().exit(NO_PLAN)
    result = read_result(path)
    show_figures(result)
    show_plan(result)
    say(
        f"Sited on {summary['reduced_periods']:,} periods and checked in AC on "
        f"{result.kpis['periods']:,}. The reduction was off by "
        f"{figure(summary['reduction_cost_error'], '+.2%')} in cost and "
        f"{figure(summary['reduction_energy_error'], '+.2%')} in energy lost."
    )
    say(f"Result {'already current in' if outcome.kind == 'current' else 'written to'} {path}")
