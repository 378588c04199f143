"""The loads, generators, batteries and banks of one period, set in a pandapower network."""

from data_contracts.errors import Row, refusal
from data_contracts.importers.draft import ID_COLUMNS, Draft
from data_contracts.importers.pandapower.document import Document, Element

UNCHANGING = ("ward", "xward", "shunt")  # their load rows follow no curve

OperatingPoint = dict[str, list[Row]]
"""By feeder table, the rows that are in service, as they stand in one period.

The power of a load or bank is what it has at the plan's voltage, a bank's referred to 1 pu.
"""


def by_id(tables: dict[str, list[Row]], table: str) -> dict[str, Row]:
    return {row[ID_COLUMNS[table]]: row for row in tables[table]}


def imported_element(document: Document, name: str) -> Element:
    """The element that an imported id names: `line_3`, or `trafo3w_0_mv` for one of its parts."""
    words = name.split("_")
    place = next(place for place, word in enumerate(words) if word.isdigit())
    return document.table("_".join(words[:place]))[int(words[place])]


def bus_index(document: Document, bus: str) -> int:
    if not (bus.isdecimal() and int(bus) in document.table("bus")):
        raise refusal(document.path, f"the plan has a device at bus {bus}, which is not here")
    return int(bus)


def set_banks(document: Document, original: Draft, point: OperatingPoint) -> None:
    spare = by_id(original.tables, "capacitors")
    for row in point["capacitors"]:
        bus = bus_index(document, row["bus"])
        if spare.pop(row["bank"], None):
            shunt = imported_element(document, row["bank"])
        else:
            shunt = document.append("shunt", name=row["bank"], p_mw=0.0)
        shunt.values.update(bus=bus, step=row["steps_on"], max_step=row["steps"], in_service=True)
        shunt.values["q_mvar"] = -_at_rated_kv(document, shunt, row["step_kvar"])
        if shunt.flag("step_dependency_table"):
            shunt.values.update(step_dependency_table=False, id_characteristic_table=None, p_mw=0.0)
    for name in spare:
        imported_element(document, name).values["in_service"] = False
    _set_bank_losses(document, original, point)


def _set_bank_losses(document: Document, original: Draft, point: OperatingPoint) -> None:
    """A plan holds them as they were at the imported step; pandapower multiplies by the step."""
    losses, planned = by_id(original.tables, "loads"), by_id(point, "loads")
    for name in by_id(original.tables, "capacitors"):
        if (loss := losses.get(f"{name}_z")) is None:
            continue
        shunt, bus = imported_element(document, name), int(loss["bus"])
        p_kw = loss["p_kw"] if loss["load"] in planned else 0.0
        if shunt.flag("in_service") and shunt.number("step") and shunt.number("bus") == bus:
            shunt.values["p_mw"] = _at_rated_kv(document, shunt, p_kw) / shunt.number("step")
            continue
        if shunt.flag("in_service") and shunt.number("step"):
            shunt.values["p_mw"] = 0.0
        if p_kw:
            place = {"bus": bus, "step": 1, "max_step": 1, "in_service": True}
            own = document.append("shunt", name=loss["load"], q_mvar=0.0, **place)
            own.values["p_mw"] = _at_rated_kv(document, own, p_kw)


def _at_rated_kv(document: Document, shunt: Element, power_kw: float) -> float:
    """In MW, at the shunt's own rated voltage, which is its bus's if it has none."""
    kv = document.referred(shunt, "bus").number("vn_kv")
    shunt.values["vn_kv"] = shunt.number("vn_kv", kv)
    return power_kw / 1e3 * (shunt.number("vn_kv") / kv) ** 2


def set_power(document: Document, original: Draft, point: OperatingPoint) -> None:
    """A row sets the element that it came from, if that can take it, and else a new one."""
    spare = {
        (table, name): imported_element(document, name)
        for table in ("loads", "generators")
        for name in by_id(original.tables, table)
    }
    for table, imported_as, kinds in (
        ("loads", "loads", ("load",)),
        ("storage", "generators", ("storage",)),
        ("generators", "generators", ("sgen", "gen", "storage")),
    ):
        for row in point[table]:
            name = row[ID_COLUMNS[table]]
            element = spare.get((imported_as, name))
            if element is not None and element.table in UNCHANGING:
                continue
            if element is not None and element.table in kinds:
                del spare[imported_as, name]
            else:
                element = document.append(kinds[0], name=name)
            _set_output(document, element, row)
    live = by_id(point, "buses")
    for element in spare.values():
        if element.table not in UNCHANGING and document.referred(element, "bus").id in live:
            element.values["in_service"] = False


def _set_output(document: Document, element: Element, row: Row) -> None:
    sign = -1 if element.table == "storage" else 1
    bus, p_mw = bus_index(document, row["bus"]), sign * row["p_kw"] / 1e3
    element.values.update(bus=bus, p_mw=p_mw, scaling=1.0, in_service=True)
    if element.table != "gen":
        element.values["q_mvar"] = sign * row["q_kvar"] / 1e3
    element.values.update({key: 0.0 for key in element.values if key.startswith("const_")})
    if row.get("capacity_kwh"):
        element.values["max_e_mwh"] = row["capacity_kwh"] / 1e3
        element.values["soc_percent"] = 100 * row["energy_kwh"] / row["capacity_kwh"]
