"""One file that appears whole or not at all."""

from pathlib import Path
from uuid import uuid4

from data_contracts.errors import refusal
from feederplan.storage import Location, is_local, locate
from feederplan.storage.held import patiently
from feederplan.storage.objects import reaching


def write_whole(file: Location, data: bytes) -> None:
    """An object is put in one piece, and a local file is renamed into place."""
    path = locate(file)
    if not is_local(path):
        with reaching(path):
            path.fs.pipe_file(path.path, data)
        return
    if path.is_dir():
        raise refusal(str(file), "this is a folder; name a file")
    path.parent.mkdir(parents=True, exist_ok=True)
    staged = path.with_name(f".{uuid4().hex}.part")
    try:
        staged.write_bytes(data)
        patiently(Path(staged.path).replace, Path(path.path))
    finally:
        staged.unlink(missing_ok=True)
