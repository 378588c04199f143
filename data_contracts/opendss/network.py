"""Sources, lines, transformers, banks and reactors, with the admittance of each setting."""

from collections.abc import Callable
from math import hypot, sqrt

import numpy as np

from data_contracts.opendss.model import NortonSource, Primitive, Regulator
from data_contracts.opendss.survey import ElementSurvey
from data_contracts.opendss.syntax import ScriptError, written
from data_contracts.size_limits import MAX_STEPS

_KM = {1: 1.609344, 2: 0.3048, 3: 1.0, 4: 1e-3, 5: 3.048e-4, 6: 2.54e-5, 7: 1e-5, 8: 1e-6}
_OTHER_KINDS = ("reactor", "autotrans", "fault", "gictransformer")

Setter = Callable[[int], None]


class NetworkReader:
    """Reads the solved circuit as the script left it. Then `vary` tries every setting."""

    def __init__(self, survey: ElementSurvey) -> None:
        self.survey = survey
        self.primitives: dict[str, Primitive] = {}
        self.sources: dict[str, NortonSource] = {}
        self.regulators: dict[str, Regulator] = {}
        self.controls: dict[str, tuple[str, ...]] = {}
        self.length_km: dict[str, float] = {}
        self._settings: dict[str, tuple[int, Setter]] = {}
        self._open_lines: dict[str, bool] = {}  # whether each is a switch of the study
        windings = self._read_controls()
        for name in survey.each("vsource"):
            self._read_source(name)
        for name in survey.each("line", disabled=True):
            self._read_line(name)
        for name in survey.each("transformer"):
            self._read_transformer(name, windings.get(name))
        for name in survey.each("capacitor"):
            self._read_bank(name)
        for kind in _OTHER_KINDS:
            for name in survey.each(kind):
                self._add(name, self._primitive())

    def _read_controls(self) -> dict[str, int]:
        """Returns the tapped winding of each regulated transformer."""
        survey, windings = self.survey, {}
        for kind, controlled in (("regcontrol", "transformer"), ("capcontrol", "capacitor")):
            for name in survey.each(kind):
                device = f"{controlled}.{survey.value(controlled).removeprefix(controlled + '.')}"
                self.controls[device] = (*self.controls.get(device, ()), name)
                if kind == "regcontrol":
                    windings[device] = int(survey.value("tapwinding"))
        return windings

    def _primitive(self, rated: bool = False) -> Primitive:
        survey, element = self.survey, self.survey.element
        rating = survey.choices.ratings if rated else "none"
        amps = {"normal": element.NormalAmps, "emergency": element.EmergAmps}.get(rating, 0.0)
        nodes, y, series = survey.conductors(), survey.admittance(), len(set(survey.buses())) > 1
        return Primitive(nodes, y[None], element.NumTerminals, element.NumPhases, series, amps)

    def _add(self, name: str, primitive: Primitive, **columns: object) -> None:
        """It is a branch if it joins two buses."""
        self.primitives[name] = primitive
        if primitive.series:
            start, end, *_ = self.survey.buses()
            across = primitive.y[-1, 0, len(primitive.nodes) // primitive.terminals]
            z_ohm = -1 / across if abs(across) > 1e-9 else 0j
            self.survey.tables["branches"].append(
                {"branch": name, "from_bus": start, "to_bus": end, "switchable": False}
                | {"r_ohm": abs(z_ohm.real), "x_ohm": z_ohm.imag, "max_a": primitive.amps or None}
                | {"closed": not self.survey.is_open(), **columns}
            )

    def _read_source(self, name: str) -> None:
        survey, element = self.survey, self.survey.element
        self.primitives[name] = primitive = self._primitive()
        amps = primitive.y[0] @ element.Voltages.view(complex) - element.Currents.view(complex)
        bus, v_pu = survey.buses()[0], float(survey.value("pu"))
        if not any(source.bus == bus for source in self.sources.values()):
            angle = float(survey.value("angle"))
            survey.tables["sources"].append(
                {"bus": bus, "v_pu": v_pu, "angle_degree": angle, "name": name}
            )
        self.sources[name] = NortonSource(bus, v_pu, amps)
        if survey.choices.shapes and survey.value(survey.choices.shapes):
            survey.doubts["source shape"].append(name)

    def _read_line(self, name: str) -> None:
        survey, lines = self.survey, self.survey.circuit.Lines
        lines.Name = name.partition(".")[2]
        marked, chosen = bool(lines.IsSwitch), survey.choices.switches
        switchable = marked if chosen is None else name in chosen
        if len(set(survey.buses())) == 1:  # it bonds two nodes of one bus
            if survey.element.Enabled:
                self.primitives[name] = self._primitive()._replace(series=True)
            return
        self.length_km[name] = 0.0 if marked else lines.Length * _KM.get(lines.Units, np.nan)
        if not survey.element.Enabled:
            if switchable or marked:
                self._open_lines[name] = switchable
            return
        primitive = self._primitive(rated=True)
        if switchable and survey.is_closed():
            primitive = primitive._replace(y=np.concatenate([0 * primitive.y, primitive.y]))
        elif switchable and survey.is_open():
            self._open_lines[name] = True
        elif switchable:
            survey.doubts["partly open"].append(name)
            switchable = False
        self._add(name, primitive, switchable=switchable)

    def _read_transformer(self, name: str, winding: int | None) -> None:
        survey, unit = self.survey, self.survey.circuit.Transformers
        unit.Name = short = name.partition(".")[2]
        self.primitives[name] = primitive = self._primitive(rated=True)
        start, *others = survey.buses()
        ends = [bus for bus in dict.fromkeys(others) if bus != start]
        if not ends:  # an earthing transformer
            self.primitives[name] = primitive._replace(series=True)
            return
        closed = not survey.is_open()
        row = {"transformer": name, "hv_bus": start, "lv_bus": ends[0], "closed": closed}
        unit.Wdg = 1
        kva, hv_kv, r_percent = unit.kVA, unit.kV, unit.R
        unit.Wdg = 2
        r_percent += unit.R
        row |= {"rated_kva": kva, "hv_kv": hv_kv, "lv_kv": unit.kV, "vkr_percent": r_percent}
        row["vk_percent"] = hypot(r_percent, unit.Xhl)
        row["max_kva"] = primitive.amps * hv_kv * (sqrt(3) if primitive.phases > 1 else 1) or None
        survey.tables["transformers"].append(row)
        for bus in ends[1:]:
            survey.tables["branches"].append(
                {"branch": f"{name}:{others.index(bus) + 2}", "from_bus": start, "to_bus": bus}
                | {"r_ohm": 0.0, "x_ohm": 0.0, "switchable": False, "closed": closed}
            )
        if winding is None and name not in survey.choices.taps:
            return
        unit.Wdg = winding = winding or 2
        if not 0 < unit.NumTaps <= MAX_STEPS or unit.MaxTap <= unit.MinTap:
            raise ScriptError(f"{name} must have from 1 to {MAX_STEPS} taps, from MinTap to MaxTap")
        step = (unit.MaxTap - unit.MinTap) / unit.NumTaps
        lowest, position, highest = (
            round((tap - 1) / step) for tap in (unit.MinTap, unit.Tap, unit.MaxTap)
        )
        row |= {"tap_min": lowest, "tap_max": highest, "tap_step_percent": 100 * step}
        row |= {"tap_pos": min(max(position, lowest), highest)}
        row["tap_side"] = "hv" if winding == 1 else "lv"
        self.regulators[name] = Regulator(winding, step)

        def set_tap(level: int) -> None:
            unit.Name, unit.Wdg, unit.Tap = short, winding, 1 + (lowest + level) * step

        self._settings[name] = highest - lowest + 1, set_tap

    def _read_bank(self, name: str) -> None:
        survey, bank = self.survey, self.survey.circuit.Capacitors
        bank.Name = short = name.partition(".")[2]
        self._add(name, primitive := self._primitive())
        if primitive.series:
            return
        steps, on = bank.NumSteps, int(sum(bank.States)) * survey.is_closed()
        sizes = [float(size) for size in survey.value("kvar").strip("[]").replace(",", " ").split()]
        survey.tables["capacitors"].append(
            {"bank": name, "bus": survey.buses()[0], "steps": steps, "steps_on": on}
            | {"step_kvar": sum(sizes) / steps}
        )

        def set_steps(level: int) -> None:
            bank.Name = short
            survey.element.Close(1, 0)  # a CapControl opens the terminal as well as the step
            bank.States = np.array(np.arange(steps) < level, np.int32)

        self._settings[name] = steps + 1, set_steps

    def vary(self) -> None:
        """This leaves the engine's circuit changed."""
        survey, matrices = self.survey, {name: [] for name in self._settings}  # type: ignore[var-annotated]
        for level in range(max((count for count, _ in self._settings.values()), default=0)):
            moved = [name for name, (count, _) in self._settings.items() if level < count]
            for name in moved:
                self._settings[name][1](level)
            survey.rebuild()
            for name in moved:
                survey.circuit.SetActiveElement(name)
                matrices[name].append(survey.admittance())
        for name, y in matrices.items():
            self.primitives[name] = self.primitives[name]._replace(y=np.array(y))
        self._close_open_lines()

    def _close_open_lines(self) -> None:
        survey = self.survey
        for name in self._open_lines:
            survey.run(f"edit {written(name)} enabled=yes")
            for end in (1, 2):
                survey.run(f"close {written(name)} {end}")
        survey.rebuild()
        for name, switchable in self._open_lines.items():
            survey.circuit.SetActiveElement(name)
            closed = self._primitive(rated=True)
            if name not in self.primitives:
                self._add(name, closed, switchable=switchable, closed=False)
                self.primitives[name] = closed._replace(y=0 * closed.y)
            if switchable:
                y = np.concatenate([self.primitives[name].y, closed.y])
                self.primitives[name] = closed._replace(y=y)
