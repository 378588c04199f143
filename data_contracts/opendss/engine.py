"""Has the OpenDSS engine read a model, in a child process with a scratch folder and limits."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

from data_contracts.errors import refusal
from data_contracts.opendss.model import Choices, ScriptReading

TIME_LIMIT_S = 180.0
MEMORY_LIMIT_MB = 4000

_LAST_WORDS = 2000  # bytes of the child's standard error


def read_in_child(master: Path, choices: Choices) -> ScriptReading:
    """Raises `InputError`, at the line that was running, if the child dies or outstays."""
    limit_s = TIME_LIMIT_S
    kept = {name: value for name, value in os.environ.items() if not name.startswith("DSS_")}
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as trace:
        try:
            child = subprocess.run(
                [sys.executable, "-P", "-m", "data_contracts.opendss.child"],
                input=pickle.dumps((MEMORY_LIMIT_MB, limit_s, master, choices)),
                stdout=subprocess.PIPE,
                stderr=trace,
                cwd=scratch,
                env=kept | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
                timeout=limit_s,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except subprocess.TimeoutExpired:
            cause = f"the engine was stopped here, at its limit of {limit_s:g} s"
        else:
            if child.returncode == 0:
                return pickle.loads(child.stdout)
            cause = f"the engine failed here, or passed its limit of {MEMORY_LIMIT_MB} MB"
        trace.seek(max(trace.seek(0, os.SEEK_END) - _LAST_WORDS, 0))
        said = trace.read().decode(errors="replace").splitlines()
    places = [line.split("\t") for line in said if line.startswith("at\t")]
    _, number, file = places[-1] if places else ("", "", str(master))
    if said and not said[-1].startswith("at\t"):
        cause += f": {said[-1][:200]}"
    raise refusal(file, cause, int(number) if number.isdecimal() else None)
