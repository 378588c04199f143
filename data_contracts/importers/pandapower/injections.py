"""Sources, loads, generators and shunts."""

from dataclasses import dataclass
from math import acos, tan

from data_contracts.errors import Row
from data_contracts.importers.draft import Draft
from data_contracts.importers.pandapower.batteries import battery, note_choices
from data_contracts.importers.pandapower.document import Document, Element
from data_contracts.importers.pandapower.profiles import Profiles

ZIP_COLUMNS = {
    f"{part}_share_{power}": (f"const_{part}_{power}_percent", f"const_{part}_percent")
    for power in "pq"
    for part in "zi"
}
"""Our column, and pandapower's: as it is now, and before P and Q had shares of their own."""


@dataclass(frozen=True)
class Injections:
    """Adds an element to the draft, by the method of its table's name."""

    document: Document
    draft: Draft
    options: Element
    profiles: Profiles
    schedule_storage: bool

    def ext_grid(self, grid: Element) -> None:
        self.draft.add(
            "sources",
            bus=self._bus(grid),
            v_pu=grid.positive("vm_pu"),
            angle_degree=grid.number("va_degree", 0),
            **grid.labels,
        )

    def load(self, load: Element) -> None:
        shares = {
            ours: load.number(new, load.number(old, 0)) / 100
            for ours, (new, old) in ZIP_COLUMNS.items()
        }
        if not (any(shares.values()) and self.options.flag("voltage_depend_loads", True)):
            shares = {}
        self._add_load(load, _power_kva(load), profile=self.profiles.of(load), **shares)

    def asymmetric_load(self, load: Element) -> None:
        self._add_load(load, self._balanced_kva(load))

    def motor(self, motor: Element) -> None:
        load_share = motor.number("loading_percent", 100) / motor.positive(
            "efficiency_percent", 100
        )
        p_kw = 1e3 * motor.number("pn_mech_mw") * load_share * motor.number("scaling", 1)
        if motor.positive("cos_phi") > 1:
            raise motor.fault("cos_phi", "must not exceed 1")
        self._add_load(motor, complex(p_kw, abs(p_kw) * tan(acos(motor.number("cos_phi")))))
        self.draft.note("converted", "A motor is a load.", motor.id)

    def ward(self, ward: Element) -> None:
        power_kva = 1e3 * complex(ward.number("ps_mw"), ward.number("qs_mvar"))
        self._add_load(ward, power_kva, profile="constant", z_share_p=0.0)
        p_kw, q_kvar = 1e3 * ward.number("pz_mw"), 1e3 * ward.number("qz_mvar")
        self.draft.add_shunt(f"{ward.id}_z", self._bus(ward), p_kw, q_kvar, **ward.labels)
        text = "A ward is two loads, of constant power and of constant impedance."
        self.draft.note("converted", text, ward.id)

    def xward(self, ward: Element) -> None:
        self.ward(ward)
        if ward.labels["in_service"]:
            self.draft.note("left out", "The voltage source inside an extended ward.", ward.id)

    def sgen(self, unit: Element) -> None:
        self._add_generator(unit, _power_kva(unit))

    def asymmetric_sgen(self, unit: Element) -> None:
        self._add_generator(unit, self._balanced_kva(unit))

    def storage(self, unit: Element) -> None:
        """Unless it is to be scheduled, its row in the storage table is out of service."""
        power_kva = 0 - _power_kva(unit)
        if row := battery(unit):
            labels = unit.labels | ({} if self.schedule_storage else {"in_service": False})
            self.draft.add("storage", storage=unit.id, bus=self._bus(unit), **row, **labels)
        if row and self.schedule_storage:
            note_choices(self.draft, unit)
            return
        self._add_generator(unit, power_kva)
        text = "Storage is a fixed generator, negative while it charges. It is not scheduled."
        self.draft.note("converted", text, unit.id)
        if row and unit.labels["in_service"]:
            text = "Storage is held at its output. Import with --schedule-storage to plan it."
            self.draft.note("check", text, unit.id)
        elif self.schedule_storage:
            text = "To be scheduled, storage needs max_e_mwh, and sn_mva, p_mw or limits on P."
            self.draft.note("check", text, unit.id)

    def gen(self, unit: Element) -> None:
        if unit.flag("slack"):
            self.ext_grid(unit)
            self.draft.note("converted", "A slack generator is a source.", unit.id)
            return
        result = self.document.extra("res_gen").get(unit.index)
        q_mvar = result.number("q_mvar", 0) if result else 0
        p_mw = unit.number("p_mw") * unit.number("scaling", 1)
        self._add_generator(unit, 1e3 * complex(p_mw, q_mvar))
        if unit.labels["in_service"]:
            text = (
                "Voltage control is not modelled: the generator injects the Q of the power flow "
                "saved in the file, or none if there is none."
            )
            self.draft.note("approximated", text, unit.id)

    def shunt(self, shunt: Element) -> None:
        bus = self.document.referred(shunt, "bus")
        kv = bus.positive("vn_kv")
        step = shunt.number("step", 1)
        step_kva = 1e3 * self._step_mva(shunt) * (kv / shunt.positive("vn_kv", kv)) ** 2
        if step_kva.imag < 0 and float(step).is_integer():
            self.draft.add(
                "capacitors",
                bank=shunt.id,
                bus=bus.id,
                step_kvar=-step_kva.imag,
                steps=int(max(shunt.number("max_step", 1), step, 1)),
                steps_on=int(step),
                switchable=False,
                **shunt.labels,
            )
            if shunt.number("max_step", 1) > 1:
                text = "A bank of several steps is held as it is. Set `switchable` to schedule it."
                self.draft.note("check", text, shunt.id)
            step_kva = step_kva.real
            if not step_kva:
                return
        drawn_kva = step * step_kva
        self.draft.add_shunt(
            f"{shunt.id}_z", bus.id, drawn_kva.real, drawn_kva.imag, **shunt.labels
        )
        text = (
            "A reactor, or the losses of a bank at its present step, is a constant-impedance load."
        )
        self.draft.note("converted", text, shunt.id)

    def _step_mva(self, shunt: Element) -> complex:
        step = shunt.number("step", 1)
        if not (shunt.flag("step_dependency_table") and step):
            return complex(shunt.number("p_mw", 0), shunt.number("q_mvar"))
        wanted = (shunt.number("id_characteristic_table"), step)
        for row in self.document.table("shunt_characteristic_table").values():
            if (row.number("id_characteristic"), row.number("step")) == wanted:
                text = "Uneven steps are made even, so that the present step is right."
                self.draft.note("converted", text, shunt.id)
                return complex(row.number("p_mw", 0), row.number("q_mvar")) / step
        raise shunt.fault("step", "shunt_characteristic_table has no row for this step")

    def _balanced_kva(self, element: Element) -> complex:
        text = "The phases of an unbalanced element are summed, as pandapower's runpp sums them."
        self.draft.note("converted", text, element.id)
        return sum(_power_kva(element, f"_{phase}") for phase in "abc")

    def _add_load(self, load: Element, power_kva: complex, **more: object) -> None:
        self.draft.add("loads", load=load.id, **self._row(load, power_kva), **more)

    def _add_generator(self, unit: Element, power_kva: complex) -> None:
        row = self._row(unit, power_kva)
        self.draft.add("generators", generator=unit.id, **row, profile=self.profiles.of(unit))
        if unit.flag("controllable") and unit.table != "storage":
            text = "A controllable unit is held at its output. Set `dispatchable` to plan it."
            self.draft.note("check", text, unit.id)

    def _row(self, element: Element, power_kva: complex) -> Row:
        power = {"p_kw": power_kva.real, "q_kvar": power_kva.imag}
        return {"bus": self._bus(element), **power, **element.labels}

    def _bus(self, element: Element) -> str:
        return self.document.referred(element, "bus").id


def _power_kva(element: Element, phase: str = "") -> complex:
    power_mva = complex(element.number(f"p{phase}_mw"), element.number(f"q{phase}_mvar", 0))
    return 1e3 * power_mva * element.number("scaling", 1)
