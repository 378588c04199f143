"""The tables of a MATPOWER case, checked, with their columns by name."""

from dataclasses import dataclass
from math import isfinite
from pathlib import Path

import numpy as np

from data_contracts.errors import Finding, InputError, refusal
from data_contracts.importers.draft import read_text
from data_contracts.importers.matpower.script import BUS_TYPES, COLUMNS, interpret
from data_contracts.importers.matpower.values import Unread, Value

MAX_MB = 20

Record = dict[str, float]

_COLUMNS = COLUMNS | {"switch": "F_BUS T_BUS PSW QSW STATE RATING STATUS"}  # as in PowerModels.jl
_FINITE = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS VA BASE_KV",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B TAP SHIFT BR_STATUS",
    "gen": "GEN_BUS PG QG VG GEN_STATUS",
    "switch": "F_BUS T_BUS STATE STATUS",
}


@dataclass(frozen=True)
class Case:
    """`others` holds every further field of the file."""

    base_mva: float
    bus: list[Record]
    branch: list[Record]
    gen: list[Record]
    switch: list[Record]
    others: dict[str, Value | Unread]


def read_case(path: Path, base_kv: float | None = None) -> Case:
    """`base_kv` is given to the buses whose own is 0."""
    fields = interpret(read_text(path, MAX_MB), path, (*_COLUMNS, "baseMVA"))
    switch = _records(path, "switch", fields.pop("switch", np.empty((0, 0))))
    bus, branch, gen = (_records(path, name, fields.pop(name, None)) for name in COLUMNS)
    base_mva = fields.pop("baseMVA", None)
    if not (
        isinstance(base_mva, np.ndarray) and base_mva.size == 1 and 0 < base_mva.item() < np.inf
    ):
        raise refusal(path, "mpc.baseMVA must be one positive number")
    for record in bus:
        record["BASE_KV"] = record["BASE_KV"] or base_kv or 0.0
    if unknown := [bus_id(record["BUS_I"]) for record in bus if record["BASE_KV"] <= 0]:
        cause = (
            f"bus {unknown[0]} has no base kV above 0 ({len(unknown)} such in all), so ohms and "
            "amperes are unknown. Fill in the column, or give the voltage with --base-kv"
        )
        raise refusal(path, cause, column="BASE_KV")
    case = Case(base_mva.item(), bus, branch, gen, switch, fields)
    if findings := _faults(path, case):
        raise InputError(findings)
    return case


def bus_id(number: float) -> str:
    return f"{number:.15g}"


def _records(path: Path, table: str, matrix: Value | Unread | None) -> list[Record]:
    if not isinstance(matrix, np.ndarray):
        raise refusal(path, f"this is no MATPOWER case: it sets no matrix mpc.{table}")
    names = _COLUMNS[table].split()
    needed = len(names) if table == "bus" else names.index(_FINITE[table].split()[-1]) + 1
    if matrix.size and matrix.shape[1] < needed:
        raise refusal(path, f"mpc.{table} has {matrix.shape[1]} columns and needs {needed}")
    return [dict(zip(names, row, strict=False)) for row in matrix.tolist()]


def _faults(path: Path, case: Case) -> list[Finding]:
    buses = {record["BUS_I"] for record in case.bus}

    def cause(column: str, value: float) -> str | None:
        if not isfinite(value):
            return "is not a finite number"
        if column.endswith("_BUS") and value not in buses:
            return "is not a bus of mpc.bus"
        if column == "BUS_TYPE" and value not in BUS_TYPES.values():
            return "is not a bus type (1 to 4)"
        return None

    return [
        Finding(str(path), None, column, f"mpc.{table} row {row}: {record[column]:g} {fault}")
        for table, columns in _FINITE.items()
        for row, record in enumerate(getattr(case, table), 1)
        for column in columns.split()
        if (fault := cause(column, record[column]))
    ]
