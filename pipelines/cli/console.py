"""The terminal: results go to `out`, all else to `err`, and users' text is never markup."""

import io
import re
import sys

from rich.console import Console

FAILED = 1
BAD_INPUT = 2
NO_PLAN = 3
INTERRUPTED = 130

out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def escape_unencodable() -> None:
    """Have a narrow encoding, such as Windows' cp1252, spell out what it lacks and not fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def plain(text: str) -> str:
    """Text with its control characters spelled out, so that a name cannot steer the terminal."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def say(text: str, style: str | None = None) -> None:
    out.print(plain(text), style=style, soft_wrap=True)


def warn(text: str) -> None:
    err.print(f"Warning: {plain(text)}", style="yellow", soft_wrap=True)


def fail(text: str) -> None:
    err.print(f"Error: {plain(text)}", style="red", soft_wrap=True)
