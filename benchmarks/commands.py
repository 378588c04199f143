"""What a user waits for first, each beside what it cannot avoid."""

import compileall
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import best_of
from benchmarks.setting import Row, Setting

_STUDY = Path(__file__).parent / "papers" / "cases" / "radial-33" / "study.toml"
_ROOT = Path(__file__).parents[1]
_PACKAGES = "data_contracts", "opt_models", "feederplan", "assets", "pipelines"
_TO_CHECK = "import polars, pandera.polars"
_TO_RUN = f"{_TO_CHECK}, dagster, numba"
_TURNS = 3


def rows(setting: Setting) -> Iterator[Row]:
    """On `radial-33`. The first run compiles into an empty cache, which the later ones use."""
    env = os.environ | {"NUMBA_CACHE_DIR": str(setting.scratch / "first-run-cache")}
    for package in _PACKAGES:  # as an installer does, and has done for the libraries
        compileall.compile_dir(_ROOT / package, quiet=1)
    command = "-m", "pipelines.cli"
    run = *command, "run", _STUDY, "--out", setting.scratch / "radial-33"

    def seconds(*arguments: object) -> float:
        words = [sys.executable, *map(str, arguments)]
        return best_of(1, lambda: subprocess.run(words, env=env, check=True, capture_output=True))[
            0
        ]

    first = seconds(*run)
    timed = run, (*command, "check", _STUDY), ("-c", _TO_RUN), ("-c", _TO_CHECK)
    turns = [[seconds(*each) for each in timed] for _ in range(_TURNS)]  # slow spells fall on all
    later, check, to_run, to_check = map(min, zip(*turns, strict=True))
    for name, ours, against, theirs, target in (
        ("`check`", check, f"`{_TO_CHECK}`", to_check, 1.5),
        ("`run`", later, f"`{_TO_RUN}`", to_run, 1.75),
        ("the first `run`, with nothing compiled", first, "a later `run`", later, 3),
    ):
        yield {
            "command": name,
            "s": f"{ours:.1f}",
            "against": against,
            "its s": f"{theirs:.1f}",
            "ratio": f"{ours / theirs:.2f}",
            "target": f"{target:g}",
        }
