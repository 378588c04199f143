"""From the engine's circuit to a `Model`: its elements and its live phases."""

from math import sqrt
from typing import Any

import numpy as np

from data_contracts.graphs import Parts
from data_contracts.opendss.injectors import Injectors
from data_contracts.opendss.model import GROUND, Choices, Extract, Model, Primitive, Script
from data_contracts.opendss.network import NetworkReader
from data_contracts.opendss.survey import ElementSurvey
from data_contracts.opendss.syntax import ScriptError

LIVE_PU = 0.3
_EARTHED = 1e-3  # of an element's admittance: what it must have to earth, to tie a section down
_IGNORED_CONTROLS = (
    *("invcontrol", "expcontrol", "storagecontroller", "gendispatcher", "espvlcontrol"),
    *("upfccontrol", "swtcontrol", "relay", "recloser", "fuse"),
)


def extract(engine: Any, script: Script, choices: Choices) -> Extract:
    if not engine.NumCircuits:
        raise ScriptError("the script makes no circuit; name the file that has `New Circuit`")
    survey = ElementSurvey(engine, choices)
    circuit = survey.circuit
    if circuit.Settings.CktModel:
        raise ScriptError("a positive-sequence model (CktModel) has no phases to plan")
    if circuit.Solution.ControlMode < 0:
        survey.doubts["controls off"] = []
    ignored = tuple(name for kind in _IGNORED_CONTROLS for name in survey.each(kind))
    survey.run("set controlmode=off maxiterations=100")
    buses = _read_buses(survey)
    _solve(survey)
    volts = dict(zip(circuit.AllNodeNames, circuit.AllBusVolts.view(complex), strict=True))
    network, injectors = NetworkReader(survey), Injectors(survey)
    moved = {*network.regulators, *(row["bank"] for row in survey.tables["capacitors"])}
    ignored += tuple(
        name for of, own in network.controls.items() if of not in moved for name in own
    )
    base = {row["bus"]: 1e3 * row["kv"] / sqrt(3) for row in buses}
    phases = _live_phases(survey, volts, base, _unearthed(survey, network.primitives))
    if not phases:
        raise ScriptError("no bus has a voltage near its base; check `Set VoltageBases`")
    network.vary()
    node_bus = tuple(bus for bus, _ in survey.nodes)
    live = {node_bus[node] for node, *_ in phases}
    survey.tables["buses"] = [row | {"in_service": row["bus"] in live} for row in buses]
    node, against, base_volts = np.reshape(phases, (-1, 3)).T
    model = Model(
        script=script,
        node_bus=node_bus,
        node_number=np.array([number for _, number in survey.nodes], np.int64),
        phases=np.column_stack([node, against]).astype(np.int64),
        base_volts=base_volts,
        primitives=network.primitives,
        sources=network.sources,
        injectors=injectors.injectors,
        load_shapes=injectors.load_shapes,
        shapes=injectors.shapes,
        load_mult=circuit.Solution.LoadMult,
        irradiance=injectors.irradiance,
        shaped=tuple(injectors.shaped),
        regulators=network.regulators,
        controls=network.controls,
        ignored=ignored,
        opened=frozenset(
            row[key]
            for table, key in (("branches", "branch"), ("transformers", "transformer"))
            for row in survey.tables[table]
            if not row["closed"]
        ),
        length_km=network.length_km,
    )
    return Extract(model, dict(survey.tables), dict(survey.doubts))


def _solve(survey: ElementSurvey) -> None:
    """A load at the edge of its model's range can keep a tight tolerance from being met."""
    solution = survey.circuit.Solution
    for tolerance in (1e-7, 1e-4, 1e-3):
        solution.Tolerance = tolerance
        solution.SolveSnap()
        if solution.Converged:
            return
    if not np.isfinite(survey.circuit.AllBusVolts).all():
        raise ScriptError("the engine finds no power flow for the model as the script leaves it")
    survey.doubts["unsolved"] = []


def _read_buses(survey: ElementSurvey) -> list[dict[str, Any]]:
    """A bus that came after `CalcVoltageBases` gets its base now."""
    survey.rebuild()
    rows = [
        {"bus": bus.Name.lower(), "kv": bus.kVBase * sqrt(3)}
        | ({"x": bus.x, "y": bus.y} if bus.Coorddefined else {})
        for bus in survey.circuit.Buses
    ]
    if not any(row["kv"] for row in rows):
        raise ScriptError(
            "no bus has a base voltage: add `Set VoltageBases` and `CalcVoltageBases`"
        )
    if not all(row["kv"] for row in rows):
        survey.run("calcvoltagebases")
        for row in rows:
            row["kv"] = row["kv"] or survey.circuit.Buses[row["bus"]].kVBase * sqrt(3)
    return rows


def _unearthed(survey: ElementSurvey, primitives: dict[str, Primitive]) -> set[str]:
    """The buses of three-wire sections: no source, winding or reactor ties them to earth.

    A section is what lines join.
    """
    bus_of = [bus for bus, _ in survey.nodes]
    parts: Parts[str] = Parts()
    section = parts.__getitem__
    for name, primitive in primitives.items():
        if primitive.series and not name.startswith("transformer."):
            first, *others = [bus_of[node] for node in primitive.nodes if node != GROUND]
            for bus in others:
                parts.join(first, bus)
    earthed = set()
    for name, primitive in primitives.items():
        to_earth = GROUND in primitive.nodes and not name.startswith("capacitor.")
        if to_earth or name.startswith("transformer."):
            sections = np.array(
                [n != GROUND and section(bus_of[n]) for n in primitive.nodes], object
            )
            for own in set(sections) - {False}:
                y = primitive.y[-1][np.ix_(sections == own, sections == own)]
                if abs(y.sum(1)).max() > _EARTHED * abs(y).max() or _is_centre_tap(primitive):
                    earthed.add(own)
    return {bus for bus in bus_of if section(bus) not in earthed}


def _is_centre_tap(primitive: Primitive) -> bool:
    return primitive.phases == 1 and primitive.terminals > 2


def _live_phases(
    survey: ElementSurvey, volts: dict[str, complex], base: dict[str, float], unearthed: set[str]
) -> list[tuple[int, int, float]]:
    """Bus by bus: the node, the node that it is measured against, and the base voltage."""
    found = []
    for bus, to_earth in base.items():
        present = [n for n in (1, 2, 3) if f"{bus}.{n}" in volts and (bus, n) in survey.nodes]
        for number in present:
            own, against, size = volts[f"{bus}.{number}"], GROUND, to_earth
            if bus in unearthed and len(present) > 1:
                if (other := number % 3 + 1) not in present:
                    continue
                own, against = own - volts[f"{bus}.{other}"], survey.nodes[bus, other]
                size *= sqrt(3)
            if size and abs(own) > LIVE_PU * size:
                found.append((survey.nodes[bus, number], against, size))
    return found
