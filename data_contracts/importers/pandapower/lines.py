"""Buses, and the lines, impedances and bus-bus switches between them."""

import json
from dataclasses import dataclass
from math import hypot, pi

from data_contracts.errors import Row
from data_contracts.importers.draft import Draft
from data_contracts.importers.pandapower.document import Document, Element
from data_contracts.importers.pandapower.switches import SIDES, SwitchTable

_UNLIMITED_KA = 99_999  # what pandapower's converters write for a line with no rating
_UNLIMITED_PU = {"min_vm_pu": 0, "max_vm_pu": 2}


@dataclass(frozen=True)
class Lines:
    """Adds an element to the draft, by the method of its table's name."""

    document: Document
    draft: Draft
    switches: SwitchTable
    options: Element
    f_hz: float
    switch_all_lines: bool

    def bus(self, bus: Element) -> None:
        vmin_pu, vmax_pu = (
            None if bus.optional(column) == unlimited else bus.optional(column)
            for column, unlimited in _UNLIMITED_PU.items()
        )
        self.draft.add(
            "buses",
            bus=bus.id,
            kv=bus.positive("vn_kv"),
            vmin_pu=vmin_pu,
            vmax_pu=vmax_pu,
            **self._coordinates(bus),
            **bus.labels,
        )

    def line(self, line: Element) -> None:
        km, parallel = line.number("length_km"), line.positive("parallel", 1)
        max_ka = line.number("max_i_ka", 0)
        rated = 0 < max_ka < _UNLIMITED_KA
        state = self.switches.state(line, SIDES["line"]) | line.labels
        if self.switch_all_lines:
            state["switchable"] = True
            if not state["in_service"]:
                state |= {"in_service": True, "closed": False, "open_end": "both"}
        self.draft.add(
            "branches",
            **self._ends(line, "from_bus", "to_bus"),
            r_ohm=line.number("r_ohm_per_km") * km / parallel * self._warming(line),
            x_ohm=line.number("x_ohm_per_km") * km / parallel,
            b_us=2e-3 * pi * self.f_hz * line.number("c_nf_per_km", 0) * km * parallel,
            g_us=line.number("g_us_per_km", 0) * km * parallel,
            max_a=1e3 * max_ka * parallel * allowed_loading(line) if rated else None,
            **state,
        )
        if parallel != 1:
            self.draft.note("converted", "Parallel circuits of a line are one branch.", line.id)

    def switch(self, switch: Element) -> None:
        if switch.text("et") != "b":
            if switch.number("z_ohm", 0):
                text = "The impedance of a line's or transformer's switch, as in pandapower."
                self.draft.note("not used", text, switch.id)
            if switch.optional("in_ka"):
                text = (
                    "The rating of a line's or transformer's switch limits no plan. If it is the "
                    "lower, put it in the max_a or max_kva of its branch."
                )
                self.draft.note("check", text, switch.id)
            return
        r_per_x = self.options.number("switch_rx_ratio", 2)
        x_ohm = max(switch.number("z_ohm", 0), 0) / hypot(1, r_per_x)
        self.draft.add(
            "branches",
            **self._ends(switch, "bus", "element"),
            r_ohm=r_per_x * x_ohm,
            x_ohm=x_ohm,
            max_a=1e3 * switch.number("in_ka", 0) or None,
            closed=switch.flag("closed"),
            switchable=True,
            **switch.labels,
        )

    def impedance(self, impedance: Element) -> None:
        start, end = (self.document.referred(impedance, side) for side in ("from_bus", "to_bus"))
        base_mva = impedance.positive("sn_mva")
        r_pu, x_pu, g_pu, b_pu = (
            self._symmetric(impedance, *pair)
            for pair in (("rft", "rtf"), ("xft", "xtf"), ("gf", "gt"), ("bf", "bt"))
        )
        kv = end.positive("vn_kv")
        if start.positive("vn_kv") != kv:
            if g_pu or b_pu:
                self.draft.note("left out", "Shunts of an impedance between levels.", impedance.id)
            self._link_levels(impedance, (start, end), complex(r_pu, x_pu))
            return
        base_ohm = kv**2 / base_mva
        self.draft.add(
            "branches",
            **self._ends(impedance, "from_bus", "to_bus"),
            r_ohm=r_pu * base_ohm,
            x_ohm=x_pu * base_ohm,
            b_us=2e6 * b_pu / base_ohm,
            g_us=2e6 * g_pu / base_ohm,
            closed=True,
            switchable=False,
            **impedance.labels,
        )

    def _link_levels(self, impedance: Element, ends: tuple[Element, ...], z_pu: complex) -> None:
        lv, hv = sorted(ends, key=lambda bus: bus.number("vn_kv"))
        self.draft.add(
            "transformers",
            transformer=impedance.id,
            hv_bus=hv.id,
            lv_bus=lv.id,
            rated_kva=1e3 * impedance.number("sn_mva"),
            hv_kv=hv.number("vn_kv"),
            lv_kv=lv.number("vn_kv"),
            vk_percent=100 * abs(z_pu) * (1 if z_pu.imag >= 0 else -1),
            vkr_percent=100 * z_pu.real,
            closed=True,
            switchable=False,
            **impedance.labels,
        )
        text = "An impedance between two voltage levels is a transformer."
        self.draft.note("converted", text, impedance.id)

    def _symmetric(self, impedance: Element, one_way: str, other_way: str) -> float:
        value = impedance.number(f"{one_way}_pu", 0)
        other = impedance.number(f"{other_way}_pu", value)
        if other != value:
            text = "An impedance that differs by direction has the mean of the two."
            self.draft.note("approximated", text, impedance.id)
        return (value + other) / 2

    def _ends(self, element: Element, start: str, end: str) -> Row:
        from_bus, to_bus = (self.document.referred(element, column).id for column in (start, end))
        return {"branch": element.id, "from_bus": from_bus, "to_bus": to_bus}

    def _warming(self, line: Element) -> float:
        if not self.options.flag("consider_line_temperature"):
            return 1.0
        return 1 + line.number("alpha", 4e-3) * (line.number("temperature_degree_celsius") - 20)

    def _coordinates(self, bus: Element) -> Row:
        """From GeoJSON, or from the table that pandapower had before version 3."""
        if old := self.document.extra("bus_geodata").get(bus.index):
            return {"x": old.optional("x"), "y": old.optional("y")}
        geo = bus.values.get("geo")
        try:
            geo = json.loads(geo) if isinstance(geo, str) else geo
        except (ValueError, RecursionError):
            geo = "unreadable"
        match geo:
            case {"coordinates": [int(x) | float(x), int(y) | float(y), *_]}:
                return {"x": float(x), "y": float(y)}
        if geo:
            self.draft.note("not used", "A position that is not a GeoJSON point.", f"bus {bus.id}")
        return {}


def allowed_loading(element: Element) -> float:
    """The share of its rating that a line or transformer may carry."""
    return element.positive("df", 1) * (element.number("max_loading_percent", 0) or 100) / 100
