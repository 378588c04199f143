"""`feederplan run`"""

from pathlib import Path
from typing import Any

import click

from pipelines.cli.console import NO_PLAN, warn
from pipelines.cli.options import solver_options, study_argument
from pipelines.cli.start_up import prepare_to_solve


@click.command()
@study_argument
@click.option("--out", required=True, metavar="DIR", help="The result's folder, or an s3:// URL.")
@solver_options
def run(study: Path, out: str, overrides: dict[str, Any]) -> None:
    """Solve a study's whole curve as one horizon."""
    prepare_to_solve()

    from feederplan.operation.outcome import Monitor
    from feederplan.storage import read_summary
    from pipelines.cli import display
    from pipelines.cli.progress import watching
    from pipelines.cli.runner import lone_scenario
    from pipelines.cli.whole_run import run_stages

    with watching() as watch:
        monitor = Monitor(listener=watch, stop=watch.stop, keeps_history=False)
        result = run_stages(lone_scenario(study, out, overrides), monitor)
    for warning in result.summary["warnings"]:
        warn(warning)
    if not result.has_plan:
        display.show_failure(result)
        display.show_stored(result, out, (read_summary(out) or {}).get("status") == result.status)
        raise SystemExit(NO_PLAN)
    display.show_figures(result)
    display.show_certainty(result)
    display.show_plan(result)
    display.show_stored(result, out, replaced=True)
