"""`feederplan init`"""

from pathlib import Path

import click

from pipelines.cli.console import say
from pipelines.starters import STUDY_FILE, example_names, starter_files


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--example", type=click.Choice(example_names()), default="day", show_default=True)
def init(folder: Path, example: str) -> None:
    """Write an example study to start from."""
    from feederplan.shell import command_line

    files = {folder / name: data for name, data in starter_files(example).items()}
    taken = [str(path) for path in files if path.exists() or path.is_symlink()]
    if taken:
        raise click.BadParameter(f"it would replace {', '.join(taken)}", param_hint="FOLDER")
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    say(
        f"Wrote the {example} example to {folder}. Edit its tables and {STUDY_FILE}, or run it now:"
    )
    say("  " + command_line("feederplan", "run", folder / STUDY_FILE, "--out", folder / "results"))
