"""`python -m benchmarks` runs the benchmarks and prints a Markdown table for each."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import click

from benchmarks import commands, fleet, growth, plans, power_flow, proofs, three_phase, year
from benchmarks.setting import Row, Setting
from opt_models.warming import warm_all

BENCHMARKS: dict[str, Callable[[Setting], Iterator[Row]]] = {
    "commands": commands.rows,
    "power-flow": power_flow.rows,
    "proofs": proofs.rows,
    "large": proofs.large,
    "bounds": plans.bounds,
    "search": plans.search,
    "bill": plans.bill,
    "days": plans.shuffled,
    "joint": plans.joint,
    "opendss": plans.opendss,
    "opendss-flow": three_phase.rows,
    "year": year.rows,
    "fleet": fleet.rows,
    "growth": growth.rows,
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
@click.option(
    "--cases",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder of third-party studies. Those that need it are skipped without it.",
)
@click.option("--peer-cap", default=200.0, show_default=True, help="Seconds for each SCIP solve.")
def main(names: tuple[str, ...], cases: Path | None, peer_cap: float) -> None:
    """Run feederplan beside its peers. With no names, run every benchmark."""
    warm_all()
    for name in names or BENCHMARKS:
        click.echo(f"\n## {name}\n")
        with tempfile.TemporaryDirectory() as scratch:
            for count, row in enumerate(BENCHMARKS[name](Setting(cases, Path(scratch), peer_cap))):
                if count == 0:
                    click.echo(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
                click.echo(f"| {' | '.join(map(str, row.values()))} |")


if __name__ == "__main__":
    main()
