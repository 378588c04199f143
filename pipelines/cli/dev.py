"""`feederplan dev`"""

import os
import runpy
import sys
import warnings
from pathlib import Path

import click

_HOME = "results/dagster"
_SETTINGS = """\
telemetry:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2  # about one for each core
"""


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("dagster_options", nargs=-1, type=click.UNPROCESSED)
def dev(dagster_options: tuple[str, ...]) -> None:
    """Open Dagster's UI, with the schedules and sensors, and with no telemetry.

    The FEEDERPLAN_* variables say where the studies and the store are. Dagster keeps its history
    in DAGSTER_HOME, or else in results/dagster. Options such as --port go to `dagster dev`.
    """
    home = Path(os.environ.get("DAGSTER_HOME") or _HOME).expanduser().absolute()
    home.mkdir(parents=True, exist_ok=True)
    if not any(home.glob("dagster.y*ml")):
        (home / "dagster.yaml").write_text(_SETTINGS, encoding="utf-8")
    os.environ.update(DAGSTER_HOME=str(home), DAGSTER_DISABLE_TELEMETRY="1")
    os.environ["PYTHONSAFEPATH"] = "1"  # with -d, no package in this folder can shadow ours
    sys.argv = ["dagster", "dev", "-m", "pipelines.definitions", "-d", str(home), *dagster_options]
    warnings.filterwarnings("ignore", "Function `dev_command`")  # dg dev is a further install
    runpy.run_module("dagster", run_name="__main__")
