"""A pandapower JSON file as tables of plain values.

The file names a Python class for each of its parts. None is ever imported or made here: tables are
decoded, and all else is carried along unread.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import Any

from data_contracts.errors import Finding, InputError, Row, refusal
from data_contracts.importers.draft import read_text

MAX_MB = 256

Split = tuple[list[str], list[Any], list[list[Any]]]


@dataclass(frozen=True)
class Element:
    """One row of a table. Changes to `values` are saved with the document."""

    path: Path
    table: str
    index: int
    values: Row

    @property
    def id(self) -> str:
        """Indices repeat from table to table, so all but a bus's carry the table's name."""
        return str(self.index) if self.table == "bus" else f"{self.table}_{self.index}"

    @property
    def labels(self) -> Row:
        """The columns that every feeder table has."""
        return {"name": self.text("name"), "in_service": self.flag("in_service", True)}

    def optional(self, column: str) -> float | None:
        """A number, or None where there is none or it is not finite."""
        value = self.values.get(column)
        if value is None:
            return None
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise self.fault(column, f"{value!r:.40} is not a number") from None
        return number if isfinite(number) else None

    def number(self, column: str, default: float | None = None) -> float:
        value = self.optional(column)
        if value is not None:
            return value
        if default is None:
            raise self.fault(column, "a finite number is needed")
        return default

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value <= 0:
            raise self.fault(column, f"must be above 0, not {value:g}")
        return value

    def flag(self, column: str, default: bool = False) -> bool:
        return bool(self.number(column, default))

    def text(self, column: str) -> str | None:
        value = self.values.get(column)
        return None if value is None else str(value)

    def fault(self, column: str, cause: str) -> InputError:
        return refusal(self.path, f"{self.table} {self.index}: {cause}", column=column)


class Document:
    """`parts` are the network's entries as the file has them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._whole = self._decode(read_text(path, MAX_MB))
        parts = self._whole
        if isinstance(parts, dict) and parts.get("_class") == "pandapowerNet":
            parts = self._whole["_object"] = self._decode(parts.get("_object"))
        if not (isinstance(parts, dict) and is_table(parts.get("bus"))):
            raise refusal(path, "this is not a network saved by to_json of pandapower 2 or later")
        self.parts: dict[str, Any] = parts
        self._tables: dict[str, dict[int, Element]] = {}
        self._unreadable: set[str] = set()
        self._refuse_version_1()
        if not self.table("bus"):
            raise refusal(path, "the network has no buses")

    def _refuse_version_1(self) -> None:
        """It counted in kW, and its generators in the other direction."""
        own = self.setting("").values
        tables = (self.readable(self.parts.get(name)) for name in ("load", "sgen", "gen"))
        columns = {column for table in tables if table for column in table[0]}
        if ("p_kw" in columns and "p_mw" not in columns) or (
            "sn_kva" in own and "sn_mva" not in own
        ):
            cause = (
                f"this network is from pandapower {own.get('version') or 1!s:.20}, which counts in "
                "kW. Open it with from_json of a later pandapower, and save it again with to_json"
            )
            raise refusal(self.path, cause)

    def table(self, name: str) -> dict[int, Element]:
        """The elements by index; none if the file has no such table."""
        if name not in self._tables:
            columns, index, data = self.split(name, self.parts.get(name))
            if not all(isinstance(key, int) for key in index) or len(set(index)) < len(index):
                raise refusal(self.path, f"the index of {name} must be of distinct whole numbers")
            self._tables[name] = {
                key: Element(self.path, name, key, dict(zip(columns, row, strict=True)))
                for key, row in zip(index, data, strict=True)
            }
        return self._tables[name]

    def split(self, name: str, part: Any) -> Split:
        """The columns, index and rows of a stored table."""
        if part is None:
            return [], [], []
        if (table := self.readable(part)) is None:
            raise refusal(self.path, f"{name} is not a table as pandapower's to_json writes it")
        return table

    def readable(self, part: Any) -> Split | None:
        """As `split`; None for a table in another form, such as one with an index of two levels."""
        try:
            content = self._decode(part.get("_object")) if is_table(part) else None
        except InputError:
            return None
        match content:
            case {"columns": list(columns), "index": list(index), "data": list(data)} if len(
                index
            ) == len(data) and all(isinstance(r, list) and len(r) == len(columns) for r in data):
                return [str(column) for column in columns], index, data
        return None

    def extra(self, name: str) -> dict[int, Element]:
        """As `table`, for one that the import can do without: none if it cannot be read."""
        if name not in self._unreadable:
            try:
                return self.table(name)
            except InputError:
                self._unreadable.add(name)
        return {}

    def referred(self, element: Element, column: str, table: str = "bus") -> Element:
        """The row of `table` that a column of `element` names."""
        index = element.number(column)
        if not index.is_integer() or int(index) not in self.table(table):
            raise element.fault(column, f"there is no {table} {index:.15g}")
        return self.table(table)[int(index)]

    def each(
        self,
        steps: dict[str, Callable[[Element], None]],
        idle: Callable[[Element], bool] | None = None,
    ) -> None:
        """Take each table's elements through its step, and report all their faults together.

        A faulty element is passed over if it is `idle`.
        """
        findings: list[Finding] = []
        for name, step in steps.items():
            for element in self.table(name).values():
                try:
                    step(element)
                except InputError as error:
                    findings += () if idle and idle(element) else error.findings
        if findings:
            raise InputError(list(dict.fromkeys(findings)))

    def append(self, name: str, /, **values: Any) -> Element:
        """A new element, whose other columns are false or empty."""
        if name not in self.parts:
            raise refusal(self.path, f"the network lacks pandapower's {name} table")
        types = self.parts[name].get("dtype", {})
        blank = {column: False if kind == "bool" else None for column, kind in types.items()}
        table = self.table(name)
        index = max(table, default=-1) + 1
        table[index] = Element(self.path, name, index, blank | values)
        return table[index]

    def dumps(self) -> str:
        """The file's text, with the changes to its elements and without its outdated results."""
        for name, part in list(self.parts.items()):
            if name.startswith("res_") and self.readable(part):
                self._tables[name] = {}
            elif name.startswith("res_") and is_table(part):
                del self.parts[name]
        for name, table in self._tables.items():
            if name in self.parts:
                rows = [element.values for element in table.values()]
                stored = self.split(name, self.parts[name])[0]
                columns = list(dict.fromkeys([*stored, *(key for row in rows for key in row)]))
                data = [[row.get(column) for column in columns] for row in rows]
                split = {"columns": columns, "index": list(table), "data": data}
                self.parts[name]["_object"] = json.dumps(split)
        self.parts["converged"] = False
        return json.dumps(self._whole, indent=2)

    def setting(self, name: str) -> Element:
        """A dictionary of the network, or with "" its own values, as an element."""
        values = self.parts.get(name) if name else self.parts
        plain = {
            key: value.get("_object") if isinstance(value, dict) else value
            for key, value in (values.items() if isinstance(values, dict) else ())
        }
        return Element(self.path, name or "network", 0, plain)

    def _decode(self, text: Any) -> Any:
        if not isinstance(text, str):
            return text
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            raise refusal(self.path, f"this is not valid JSON: {error}") from None


def is_table(part: Any) -> bool:
    return isinstance(part, dict) and part.get("_class") == "DataFrame"
