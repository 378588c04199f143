"""The palette, and the parts that all Plotly figures share. Figures are plain dictionaries."""

import html
from typing import Any

Figure = dict[str, Any]
Trace = dict[str, Any]

INK = "#1c2733"
MUTED = "#5d6b79"
RULE = "#e4e8ec"
BEFORE = "#98a3ae"
PLAN = "#0b63a8"
PALE = "#eef2f6"
BANK = "#0f8a7e"
GENERATOR = "#e3b505"
BATTERY = "#d9661f"
FADED = "#d5dbe1"
TAP = "#7b5ea7"
ALERT = "#b3261e"
BAR_PX = 22
FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif'
SERIES = (PLAN, BATTERY, BANK, TAP, GENERATOR, INK)

# What every chart compares: a name, the prefix of its columns, and its colour.
SIDES = (("Before", "baseline_", BEFORE), ("After", "", PLAN))


def literal(text: str) -> str:
    """Text that Plotly shows as it is, where it would otherwise read tags and entities."""
    return html.escape(text, quote=False)


def shortened(text: str, most: int = 18) -> str:
    """A literal label that leaves room for its neighbours."""
    return literal(text if len(text) <= most else text[: most - 1] + "…")


def in_money(title: str, currency: str | None) -> str:
    return f"{title}, {literal(currency)}" if currency else title


def axis(title: str = "", **settings: Any) -> dict[str, Any]:
    plain = {"gridcolor": RULE, "linecolor": BEFORE, "zeroline": False, "automargin": True}
    return plain | {"title": {"text": title, "standoff": 10}} | settings


def figure(traces: list[Trace], height: int = 280, **layout: Any) -> Figure:
    common = {
        "height": height,
        "font": {"family": FONT, "size": 12, "color": MUTED},
        "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"bgcolor": "white", "bordercolor": RULE, "font": {"color": INK}},
    }
    return {"data": traces, "layout": common | layout}


def line(name: str, x: list, y: list, colour: str, **stroke: Any) -> Trace:
    drawn = {"type": "scatter", "mode": "lines", "line": {"color": colour, "width": 2} | stroke}
    return drawn | {"name": name, "x": x, "y": y}


def bars(name: str, x: list, y: list, colour: str) -> Trace:
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": colour}}


def ranking(
    names: list[str], values: list[float], colours: Any, title: str, label: str, **more: Any
) -> Figure:
    """Lying bars from the top down, each with its figure by the template `label`."""
    rows = list(range(len(names)))
    written = {"texttemplate": label, "textposition": "outside", "cliponaxis": False}
    trace = bars(title, values, rows, colours) | {"orientation": "h", "hoverinfo": "skip"}
    upright = axis(
        tickvals=rows, ticktext=names, autorange="reversed", showgrid=False, ticklabelstandoff=8
    )
    room = {"l": 8, "r": 50, "t": 8, "b": 8}
    along, height = axis(title, rangemode="tozero"), 70 + BAR_PX * len(names)
    return figure([trace | written | more], height, xaxis=along, yaxis=upright, margin=room)
