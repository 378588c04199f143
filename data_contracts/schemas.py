"""The input tables as read: every column present and every default filled in.

A column that is neither nullable nor has a default must be in the user's file.
"""

from collections.abc import Callable
from typing import Any

import pandera.polars as pa
import polars as pl
from pandera.engines.polars_engine import DateTime

from data_contracts.load_models import CLASSES
from data_contracts.settings import DEFAULT_MODEL
from data_contracts.size_limits import MAX_STEPS

DEFAULT_PROFILE = "load"
ZIP_SHARES = ("z_share_p", "i_share_p", "z_share_q", "i_share_q")
LABELS = ("name", "load", "x", "y")
"""Columns that have no effect on a plan."""
SHARES = (
    *(*CLASSES, *ZIP_SHARES, "min_pf", "min_pf_lagging", "min_pf_leading"),
    *("charge_efficiency", "discharge_efficiency", "v_pu", "vmin_pu", "vmax_pu"),
)
"""Columns of which 1 is the whole, and which may be given in percent."""

_REQUIRED = object()


def _rule(holds: Callable[[pl.Expr], pl.Expr], cause: str) -> pa.Check:
    """Readers apply `holds` themselves: pandera's backends take longer to load than a study."""
    return pa.Check(
        lambda data: data.lazyframe.select(holds(pl.col(data.key))),
        error=cause,
        statistics={"holds": holds},
    )


def _between(least: float, most: float, unit: str = "") -> pa.Check:
    return _rule(lambda x: x.is_between(least, most), f"must be from {least} to {most}{unit}")


_POSITIVE = _rule(lambda x: x > 0, "must be above 0")
_NOT_NEGATIVE = _rule(lambda x: x >= 0, "must not be negative")
_FRACTION = _rule(
    lambda x: (x > 0) & (x <= 1), "must be a share above 0, to 1 (for 95%, write 0.95)"
)
_NOMINAL_KV = _rule(
    lambda x: (x > 0) & (x <= 1200),
    "must be the line-to-line voltage in kV, not volts: above 0 and to 1200",
)
_VOLTAGE_LIMIT = _between(0, 2, " per unit")
_SET_POINT = _between(0.5, 1.5, " per unit")
_TAP = _between(-MAX_STEPS, MAX_STEPS)


def _column(dtype: Any, *checks: pa.Check, default: Any = _REQUIRED) -> pa.Column:
    given = None if default is _REQUIRED else default
    return pa.Column(dtype, list(checks), nullable=default is None, default=given)


def _text(default: Any = _REQUIRED) -> pa.Column:
    return _column(pl.String, default=default)


def _number(*checks: pa.Check, default: Any = _REQUIRED) -> pa.Column:
    return _column(pl.Float64, *checks, default=default)


def _whole(*checks: pa.Check, default: Any = _REQUIRED) -> pa.Column:
    return _column(pl.Int64, *checks, default=default)


def _flag(default: bool) -> pa.Column:
    return _column(pl.Boolean, default=default)


def _choice(*allowed: str, required: bool = False) -> pa.Column:
    """One of some words; the first is the default, unless one is required."""
    rule = _rule(lambda x: x.is_in(allowed), f"must be one of {', '.join(allowed)}")
    default = None if required else allowed[0]
    return pa.Column(pl.String, rule, default=default, metadata={"any_case": True})


def _elements(table: str, unique: str | None, /, **columns: pa.Column) -> pa.DataFrameSchema:
    common = {"in_service": _flag(True), "name": _text(None)}
    return pa.DataFrameSchema(columns | common, unique=unique and [unique], name=table)


BUSES = _elements(
    "buses",
    "bus",
    bus=_text(),
    kv=_number(_NOMINAL_KV),
    vmin_pu=_number(_VOLTAGE_LIMIT, default=None),
    vmax_pu=_number(_VOLTAGE_LIMIT, default=None),
    x=_number(default=None),
    y=_number(default=None),
)
BRANCHES = _elements(
    "branches",
    "branch",
    branch=_text(),
    from_bus=_text(),
    to_bus=_text(),
    r_ohm=_number(_rule(lambda x: x >= 0, "a resistance must not be negative")),
    x_ohm=_number(),
    closed=_flag(True),
    switchable=_flag(True),
    max_a=_number(_POSITIVE, default=None),
    b_us=_number(default=0.0),
    g_us=_number(_NOT_NEGATIVE, default=0.0),
    open_end=_choice("both", "from", "to"),
)
SOURCES = _elements(
    "sources",
    "bus",
    bus=_text(),
    v_pu=_number(_SET_POINT, default=1.0),
    max_kva=_number(_POSITIVE, default=None),
    angle_degree=_number(default=0.0),
)
LOADS = _elements(
    "loads",
    None,
    bus=_text(),
    p_kw=_number(),
    q_kvar=_number(),
    profile=_text(DEFAULT_PROFILE),
    model=_text(DEFAULT_MODEL),
    **{name: _number(_between(0, 1), default=None) for name in CLASSES},
    **{name: _number(default=None) for name in ZIP_SHARES},
    load=_text(None),
)
GENERATORS = _elements(
    "generators",
    "generator",
    generator=_text(),
    bus=_text(),
    p_kw=_number(),
    q_kvar=_number(default=0.0),
    profile=_text(None),
    dispatchable=_flag(False),
    min_pf=_number(_FRACTION, default=1.0),
    min_pf_lagging=_number(_FRACTION, default=None),
    min_pf_leading=_number(_FRACTION, default=None),
    max_kva=_number(_NOT_NEGATIVE, default=None),
    q_min_kvar=_number(default=None),
    q_max_kvar=_number(default=None),
    cost_per_kwh=_number(default=0.0),
)
CAPACITORS = _elements(
    "capacitors",
    "bank",
    bank=_text(),
    bus=_text(),
    step_kvar=_number(_POSITIVE),
    steps=_whole(_between(1, MAX_STEPS)),
    switchable=_flag(False),
    steps_on=_whole(_NOT_NEGATIVE, default=None),
)
TRANSFORMERS = _elements(
    "transformers",
    "transformer",
    transformer=_text(),
    hv_bus=_text(),
    lv_bus=_text(),
    rated_kva=_number(_POSITIVE),
    hv_kv=_number(_NOMINAL_KV),
    lv_kv=_number(_NOMINAL_KV),
    vk_percent=_number(_POSITIVE),
    vkr_percent=_number(_NOT_NEGATIVE),
    pfe_kw=_number(_NOT_NEGATIVE, default=0.0),
    i0_percent=_number(_NOT_NEGATIVE, default=0.0),
    shift_degree=_number(default=0.0),
    max_kva=_number(_POSITIVE, default=None),
    closed=_flag(True),
    switchable=_flag(False),
    open_end=_choice("both", "hv", "lv"),
    tap_side=_choice("hv", "lv"),
    tap_pos=_whole(_TAP, default=None),
    tap_neutral=_whole(_TAP, default=0),
    tap_min=_whole(_TAP, default=None),
    tap_max=_whole(_TAP, default=None),
    tap_step_percent=_number(default=0.0),
    tap_scheduled=_flag(False),
)
STORAGE = _elements(
    "storage",
    "storage",
    storage=_text(),
    bus=_text(),
    max_kw=_number(_NOT_NEGATIVE),
    capacity_kwh=_number(_NOT_NEGATIVE),
    energy_kwh=_number(_NOT_NEGATIVE, default=None),
    min_kwh=_number(_NOT_NEGATIVE, default=0.0),
    charge_efficiency=_number(_FRACTION, default=0.95),
    discharge_efficiency=_number(_FRACTION, default=0.95),
    max_kva=_number(_POSITIVE, default=None),
    cost_per_kwh=_number(_NOT_NEGATIVE, default=0.0),
)
CATALOG = pa.DataFrameSchema(
    {"size_kvar": _number(_POSITIVE), "cost_per_kvar_year": _number(_NOT_NEGATIVE)},
    unique=["size_kvar"],
    name="catalog",
)
PERIODS = pa.DataFrameSchema(
    {
        "name": _text(),
        "time": pa.Column(DateTime(time_zone_agnostic=True), nullable=True),  # type: ignore[arg-type]
        "hours": _number(_POSITIVE),
        "price_per_kwh": _number(),
        "source_v_pu": _number(_SET_POINT, default=None),
    },
    name="periods",
)

FEEDER_SCHEMAS = {
    str(schema.name): schema
    for schema in (BUSES, BRANCHES, SOURCES, LOADS, GENERATORS, CAPACITORS, TRANSFORMERS, STORAGE)
}
"""The tables of a feeder's elements."""

CHANGES = pa.DataFrameSchema(
    {
        "from": _column(pl.Date),
        "until": _column(pl.Date, default=None),
        "table": _choice(*FEEDER_SCHEMAS, required=True),
        "id": _text(),
        "column": _text(),
        "value": _text(),
    },
    name="changes",
)
TABLE_SCHEMAS = FEEDER_SCHEMAS | {"changes": CHANGES}
"""Every table of a feeder."""

OPTIONAL_TABLES = ("generators", "capacitors", "transformers", "storage", "changes")
STATE_COLUMNS = ("closed", "steps_on", "tap_pos", "energy_kwh")
ID_COLUMNS = {table: (schema.unique or ["load"])[0] for table, schema in FEEDER_SCHEMAS.items()}
BUS_COLUMNS = {
    table: [column for column in schema.columns if column.split("_")[-1] == "bus"]
    for table, schema in FEEDER_SCHEMAS.items()
}
