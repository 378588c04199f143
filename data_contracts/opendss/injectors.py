"""Loads, generators and PV systems, and the shapes that loads follow."""

from math import sqrt, tan

import numpy as np

from data_contracts.opendss.model import GROUND, SUN, PowerElement, Shape
from data_contracts.opendss.survey import ElementSurvey

_VARIABLE, _FIXED, _EXEMPT = range(3)
_AS_ADMITTANCES = 2  # the engine's LoadModel
_SOLID_SIEMENS = 1e6
_HELD_KINDS = ("storage", "isource", "indmach012", "vccs", "vsconverter", "upfc", "gicline")
_IMPEDANCE_MODELS = {"2", "constanty"}
_POWER_MODELS = {"1", "7", "constantp_pf"}


class Injectors:
    """Reads the solved circuit as the script left it."""

    def __init__(self, survey: ElementSurvey) -> None:
        self.survey = survey
        self.injectors: dict[str, PowerElement] = {}
        self.load_shapes: dict[str, tuple[str, float]] = {}
        self.irradiance: dict[str, float] = {}
        self.shaped: list[str] = []
        solution = survey.circuit.Solution
        self._growth = (1 + solution.pctGrowth / 100) ** (solution.Year - 1) if solution.Year else 1
        self._all_impedances = solution.LoadModel == _AS_ADMITTANCES
        for load in survey.circuit.Loads:
            self._read_load(f"load.{load.Name}".lower())
        for kind in ("generator", "pvsystem"):
            for name in survey.each(kind):
                self._read_unit(name)
        for kind in _HELD_KINDS:
            for name in survey.each(kind):
                self._read_held(name)
        used = dict.fromkeys(shape for shape, _ in self.load_shapes.values())
        self.shapes = {name: self._shape(name) for name in used}

    def _legs(self, kv: float, delta: bool) -> tuple[tuple[tuple[int, int], ...], float]:
        """The pairs of nodes that the element lies between, and its rated volts across each."""
        nodes, phases = self.survey.conductors().tolist(), self.survey.element.NumPhases
        others = [(k + 1) % len(nodes) if delta else len(nodes) - 1 for k in range(phases)]
        legs = tuple((nodes[k], nodes[other]) for k, other in enumerate(others))
        return legs, 1e3 * kv / (sqrt(3) if phases in (2, 3) and not delta else 1)

    def _read_load(self, name: str) -> None:
        survey, load, shapes = self.survey, self.survey.circuit.Loads, self.survey.choices.shapes
        model, status = 2 if self._all_impedances else int(load.Model), load.Status
        terms = (load.CVRwatts, load.CVRvars) if model == 4 else ()
        neutral = 0j
        if not load.IsDelta and load.Rneut >= 0:
            neutral = 1 / (complex(load.Rneut, load.Xneut) or 1 / _SOLID_SIEMENS)
        self.injectors[name] = PowerElement(
            *self._legs(load.kV, load.IsDelta),
            model,
            load.Vminpu,
            load.Vmaxpu,
            float(survey.value("vlowpu")),
            tuple(load.ZIPV.tolist()) if model == 8 else terms,
            neutral,
        )
        scaled = status == _VARIABLE or (status == _EXEMPT and shapes == "yearly")
        kw, kvar = self._growth * load.kW, self._growth * load.kvar
        survey.tables["loads"].append(
            {"load": name, "bus": survey.buses()[0], "p_kw": kw, "q_kvar": kvar}
            | {"profile": "load" if scaled else "constant"}
        )
        shape = (load.Yearly if shapes == "yearly" else "") or load.daily
        if shapes and shape and status != _FIXED:
            self.load_shapes[name] = shape.lower(), tan(np.arccos(load.PF))
        if (shapes == "yearly" and load.CVRcurve) or (self._growth != 1 and load.Growth):
            survey.doubts["load curve"].append(name)

    def _read_unit(self, name: str) -> None:
        survey, circuit = self.survey, self.survey.circuit
        kind, _, short = name.partition(".")
        model = survey.value("model")
        if model not in _POWER_MODELS | _IMPEDANCE_MODELS:
            return self._read_held(name)
        units = circuit.PVSystems if kind == "pvsystem" else circuit.Generators
        units.Name = short
        self.injectors[name] = PowerElement(
            *self._legs(float(survey.value("kv")), survey.value("conn") in ("delta", "ll")),
            2 if model in _IMPEDANCE_MODELS else 0,
            float(survey.value("vminpu")),
            float(survey.value("vmaxpu")),
        )
        self.shaped.append(name)
        if kind == "pvsystem":
            self.irradiance[name] = units.Irradiance
        row = {"generator": name, "bus": survey.buses()[0], "p_kw": units.kW, "q_kvar": units.kvar}
        return survey.tables["generators"].append(
            row | {"profile": SUN if kind == "pvsystem" else None}
        )

    def _read_held(self, name: str) -> None:
        """At the power that it has in the snapshot, shared equally by its phases."""
        survey, element = self.survey, self.survey.element
        nodes = survey.conductors()[: element.NumPhases]
        volts = abs(element.Voltages.view(complex)[: element.NumPhases]).mean() or 1.0
        kva = -element.Powers.view(complex)[: element.NumConductors].sum()
        legs = tuple((int(node), GROUND) for node in nodes)
        self.injectors[name] = PowerElement(legs, float(volts), 0, 0.7, 1.3)
        row = {"generator": name, "bus": survey.buses()[0], "p_kw": kva.real, "q_kvar": kva.imag}
        survey.tables["generators"].append(row)
        survey.doubts["held"].append(name)

    def _shape(self, name: str) -> Shape:
        shape = self.survey.circuit.LoadShapes
        shape.Name = name
        p, q = np.array(shape.Pmult), np.array(shape.Qmult)
        has_q = len(q) == len(p) and (len(p) > 1 or q.any())
        hours = np.empty(0) if shape.HrInterval else np.array(shape.TimeArray)
        return Shape(p, q if has_q else None, shape.HrInterval, hours, bool(shape.UseActual))
