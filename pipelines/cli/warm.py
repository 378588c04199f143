"""`feederplan warm`"""

import time

import click

from pipelines.cli.console import say


@click.command()
def warm() -> None:
    """Compile the solver now, as when building an image, so that no run waits for it.

    It is kept in NUMBA_CACHE_DIR if that is set, and else in the user's cache folder.
    """
    from opt_models.warming import warm_all

    started = time.monotonic()
    warm_all()
    say(f"The solver is compiled and cached, after {time.monotonic() - started:.0f} s.")
