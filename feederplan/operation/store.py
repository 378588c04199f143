"""One scenario's results, in Hive folders: `date=YYYY-MM-DD` for days and `year=YYYY` for years."""

import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote

import polars as pl
from filelock import FileLock, Timeout
from upath import UPath

from data_contracts.errors import InputError, refusal
from data_contracts.results import PLANNED
from feederplan.building.state import State
from feederplan.operation.calendar import DAY
from feederplan.results.result import Result, check_out_folder, read_result
from feederplan.storage import fetch, is_local, names_in, publish, read_summary

STATE_TABLES = ("switches", "banks", "taps", "storage")
ISSUED = "issued"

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

    def keep_issued(self, day: date) -> None:
        """Copy the day's plan into its folder `issued`, unless that holds one already."""
        stored = fetch(self.path(day))
        if stored is not None and stored[0].get("status") in PLANNED:
            publish(self.path(day) / ISSUED, stored[1], stored[0], keep=lambda earlier: True)

    def read_issued(self, day: date, tables: Iterable[str]) -> Result | None:
        """The plan that stood when the day began, if another has replaced it since."""
        return read_intact(self.path(day) / ISSUED, tables)

    def start_state(self, day: date) -> State:
        """What the day before ended in; the study's own state if that day was never run.

        Raises `InputError` if it was run and cannot be read.
        """
        before = self.path(day - DAY)
        try:
            return read_result(before, STATE_TABLES).end_state
        except InputError as error:
            if not any(name.endswith((".parquet", ".json")) for name in names_in(before)):
                return State()
            advice = f"backfill from {day - DAY}, or remove its folder to start from the study's"
            cause = f"the state that {day} starts from cannot be read ({error.findings[0].cause})"
            raise refusal(str(before), f"{cause}; {advice}") from error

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


def daily_rows(
    stores: Mapping[str, DayStore],
    table: str,
    schema: pl.Schema,
    first: date | None = None,
    last: date | None = None,
) -> pl.DataFrame:
    """The one row of `table` from each stored day that has it, after its scenario and date."""

    def row(place: tuple[str, date]) -> dict[str, object] | None:
        name, day = place
        result = stores[name].read(day, [table])
        if result is None or table not in result.tables:
            return None
        return {"scenario": unquote(name), "date": day, **result[table].row(0, named=True)}

    stored = read_each(lambda name: stores[name].days(), list(stores))
    first, last = first or date.min, last or date.max
    places = [(name, day) for name, days in stored.items() for day in days if first <= day <= last]
    columns = pl.Schema({"scenario": pl.String(), "date": pl.Date(), **schema})
    return pl.DataFrame(list(read_each(row, places).values()), columns)


def year_path(folder: UPath, year: int) -> UPath:
    return folder / f"year={year}"


def stored_years(folder: UPath) -> list[int]:
    return [int(text) for text in partition_values(folder, "year", r"\d{4}")]


def partition_values(folder: UPath, key: str, pattern: str = ".+") -> list[str]:
    """The values of the Hive folders `key=value` in `folder`, sorted."""
    matches = (re.fullmatch(f"{key}=({pattern})", name) for name in names_in(folder))
    return sorted(match[1] for match in matches if match)


def read_intact(path: UPath, tables: Iterable[str]) -> Result | None:
    """Some tables of a stored result; None if it is absent, unfinished or has lost a file."""
    summary = read_summary(path)
    if summary is None or not names_in(path).issuperset(summary["files"]):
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
