"""The year of profiles that comes with a SimBench grid."""

import polars as pl

from data_contracts.errors import refusal
from data_contracts.importers.draft import Draft
from data_contracts.importers.pandapower.document import Document, Element

TIMEZONE = "Europe/Berlin"

# One name can mean different series in different groups, so ours begin with the group.
_GROUPS = {
    "load": ("load",),
    "sgen": ("renewables", "powerplants"),
    "gen": ("powerplants", "renewables"),
    "storage": ("storage",),
}


class Profiles:
    """Gives elements their profiles, and gathers those in use into one table of curves."""

    def __init__(self, document: Document, draft: Draft) -> None:
        self._draft = draft
        self._path = document.path
        self._series: dict[str, tuple[object, ...]] = {}
        self._times: dict[str, tuple[object, ...]] = {}
        self._used: dict[str, None] = {}
        groups = document.parts.get("profiles")
        for group, part in groups.items() if isinstance(groups, dict) else ():
            columns, _, data = document.readable(part) or ([], [], [])
            if "time" not in columns:
                draft.note("not used", "Profiles without a time column.", group)
                continue
            series = dict(zip(columns, zip(*data, strict=True), strict=False))
            times = series.pop("time", ())
            for column, values in series.items():
                name = f"{group}_{column.removesuffix('_pload').replace('_qload', '_q')}"
                self._series[name], self._times[name] = values, times

    def of(self, element: Element) -> str | None:
        if not self._series:
            return None
        given = element.text("profile")
        for name in (f"{group}_{given}" for group in _GROUPS.get(element.table, ())):
            if name in self._series:
                self._used |= {key: None for key in (name, f"{name}_q") if key in self._series}
                return name
        self._draft.note("check", "No profile was found for it, so it is constant.", element.id)
        return "constant" if element.table == "load" else None

    def curves(self) -> pl.DataFrame | None:
        if not self._used:
            return None
        times = self._times[next(iter(self._used))]
        if any(self._times[name] != times for name in self._used):
            raise refusal(self._path, "the tables of profiles differ in their times")
        time = pl.Series("time", [str(stamp) for stamp in times])
        stamps = time.str.to_datetime("%d.%m.%Y %H:%M", strict=False)
        time = stamps.dt.to_string("%Y-%m-%d %H:%M").fill_null(time)
        series = (pl.Series(n, self._series[n], pl.Float64, strict=False) for n in self._used)
        return pl.DataFrame([time, *series])
