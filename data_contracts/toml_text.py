"""A study file's text: parsing it, and finding a key's line in it."""

import re
import tomllib
from typing import Any

from data_contracts.errors import refusal
from data_contracts.names import quoted
from data_contracts.size_limits import MAX_KEY_PARTS

_PART = re.compile(r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?""")
_TOKEN = re.compile(
    r"#.*+"
    r'|"""(?:[^"\\]|\\[\s\S]|"(?!""))*+(?:"{3,5})?'
    r"|'''(?:[^']|'(?!''))*+(?:'{3,5})?"
    rf"|(?P<key>(?:{_PART.pattern})(?:[ \t]*+\.[ \t]*+(?:{_PART.pattern}))*+)"
)
_LONGEST_WORD = 200


def parse_toml(text: str, file: str) -> dict[str, Any]:
    _check_sizes(text, file)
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


def _check_sizes(text: str, file: str) -> None:
    """tomllib takes memory by the square of a key's parts, and no float holds a vast integer."""
    for token in _TOKEN.finditer(text):
        parts = _PART.findall(token["key"] or "")
        if len(parts) > MAX_KEY_PARTS:
            cause = f"it is nested too deeply: a key has more than {MAX_KEY_PARTS} parts"
        elif any(len(part) > _LONGEST_WORD and part[0] not in "\"'" for part in parts):
            cause = f"a key or a number is longer than {_LONGEST_WORD} characters"
        else:
            continue
        raise refusal(file, f"not valid TOML: {cause}", text.count("\n", 0, token.start()) + 1)


def line_of(dotted: str, text: str) -> int | None:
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
