"""An OpenDSS model as a feeder's tables: its single-line view, with what a plan may set."""

import os
from collections import Counter
from pathlib import Path

import polars as pl
from polars import col

from data_contracts.errors import InputError, Log
from data_contracts.names import did_you_mean, listed, quoted
from data_contracts.opendss.engine import read_in_child
from data_contracts.opendss.loops import on_closed_loops
from data_contracts.opendss.model import Choices, Model, Place, Row, ScriptReading
from data_contracts.schemas import BUS_COLUMNS, FEEDER_SCHEMAS, ID_COLUMNS
from data_contracts.settings import OpenDss, Settings
from data_contracts.tables.files import beside, not_found, shown
from data_contracts.tables.typed import check_schema, empty_table

OWN_TABLES = ("generators", "storage", "changes")
"""Those that a study may add to a model."""

_DOUBTS = {
    "held": "not modelled beyond the power that each has in the model's own snapshot: {}",
    "partly open": "only some phases are open, so these switches stay as they are: {}",
    "source shape": "a source's own shape is not modelled; give source_v_pu in the curves: {}",
    "load curve": "a load's own CVR curve or growth shape is not modelled: {}",
    "ignored": "these controls are not modelled, and never act: {}",
    "dead": "no phase of these buses has supply, so they are left out with all that is at them: {}",
    "looped": "these switches are on a loop that the model has closed, and stay closed: {}",
    "controls off": "the script turns its controls off; in the baseline they act all the same",
    "unsolved": "the engine's power flow does not settle for the model as the script leaves it",
}
_TRANSFORMER = "transformer"
_KINDS = {"taps": _TRANSFORMER, "banks": "capacitor", "switches": "line"}
_last: dict[tuple[Path, Choices], tuple[ScriptReading, list[tuple[int, int]]]] = {}


def read_model(
    study: Path, settings: Settings, log: Log
) -> tuple[Model, dict[str, tuple[pl.DataFrame, str]]] | None:
    """The model, and each of its tables with the file that most of it is in. None on faults."""
    master, keys = beside(study, settings.feeder), settings.opendss or OpenDss()
    if not master.is_file():
        log.files.append(Path(os.path.realpath(master)))
        log.error(shown(master), None, None, not_found(master))
        return None
    named = {key: _ids(getattr(keys, key), kind) for key, kind in _KINDS.items()}
    choices = Choices(named["taps"] or (), named["switches"], keys.ratings, keys.shapes)
    try:
        reading, told = _reading(master, choices), _Teller(master, log)
    except InputError as error:
        log.errors += error.findings
        return None
    log.files += reading.files
    for place, cause in reading.errors:
        log.error(told.file(place), place.line, None, cause)
    for place, cause in reading.warnings:
        log.warn(told.file(place), place.line, None, cause)
    if reading.extract is None:
        return None
    told.origins = reading.origins
    model, rows, doubts = reading.extract
    tables = {
        name: _frame(name, rows.get(name, [])) for name in FEEDER_SCHEMAS if name != "storage"
    }
    _check_named(named, tables, shown(study), log)
    tables = _with_choices(tables, model, keys, named)
    dead = tables["buses"].filter(~col("in_service"))["bus"].to_list()
    tables, looped = _with_fixed_switches(tables)
    found = {
        "ignored": model.ignored,
        "dead": dead,
        "looped": looped * (settings.topology != "fixed"),
    }
    for doubt, names in (doubts | {key: list(ids) for key, ids in found.items() if ids}).items():
        told.warn(names[:1], _DOUBTS[doubt].format(listed(names)))
    if reading.passed_over:
        first = next(iter(reading.passed_over.values()))
        cause = "what only shows, writes or starts something is passed over"
        log.warn(told.file(first), first.line, None, f"{cause}: {listed(reading.passed_over)}")
    return model, {name: told.checked(name, table) for name, table in tables.items()}


def _reading(master: Path, choices: Choices) -> ScriptReading:
    """The last one is kept while its files stay the same, since tables are asked for one by one."""

    def stamps(files: list[Path]) -> list[tuple[int, int]]:
        found = [file.stat() for file in files if file.exists()]
        return [(stat.st_mtime_ns, stat.st_size) for stat in found]

    key = master.absolute(), choices
    if (kept := _last.get(key)) and kept[1] == stamps(kept[0].files):
        return kept[0]
    reading = read_in_child(*key)
    _last.clear()
    if not reading.errors and not reading.warnings:  # either may be of a file that is missing
        _last[key] = reading, stamps(reading.files)
    return reading


def _ids(setting: object, kind: str) -> tuple[str, ...] | None:
    if not isinstance(setting, tuple):
        return None
    return tuple(f"{kind}.{name.lower().removeprefix(kind + '.')}" for name in setting)


def _frame(table: str, rows: list[Row]) -> pl.DataFrame:
    columns = FEEDER_SCHEMAS[table].columns
    dtypes = empty_table(FEEDER_SCHEMAS[table]).drop("row").schema
    values = {name: [row.get(name, columns[name].default) for row in rows] for name in dtypes}
    return pl.DataFrame(values, dtypes, strict=False)


def _check_named(
    named: dict[str, tuple[str, ...] | None], tables: dict[str, pl.DataFrame], study: str, log: Log
) -> None:
    for key, table in (("taps", "transformers"), ("banks", "capacitors"), ("switches", "branches")):
        known = tables[table][ID_COLUMNS[table]].to_list()
        for name in (name for name in named[key] or () if name not in known):
            cause = f"{quoted(name)} is not in service in the model{did_you_mean(name, known)}"
            log.error(study, None, f"opendss.{key}", cause)


def _with_choices(
    tables: dict[str, pl.DataFrame],
    model: Model,
    keys: OpenDss,
    named: dict[str, tuple[str, ...] | None],
) -> dict[str, pl.DataFrame]:
    def chosen(key: str, ids: str) -> pl.Expr:
        if getattr(keys, key) == "controlled":
            return col(ids).is_in(list(model.controls))
        return col(ids).is_in(list(named[key] or ())) | (getattr(keys, key) == "all")

    ends = pl.concat([tables["branches"]["from_bus"], tables["branches"]["to_bus"]])
    beyond = sorted(set(ends) - set(tables["buses"]["bus"]))  # only disabled lines reach these
    lowest_kv = tables["buses"].filter(col("kv") > 0)["kv"].min()
    buses = pl.concat(
        [tables["buses"], _frame("buses", [{"bus": bus, "in_service": False} for bus in beyond])]
    )
    return tables | {
        "buses": buses.with_columns(kv=pl.when(col("kv") > 0).then("kv").otherwise(lowest_kv)),
        "capacitors": tables["capacitors"].with_columns(switchable=chosen("banks", "bank")),
        "transformers": tables["transformers"].with_columns(
            col("tap_pos").fill_null(0), tap_scheduled=chosen("taps", _TRANSFORMER)
        ),
    }


def _with_fixed_switches(
    tables: dict[str, pl.DataFrame],
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """Switches on the model's own loops stay closed, so that every plan keeps just those loops."""
    links = pl.concat(
        tables[table]
        .filter("closed")
        .select(
            col(ID_COLUMNS[table]).alias("id"),
            "switchable",
            *(col(c).alias(end) for c, end in zip(BUS_COLUMNS[table], "ab", strict=True)),
        )
        for table in ("branches", "transformers")
    )
    looped = on_closed_loops(links.rows(), tables["sources"]["bus"].to_list())
    free = col("switchable") & ~col("branch").is_in(looped)
    return tables | {"branches": tables["branches"].with_columns(switchable=free)}, looped


class _Teller:
    """Puts findings at the file and line where an element is defined."""

    def __init__(self, master: Path, log: Log) -> None:
        self.master, self.log = master, log
        self.origins: dict[str, Place] = {}

    def file(self, place: Place) -> str:
        """The engine was given absolute paths; the user's own may be relative."""
        home = shown(self.master.absolute().parent)
        if self.master.is_absolute() or Path(place.file).anchor != Path(home).anchor:
            return place.file
        return shown(self.master.parent / os.path.relpath(place.file, home))

    def place(self, element: str | None) -> Place:
        return self.origins.get(element or "", Place(shown(self.master.absolute()), None))

    def warn(self, elements: list[str], cause: str) -> None:
        place = self.place(next(iter(elements), None))
        self.log.warn(self.file(place), place.line, None, cause)

    def checked(self, name: str, table: pl.DataFrame) -> tuple[pl.DataFrame, str]:
        """With `row` as the element's line, or null if it is in another file than most."""
        places = [
            self.place(id_) for id_ in table["name" if name == "sources" else ID_COLUMNS[name]]
        ]
        files = pl.Series([place.file for place in places], dtype=pl.String)
        table = table.with_columns(row=pl.Series([place.line for place in places], dtype=pl.Int64))
        counts = Counter(place.file for place in places)
        for file in counts:
            own = table.filter(files == file)
            check_schema(own, FEEDER_SCHEMAS[name], self.file(Place(file, None)), self.log)
        most = max(counts, key=counts.__getitem__, default=self.place(None).file)
        table = table.with_columns(row=pl.when(files == most).then("row"))
        return table, self.file(Place(most, None))
