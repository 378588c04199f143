"""Reading a study file into `Settings`, with each fault traced to its line and key."""

import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from data_contracts.errors import GIVEN_SETTINGS, Finding, InputError, Log, refusal
from data_contracts.names import closest, did_you_mean, listed, quoted
from data_contracts.schemas import TABLE_SCHEMAS
from data_contracts.settings import NO_FOLDER, Section, Settings
from data_contracts.size_limits import MAX_STUDY_MB
from data_contracts.tables.files import decode, read_bytes, shown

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
    document = _parse_toml(text, shown(path))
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
        meant = {fault["loc"]: _meant(fault["loc"]) for fault in faults if _is_unknown(fault)}
        misspelt = {(*at[:-1], name) for at, name in meant.items() if name}
        for fault in faults:
            at = fault["loc"]
            if at not in misspelt and not any(gone[: len(at)] == at for gone in set_aside):
                log.error(file, _line_of(_dotted(at), text), _dotted(at), _cause(fault))
        for at, name in meant.items():
            _move(document, at, name)
        for at in (f["loc"] for f in faults if not _is_unknown(f) and f["loc"] not in misspelt):
            if at == ("feeder",):
                raise InputError(log.errors)
            set_aside.add(at)
            _drop(document, at)


def with_line(finding: Finding, path: Path) -> Finding:
    """A later stage's finding, with its line if it is about a key of the study at `path`."""
    if finding.file != shown(path) or finding.row is not None or finding.column is None:
        return finding
    if not path.is_file():
        return finding
    return replace(finding, row=_line_of(finding.column, _read_text(path, Log())))


def _read_text(path: Path, log: Log) -> str:
    return decode(read_bytes(path, MAX_STUDY_MB, log), shown(path), None, log)


def _parse_toml(text: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise refusal(file, "not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        message = str(error)
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if place is None:
        raise refusal(file, f"not valid TOML: {message}")
    line = text.split("\n")[int(place[1]) - 1]
    cause = f"not valid TOML: {message.replace(place[0], '')} in {quoted(line)}"
    if "\\" in line:
        cause += "; write paths with / or in 'single quotes'"
    elif re.search("[“”‘’„\xa0]", line):
        cause += '; use straight quotes (") and plain spaces'
    elif message.startswith("Invalid value"):
        cause += "; text needs quotes, and true and false are in lower case"
    elif re.search(r"=\s*\d+,\d", line):
        cause += "; numbers take a decimal point"
    raise refusal(file, cause, int(place[1]))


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
        return f"unknown key; did you mean {match!r}?"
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


def _line_of(dotted: str, text: str) -> int | None:
    """Where the parts of a key first appear in turn, or as many of them as do."""
    code = re.sub(r"(?m)#.*$", "", text)
    position, line = 0, None
    for part in re.sub(r"\[\d+\]", "", dotted).split("."):
        name = re.escape(part)
        pattern = re.compile(rf"""(?m)(?:^|[\[{{,.])[ \t]*["']?({name})["']?[ \t]*[=\].]""")
        if found := pattern.search(code, position):
            position = found.end(1)
            line = code.count("\n", 0, position) + 1
    return line
