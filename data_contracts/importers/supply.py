"""What a drafted feeder's sources reach, and which topology a first study can ask for."""

from collections.abc import Iterable
from pathlib import Path

from data_contracts.errors import Row, refusal
from data_contracts.graphs import Parts
from data_contracts.importers.draft import ENDS, ID_COLUMNS, Draft

_GRID = None  # the one node to which every source is joined

Link = tuple[str, Row]
"""A branch or transformer, after the name of its table."""


def settle_supply(draft: Draft, path: Path) -> None:
    """Leave one source a bus, and in service only the buses that have supply as given."""
    _merge_sources(draft, path)
    parts, _ = _join(draft, (link for link in live_links(draft) if link[1]["closed"]))
    cut_off = {bus for bus in _live_buses(draft) if parts[bus] != parts[_GRID]}
    switched_off = {row["bus"] for row in draft.tables["buses"] if not row["in_service"]}
    for row in draft.tables["buses"]:
        row["in_service"] = row["in_service"] and row["bus"] not in cut_off
    if cut_off:
        lost_kw = sum(
            row["p_kw"]
            for row in draft.tables["loads"]
            if row["in_service"] and row["bus"] in cut_off
        )
        text = (
            f"These buses, with {lost_kw:,.1f} kW of load, have no supply as the switches stand, "
            "and are written as out of service. To plan with them, connect them and import again."
        )
        draft.note("check", text, *(f"bus {bus}" for bus in sorted(cut_off)))
    _keep_charged_ends(draft, cut_off, switched_off)


def stub_bus(branch: str) -> str:
    return f"{branch}_end"


def choose_topology(draft: Draft) -> str:
    """`single` if there is a tree to choose, else `fixed`."""
    links = live_links(draft)
    rigid = [link for link in links if link[1]["closed"] and not link[1]["switchable"]]
    switchable = [link for link in links if link[1]["switchable"]]
    closed = [link for link in switchable if link[1]["closed"]]
    if looped := _join(draft, (link for link in rigid if link[0] == "branches"))[1]:
        text = 'These close a loop that no switch can open, so the study has topology = "fixed".'
        draft.note("check", text, *map(link_id, looped))
        return "fixed"
    if looped := [link for link in _join(draft, rigid + closed)[1] if link[1]["switchable"]]:
        text = (
            'These close a loop as given. With topology = "single" a plan opens every loop that '
            "has a switch. To keep transformers in parallel, set `switchable` to false all round "
            'their loop; to keep the network as it is, set topology = "fixed".'
        )
        draft.note("check", text, *map(link_id, looped))
    return "single" if switchable else "fixed"


def _merge_sources(draft: Draft, path: Path) -> None:
    kept: dict[str, Row] = {}
    for row in sorted(draft.tables["sources"], key=lambda row: not row["in_service"]):
        first = kept.setdefault(row["bus"], row)
        if first is row:
            continue
        if row["in_service"] and any(row[key] != first[key] for key in ("v_pu", "angle_degree")):
            raise refusal(path, f"the sources at bus {row['bus']} hold it at different voltages")
        draft.note("converted", "Several sources at a bus are one.", f"bus {row['bus']}")
    draft.tables["sources"] = list(kept.values())
    if not _source_buses(draft):
        raise refusal(path, "the network has no external grid or slack generator in service")


def _keep_charged_ends(draft: Draft, cut_off: set[str], switched_off: set[str]) -> None:
    """A cable towards a dead bus is still charged from its live end, so it gets a bus to end in.

    As in pandapower, a transformer goes out of service with either of its buses.
    """
    kv = {row["bus"]: row["kv"] for row in draft.tables["buses"]}
    for table, sides in ENDS.items():
        dead = cut_off | switched_off
        for row in draft.tables[table]:
            far = [side for side in sides if row[f"{side}_bus"] in dead]
            draws = any(row.get(column) for column in ("b_us", "g_us", "pfe_kw", "i0_percent"))
            if not (row["in_service"] and draws and len(far) == 1 and "open_end" in row):
                continue
            end, name = f"{far[0]}_bus", link_id((table, row))
            tripped = table == "transformers" and row[end] in switched_off and row["closed"]
            if not tripped and (row["closed"] or row["open_end"] == far[0]):
                draft.add("buses", bus=stub_bus(name), kv=kv[row[end]])
                row |= {end: stub_bus(name), "closed": True, "switchable": False}
                text = "Live from one end and dead at the other, it ends in a bus of its own."
                draft.note("converted", text, name)


def fused_buses(draft: Draft) -> dict[str, str]:
    """For each bus in service, one that stands for all that closed bus switches join it to."""
    parts: Parts[str] = Parts()
    for link in live_links(draft):
        if link_id(link).startswith("switch_") and link[1]["closed"] and not link[1]["x_ohm"]:
            parts.join(*_ends(link))
    return {bus: parts[bus] for bus in _live_buses(draft)}


def link_id(link: Link) -> str:
    table, row = link
    return row[ID_COLUMNS[table]]


def _ends(link: Link) -> list[str]:
    table, row = link
    return [row[f"{side}_bus"] for side in ENDS[table]]


def _live_buses(draft: Draft) -> set[str]:
    return {row["bus"] for row in draft.tables["buses"] if row["in_service"]}


def _source_buses(draft: Draft) -> set[str]:
    return {row["bus"] for row in draft.tables["sources"] if row["in_service"]} & _live_buses(draft)


def live_links(draft: Draft) -> list[Link]:
    """Those in service, between buses that are."""
    live = _live_buses(draft)
    links = ((table, row) for table in ENDS for row in draft.tables[table] if row["in_service"])
    return [link for link in links if live.issuperset(_ends(link))]


def _join(draft: Draft, links: Iterable[Link]) -> tuple[Parts[str | None], list[Link]]:
    """The connected parts, and the links that closed a loop or joined two sources."""
    parts: Parts[str | None] = Parts()
    for bus in _source_buses(draft):
        parts.join(_GRID, bus)
    return parts, [link for link in links if not parts.join(*_ends(link))]
