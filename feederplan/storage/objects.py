"""A stored folder in an object store, which has no rename but writes one object atomically.

A writer first puts the commit, a zip of all the files. It then removes the summary, leaves a mark
that it is at work, copies the files out, and writes the summary last. If it then finds a newer
commit it copies that one out, so that writers settle on the last. Readers take the commit while
the copies may be incomplete, and otherwise the files themselves, whoever put them there.
"""

import io
import time
import zipfile
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from uuid import uuid4

from upath import UPath

from data_contracts.errors import InputError, refusal
from feederplan.storage.manifest import SUMMARY, Summary, decode, listed

_COMMIT = ".feederplan-commit.zip"
_MARK = ".feederplan-writing-"
_MARK_LASTS_S = 900  # after which its writer is taken for dead
_DRIVERS = ("botocore", "aiobotocore", "aiohttp")

Stored = tuple[Summary, dict[str, bytes]]


@dataclass(frozen=True)
class ObjectFolder:
    """It asks for nothing outside its own prefix, so credentials need reach no further."""

    path: UPath

    def names(self) -> set[str]:
        with reaching(self.path):
            try:
                self.path.fs.invalidate_cache()
                keys = self.path.fs.ls(self.path.path, detail=False, refresh=True)
            except (FileNotFoundError, NotADirectoryError) as error:
                if _code(error) == "NoSuchBucket":
                    raise
                return set()
        own = self.path.path.strip("/")
        return {key.rstrip("/").rpartition("/")[2] for key in keys if key.strip("/") != own}

    def summary(self) -> Summary | None:
        return decode(self._get(SUMMARY))

    def committed_summary(self) -> Summary | None:
        stored = self.fetch(())
        return None if stored is None else stored[0]

    def fetch(self, names: Collection[str] | None) -> Stored | None:
        while True:
            present = self.names()
            summary = self.summary() if SUMMARY in present else None
            if summary is None or _marks(present):
                commit = self._committed(names) if present else None
                if summary is None or _marks(present, live=True):
                    return commit
                if commit is not None and commit[0] == summary:
                    return commit
            wanted = listed(summary, names)
            files = self._get_each(wanted)
            if not wanted or (_marks(self.names()) <= present and summary == self.summary()):
                return summary, files  # else a writer came between

    def check_writable(self) -> None:
        self.names()

    def writing(self) -> AbstractContextManager[None]:
        return reaching(self.path)

    def replace(self, contents: Mapping[str, bytes], owned: set[str]) -> None:
        present, commit = self.names(), _pack(contents)
        mark = f"{_MARK}{int(time.time())}-{uuid4().hex}"
        self._put({_COMMIT: commit})
        while True:
            self._remove([SUMMARY])
            self._put({mark: b""})
            self._remove(owned.difference(contents))
            self._put({name: data for name, data in contents.items() if name != SUMMARY})
            self._put({SUMMARY: contents[SUMMARY]})
            latest = self._get(_COMMIT)
            if latest is None or latest == commit or not (newer := _unpack(latest)):
                break
            commit, owned, contents = latest, set(contents), newer
        self._remove([mark, *(_marks(present) - _marks(present, live=True))])

    def _committed(self, names: Collection[str] | None) -> Stored | None:
        files = _unpack(self._get(_COMMIT) or b"")
        if (summary := decode(files.get(SUMMARY))) is None:
            return None
        return summary, {name: files[name] for name in listed(summary, names) if name in files}

    def _key(self, name: str) -> str:
        return (self.path / name).path

    def _get(self, name: str) -> bytes | None:
        with reaching(self.path):
            try:
                return self.path.fs.cat_file(self._key(name))
            except FileNotFoundError:
                return None
            except PermissionError:  # S3's word for "absent" to one who may not list the bucket
                if name in self.names():
                    raise
                return None

    def _get_each(self, names: list[str]) -> dict[str, bytes]:
        with ThreadPoolExecutor() as pool:
            found = zip(names, pool.map(self._get, names), strict=True)
            return {name: data for name, data in found if data is not None}

    def _put(self, files: Mapping[str, bytes]) -> None:
        self.path.fs.pipe({self._key(name): data for name, data in files.items()})

    def _remove(self, names: Collection[str]) -> None:
        for name in names:
            with suppress(FileNotFoundError):
                self.path.fs.rm_file(self._key(name))


@contextmanager
def reaching(path: UPath) -> Iterator[None]:
    """Give a store's failures as `OSError`s that name the address.

    s3fs lets some of botocore's through, and words the others without saying where.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if _code(error) == "NoSuchBucket":
            raise refusal(str(path), f"the bucket {path.drive} does not exist") from error
        if isinstance(error, OSError) and not _is_of_driver(error):
            if str(path) in str(error):
                raise
            raise type(error)(f"{path}: {error}") from error
        if _is_of_driver(error) or isinstance(error, ValueError):  # as for a malformed endpoint
            raise ConnectionError(f"{path}: {error}") from error
        raise


def _is_of_driver(error: Exception) -> bool:
    return type(error).__module__.partition(".")[0] in _DRIVERS


def _code(error: BaseException | None) -> str | None:
    """S3's own name for an error, which s3fs keeps as the cause of its own."""
    while error is not None:
        if isinstance(response := getattr(error, "response", None), dict):
            return response.get("Error", {}).get("Code")
        error = error.__cause__
    return None


def _marks(names: set[str], live: bool = False) -> set[str]:
    """Those that writers have left; with `live`, only those that may still be at work."""
    since = f"{_MARK}{int(time.time()) - _MARK_LASTS_S}" if live else _MARK
    return {name for name in names if name.startswith(_MARK) and name > since}


def _pack(contents: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in contents.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return buffer.getvalue()


def _unpack(commit: bytes) -> dict[str, bytes]:
    """Nothing, if it is damaged."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(commit)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
    return {}
