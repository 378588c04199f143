"""A pandapower network as feeder tables, with the physics of a default `runpp`."""

from functools import partial

from data_contracts.importers.draft import Draft
from data_contracts.importers.pandapower.departures import note_shared_zip_buses
from data_contracts.importers.pandapower.document import Document, Element, is_table
from data_contracts.importers.pandapower.injections import Injections
from data_contracts.importers.pandapower.lines import Lines
from data_contracts.importers.pandapower.profiles import Profiles
from data_contracts.importers.pandapower.switches import SwitchTable
from data_contracts.importers.pandapower.transformers import Transformers

LOAD_TABLES = ("load", "asymmetric_load", "motor", "ward", "xward")
GENERATOR_TABLES = ("sgen", "asymmetric_sgen", "gen", "storage")

_READ_ON_THE_WAY = ("bus_geodata", "trafo_characteristic_table", "shunt_characteristic_table")
_FIXED_OPTIONS = {
    "trafo_model": "t",
    "calculate_voltage_angles": True,
    "distributed_slack": False,
    "enforce_p_lims": False,
    "enforce_q_lims": False,
    "neglect_open_switch_branches": False,
    "run_control": False,
    "tdpf": False,
}


def convert(
    document: Document, *, switch_all_lines: bool = False, schedule_storage: bool = False
) -> Draft:
    """`switch_all_lines` makes every line switchable, and one out of service an open tie.

    `schedule_storage` puts the batteries in service, in place of fixed generators.
    """
    draft = Draft()
    options = document.setting("user_pf_options")
    switches, profiles = SwitchTable(document), Profiles(document, draft)
    f_hz = document.setting("").positive("f_hz")
    readers = {
        ("bus", "line", "switch", "impedance"): Lines(
            document, draft, switches, options, f_hz, switch_all_lines
        ),
        ("trafo", "trafo3w"): Transformers(document, draft, switches, options),
        ("ext_grid", "shunt", *LOAD_TABLES, *GENERATOR_TABLES): Injections(
            document, draft, options, profiles, schedule_storage
        ),
    }
    steps = {table: getattr(readers[tables], table) for tables in readers for table in tables}
    document.each(steps, idle=partial(_note_idle, draft))
    draft.curves = profiles.curves()
    _note_other_tables(draft, document, read={*steps, *_READ_ON_THE_WAY})
    _note_options(draft, options)
    note_shared_zip_buses(draft)
    if not any(row["switchable"] for row in draft.tables["branches"]):
        draft.note(
            "check",
            "No line has a switch, so there is nothing to reconfigure. With --switch-all-lines "
            "every line is switchable, and one that is out of service is an open tie.",
        )
    return draft


def _note_idle(draft: Draft, element: Element) -> bool:
    """Whether an element with faulty data can be done without."""
    if element.table not in ("shunt", *LOAD_TABLES, *GENERATOR_TABLES):
        return False
    if is_idle := element.values.get("in_service") is False:
        draft.note("not used", "Out of service, and its data are not complete.", element.id)
    return is_idle


def _note_other_tables(draft: Draft, document: Document, read: set[str]) -> None:
    draft.note(
        "not used",
        "Power limits for optimal power flow, short-circuit and zero-sequence data, line routes, "
        "standard types and any further columns.",
    )
    for name, part in document.parts.items():
        if name in read or name.startswith(("res_", "_", "std_types")) or not is_table(part):
            continue
        if (table := document.readable(part)) is None:
            draft.note("not used", "Further tables.", name)
            continue
        columns, index, data = table
        if name == "controller" and index:
            text = "Controllers are not run: taps and outputs are as they stand in the file."
            draft.note("check", text, *(f"{name}_{key}" for key in index))
        elif "in_service" in columns and any("bus" in column for column in columns):
            running = columns.index("in_service")
            for key, row in zip(index, data, strict=True):
                kind = "in service" if row[running] else "out of service"
                text = f"feederplan has no model of this kind of element, which is {kind}."
                draft.note("left out" if row[running] else "not used", text, f"{name}_{key}")
        elif index:
            draft.note("not used", "Further tables.", name)


def _note_options(draft: Draft, options: Element) -> None:
    for name, assumed in _FIXED_OPTIONS.items():
        if options.values.get(name, assumed) != assumed:
            text = "A power flow option saved with the network is not followed."
            draft.note("approximated", text, f"{name}={options.values[name]}")
