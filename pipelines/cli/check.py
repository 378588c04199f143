"""`feederplan check`"""

from pathlib import Path

import click

from pipelines.cli.console import say, warn
from pipelines.cli.options import study_argument


@click.command()
@study_argument
def check(study: Path) -> None:
    """Validate a study and its files, and write nothing."""
    from assets.request import Request
    from feederplan.results.wording import counted
    from pipelines.cli.runner import run_stages

    horizon = run_stages(Request(study), until="periods")["periods"]
    for warning in horizon.study.warnings:
        warn(str(warning))
    problem, network = horizon.problem, horizon.problem.network
    parts = [
        counted(len(network.buses), "bus", "buses"),
        counted(len(network.branches), "branch", "branches"),
        counted(len(network.sources), "source"),
        counted(len(problem.generators), "generator"),
        counted(len(problem.banks), "bank"),
    ]
    load_kw = horizon.elements.buses["load_kw"].sum()
    say(f"{study} is valid.", style="green")
    say(f"In service: {', '.join(parts)}, and {load_kw:,.0f} kW of nominal load.")
    say(f"Horizon: {counted(problem.periods, 'period')}, {problem.hours.sum():,g} h in all.")
