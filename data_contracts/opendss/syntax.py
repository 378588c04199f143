"""The grammar of a line of OpenDSS: names and values, five kinds of quotes, and comments."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    r"""(?:!|//).*|(?:(\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|"[^"]*"?|'[^']*'?)"""
    r"""|([^ \t,=!/]*(?:/(?!/)[^ \t,=!/]*)*))[ \t]*([,=]?)[ \t]*"""
)
_PLAIN = re.compile(r"""(?![(\[{"']|.*//)[^\s,=!]+""")


class ScriptError(Exception):
    """What is wrong with the line at hand."""


class Word(NamedTuple):
    """`name=value`, or a value alone. The engine does arithmetic only inside quotes."""

    name: str
    value: str
    quoted: bool = False

    def __str__(self) -> str:
        value = written(self.value, self.quoted)
        return f"{self.name}={value}" if self.name else value


def written(value: str, quoted: bool = False) -> str:
    """The value in a form that the engine reads as one, whatever it holds."""
    if not quoted and _PLAIN.fullmatch(value):
        return value
    for opening, closing in _CLOSING.items():
        if closing not in value:
            return f"{opening}{value}{closing}"
    raise ScriptError("a value has every kind of closing quote")


def words(line: str) -> list[Word]:
    """Up to the end of the line, or a comment. A value may be empty."""
    found: list[Word] = []
    name: str | None = None
    for quoted, text, delimiter in _TOKEN.findall(line.strip(" \t")):
        if quoted:
            text = quoted[1:].removesuffix(_CLOSING[quoted[0]])
        elif not text and not delimiter:
            break
        if name is None and delimiter == "=":
            name = text
        else:
            found.append(Word(name or "", text, bool(quoted)))
            name = None
    return found


def code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line outside block comments, with its number."""
    in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        in_comment = in_comment or line.lstrip().startswith("/*")
        if not in_comment:
            yield number, line
        in_comment = in_comment and "*/" not in line


class Keywords:
    """Commands, options or properties, each of which may be cut short."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = [name.lower() for name in names]
        self._index: dict[str, int] = {}
        for index, name in enumerate(self.names):
            for length in range(1, len(name)):
                self._index.setdefault(name[:length], index)
        self._index |= {name: index for index, name in reversed(list(enumerate(self.names)))}

    def find(self, given: str) -> str | None:
        index = self._index.get(given.lower())
        return None if index is None else self.names[index]

    def spelt_out(self, given: Sequence[Word], kind: str) -> Iterator[Word]:
        """Each with its full name. A value without one is for the name after the last."""
        index = -1
        for word in given:
            index = self._index.get(word.name.lower(), -1) if word.name else index + 1
            if index < 0:
                raise ScriptError(f"{word.name!r} is no {kind}")
            if index >= len(self.names):
                raise ScriptError(f"the value {word.value[:60]!r} is for no {kind}")
            yield Word(self.names[index], word.value, word.quoted)
