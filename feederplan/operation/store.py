"""One scenario's results, in Hive folders: `date=YYYY-MM-DD` for days and `year=YYYY` for years."""

import re
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout
from upath import UPath

from data_contracts.errors import InputError
from feederplan.building.state import State
from feederplan.operation.calendar import DAY
from feederplan.results.result import Result, check_out_folder, read_result
from feederplan.storage import is_local, read_summary

STATE_TABLES = ("switches", "banks", "taps", "storage")

_LOCK = ".feederplan-backfill-lock"
_READERS = 8

Key = TypeVar("Key")
Value = TypeVar("Value")


@dataclass(frozen=True)
class DayStore:
    """A day that has no plan still records the settings that stand, so every day hands some on."""

    folder: UPath

    def path(self, day: date) -> UPath:
        return self.folder / f"date={day}"

    def days(self) -> list[date]:
        days = []
        for text in partition_values(self.folder, "date", r"\d{4}-\d\d-\d\d"):
            with suppress(ValueError):
                days.append(date.fromisoformat(text))
        return days

    def read(self, day: date, tables: Iterable[str] = STATE_TABLES) -> Result | None:
        return read_intact(self.path(day), tables)

    def start_state(self, day: date) -> State:
        """What the day before ended in; the study's own state if that day was never run."""
        before = self.path(day - DAY)
        return read_result(before, STATE_TABLES).end_state if read_summary(before) else State()

    @contextmanager
    def exclusive(self, first: date, stop: threading.Event) -> Iterator[None]:
        """Wait for any other backfill of a local folder, so that two chains of days do not mix.

        An object store has no lock. There the fingerprints show a mixed chain to be stale.
        """
        check_out_folder(self.path(first))
        if not is_local(self.folder):
            yield
            return
        lock = FileLock(Path(self.folder.path).expanduser() / _LOCK)
        while not (lock.is_locked or stop.is_set()):
            with suppress(Timeout):
                lock.acquire(timeout=0.2)
        try:
            yield
        finally:
            if lock.is_locked:
                with suppress(OSError):
                    Path(lock.lock_file).unlink()
                lock.release()


def year_path(folder: UPath, year: int) -> UPath:
    return folder / f"year={year}"


def stored_years(folder: UPath) -> list[int]:
    return [int(text) for text in partition_values(folder, "year", r"\d{4}")]


def partition_values(folder: UPath, key: str, pattern: str = ".+") -> list[str]:
    """The values of the Hive folders `key=value` in `folder`, sorted."""
    folder.fs.invalidate_cache()
    with suppress(FileNotFoundError, NotADirectoryError):
        matches = (re.fullmatch(f"{key}=({pattern})", path.name) for path in folder.iterdir())
        return sorted(match[1] for match in matches if match)
    return []


def read_intact(path: UPath, tables: Iterable[str]) -> Result | None:
    """Some tables of a stored result; None if it is absent, unfinished or has lost a file."""
    summary = read_summary(path)
    if summary is None or not {file.name for file in path.iterdir()}.issuperset(summary["files"]):
        return None
    try:
        return read_result(path, tuple(tables))
    except InputError:
        return None


def read_each(read: Callable[[Key], Value | None], keys: list[Key]) -> dict[Key, Value]:
    """What `read` finds for each key. Reads overlap, as each waits long on an object store."""
    with ThreadPoolExecutor(_READERS) as pool:
        found = zip(keys, pool.map(read, keys), strict=True)
        return {key: value for key, value in found if value is not None}
