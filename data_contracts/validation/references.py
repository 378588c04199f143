"""Ids that must exist, and ids that must not clash."""

from collections.abc import Iterator
from itertools import islice

import polars as pl

from data_contracts.errors import MAX_FINDINGS_OF_A_KIND, Log
from data_contracts.feeder import Feeder
from data_contracts.names import did_you_mean, quoted
from data_contracts.schemas import BUS_COLUMNS
from data_contracts.settings import Settings
from data_contracts.validation.rules import RowChecks

_MAX_IDS_TO_SEARCH = 20_000


def check_references(study_file: str, settings: Settings, feeder: Feeder, log: Log) -> None:
    buses = feeder.buses["bus"]
    for table, file in feeder.files.items():
        for column in BUS_COLUMNS.get(table, ()):
            named = feeder.table(table).select("row", bus=column)
            unknown = named.filter(~pl.col("bus").is_in(buses.implode()))
            log.reject(file, unknown, column, lambda row: _unknown_bus(row["bus"], buses))
    RowChecks.on(feeder, "transformers", log).forbid(
        pl.col("transformer").is_in(feeder.branches["branch"].implode()),
        "transformer",
        "duplicate: {transformer} is also a branch, and results list the two together",
    )
    if settings.siting and isinstance(settings.siting.candidates, tuple):
        for cause in islice(
            _bad_candidates(settings.siting.candidates, feeder), MAX_FINDINGS_OF_A_KIND
        ):
            log.error(study_file, None, "siting.candidates", cause)


def likely_id(name: str, ids: pl.Series) -> str:
    """Spreadsheets turn `007` into `7` and `7` into `7.0`; any other number is no likely slip."""
    number = pl.Series([name]).cast(pl.Float64, strict=False).item()
    if number is None:
        return did_you_mean(name, ids.head(_MAX_IDS_TO_SEARCH))
    alike = ids.filter(ids.cast(pl.Float64, strict=False) == number)
    return f"; did you mean {quoted(alike[0])}? Ids are text" if len(alike) else ""


def _unknown_bus(name: str, buses: pl.Series) -> str:
    return f"unknown bus {quoted(name)}{likely_id(name, buses) or ': it is not in the buses table'}"


def _bad_candidates(candidates: tuple[str, ...], feeder: Feeder) -> Iterator[str]:
    buses = feeder.buses["bus"]
    known, live = set(buses), set(feeder.in_service().buses["bus"])
    return (
        f"bus {quoted(bus)} is out of service" if bus in known else _unknown_bus(bus, buses)
        for bus in candidates
        if bus not in live
    )
