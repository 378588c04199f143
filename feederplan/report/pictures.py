"""Charts as still pictures, for places that cannot run Plotly, such as Dagster's UI."""

import base64
import html
import io
import warnings
from typing import Any

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from feederplan.report import style
from feederplan.report.style import Figure, Trace

_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": style.BEFORE,
    "axes.axisbelow": True,
    "grid.color": style.RULE,
}
_DASHES = {"dot": ":", "dash": "--"}
_MOST_TICKS = 12


def markdown(figure: Figure) -> str:
    """A figure of lines or bars, as Markdown with the picture inside it."""
    layout, buffer = figure["layout"], io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        canvas = Canvas((7.5, 3.2), layout="constrained")
        axes = canvas.subplots()
        for k, trace in enumerate(figure["data"]):
            if trace["type"] == "bar":
                _bars(axes, trace, k, len(figure["data"]))
            else:
                _line(axes, trace, layout["xaxis"].get("type") == "date")
        _label(axes, layout)
        canvas.legend(loc="outside upper left", ncols=5, frameon=False)
        canvas.savefig(buffer, format="png", dpi=110)
    return f"![chart](data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()})"


def _line(axes: Axes, trace: Trace, dated: bool) -> None:
    stroke = trace["line"]
    axes.plot(
        np.array(trace["x"], "datetime64[s]" if dated else float),
        np.array(trace["y"], float),
        color=stroke["color"],
        linewidth=0.8 * stroke["width"],
        linestyle=_DASHES.get(stroke.get("dash"), "-"),
        marker="." if "marker" in trace else "",
        markersize=4,
        drawstyle="steps-post" if "shape" in stroke else "default",
        label=html.unescape(trace["name"]) if trace.get("showlegend", True) else None,
    )
    if dated:
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))


def _bars(axes: Axes, trace: Trace, place: int, count: int) -> None:
    lying = trace.get("orientation") == "h"
    names, values = (trace["y"], trace["x"]) if lying else (trace["x"], trace["y"])
    at, width = np.arange(len(names)), 0.7 / count
    draw, along = (axes.barh, axes.yaxis) if lying else (axes.bar, axes.xaxis)
    beside = at + (place - (count - 1) / 2) * width
    draw(
        beside,
        np.array(values, float),
        width,
        color=trace["marker"]["color"],
        label=html.unescape(trace["name"]),
    )
    every = len(names) // _MOST_TICKS + 1
    along.set_ticks(at[::every], names[::every])
    along.set_inverted(lying)


def _label(axes: Axes, layout: dict[str, Any]) -> None:
    for side, settings in ((axes.xaxis, layout["xaxis"]), (axes.yaxis, layout["yaxis"])):
        side.set_label_text(html.unescape(settings["title"]["text"]))
        side.grid(settings.get("showgrid", True))
        if settings.get("rangemode") == "tozero":
            low, high = side.get_view_interval()
            side.set_view_interval(min(low, 0), max(high, 0))
        if "tickvals" in settings:
            every = len(settings["tickvals"]) // _MOST_TICKS + 1
            text = map(html.unescape, settings["ticktext"][::every])
            side.set_ticks(settings["tickvals"][::every], list(text))
