"""Walks a script and its files, and hands the engine what is harmless, a line at a time.

The engine never sees the user's own text. Each line is taken apart and written anew with its names
in full, so that no abbreviation, variable or unnamed value can reach what vetting forbids.
"""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

from dss import DSSException

from data_contracts.opendss import vetting
from data_contracts.opendss.model import Place, Script
from data_contracts.opendss.paths import as_text, locate, read_file
from data_contracts.opendss.syntax import Keywords, ScriptError, Word, code_lines, words, written

_MOST_FAULTS = 20
_DEEPEST = 50
_REDEFINED = 266  # the engine's number for an element that is defined twice
_VARIABLE = re.compile(r"(?<![^\s,=(\[{\"'|])@[^\s,=.^)\]}\"'|]+")


class Interpreter:
    """`tell` hears of each place before its line runs, so that even a crash can be traced."""

    def __init__(self, engine: Any, scratch: Path, tell: Callable[[Place], None]) -> None:
        self.engine, self.scratch, self.tell = engine, scratch, tell
        self.errors: list[tuple[Place, str]] = []
        self.warnings: list[tuple[Place, str]] = []
        self.files: list[Path] = []
        self.origins: dict[str, Place] = {}
        self.passed_over: dict[str, Place] = {}
        executive = engine.Executive
        self._commands = Keywords([executive.Command(k + 1) for k in range(executive.NumCommands)])
        self._options = Keywords([executive.Option(k + 1) for k in range(executive.NumOptions)])
        self._classes = {name.lower() for name in engine.Classes}
        self._properties: dict[str, Keywords] = {}
        self._variables: dict[str, str] = {}
        self._ran: list[str] = []
        self._data: dict[str, bytes] = {}
        self._copies: dict[Path, str] = {}
        self._open: list[Path] = []
        self._folder, self._place = Path(), Place("", None)
        self._failed = self._stopped = False

    @property
    def script(self) -> Script:
        return Script.of(self.files[0].name, self._ran, self._data)

    def run_file(self, path: Path) -> None:
        real = Path(os.path.realpath(path))
        if real in self._open or len(self._open) > _DEEPEST:
            raise ScriptError(f"{path.name} is already being read: the files name each other")
        self.files.append(real)
        text, shown, self._folder = as_text(read_file(path)), os.path.normpath(path), path.parent
        self._open.append(real)
        for number, line in code_lines(text):
            if self._stopped or len(self.errors) >= _MOST_FAULTS:
                break
            if given := words(self._substituted(line) if self._variables else line):
                self._place = place = Place(shown, number)
                self.tell(place)
                try:
                    self._run_line(given)
                except ScriptError as error:
                    self.errors.append((place, str(error)))
                    self._failed = True
        self._open.pop()

    def _substituted(self, line: str) -> str:
        if line.lstrip().lower().startswith("var "):
            return line
        return _VARIABLE.sub(lambda name: self._variables.get(name[0].lower(), name[0]), line)

    def _run_line(self, given: list[Word]) -> None:
        first, *rest = kept = list(takewhile(lambda word: word.value, given)) or given[:1]
        if any(word.value for word in given[len(kept) :]):
            self._warn("the engine reads no further than an empty value, so the rest is lost")
        if not first.value:
            return None
        if first.name:
            element, _, name = first.name.rpartition(".")
            rest = [first._replace(name=name), *rest]
            return self._define("edit", [Word("", element), *rest]) if element else self._more(rest)
        command = self._commands.find(first.value)
        if command is None:
            raise ScriptError(f"{first.value[:60]!r} is no command of OpenDSS")
        if command in ("more", "m", "~"):
            return self._more(rest)
        self._failed = False
        return self._run_command(command, rest)

    def _run_command(self, command: str, rest: list[Word]) -> None:
        if command in ("new", "edit", "batchedit"):
            self._define(command, rest)
        elif command in ("redirect", "compile"):
            self._include(command, rest)
        elif command in ("set", "solve"):
            self._set(command, [word for word in rest if word[:2] != ("", "all")])
        elif command in ("buscoords", "latlongcoords"):
            self._coordinates(command, rest)
        elif command in ("clear", "clearall"):
            self._execute("clear")
        elif command == "cd":
            self._folder = locate(self._folder, _argument(rest))
        elif command == "var":
            for word in rest:
                value = self._substituted(word.value)
                self._variables[word.name.lower()] = f"({value})" if word.quoted else value
        elif command in vetting.PLAIN_COMMANDS:
            self._execute(command, *(_plainly_named(word) for word in rest))
        elif command in vetting.REFUSED_COMMANDS:
            raise ScriptError(f"{command} writes files; run it in OpenDSS, and use what it wrote")
        else:
            self.passed_over.setdefault(command, self._place)

    def _include(self, command: str, rest: list[Word]) -> None:
        folder = self._folder
        try:
            self.run_file(locate(folder, _argument(rest), ".dss"))
        except ScriptError:
            self._stopped = True  # all that the file defines would be missed further on
            raise
        if command == "redirect":
            self._folder = folder

    def _define(self, command: str, given: list[Word]) -> None:
        kind, dot, name = _argument(given).lower().partition(".")
        if not dot:
            kind, name = self.engine.ActiveClass.ActiveClassName.lower(), kind
        owner = "vsource" if kind == "circuit" else kind
        if owner not in self._classes:
            raise ScriptError(f"{kind[:60]!r} is no kind of element that the engine knows")
        if command == "new":
            self.origins["vsource.source" if kind == "circuit" else f"{kind}.{name}"] = self._place
        self._execute(command, Word("", f"{kind}.{name}"), *self._vetted(owner, given[1:]))

    def _more(self, given: list[Word]) -> None:
        if not self._failed:
            kind = self.engine.ActiveClass.ActiveClassName.lower()
            if kind not in self._classes:
                raise ScriptError("there is no element for this line to go on with")
            self._execute("more", *self._vetted(kind, given))

    def _vetted(self, kind: str, given: list[Word]) -> Iterator[Word]:
        if kind not in self._properties:
            self._properties[kind] = Keywords(_property_names(self.engine, kind))
        for word in self._properties[kind].spelt_out(given, f"property of a {kind}"):
            if not vetting.is_harmless(kind, word):
                self.passed_over.setdefault(word.name, self._place)
            elif word.name in vetting.FILE_PROPERTIES:
                yield Word(word.name, self._copy(word.value))
            else:
                yield self._with_copy(word) if "=" in word.value else word

    def _with_copy(self, word: Word) -> Word:
        """An array may be in a file: `mult=(file=day.csv, col=2)`."""
        first, *rest = words(word.value) or [Word("", "")]
        if not first.name:
            return word
        inner = [Word(first.name, self._copy(first.value)), *rest]
        return Word(word.name, " ".join(map(str, map(_plainly_named, inner))), True)

    def _copy(self, name: str) -> str:
        """The name of a data file's copy in the scratch folder."""
        path = Path(os.path.realpath(locate(self._folder, name)))
        if path not in self._copies:
            raw, copy = read_file(path), f"data{len(self._copies)}"
            self._data[copy] = raw.removeprefix(b"\xef\xbb\xbf")
            (self.scratch / copy).write_bytes(self._data[copy])
            self._copies[path] = copy
            self.files.append(path)
        return self._copies[path]

    def _coordinates(self, command: str, rest: list[Word]) -> None:
        try:
            self._execute(command, Word("", self._copy(_argument(rest))))
        except ScriptError as error:
            self._warn(f"{error}; so some buses have no coordinates")

    def _set(self, command: str, given: list[Word]) -> None:
        """Whatever its mode, a `Solve` is one snapshot, which lets the controls act."""
        for word in self._options.spelt_out(given, "option"):
            if word.name == "datapath":
                self._folder = locate(self._folder, word.value)
            elif word.name in vetting.OPTIONS:
                self._execute("set", self._with_copy(word) if "=" in word.value else word)
        if command == "solve":
            try:
                self._execute("solve")
            except ScriptError as error:
                self._warn(str(error))

    def _execute(self, command: str, *given: Word) -> None:
        self._ran.append(" ".join([command, *map(str, given)]))
        try:
            self.engine.Text.Command = self._ran[-1]
        except DSSException as error:
            number, message = error.args
            cause = f"the engine says: {' '.join(message.split())[:300]}"
            for path, copy in self._copies.items():
                cause = re.sub(rf"\S*\b{copy}\b", lambda _, name=path.name: name, cause)  # type: ignore[misc]
            if number != _REDEFINED:
                raise ScriptError(cause) from None
            self._warn(cause)

    def _warn(self, cause: str) -> None:
        self.warnings.append((self._place, cause))


def _argument(given: list[Word]) -> str:
    if not given:
        raise ScriptError("a name must follow this command")
    return given[0].value


def _plainly_named(word: Word) -> Word:
    if word.name and written(word.name) != word.name:
        raise ScriptError(f"{word.name[:60]!r} is not a name")
    return word


def _property_names(engine: Any, kind: str) -> list[str]:
    """From an element of that kind in a circuit of its own, which need not be complete."""
    other = engine.NewContext()
    other.Text.Command = "new circuit.probe"
    with suppress(DSSException):
        other.Text.Command = f"new {kind}.probe"
    return list(other.ActiveCircuit.ActiveDSSElement.AllPropertyNames)
