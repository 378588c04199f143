"""The titles that planners give to columns, and what each says of its values."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import pandera.polars as pa

from data_contracts.names import squashed
from data_contracts.schemas import ID_COLUMNS, SHARES
from data_contracts.units import words

LENGTH, KVA, POWER_FACTOR = "length", "kva", "power factor"
"""What a table may give in place of its own columns."""


class Meaning(NamedTuple):
    """Values times `factor` are in the column's unit; in that unit for each km, if `per_km`."""

    column: str
    factor: float = 1.0
    per_km: bool = False


_KM = {"km": 1.0, "m": 1e-3, "mile": 1.609344, "ft": 3.048e-4, "kft": 0.3048, "1000ft": 0.3048}
_UNITS = {
    "kw": {"kw": 1.0, "mw": 1e3, "w": 1e-3},
    "kvar": {"kvar": 1.0, "mvar": 1e3, "var": 1e-3},
    "kva": {"kva": 1.0, "mva": 1e3, "va": 1e-3},
    "kwh": {"kwh": 1.0, "mwh": 1e3, "wh": 1e-3},
    "kv": {"kv": 1.0, "v": 1e-3, "kvll": 1.0, "vll": 1e-3},
    "a": {"a": 1.0, "ka": 1e3},
    "ohm": {"ohm": 1.0, "mohm": 1e-3},
    "us": {"us": 1.0, "ms": 1e3, "s": 1e6},
    "per_kwh": {"perkwh": 1.0, "permwh": 1e-3},
    "pu": {"pu": 1.0},
    "percent": {"percent": 1.0},
    "degree": {"degree": 1.0},
}
_ALONG_A_LINE = ("r_ohm", "x_ohm", "b_us", "g_us")
_MAY_STAND_ALONE = ("kw", "mw", "kvar", "mvar", "kva", "mva")
_OTHER_STEMS = {
    "r_ohm": ("r1", "resistance"),
    "x_ohm": ("x1", "reactance"),
    "b_us": ("b1", "susceptance"),
    "max_a": ("maxi", "imax", "rating", "ampacity", "maxcurrent"),
    "p_kw": ("", "pd", "pl", "pload", "load", "power", "activepower"),
    "q_kvar": ("", "qd", "ql", "qload", "load", "reactivepower"),
    "kv": ("v", "vn", "un", "base", "voltage", "nominal", "nominalvoltage", "basevoltage"),
    "rated_kva": ("", "sn", "rating"),
    "vk_percent": ("uk",),
    "vkr_percent": ("ukr",),
    KVA: ("", "s", "load", "apparentpower"),
}
_OTHER_NAMES = {
    "from_bus": ("from",),
    "to_bus": ("to",),
    "max_a": ("ampacity",),
    "from": ("start", "fromdate", "startdate", "validfrom"),
    "until": ("to", "end", "till", "through", "todate", "enddate", "validto", "validuntil"),
    POWER_FACTOR: ("pf", "powerfactor", "cosphi"),
}
_KNOWN: dict[str, dict[str, Meaning]] = {}


def own_column(title: str, schema: pa.DataFrameSchema) -> str | None:
    """The column whose very name the title is, but for case and punctuation."""
    name = _by_spelling(tuple(schema.columns)).get(squashed(title))
    says_more = name and "%" in title and not name.endswith("percent") and name not in SHARES
    return None if says_more else name


def meaning_of(title: str, schema: pa.DataFrameSchema) -> Meaning | None:
    if name := own_column(title, schema):
        return Meaning(name)
    if (table := str(schema.name)) not in _KNOWN:
        _KNOWN[table] = dict(_titles(table, list(schema.columns)))
    return _KNOWN[table].get("".join(words(title)))


@cache
def _by_spelling(columns: tuple[str, ...]) -> dict[str, str]:
    return {squashed(name): name for name in columns}


def _titles(table: str, columns: list[str]) -> Iterator[tuple[str, Meaning]]:
    if table in ("loads", "generators"):
        columns += [KVA, POWER_FACTOR]
    if table == "branches":
        for stem in ("length", "len", "l", "linelength"):
            yield from ((stem + unit, Meaning(LENGTH, km)) for unit, km in _KM.items())
    if table in ID_COLUMNS and table not in ("loads", "sources"):
        yield "id", Meaning(ID_COLUMNS[table])
    for column in columns:
        yield from ((title, Meaning(column)) for title in _OTHER_NAMES.get(column, ()))
        yield from _with_units(column)
        if column in SHARES or column == POWER_FACTOR:
            for stem in (squashed(column.removesuffix("_pu")), *_OTHER_NAMES.get(column, ())):
                yield f"{stem}percent", Meaning(column)


def _with_units(column: str) -> Iterator[tuple[str, Meaning]]:
    family = max(
        (unit for unit in _UNITS if f"_{column}".endswith(f"_{unit}")), key=len, default=""
    )
    for stem in (squashed(column).removesuffix(squashed(family)), *_OTHER_STEMS.get(column, ())):
        for unit, factor in _UNITS.get(family, {}).items():
            if stem or unit in _MAY_STAND_ALONE:
                yield stem + unit, Meaning(column, factor)
            for length, km in _KM.items() if column in _ALONG_A_LINE else ():
                for per in ("per", ""):
                    yield stem + unit + per + length, Meaning(column, factor / km, per_km=True)
