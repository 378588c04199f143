"""Arguments and options that several commands share."""

from collections.abc import Callable
from functools import wraps
from math import isfinite
from pathlib import Path
from typing import Any

import click

YEARS = range(1900, 3000)
DAY = click.DateTime(["%Y-%m-%d"])

study_argument = click.argument("study", type=click.Path(path_type=Path))


def _finite(ctx: click.Context, param: click.Parameter, value: float | None) -> float | None:
    if value is not None and not isfinite(value):
        raise click.BadParameter("it must be a finite number")
    return value


def solver_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags that override a study's `[solver]`; the command gets them as `overrides`."""

    @click.option(
        "--method",
        type=click.Choice(["auto", "two_stage", "misocp", "minlp"]),
        help="How to solve; all but auto are published methods.",
    )
    @click.option(
        "--gap",
        type=click.FloatRange(0, 1, max_open=True),
        callback=_finite,
        help="Stop when the plan is proven within this share of the optimum.",
    )
    @click.option(
        "--time-limit",
        "time_limit_s",
        type=click.FloatRange(0, min_open=True),
        callback=_finite,
        metavar="SECONDS",
        help="Wall-clock limit for each horizon; the best plan so far is kept.",
    )
    @click.option(
        "--prove/--no-prove",
        default=None,
        help="Whether to go on for a lower bound once the search stops improving.",
    )
    @wraps(command)
    def with_overrides(*args: Any, **kwargs: Any) -> None:
        given = {key: kwargs.pop(key) for key in ("method", "gap", "time_limit_s", "prove")}
        overrides = {key: value for key, value in given.items() if value is not None}
        command(*args, overrides=overrides, **kwargs)

    return with_overrides
