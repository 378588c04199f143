"""`feederplan model`."""

from pathlib import Path

import click

from pipelines.cli.console import say
from pipelines.cli.options import study_argument


@click.command("model")
@study_argument
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    metavar="FILE",
    help="The file to write: .lp, .mps or .nl.",
)
@click.option(
    "--tight/--conic",
    default=None,
    help="Whether to add the rows, not convex, that make the power flow exact. By default they "
    "are added where the cones alone could give a wrong optimum.",
)
def model(study: Path, out: Path, tight: bool | None) -> None:
    """Write a study's whole optimisation model, for another solver."""
    from pyomo.core import Constraint

    from feederplan.export.model import write_model

    written = write_model(study, out, tight=tight)
    say(f"Wrote {out}: {written.nvariables():,} variables, {written.nconstraints():,} constraints.")
    if any(rows.local_name.endswith("_tight") for rows in written.component_objects(Constraint)):
        say(
            "The rows named *_tight are not convex, so it needs a global solver such as SCIP. "
            "--conic leaves them out, and gives a relaxation."
        )
