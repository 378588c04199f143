"""The feeder through time: as `changes` makes it on each day, and as its tables are edited."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from data_contracts.changes import in_force
from data_contracts.study import Study
from feederplan.building.horizon import Horizon, undated_horizon
from feederplan.building.start import dated_state
from feederplan.building.state import State
from feederplan.operation.calendar import DAY
from feederplan.results.provenance import digest_of_parts

KEPT = (
    "the feeder's tables were edited after the day began, so it stays as issued; date the edit in "
    "the changes table, or pass --force"
)

_DIGEST_LENGTH = 12


@dataclass(frozen=True, eq=False)
class FeederHistory:
    """It remembers the last horizon that it built, which most days share."""

    study: Study
    _built: dict[str, tuple[Horizon, pl.DataFrame]] = field(default_factory=dict)

    def faults_on(self, day: date) -> list[str]:
        """Why the changes leave a day no valid feeder, if they do."""
        return [str(fault) for first, last, fault in self.study.faulty_days if first <= day <= last]

    def on(self, day: date, banks: pl.DataFrame) -> tuple[Horizon, pl.DataFrame]:
        """The whole curve on a day's feeder, with an annual plan's `banks`; and those it added.

        A day with faults gets the last valid feeder.
        """
        spans = sorted((span[:2] for span in self.study.faulty_days), reverse=True)
        for first, last in spans:
            day = first - DAY if first <= day <= last else day
        if (key := repr((self._changes_on(day), banks.rows()))) not in self._built:
            whole, feeder = undated_horizon(self.study.on(day)), self.study.feeder
            if feeder.changes.height:
                out_of_service = set(feeder.buses["bus"]) - set(whole.elements.bus)
                banks = banks.filter(~pl.col("bus").is_in(list(out_of_service)))
            self._built.clear()
            self._built[key] = whole.with_banks(banks), whole.not_installed(banks)
        return self._built[key]

    def dated(self, day: date, carried: State) -> str:
        """A digest of what a day is handed: its state, and the changes in force."""
        state = carried | dated_state(self.study, day)
        return digest_of_parts({"state": vars(state), "changes": self._changes_on(day)})

    def _changes_on(self, day: date) -> list[str]:
        """What they make of the feeder, whichever rows say it."""
        if self.study.feeder.changes.is_empty():
            return []
        changes = in_force(self.study.feeder, day, self.study.settings.topology)
        values = {(change.table, change.id, change.column): change.value for change in changes}
        return sorted(map(repr, values.items()))


def besides_feeder(parts: Mapping[str, str], dated: str) -> dict[str, str]:
    """A day's `input_digests`: of those inputs that no edit of the feeder's tables can alter."""
    kept = {name: part for name, part in parts.items() if name not in ("feeder", "start")}
    return {name: part[:_DIGEST_LENGTH] for name, part in (kept | {"dated": dated}).items()}


def differs_only_in_feeder(summary: Mapping[str, Any], digests: Mapping[str, str]) -> bool:
    """An edit of the tables may bring profiles into use or out, so only those of both count."""
    stored = summary.get("input_digests", {})
    return bool(stored) and all(digests.get(name, part) == part for name, part in stored.items())
