"""A MATPOWER case as feeder tables. Branches and generators are named by their row, from 1."""

import re
from dataclasses import replace
from math import copysign, hypot, inf, sqrt

import numpy as np

from data_contracts.importers.draft import Draft
from data_contracts.importers.matpower.case import Case, Record, bus_id
from data_contracts.importers.matpower.script import BUS_TYPES

_UNREAD_COLUMNS = (
    "Generator limits, rateB, rateC, angle limits, areas, zones, starting voltages and any further "
    "columns."
)
_NO_EFFECT = re.compile(
    r"gencost|dclinecost|gentype|genfuel|areas|\w*names?|\w*coords?|ne_branch|time_elapsed|freq"
    r"|(reserves|if|softlims|order)(\..*)?|A|l|u|N|fparm|H|Cw|z0|zl|zu|success|et|iterations|f"
)
"""Labels, results, and the data of optimal power flow and of expansion planning."""

_ELEMENTS = re.compile(
    r"dcline|storage|load|shunt|line|xfmr|buslink|\w+3p|(bus|conv|branch)dc|dc(bus|conv|branch)"
)


def convert(case: Case, *, per_phase: bool = False) -> Draft:
    """`per_phase` says that the case has single-phase powers and line-to-neutral voltages."""
    draft = Draft()
    if per_phase:
        case = _three_phase(case)
        draft.note("converted", "Given per phase: powers are multiplied by 3 and voltages by √3.")
    elif all(_is_line_to_neutral(bus["BASE_KV"]) for bus in case.bus):
        draft.note(
            "check",
            "Every base kV is a round figure over √3, so this case seems to be given per phase. "
            "It was read as written, as MATPOWER reads it: per-unit voltages and the best tree are "
            "right, but powers, losses and costs are those of one phase, a third of the whole, and "
            "amperes are too low by √3. Import with --per-phase for three-phase figures.",
        )
    names = case.others.get("bus_name")
    read = {"version"}
    for bus in case.bus:
        _add_bus(draft, bus)
    if isinstance(names, list) and len(names) == len(case.bus):
        read.add("bus_name")
        for bus_row, name in zip(draft.tables["buses"], names, strict=True):
            bus_row["name"] = name
    buses = {bus["BUS_I"]: bus for bus in case.bus}
    for row, branch in enumerate(case.branch, 1):
        _add_branch(draft, str(row), branch, case.base_mva, buses)
    for row, switch in enumerate(case.switch, 1):
        _add_switch(draft, f"switch_{row}", switch, buses[switch["T_BUS"]]["BASE_KV"])
    for row, gen in enumerate(case.gen, 1):
        _add_generator(draft, str(row), gen, buses[gen["GEN_BUS"]])
    _note_the_rest(draft, case, read)
    return draft


def _three_phase(case: Case) -> Case:
    def scaled(records: list[Record], **factors: float) -> list[Record]:
        return [{key: value * factors.get(key, 1) for key, value in r.items()} for r in records]

    return replace(
        case,
        base_mva=3 * case.base_mva,
        bus=scaled(case.bus, PD=3, QD=3, GS=3, BS=3, BASE_KV=sqrt(3)),
        branch=scaled(case.branch, RATE_A=3),
        switch=scaled(case.switch, RATING=3),
        gen=scaled(case.gen, PG=3, QG=3),
    )


def _is_line_to_neutral(kv: float) -> bool:
    def is_round(value: float) -> bool:
        return abs(value - round(value, 1)) < 1e-4 * value

    return is_round(kv * sqrt(3)) and kv != round(kv, 2)


def _add_bus(draft: Draft, bus: Record) -> None:
    key = bus_id(bus["BUS_I"])
    draft.add(
        "buses",
        bus=key,
        kv=bus["BASE_KV"],
        vmin_pu=_limit(bus["VMIN"]),
        vmax_pu=_limit(bus["VMAX"]),
        in_service=bus["BUS_TYPE"] != BUS_TYPES["NONE"],
    )
    if bus["PD"] or bus["QD"]:
        draft.add("loads", load=key, bus=key, p_kw=1e3 * bus["PD"], q_kvar=1e3 * bus["QD"])
    if bus["BS"] > 0:
        draft.add("capacitors", bank=f"shunt_{key}", bus=key, step_kvar=1e3 * bus["BS"], steps=1)
    if bus["GS"] or bus["BS"] < 0:
        draft.add_shunt(f"shunt_{key}", key, 1e3 * bus["GS"], 1e3 * max(-bus["BS"], 0))
        draft.note(
            "converted", "A reactor or conductance is a constant-impedance load.", f"bus {key}"
        )


def _add_branch(
    draft: Draft, key: str, branch: Record, base_mva: float, buses: dict[float, Record]
) -> None:
    from_kv, to_kv = (buses[branch[end]]["BASE_KV"] for end in ("F_BUS", "T_BUS"))
    if from_kv != to_kv or branch["TAP"] not in (0, 1) or branch["SHIFT"]:
        _add_transformer(draft, key, branch, base_mva, from_kv, to_kv)
        return
    base_ohm = to_kv**2 / base_mva
    draft.add(
        "branches",
        branch=key,
        from_bus=bus_id(branch["F_BUS"]),
        to_bus=bus_id(branch["T_BUS"]),
        r_ohm=branch["BR_R"] * base_ohm,
        x_ohm=branch["BR_X"] * base_ohm,
        b_us=1e6 * branch["BR_B"] / base_ohm,
        max_a=_limit(1e3 * branch["RATE_A"] / (sqrt(3) * to_kv)),
        closed=branch["BR_STATUS"] > 0,
        switchable=True,
    )
    draft.note(
        "check",
        "MATPOWER does not say which lines have switches. Every line is taken as switchable, and a "
        "branch of status 0 as an open tie. Set `switchable` to false where there is no switch.",
    )


def _add_switch(draft: Draft, key: str, switch: Record, kv: float) -> None:
    draft.add(
        "branches",
        branch=key,
        from_bus=bus_id(switch["F_BUS"]),
        to_bus=bus_id(switch["T_BUS"]),
        r_ohm=0.0,
        x_ohm=0.0,
        max_a=_limit(1e3 * switch["RATING"] / (sqrt(3) * kv)),
        closed=switch["STATE"] > 0,
        switchable=True,
        in_service=switch["STATUS"] > 0,
    )
    draft.note("converted", "A row of mpc.switch is a switchable branch of zero impedance.", key)


def _add_transformer(
    draft: Draft, key: str, branch: Record, base_mva: float, from_kv: float, to_kv: float
) -> None:
    tap = branch["TAP"] or 1.0
    windings = [(bus_id(branch["F_BUS"]), from_kv * tap), (bus_id(branch["T_BUS"]), to_kv)]
    steps_down = from_kv >= to_kv
    (hv_bus, hv_kv), (lv_bus, lv_kv) = windings if steps_down else windings[::-1]
    max_kva = _limit(1e3 * branch["RATE_A"])
    rated_kva = max_kva or 1e3 * base_mva
    percent = 100 * rated_kva / (1e3 * base_mva)
    closed = branch["BR_STATUS"] > 0
    draft.add(
        "transformers",
        transformer=key,
        hv_bus=hv_bus,
        lv_bus=lv_bus,
        rated_kva=rated_kva,
        hv_kv=hv_kv,
        lv_kv=lv_kv,
        vk_percent=percent * copysign(hypot(branch["BR_R"], branch["BR_X"]), branch["BR_X"]),
        vkr_percent=percent * branch["BR_R"],
        shift_degree=branch["SHIFT"] if steps_down else 0 - branch["SHIFT"],
        max_kva=max_kva,
        closed=closed,
        switchable=not closed,
    )
    if branch["BR_B"]:
        kvar = 1e3 * base_mva * branch["BR_B"] / 2
        for (bus, _), ratio in zip(windings, (tap, 1.0), strict=True):
            draft.add_shunt(f"charging_{key}_{bus}", bus, 0, -kvar / ratio**2, in_service=closed)
        text = "A transformer's charging is a constant-impedance load at each end."
        draft.note("converted", text, f"branch {key}")


def _limit(value: float) -> float | None:
    return value if 0 < value < inf else None


def _add_generator(draft: Draft, key: str, gen: Record, bus: Record) -> None:
    at, running = bus_id(gen["GEN_BUS"]), gen["GEN_STATUS"] > 0
    if bus["BUS_TYPE"] == BUS_TYPES["REF"]:
        draft.add("sources", bus=at, v_pu=gen["VG"], angle_degree=bus["VA"], in_service=running)
        return
    p_kw, q_kvar = 1e3 * gen["PG"], 1e3 * gen["QG"]
    draft.add("generators", generator=key, bus=at, p_kw=p_kw, q_kvar=q_kvar, in_service=running)
    if running and bus["BUS_TYPE"] == BUS_TYPES["PV"]:
        text = "Voltage control is not modelled: the generator injects its Pg and Qg as given."
        draft.note("approximated", text, f"gen {key}")


def _note_the_rest(draft: Draft, case: Case, read: set[str]) -> None:
    """Only a field that is known to have no effect is said to have none."""
    draft.note("not used", _UNREAD_COLUMNS)
    for name, value in case.others.items():
        if name in read:
            continue
        is_empty = isinstance(value, np.ndarray) and not value.size
        if is_empty or isinstance(value, str) or _NO_EFFECT.fullmatch(name):
            draft.note("not used", "Further fields of the case.", name)
        elif _ELEMENTS.fullmatch(name):
            text = "DC links, storage, and elements in tables of their own are not imported."
            draft.note("left out", text, f"mpc.{name}")
        else:
            text = (
                "This field is not known, and is not imported. MATPOWER's power flow ignores it "
                "too, but the tool that wrote it may not."
            )
            draft.note("check", text, f"mpc.{name}")
