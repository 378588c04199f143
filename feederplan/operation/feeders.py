"""Which scenarios of a store are of the same feeder."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from data_contracts.settings import NO_FOLDER
from data_contracts.study import Study
from data_contracts.tables.files import beside
from feederplan.operation.store import DayStore, read_each
from feederplan.results.provenance import digest_of, network_fingerprint


def feeder_identity(study: Study) -> dict[str, Any]:
    """What a day's summary records, for `feeders_of` to go by."""
    named = study.settings.feeder
    home = None if named == NO_FOLDER else str(beside(study.path, named).resolve())
    return {"feeder": home, "network_fingerprint": network_fingerprint(study.feeder)}


def feeders_of(stores: Mapping[str, DayStore]) -> dict[str, str]:
    """For each scenario, the first by name that has the same feeder on its last stored day."""
    firsts: dict[str, _Feeder] = {}
    feeders = {}
    for name, own in read_each(lambda name: _last_feeder(stores[name]), sorted(stores)).items():
        first = next((other for other, its in firsts.items() if its.same_as(own)), name)
        firsts.setdefault(first, own)
        feeders[unquote(name)] = unquote(first)
    return feeders


@dataclass(frozen=True)
class _Feeder:
    """Format 1 recorded neither `home` nor `lines`, only the `layout`: branches and their ends."""

    home: str | None
    lines: str | None
    layout: str

    def same_as(self, other: "_Feeder") -> bool:
        if self.lines is None or other.lines is None:
            return self.layout == other.layout
        return self.lines == other.lines or (self.home is not None and self.home == other.home)


def _last_feeder(store: DayStore) -> _Feeder | None:
    days = (store.read(day, ["network_branches"]) for day in reversed(store.days()))
    if (last := next(filter(None, days), None)) is None:
        return None
    layout = sorted(last["network_branches"]["branch", "from_bus", "to_bus"].rows())
    summary = last.summary
    return _Feeder(summary.get("feeder"), summary.get("network_fingerprint"), digest_of(layout))
