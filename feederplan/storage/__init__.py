"""Folders that appear whole or not at all, on a local disk or in an object store.

A stored folder is a set of files and a `summary.json` that lists them. Whatever else lies in the
folder is the user's, and is never replaced or removed.
"""

from collections.abc import Callable, Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from upath import UPath

from data_contracts.errors import refusal
from data_contracts.results import FORMAT_VERSION
from feederplan.storage.local import LocalFolder
from feederplan.storage.manifest import SUMMARY, Summary, claim, encode
from feederplan.storage.objects import ObjectFolder

Location = str | PathLike[str] | UPath

__all__ = [
    "Location",
    "check_destination",
    "fetch",
    "is_local",
    "locate",
    "names_in",
    "publish",
    "read_summary",
]


def publish(
    folder: Location,
    files: Mapping[str, bytes],
    summary: Mapping[str, Any],
    keep: Callable[[Summary], bool] | None = None,
) -> bool:
    """Replace what is stored in `folder`, unless `keep` holds for its summary. True if replaced."""
    store = _open(folder)
    manifest = {"format_version": FORMAT_VERSION, **summary, "files": sorted(files)}
    contents = {**files, SUMMARY: encode(manifest)}
    with store.writing():
        present, previous = store.names(), store.committed_summary()  # commits precede files
        if previous is not None and keep is not None and keep(previous):
            return False
        store.replace(contents, claim(str(folder), present, previous, contents))
    return True


def fetch(
    folder: Location, names: Collection[str] | None = None
) -> tuple[Summary, dict[str, bytes]] | None:
    """The summary and the files (all, or those of `names`) of one and the same write, if any."""
    return _open(folder).fetch(names)


def read_summary(folder: Location) -> Summary | None:
    """The summary of a folder whose files are all in place, else None."""
    return _open(folder).summary()


def names_in(folder: Location) -> set[str]:
    """The files and folders directly in `folder`; none if it does not exist."""
    return _open(folder).names()


def check_destination(folder: Location, names: Collection[str]) -> None:
    """Raise `InputError` now if publishing these files there would be refused later."""
    store = _open(folder)
    store.check_writable()
    claim(str(folder), store.names(), store.committed_summary(), [*names, SUMMARY])


def locate(folder: Location) -> UPath:
    """A folder or a URL as a path. Raises `InputError` for a kind of URL that has no driver."""
    try:
        path = UPath(folder).expanduser()
        path.fs  # noqa: B018 - loads the store's driver
    except (ImportError, ValueError) as error:
        hint = "s3:// needs feederplan's s3 extra (s3fs)"
        raise refusal(str(folder), f"this kind of address cannot be used; {hint}") from error
    return path


def is_local(path: UPath) -> bool:
    return path.protocol in ("", "file", "local")


def _open(folder: Location) -> LocalFolder | ObjectFolder:
    if "://" not in str(folder):
        return LocalFolder(Path(str(folder)).expanduser().resolve())
    path = locate(folder)
    return _open(path.path) if is_local(path) else ObjectFolder(path)
