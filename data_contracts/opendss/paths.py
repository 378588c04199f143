"""Finding the files that a script names, as Windows would, and reading them."""

import os
from pathlib import Path, PureWindowsPath

from data_contracts.names import did_you_mean, quoted
from data_contracts.opendss.syntax import ScriptError
from data_contracts.size_limits import MAX_FILE_MB

_HEAD = 100  # characters; exports have stray zero bytes further on


def locate(folder: Path, written: str, suffix: str = "") -> Path:
    """In any letter case and with either slash.

    A path from another machine, such as `C:\\Work\\Lines.dss`, stands for the longest end of it
    that lies in `folder`. No network share is opened.
    """
    path = PureWindowsPath(written.strip())
    starts = [(folder, path.parts)]
    if path.anchor:
        is_here = not path.drive.startswith("\\") and Path(path.anchor.replace("\\", "/")).is_dir()
        starts = [(Path(path.anchor.replace("\\", "/")), path.parts[1:])] if is_here else []
        starts += [(folder, path.parts[k:]) for k in range(1, len(path.parts))]
    for start, parts in starts:
        for ending in dict.fromkeys(("", suffix)):
            if found := _descend(start, [*parts[:-1], "".join(parts[-1:]) + ending]):
                return found
    near = did_you_mean(path.name, _listing(_descend(folder, list(path.parts[:-1])) or folder))
    raise ScriptError(f"the file {quoted(written)} is not found{near}")


def _descend(at: Path, parts: list[str]) -> Path | None:
    for part in parts:
        if not os.path.lexists(at / part):
            alike = [name for name in _listing(at) if name.casefold() == part.casefold()]
            if not alike:
                return None
            part = alike[0]
        at /= part
    return at


def _listing(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in folder.iterdir())
    except OSError:
        return []


def read_file(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise ScriptError(f"{quoted(path.name)} is not a file")
        if path.stat().st_size > MAX_FILE_MB * 1e6:
            raise ScriptError(f"{quoted(path.name)} is larger than the limit of {MAX_FILE_MB} MB")
        return path.read_bytes()
    except OSError as error:
        raise ScriptError(f"{quoted(path.name)} cannot be read: {error.strerror}") from None


def as_text(raw: bytes) -> str:
    """UTF-8 or UTF-16, or else Western European, with `\\n` line ends."""
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text[:_HEAD]:
        raise ScriptError("this is not a text file")
    return text.replace("\0", " ").replace("\r\n", "\n").replace("\r", "\n")
