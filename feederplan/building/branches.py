"""Lines and transformers as the branches and tap changers of a problem."""

from math import inf, sqrt

import numpy as np
import polars as pl

from feederplan.building.columns import flags, floats, ints, positions
from opt_models.devices.taps import Taps
from opt_models.problem.network import Branches, OpenEnd, transformer_pi

_OPEN_ENDS = {"both": OpenEnd.BOTH.value, "from": OpenEnd.FROM.value, "to": OpenEnd.TO.value}
_KEPT = ("name", "closed", "switchable")


def branch_table(
    lines: pl.DataFrame, transformers: pl.DataFrame, buses: pl.DataFrame
) -> pl.DataFrame:
    """Lines, then transformers, each as a ratio and a π section."""
    sections = lines.select(
        "branch",
        *_KEPT,
        *("from_bus", "to_bus", "r_ohm", "x_ohm", "g_us", "b_us", "max_a", "open_end"),
        kind=pl.lit("line"),
        ratio=1.0,
        shift_degree=0.0,
    )
    if transformers.is_empty():
        return sections
    return pl.concat([sections, _transformer_sections(transformers, buses)], how="diagonal_relaxed")


def build_branches(table: pl.DataFrame, bus: pl.Series) -> Branches:
    return Branches(
        from_bus=positions(table["from_bus"], bus),
        to_bus=positions(table["to_bus"], bus),
        z_ohm=floats(table["r_ohm"]) + 1j * floats(table["x_ohm"]),
        y_siemens=1e-6 * floats(table["g_us"]) + 1e-6j * floats(table["b_us"]),
        ratio=floats(table["ratio"]),
        shift_degree=floats(table["shift_degree"]),
        max_a=floats(table["max_a"], inf),
        open_end=np.array([_OPEN_ENDS[end] for end in table["open_end"]], np.int64),
        closed=flags(table["closed"]),
        switchable=flags(table["switchable"]),
    )


def build_taps(scheduled: pl.DataFrame, branch: pl.Series) -> Taps:
    neutral = ints(scheduled["tap_neutral"])
    return Taps(
        branch=positions(scheduled["transformer"], branch),
        step_pu=floats(scheduled["tap_step_percent"]) / 100,
        lowest=ints(scheduled["tap_min"]) - neutral,
        highest=ints(scheduled["tap_max"]) - neutral,
        position=ints(scheduled["tap_pos"]) - neutral,
    )


def _transformer_sections(transformers: pl.DataFrame, buses: pl.DataFrame) -> pl.DataFrame:
    """Each runs from `hv_bus`, unless a scheduled tap on the low side needs that side first.

    A tap that stays where it is only changes its winding's voltage.
    """
    column = pl.col
    turned = column("tap_scheduled") & (column("tap_side") == "lv")
    steps = (column("tap_pos") - column("tap_neutral")).fill_null(0) * ~column("tap_scheduled")

    def winding_kv(side: str) -> pl.Expr:
        rise = steps * column("tap_step_percent") / 100 * (column("tap_side") == side)
        return column(f"{side}_kv") * (1 + rise)

    def either(usual: pl.Expr | str, if_turned: pl.Expr | str) -> pl.Expr:
        return pl.when(turned).then(if_turned).otherwise(usual)

    def bus_kv(end: str) -> pl.Expr:
        return column(end).replace_strict(buses["bus"], buses["kv"])

    oriented = transformers.with_columns(
        from_bus=either("hv_bus", "lv_bus"),
        to_bus=either("lv_bus", "hv_bus"),
        from_kv=either(winding_kv("hv"), winding_kv("lv")),
        to_kv=either(winding_kv("lv"), winding_kv("hv")),
    )
    plate = ("rated_kva", "to_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent")
    z_ohm, y_siemens = transformer_pi(*(floats(oriented[name]) for name in plate))
    return oriented.select(
        column("transformer").alias("branch"),
        *_KEPT,
        "from_bus",
        "to_bus",
        r_ohm=pl.Series(z_ohm.real),
        x_ohm=pl.Series(z_ohm.imag),
        g_us=pl.Series(y_siemens.real * 1e6),
        b_us=pl.Series(y_siemens.imag * 1e6),
        max_a=column("max_kva") / (sqrt(3) * either("lv_kv", "hv_kv")),
        open_end=either(
            column("open_end").replace({"hv": "from", "lv": "to"}),
            column("open_end").replace({"hv": "to", "lv": "from"}),
        ),
        kind=pl.lit("transformer"),
        ratio=column("from_kv") / bus_kv("from_bus") / (column("to_kv") / bus_kv("to_bus")),
        shift_degree=either(column("shift_degree"), -column("shift_degree")),
    )
