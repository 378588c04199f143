"""The `feederplan` command. Heavy libraries load inside a command, so `--help` answers at once."""

import os
import sys
from importlib import import_module
from typing import Any

import click

from pipelines.cli.console import BAD_INPUT, FAILED, INTERRUPTED, escape_unencodable, fail
from pipelines.cli.start_up import hasten

_COMMANDS = {
    "init": "init:init",
    "check": "check:check",
    "run": "run:run",
    "evaluate": "evaluate:evaluate",
    "compare": "compare:compare",
    "report": "report:report",
    "backfill": "backfill:backfill",
    "score": "score:score",
    "rank": "fleet:rank",
    "annual": "annual:annual",
    "import": "exchange:import_command",
    "export": "exchange:export_command",
    "model": "model:model",
    "dev": "dev:dev",
    "warm": "warm:warm",
}


class _Commands(click.Group):
    """Loads a command when it is asked for, and gives each expected failure its exit status."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        escape_unencodable()
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, command = _COMMANDS[cmd_name].split(":")
        return getattr(import_module(f"{__name__}.{module}"), command)

    def invoke(self, ctx: click.Context) -> Any:
        from data_contracts.errors import InputError
        from opt_models.errors import MissingSolverError, UnsupportedError

        try:
            return super().invoke(ctx)
        except (InputError, MissingSolverError, UnsupportedError) as error:
            fail(str(error))
            ctx.exit(BAD_INPUT)
        except BrokenPipeError:
            raise
        except OSError as error:
            fail(str(error))
            ctx.exit(FAILED)
        except KeyboardInterrupt:
            fail("interrupted")
            sys.stdout.flush()
            os._exit(INTERRUPTED)  # a solver's thread may still be running


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="feederplan", prog_name="feederplan")
def main() -> None:
    """Least-cost switching, capacitor and generator plans for distribution feeders.

    \b
    Start with:
      feederplan init my-study
      feederplan run my-study/study.toml --out results

    Exit status: 0 done, 2 bad input, 3 no plan within limits.
    """
    hasten()
