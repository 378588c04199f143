"""What a user waits for first, each beside what it cannot avoid."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import best_of
from benchmarks.setting import Row, Setting

_STUDY = Path(__file__).parent / "papers" / "cases" / "radial-33" / "study.toml"
_TO_CHECK = "import polars, pandera.polars"
_TO_RUN = f"{_TO_CHECK}, dagster, numba"
_REPEATS = 3


def rows(setting: Setting) -> Iterator[Row]:
    """On `radial-33`. The first run compiles into an empty cache, which the later ones use."""
    cache = {"NUMBA_CACHE_DIR": str(setting.scratch / "first-run-cache")}
    command = "-m", "pipelines.cli"
    run = *command, "run", _STUDY, "--out", setting.scratch / "radial-33"

    def seconds(*arguments: object, repeats: int = _REPEATS) -> float:
        words = [sys.executable, *map(str, arguments)]
        options = {"env": os.environ | cache, "check": True, "capture_output": True}
        return best_of(repeats, lambda: subprocess.run(words, **options))[0]

    first = seconds(*run, repeats=1)
    seconds(*command, "warm", repeats=1)  # so that nothing is still compiling beside the others
    later, check = seconds(*run), seconds(*command, "check", _STUDY)
    for name, ours, against, theirs, target in (
        ("`check`", check, f"`{_TO_CHECK}`", seconds("-c", _TO_CHECK), 1.5),
        ("`run`", later, f"`{_TO_RUN}`", seconds("-c", _TO_RUN), 1.75),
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
