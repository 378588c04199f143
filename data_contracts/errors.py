"""What is wrong with an input, and where."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

MAX_FINDINGS_OF_A_KIND = 50
GIVEN_SETTINGS = "settings"
"""What stands for the study file in a study that was made from a dictionary."""

Row = dict[str, Any]
Wording = str | Callable[[Row], str]


@dataclass(frozen=True)
class Finding:
    """`row` counts from 1 as an editor or spreadsheet does; in a study file `column` is the key."""

    file: str
    row: int | None
    column: str | None
    cause: str

    def __str__(self) -> str:
        has_keys = self.file.lower().endswith(".toml") or self.file == GIVEN_SETTINGS
        words = ("line", "key") if has_keys else ("row", "column")
        if self.file.lower().endswith(".dss"):
            words = ("line", "column")
        parts = zip(words, (self.row, self.column), strict=True)
        place = [self.file, *(f"{word} {part}" for word, part in parts if part is not None)]
        return f"{', '.join(place)}: {self.cause}"


class InputError(ValueError):
    """Bad input, with everything that was found wrong in `findings`."""

    def __init__(self, findings: Iterable[Finding]) -> None:
        self.findings = tuple(findings)
        super().__init__(self.findings)

    def __str__(self) -> str:
        return "\n".join(map(str, self.findings))


def refusal(
    file: str | Path, cause: str, row: int | None = None, column: str | None = None
) -> InputError:
    """The error for one fault after which a file can be read no further."""
    return InputError([Finding(str(file), row, column, cause)])


@dataclass
class Log:
    """What reading has met so far, so that all of it can be told at once."""

    errors: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    def error(self, file: str, row: int | None, column: str | None, cause: str) -> None:
        self.errors.append(Finding(file, row, column, cause))

    def warn(self, file: str, row: int | None, column: str | None, cause: str) -> None:
        self.warnings.append(Finding(file, row, column, cause))

    def reject(self, file: str, rows: pl.DataFrame, column: Wording | None, cause: Wording) -> None:
        """An error for each of `rows`, at its `row`; a flood is cut short and counted."""
        for count, row in enumerate(rows.head(MAX_FINDINGS_OF_A_KIND + 1).to_dicts()):
            title = column(row) if callable(column) else column
            if count == MAX_FINDINGS_OF_A_KIND < rows.height - 1:
                cause = f"and {rows.height - count:,} more like these, from this row on"
            self.error(file, row["row"], title, cause(row) if callable(cause) else cause)

    def __add__(self, other: "Log") -> "Log":
        return Log(
            self.errors + other.errors, self.warnings + other.warnings, self.files + other.files
        )
