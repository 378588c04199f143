"""A validated study in the store, as Parquet and JSON, for as long as its files stay the same."""

import io
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
from upath import UPath

from data_contracts.curves.model import Curves
from data_contracts.errors import Finding, InputError
from data_contracts.feeder import Feeder
from data_contracts.schemas import TABLE_SCHEMAS
from data_contracts.settings import Settings
from data_contracts.study import Study, read_settings
from data_contracts.tables.files import beside
from feederplan.operation.ingestion import Frames
from feederplan.results.provenance import code_version, digest_of
from feederplan.results.result import parquet_files
from feederplan.storage import fetch, publish

_CLASSES: dict[str, Any] = {kind.__name__: kind for kind in (Study, Feeder, Curves, Finding)}
_GIVEN = "given."


@dataclass(frozen=True, eq=False)
class StoredStudy:
    """`given` are the frames that stood in for files. `study` is None unless it is current."""

    given: Frames
    study: Study | None


def store_study(folder: UPath, mark: str, given: Frames, study: Study | None) -> None:
    """`mark` is the `files_mark` from before the study was read; no study if it was not valid."""
    tables: dict[str, pl.DataFrame] = {}
    try:
        packed = _packed(study, "study", tables)
    except _NoTables:
        packed, tables = None, {}
    tables |= {_GIVEN + name: frame for name, frame in given.items()}
    summary = {"input_fingerprint": mark, "code_version": code_version(), "study": packed}
    publish(folder, parquet_files(tables), summary)


def stored_study(folder: UPath, path: Path) -> StoredStudy | None:
    if (stored := fetch(folder)) is None:
        return None
    summary, files = stored
    tables = {Path(name).stem: pl.read_parquet(io.BytesIO(data)) for name, data in files.items()}
    given = {n.removeprefix(_GIVEN): table for n, table in tables.items() if n.startswith(_GIVEN)}
    made_from = summary["input_fingerprint"], summary["code_version"]
    current = made_from == (files_mark(path), code_version())
    return StoredStudy(given, _unpacked(summary["study"], tables) if current else None)


def files_mark(study: Path, more: Collection[str] = ()) -> str:
    """Changes when the study file does, or one that it names, or any in its feeder's folder."""
    paths = [study, *map(Path, more)]
    with suppress(InputError):
        settings = read_settings(study, given=["buses"]).value  # so it need name no feeder
        paths += (beside(study, named) for named in _named(settings))
    return digest_of([stamp for path in paths for stamp in _stamps(path)])[:16]


def _named(settings: Settings) -> list[str]:
    feeder = str(Path(settings.feeder).parent) if settings.is_opendss else settings.feeder
    named = [feeder, *(getattr(settings, table) for table in TABLE_SCHEMAS)]
    named += (form.file for form in (settings.curves, settings.actuals) if form)
    return [name for name in (*named, settings.siting and settings.siting.catalog) if name]


def _stamps(path: Path) -> list[tuple[str, int, int, int]]:
    """Of a file, or of each in a folder; none of what is not there."""
    try:
        files = sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
        stats = {str(file): file.stat() for file in files}
    except OSError:
        return []
    return [(file, s.st_mtime_ns, s.st_ctime_ns, s.st_size) for file, s in stats.items()]


class _NoTables(Exception):
    """The study is more than tables, as an OpenDSS model is, and is read from its files."""


def _packed(value: Any, name: str, tables: dict[str, pl.DataFrame]) -> Any:
    """Plain values as they are, any other as `[kind, contents]`. Frames go into `tables`."""
    match value:
        case None | bool() | int() | float() | str():
            return value
        case pl.DataFrame():
            tables[name] = value
            return ["table", name]
        case Settings():
            return ["settings", value.model_dump(exclude_unset=True, warnings=False)]
        case Path():
            return ["path", str(value)]
        case date():
            return ["date", str(value)]
        case tuple():
            return ["tuple", [_packed(v, f"{name}.{i}", tables) for i, v in enumerate(value)]]
        case dict() if all(isinstance(key, str) for key in value):
            return ["dict", [[k, _packed(v, f"{name}.{k}", tables)] for k, v in value.items()]]
    if type(value) not in _CLASSES.values():
        raise _NoTables
    parts = {field.name: getattr(value, field.name) for field in fields(value)}
    return [type(value).__name__, _packed(parts, name, tables)]


def _unpacked(packed: Any, tables: Frames) -> Any:
    match packed:
        case ["table", name]:
            return tables[name]
        case ["settings", keys]:
            return Settings.model_validate(keys)
        case ["path", text]:
            return Path(text)
        case ["date", text]:
            return date.fromisoformat(text)
        case ["tuple", items]:
            return tuple(_unpacked(item, tables) for item in items)
        case ["dict", pairs]:
            return {key: _unpacked(item, tables) for key, item in pairs}
        case [kind, parts]:
            return _CLASSES[kind](**_unpacked(parts, tables))
    return packed
