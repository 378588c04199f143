"""What the report's search box can find, and where each thing lies on the diagrams."""

from typing import Any

import numpy as np
import polars as pl

from feederplan.report.layout import Drawing
from feederplan.report.snapshot import Snapshot
from feederplan.results.result import Result


def finder_index(
    result: Result, layout: Drawing, views: dict[str, Snapshot], loading: pl.DataFrame
) -> list[tuple[Any, ...]]:
    """The kind, id, name, x and y of each element, and a few words on it."""
    buses, states = result["network_buses"], list(views.values())
    at = dict(zip(buses["bus"], layout.at.tolist(), strict=True))
    found = []
    for k, (bus, name) in enumerate(buses["bus", "name"].rows()):
        known = [f"{view.v_pu[k]:.3f} pu" for view in states if not np.isnan(view.v_pu[k])]
        found.append(("Bus", bus, name, *at[bus], " → ".join(known)))
    for k, row in enumerate(loading.to_dicts()):
        kind = "Switch" if row["switchable"] else row["kind"].capitalize()
        state = " → ".join(dict.fromkeys("closed" if view.closed[k] else "open" for view in states))
        peak = f", up to {row['i_a']:,.0f} A" if row["i_a"] else ""
        words = f"{row['from_bus']} to {row['to_bus']}, {state}{peak}"
        found.append((kind, row["branch"], row["name"], *layout.marks[k], words))
    last = states[-1]
    for kind, devices, column in (
        ("Bank", last.banks, "bank"),
        ("Generator", last.generators, "generator"),
        ("Battery", last.batteries, "storage"),
    ):
        for device, bus in devices[column, "bus"].rows():
            found.append((kind, device, None, *at[bus], f"at bus {bus}"))
    return found
