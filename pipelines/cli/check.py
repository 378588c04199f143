"""`feederplan check`"""

from pathlib import Path

import click

from pipelines.cli.console import say, warn
from pipelines.cli.options import study_argument
from pipelines.cli.start_up import import_pandera_alone


@click.command()
@study_argument
def check(study: Path) -> None:
    """Validate a study and its files, and write nothing."""
    import_pandera_alone()

    from data_contracts.errors import InputError
    from data_contracts.study import load_study, read_actuals
    from feederplan.building.horizon import build_horizon, undated_horizon
    from feederplan.results.wording import counted

    valid, across_days = load_study(study), False
    try:
        horizon = build_horizon(valid)
    except InputError:  # a dated change lies inside the curves; any other fault is raised again
        horizon, across_days = undated_horizon(valid), True
    actuals = read_actuals(valid).log if valid.settings.actuals else None
    for warning in (*horizon.study.warnings, *(actuals.warnings if actuals else ())):
        warn(str(warning))
    if actuals and actuals.errors:
        raise InputError(actuals.errors)
    problem, network = horizon.problem, horizon.problem.network
    parts = [
        counted(len(network.buses), "bus", "buses"),
        counted(len(network.branches), "branch", "branches"),
        counted(len(network.sources), "source"),
        counted(len(problem.generators), "generator"),
        counted(len(problem.banks), "bank"),
        *[counted(len(problem.storage), "battery", "batteries")] * bool(len(problem.storage)),
    ]
    load_kw = horizon.elements.buses["load_kw"].sum()
    say(f"{study} is valid.", style="green")
    say(f"In service: {', '.join(parts)}, and {load_kw:,.0f} kW of nominal load.")
    say(f"Horizon: {counted(problem.periods, 'period')}, {problem.hours.sum():,g} h in all.")
    if across_days:
        say("The feeder changes within it, so plan it by day, with `feederplan backfill`.")
