"""Where pandapower's own power flow departs from the network that it is given."""

from collections import defaultdict

from data_contracts.importers.draft import Draft
from data_contracts.importers.pandapower.injections import ZIP_COLUMNS
from data_contracts.importers.supply import fused_buses


def note_shared_zip_buses(draft: Draft) -> None:
    """It fuses buses across closed switches, and gives all the power there one set of shares."""
    node = fused_buses(draft)
    models: dict[str, set[tuple[float, ...]]] = defaultdict(set)
    buses: dict[str, set[str]] = defaultdict(set)
    for row in draft.tables["loads"] + draft.tables["generators"] + draft.tables["storage"]:
        if row["in_service"] and row["bus"] in node and not row.get("load", "").endswith("_z"):
            models[node[row["bus"]]].add(tuple(row.get(share, 0) for share in ZIP_COLUMNS))
            buses[node[row["bus"]]].add(row["bus"])
    if mixed := sorted(bus for at in models if len(models[at]) > 1 for bus in buses[at]):
        text = (
            "Each load keeps its own ZIP shares. pandapower averages them over a bus, and applies "
            "them to its generators and to the buses that closed switches join it to, so its "
            "figures differ a little."
        )
        draft.note("check", text, *(f"bus {bus}" for bus in mixed))
