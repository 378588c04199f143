"""`feederplan import` and `feederplan export`."""

from pathlib import Path
from typing import Any

import click

from pipelines.cli.console import say, warn

_path = click.Path(path_type=Path)


@click.command("import")
@click.argument("file", type=_path)
@click.option("--out", type=_path, required=True, metavar="FOLDER", help="The feeder to write.")
@click.option("--overwrite", is_flag=True, help="Replace its tables; its study.toml is kept.")
@click.option(
    "--switch-all-lines",
    is_flag=True,
    help="pandapower: every line can switch, and one out of service is an open tie.",
)
@click.option(
    "--schedule-storage",
    is_flag=True,
    help="pandapower: storage becomes batteries to plan, not fixed generators.",
)
@click.option(
    "--per-phase",
    is_flag=True,
    help="MATPOWER: the case has single-phase powers and line-to-neutral voltages.",
)
@click.option(
    "--base-kv", type=float, metavar="KV", help="MATPOWER: the voltage of buses with a base of 0."
)
def import_command(file: Path, out: Path, **options: Any) -> None:
    """Convert a pandapower .json or MATPOWER .m network to a feeder folder."""
    if file.suffix.lower() == ".dss":
        cause = "an OpenDSS model needs no import: name it as a study's `feeder`"
        raise click.BadParameter(cause, param_hint="FILE")

    from data_contracts.importers.folder import NOTES
    from feederplan import import_network
    from feederplan.shell import command_line

    network = import_network(file, out, **options)
    say(f"Wrote {out}: " + ", ".join(f"{t} {n:,}" for t, n in network.rows.items() if n) + ".")
    for note in network.notes:
        if note.kind not in ("converted", "not used"):
            warn(f"{note.kind}: {note}")
    say(f"All that was not carried over as it stood is listed in {out / NOTES}.")
    day = network.first_day
    words = (
        ("backfill", network.study, "--from", day, "--to", day) if day else ("run", network.study)
    )
    say("Next: " + command_line("feederplan", *words, "--out", "results"))


@click.command("export")
@click.argument("result")
@click.argument("network", type=_path, required=False)
@click.option(
    "--out", type=_path, required=True, metavar="FILE", help="The .json or .dss to write."
)
@click.option("--period", type=int, help="Its 0-based row. Without one, a .dss has them all.")
@click.option("--study", type=_path, help="The plan's study, if it has moved.")
@click.option("--overwrite", is_flag=True, help="Replace the output file.")
def export_command(result: str, network: Path | None, out: Path, **options: Any) -> None:
    """Hand a plan back to the pandapower network or the OpenDSS model that it came from.

    RESULT is the plan's folder, and NETWORK the .json file that was imported. An OpenDSS script
    needs none.
    """
    if network is None and out.suffix.lower() == ".json":
        raise click.UsageError("name the NETWORK, the .json file that was imported")
    if network is None or network.suffix.lower() == ".dss":
        _to_opendss(result, out, options)
    else:
        _to_pandapower(result, network, out, options)


def _to_opendss(result: str, out: Path, options: dict[str, Any]) -> None:
    from feederplan.export.opendss import export_script

    script = export_script(result, out, **options)
    for warning in script.warnings:
        warn(f"The engine's figures may differ: {warning}.")
    say(
        f"Wrote {out}. Redirect to it after compiling the model: its last Solve should give "
        f"{script.loss_kw:,.3f} kW of losses, and {script.source_kw:,.3f} kW from the sources."
    )


def _to_pandapower(result: str, network: Path, out: Path, options: dict[str, Any]) -> None:
    from feederplan import export_plan

    exported = export_plan(result, network, out, **options)
    for warning in exported.warnings:
        warn(f"pandapower's figures may differ. {warning}")
    say(
        f"Wrote {out}. pandapower's runpp should give {exported.loss_kw:,.3f} kW of losses, "
        f"and voltages from {exported.vmin_pu:.5f} to {exported.vmax_pu:.5f} pu."
    )
