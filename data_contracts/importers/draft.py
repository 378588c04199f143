"""A feeder on its way from another tool's file, and the notes on what did not carry over."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import polars as pl

from data_contracts.errors import Log, Row
from data_contracts.names import listed
from data_contracts.tables.files import decode, read_bytes

NoteKind = Literal["left out", "approximated", "check", "converted", "not used"]

NOTE_KINDS: dict[NoteKind, str] = {
    "left out": "Left out: the power flow differs from the original's",
    "approximated": "Approximated: the power flow may differ from the original's",
    "check": "To check before planning",
    "converted": "Written in another form, with the same power flow",
    "not used": "Not used, with no effect on the power flow",
}
ENDS = {"branches": ("from", "to"), "transformers": ("hv", "lv")}
ID_COLUMNS = {
    "buses": "bus",
    "branches": "branch",
    "transformers": "transformer",
    "sources": "bus",
    "loads": "load",
    "generators": "generator",
    "capacitors": "bank",
    "storage": "storage",
}


@dataclass(frozen=True)
class ImportNote:
    """One thing that an import could not carry over as it was, and the elements it concerns."""

    kind: NoteKind
    text: str
    elements: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.text} ({listed(self.elements, 6)})" if self.elements else self.text


@dataclass
class Draft:
    """The rows of each feeder table, in the contract's columns, while an importer adds to them."""

    tables: dict[str, list[Row]] = field(default_factory=lambda: {name: [] for name in ID_COLUMNS})
    curves: pl.DataFrame | None = None
    _noted: dict[tuple[NoteKind, str], list[str]] = field(default_factory=lambda: defaultdict(list))

    def add(self, table: str, **row: Any) -> None:
        self.tables[table].append({**row, "in_service": row.get("in_service", True)})

    def add_shunt(self, load: str, bus: str, p_kw: float, q_kvar: float, **more: Any) -> None:
        """A fixed admittance that draws `p_kw` and `q_kvar` at 1 pu, as a load."""
        impedance = {"profile": "constant", "z_share_p": 1.0, "z_share_q": 1.0}
        self.add("loads", load=load, bus=bus, p_kw=p_kw, q_kvar=q_kvar, **impedance, **more)

    def note(self, kind: NoteKind, text: str, *elements: str) -> None:
        self._noted[kind, text].extend(elements)

    @property
    def notes(self) -> tuple[ImportNote, ...]:
        """The gravest first."""
        notes = (ImportNote(*key, tuple(dict.fromkeys(ids))) for key, ids in self._noted.items())
        return tuple(sorted(notes, key=lambda note: list(NOTE_KINDS).index(note.kind)))


def read_text(path: Path, max_mb: int) -> str:
    """A file in no form of Unicode is read as Latin-1, in which only names can come out wrong."""
    return decode(read_bytes(path, max_mb, Log()), str(path), "latin-1", Log())
