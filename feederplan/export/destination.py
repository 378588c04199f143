"""What every export asks of the file that it is to write."""

from pathlib import Path

from data_contracts.errors import refusal


def refuse_existing(out: Path, overwrite: bool) -> None:
    if out.exists() and not overwrite:
        raise refusal(out, "it exists already. Choose another name, or replace it with --overwrite")
