"""The child process that reads a model, within limits of time and memory."""

import math
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path

from dss import DSS, DSSException

from data_contracts.opendss.extraction import extract
from data_contracts.opendss.interpreter import Interpreter
from data_contracts.opendss.model import Choices, Extract, Place, ScriptReading
from data_contracts.opendss.stepping import confine_engine
from data_contracts.opendss.syntax import ScriptError

_LARGEST_FILE = 2**30


def read(master: Path, choices: Choices) -> ScriptReading:
    interpreter, whole = Interpreter(DSS, Path.cwd(), _tell), Place(os.path.normpath(master), None)
    found: Extract | None = None
    try:
        interpreter.run_file(master)
        _tell(whole)
        if not interpreter.errors:
            found = extract(DSS, interpreter.script, choices)
    except ScriptError as error:
        interpreter.errors.append((whole, str(error)))
    except DSSException as error:
        interpreter.errors.append((whole, f"the engine says: {' '.join(error.args[1].split())}"))
    told = interpreter.errors, interpreter.warnings, interpreter.passed_over
    return ScriptReading(found, interpreter.origins, interpreter.files, *told)


def _tell(place: Place) -> None:
    os.write(2, f"at\t{place.line}\t{place.file}\n".encode(errors="replace"))


def _confine(memory_mb: int, seconds: float) -> None:
    confine_engine(Path.cwd())
    if sys.platform != "win32":
        import resource

        for kind, most in (
            (resource.RLIMIT_AS, memory_mb * 2**20),
            (resource.RLIMIT_CPU, math.ceil(seconds) + 5),  # should the parent be killed
            (resource.RLIMIT_FSIZE, _LARGEST_FILE),
            (resource.RLIMIT_CORE, 0),
        ):
            with suppress(ValueError, OSError):  # a lower limit is in force already
                resource.setrlimit(kind, (most, most))


def _main() -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    memory_mb, seconds, master, choices = pickle.load(sys.stdin.buffer)
    _confine(memory_mb, seconds)
    with answer:
        pickle.dump(read(master, choices), answer)
    os._exit(0)  # freeing a large circuit takes longer than building it


if __name__ == "__main__":
    _main()
