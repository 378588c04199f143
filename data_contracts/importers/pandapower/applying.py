"""One period of a plan, set in the pandapower network that its feeder was imported from."""

from math import isclose

from data_contracts.errors import Row, refusal
from data_contracts.importers.draft import ENDS, Draft
from data_contracts.importers.pandapower.applying_power import (
    UNCHANGING,
    OperatingPoint,
    bus_index,
    by_id,
    imported_element,
    set_banks,
    set_power,
)
from data_contracts.importers.pandapower.convert import convert
from data_contracts.importers.pandapower.document import Document, Element
from data_contracts.importers.pandapower.switches import SwitchTable
from data_contracts.importers.supply import link_id, live_links, settle_supply, stub_bus
from data_contracts.names import listed

_PARAMETERS = (
    *("r_ohm", "x_ohm", "b_us", "g_us", "rated_kva", "hv_kv", "lv_kv", "vk_percent"),
    *("vkr_percent", "pfe_kw", "i0_percent", "shift_degree", "tap_step_percent"),
)


def apply_point(document: Document, point: OperatingPoint) -> list[str]:
    """Change the document, and say why its power flow may still differ from the plan's."""
    original = convert(document)
    settle_supply(original, document.path)
    warnings = [str(note) for note in original.notes if note.kind in ("left out", "approximated")]
    if edited := _edited_links(document, original, point) + _lost_loads(document, original, point):
        warnings.append(f"The study's data differ from the network's for {listed(edited)}.")
    _set_links(document, original, point)
    _set_sources(document, point["sources"])
    set_banks(document, original, point)
    set_power(document, original, point)
    return warnings


def _edited_links(document: Document, original: Draft, point: OperatingPoint) -> list[str]:
    edited = []
    for table, sides in ENDS.items():
        imported = by_id(original.tables, table)
        for name, row in by_id(point, table).items():
            ends = [f"{side}_bus" for side in sides]
            theirs = imported.get(name)
            if theirs is None or any(
                row[end] != theirs[end] and stub_bus(name) not in (row[end], theirs[end])
                for end in ends
            ):
                cause = (
                    f"the plan has {name} between buses {row[ends[0]]} and {row[ends[1]]}, and "
                    "this network has not. Give the file that the feeder was imported from"
                )
                raise refusal(document.path, cause)
            pairs = ((row.get(key) or 0, theirs.get(key) or 0) for key in _PARAMETERS)
            if not all(isclose(*pair, rel_tol=1e-6) for pair in pairs):
                edited.append(name)
    return edited


def _lost_loads(document: Document, original: Draft, point: OperatingPoint) -> list[str]:
    """The wards and reactors that the study has removed, and that stay in the network."""
    live, planned = by_id(point, "buses"), by_id(point, "loads")
    banks = by_id(original.tables, "capacitors")
    return [
        name
        for name, row in by_id(original.tables, "loads").items()
        if row["in_service"] and row["bus"] in live and name not in planned
        if imported_element(document, name).table in UNCHANGING
        if name.removesuffix("_z") not in banks
    ]


def _set_links(document: Document, original: Draft, point: OperatingPoint) -> None:
    """A link that the study has taken out of service is opened at both ends."""
    switches = SwitchTable(document)
    for table, sides in ENDS.items():
        removed = {
            link_id((table, row)): row | {"closed": False, "open_end": "both"}
            for of_table, row in live_links(original)
            if of_table == table
        }
        for name, row in (removed | by_id(point, table)).items():
            if not row["closed"] or stub_bus(name) not in (row[f"{s}_bus"] for s in sides):
                _set_link(document, switches, imported_element(document, name), row, sides)
    live = by_id(point, "buses")
    for bus in document.table("bus").values():
        if bus.id in live:
            bus.values["in_service"] = True


def _set_link(
    document: Document, switches: SwitchTable, element: Element, row: Row, sides: tuple[str, ...]
) -> None:
    if element.table == "switch":
        element.values["closed"] = row["closed"]
        return
    parted = [] if row["closed"] else [s for s in sides if row["open_end"] in (s, "both")]
    if element.table == "trafo3w":
        sides = (row["transformer"].rpartition("_")[2],)
        parted = [] if row["closed"] else list(sides)
    if row.get("tap_step_percent") and row["tap_pos"] is not None:
        element.values["tap_pos"] = row["tap_pos"]
    lacking = [side for side in parted if not switches.at(element, side)]
    if lacking and (len(parted) == 2 or element.table == "impedance"):
        element.values["in_service"] = False
        return
    element.values["in_service"] = True
    for side in sides:
        switches.set(element, side, closed=side not in parted)


def _set_sources(document: Document, sources: list[Row]) -> None:
    planned = {bus_index(document, row["bus"]): row for row in sources}
    slack = [unit for unit in document.table("gen").values() if unit.flag("slack")]
    grids = [*document.table("ext_grid").values(), *slack]
    running = [grid for grid in grids if grid.flag("in_service", True)]
    for bus in sorted(set(planned) - {grid.number("bus") for grid in running}):
        running.append(document.append("ext_grid", bus=bus, slack_weight=1.0))
    for grid in running:
        row = planned.get(int(grid.number("bus")))
        grid.values["in_service"] = row is not None
        if row is not None:
            grid.values["vm_pu"] = row["v_pu"]
            if grid.table == "ext_grid":
                grid.values["va_degree"] = row["angle_degree"]
