"""Reading a study file into `Settings`, with each fault traced to its line and key."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from data_contracts.errors import GIVEN_SETTINGS, MAX_FINDINGS_OF_A_KIND, Finding, InputError, Log
from data_contracts.names import closest, did_you_mean, listed, quoted
from data_contracts.schemas import TABLE_SCHEMAS
from data_contracts.settings import NO_FOLDER, Section, Settings
from data_contracts.size_limits import MAX_STUDY_MB
from data_contracts.tables.files import decode, read_bytes, shown
from data_contracts.toml_text import line_of, parse_toml
from data_contracts.units import changes_unit, rename_advice

Key = tuple[str | int, ...]

_FILE_KEYS = {
    "curves": ("curves", "file"),
    "actuals": ("actuals", "file"),
    "catalog": ("siting", "catalog"),
}
_EXPECTED = {
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "bool_type": "must be true or false, without quotes",
    "float_type": "must be a number, without quotes",
    "int_type": "must be a whole number, without quotes",
    "string_type": "must be text in quotes",
    "string_too_short": "must not be empty",
    "string_too_long": "must be shorter",
    "string_pattern_mismatch": "must be printable text",
}


def parse_settings(path: Path, given: Collection[str], log: Log) -> Settings:
    """The study's settings. Faulty keys are logged and set aside, so that its tables get checked.

    Raises `InputError` if not even the feeder can be made out.
    """
    text = _read_text(path, log)
    document = parse_toml(text, shown(path))
    return _settings(_with_tables(document, given, log), shown(path), text, log)


def given_settings(keys: Mapping[str, Any], given: Collection[str], log: Log) -> Settings:
    """As `parse_settings`, from a dictionary, which is left as it is."""
    return _settings(_with_tables(_as_toml(keys), given, log), GIVEN_SETTINGS, "", log)


def _with_tables(document: dict[str, Any], given: Collection[str], log: Log) -> dict[str, Any]:
    """A table that is given as a frame needs no file to be named."""
    known = [*TABLE_SCHEMAS, *_FILE_KEYS]
    for name in given:
        document.setdefault("feeder", NO_FOLDER)
        if name not in known:
            hint = did_you_mean(name, known) or f"; the tables are {', '.join(known)}"
            log.error(name, None, None, f"no table has this name{hint}")
        elif name in _FILE_KEYS:
            section, file_key = _FILE_KEYS[name]
            if isinstance(document.setdefault(section, {}), dict):
                document[section][file_key] = name
    return document


def _as_toml(value: Any) -> Any:
    """A copy in the types that a file would give. A key whose value is None is left out."""
    if isinstance(value, Mapping):
        return {str(name): _as_toml(item) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_as_toml(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _settings(document: dict[str, Any], file: str, text: str, log: Log) -> Settings:
    set_aside: set[Key] = set()
    while True:
        try:
            return Settings.model_validate(document)
        except ValidationError as error:
            faults = error.errors()
        if len(faults) > MAX_FINDINGS_OF_A_KIND:
            for fault in faults[:MAX_FINDINGS_OF_A_KIND]:
                dotted = _dotted(fault["loc"])
                log.error(file, line_of(dotted, text), dotted, _cause(fault))
            log.error(file, None, None, f"and {len(faults) - MAX_FINDINGS_OF_A_KIND:,} more faults")
            raise InputError(log.errors)
        meant = {fault["loc"]: _meant(fault["loc"]) for fault in faults if _is_unknown(fault)}
        misspelt = {(*at[:-1], name) for at, name in meant.items() if name}
        for fault in faults:
            at = fault["loc"]
            if at not in misspelt and not any(gone[: len(at)] == at for gone in set_aside):
                log.error(file, line_of(_dotted(at), text), _dotted(at), _cause(fault))
        for at, name in meant.items():
            _move(document, at, None if name and changes_unit(str(at[-1]), name) else name)
        for at in (f["loc"] for f in faults if not _is_unknown(f) and f["loc"] not in misspelt):
            if at == ("feeder",):
                raise InputError(log.errors)
            set_aside.add(at)
            _drop(document, at)


def with_lines(findings: list[Finding], path: Path) -> list[Finding]:
    """Later stages' findings, each with its line if it is about a key of the study at `path`."""
    about_keys = [f for f in findings if f.file == shown(path) and f.row is None and f.column]
    text = _read_text(path, Log()) if about_keys and path.is_file() else ""
    lines = {f: line_of(f.column or "", text) for f in about_keys[:MAX_FINDINGS_OF_A_KIND]}
    return [replace(f, row=lines[f]) if f in lines else f for f in findings]


def _read_text(path: Path, log: Log) -> str:
    return decode(read_bytes(path, MAX_STUDY_MB, log), shown(path), None, log)


def _is_unknown(fault: Mapping[str, Any]) -> bool:
    return fault["type"] == "extra_forbidden"


def _cause(fault: Mapping[str, Any]) -> str:
    kind, given = fault["type"], fault["input"]
    if _is_unknown(fault):
        return _unknown_key(fault["loc"])
    if kind == "missing":
        return "this key is required"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    expected = _EXPECTED.get(kind) or fault["msg"].replace("Input should", "must")
    cause = f"{expected}, not {quoted(given) if isinstance(given, str) else str(given)[:60]}"
    if kind == "literal_error" and (match := closest(str(given), re.findall("'(.+?)'", expected))):
        cause += f"; did you mean {match!r}?"
    return cause


def _unknown_key(at: Key) -> str:
    name = str(at[-1])
    homes = [home for home, section in _sections() if name in section.model_fields]
    if homes:
        where = f"under [{homes[0]}]" if homes[0] else "at the top, above the first [table]"
        return f"unknown key here; {name} belongs {where}"
    if match := _meant(at):
        return f"unknown key; {rename_advice(name, match)}"
    return f"unknown key; the keys here are {listed(_keys_beside(at), most=30)}"


def _meant(at: Key) -> str | None:
    name, known = str(at[-1]), _keys_beside(at)
    if any(name in section.model_fields for _, section in _sections()):
        return None
    return closest(name, known) or next((k for k in known if k.startswith(f"{name}_")), None)


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _sections() -> Iterator[tuple[str, type[Section]]]:
    yield "", Settings
    for name, field in Settings.model_fields.items():
        if (section := _section_in(field.annotation)) and name != "load_models":
            yield name, section


def _keys_beside(at: Key) -> list[str]:
    section: type[Section] = Settings
    for depth, part in enumerate(at[:-1]):
        is_users_name = depth == 1 and at[0] == "load_models"
        if isinstance(part, str) and not is_users_name:
            section = _section_in(section.model_fields[part].annotation) or section
    return list(section.model_fields)


def _holder(document: dict[str, Any], at: Key) -> dict[Any, Any]:
    """The table that holds a key; an empty one if it has gone."""
    table: Any = document
    try:
        for part in at[:-1]:
            table = table[part]
    except (KeyError, IndexError):
        return {}
    return table


def _move(document: dict[str, Any], at: Key, name: str | None) -> None:
    table = _holder(document, at)
    value = table.pop(at[-1])
    if name:
        table.setdefault(name, value)


def _drop(document: dict[str, Any], at: Key) -> None:
    """Take out a faulty value, or the table that lacks one. A load model is only emptied."""
    if at[0] == "load_models" and len(at) > 1:
        document["load_models"][at[1]] = {}
    elif at[0] in ("curves", "actuals") or at[-1] not in _holder(document, at):
        document.pop(str(at[0]), None)
    else:
        del _holder(document, at)[at[-1]]


def _dotted(at: Key) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in at)[1:]
