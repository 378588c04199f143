"""One-line diagrams, before and after, on one layout and one scale of voltage colours."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from feederplan.report import style
from feederplan.report.layout import Drawing, Point
from feederplan.report.snapshot import Snapshot, has_figures
from feederplan.report.style import Figure, Trace, literal, shortened
from feederplan.results.result import Result
from opt_models.arrays import Floats, Ints

_BELOW = ("#8fa9bd", "#e5c07b", "#e69a3c", "#cc6217", "#853008")  # away from 1 pu
_ABOVE = ("#8fa9bd", "#b9a9db", "#9479c4", "#6d4aa3", "#44217a")
_STEPS_PU = (0.002, 0.005, 0.01, 0.02)
UNKNOWN = "#b8c0c8"
# A line has no element for each point, and still has hovers.
HOVER_ONLY: Trace = {"mode": "lines", "line": {"width": 0}, "marker": {}}
_MOST_DOTS = 1200
_MOST_LABELS = 150
_MOST_STILL_LABELS = 15
_MOST_RINGS = 400
_HALF_WIDTH_COLUMNS = 30  # a deeper tree takes the page's whole width


@dataclass(frozen=True, eq=False)
class Bands:
    """Voltage bands: `colours[k]` lies between `edges[k]` and `edges[k + 1]`."""

    edges: list[float]
    colours: list[str]

    @classmethod
    def covering(cls, v_pu: Floats) -> "Bands":
        off = np.round(v_pu[np.isfinite(v_pu)].astype(float) - 1, 6)
        if not len(off):
            return cls([], [])
        most = len(_BELOW)
        step = next((s for s in _STEPS_PU if abs(off).max() <= s * most), _STEPS_PU[-1])
        low = int(np.clip(np.floor(off.min() / step), -most, most - 1))
        high = int(np.clip(np.ceil(off.max() / step), low + 1, most))
        colours = [_BELOW[-k - 1] if k < 0 else _ABOVE[k] for k in range(low, high)]
        edges = [k * step for k in range(low, high + 1)]
        edges[0], edges[-1] = min(edges[0], off.min()), max(edges[-1], off.max())
        return cls([round(float(1 + edge), 3) for edge in edges], colours)

    def of(self, v_pu: Floats) -> Ints:
        """Each voltage's band; one past the last if it is not known."""
        return np.where(np.isnan(v_pu), len(self.colours), np.digitize(v_pu, self.edges[1:-1]))


@dataclass(frozen=True, eq=False)
class Diagrams:
    """`symbols` names those that the legend must explain."""

    panels: dict[str, Figure]
    bands: Bands
    symbols: set[str]
    wide: bool


def diagrams(result: Result, layout: Drawing, views: dict[str, Snapshot]) -> Diagrams:
    bands = Bands.covering(np.concatenate([view.v_pu for view in views.values()]))
    points = np.array([*layout.at.tolist(), *(point for route in layout.routes for point in route)])
    low, high = points.min(0), points.max(0)
    columns, rows = high - low + 1
    wide = len(views) == 1 or (not layout.is_map and columns > _HALF_WIDTH_COLUMNS)
    height = np.clip(540 * rows / columns, 260, 600) if layout.is_map else _height(rows)
    margins = np.maximum(0.7, 0.035 * (high - low))
    ranges = zip((low - margins).tolist(), (high + margins).tolist(), strict=True)
    x, y = ({"visible": False, "range": ends} for ends in ranges)
    if layout.is_map:
        x, y = {"visible": False}, {"visible": False, "scaleanchor": "x"}
    panels, symbols = {}, set()
    for title, view in views.items():
        traces = [t for t in _Panel(result, layout, bands, view).traces() if t["x"]]
        symbols |= {trace["name"] for trace in traces}
        panels[title] = style.figure(
            traces, int(height), xaxis=x, yaxis=y, showlegend=False, hovermode="closest"
        )
    return Diagrams(panels, bands, symbols, bool(wide))


def symbol_scale(buses: int) -> float:
    return float(np.interp(buses, [40, 200, 1000, 5000], [1, 0.75, 0.6, 0.4]))


def _height(rows: float) -> float:
    return min(max(50 + 46 * rows if rows < 7 else 250 + 17 * rows, 170), 600 + rows / 2, 900)


class _Panel:
    def __init__(self, result: Result, layout: Drawing, bands: Bands, view: Snapshot) -> None:
        self.buses, self.branches = result["network_buses"], result["network_branches"]
        self.layout, self.bands, self.view = layout, bands, view
        self.index = {bus: i for i, bus in enumerate(self.buses["bus"])}
        self.changed = view.closed != self.branches["closed_before"].to_numpy()
        operated = result["operations"].filter(device="switch")["element"]
        self.moves = self.branches["branch"].is_in(operated.implode()).to_numpy() | self.changed
        self.moves |= not has_figures(result)  # with no plan, no tie is known to stay
        self.has_taps = (
            self.branches["branch"].is_in(result["taps"]["transformer"].implode()).to_numpy()
        )
        self.scale = symbol_scale(self.buses.height)

    def traces(self) -> Iterator[Trace]:
        """From back to front."""
        yield from self._branches()
        yield from self._buses()
        yield from self._devices()
        yield from self._switches()

    def _branches(self) -> Iterator[Trace]:
        view, width = self.view, 2.6 * self.scale
        dashed = {"width": self.scale, "dash": "3px,3px"}
        yield self._lines("still tie", ~view.closed & ~self.moves, style.RULE, **dashed)
        yield self._lines("tie", ~view.closed & self.moves, style.BEFORE, **dashed)
        ends = np.array(self.layout.ends, int).reshape(-1, 2)
        band = self.bands.of(view.v_pu[ends].mean(1))
        for k, colour in enumerate([*self.bands.colours, UNKNOWN]):
            yield self._lines("line", view.closed & (band == k), colour, width=width)
        overloaded = self._faulty(self.branches["branch"], "branch")
        yield self._lines("overloaded", overloaded, style.ALERT, width=2 * width)

    def _buses(self) -> Iterator[Trace]:
        at, v_pu, ids = self.layout.at, self.view.v_pu, self.buses["bus"]
        hover = [
            title_of("Bus", bus, name) + ("" if np.isnan(v) else f"<br>{v:.4f} pu")
            for bus, name, v in zip(ids, self.buses["name"], v_pu, strict=True)
        ]
        colours = np.array([*self.bands.colours, UNKNOWN])[self.bands.of(v_pu)].tolist()
        size = 8 * self.scale**2
        dots = markers("bus", at.tolist(), hover, color=colours, size=size, line={"width": 0})
        yield dots | HOVER_ONLY if len(ids) > _MOST_DOTS else dots
        if len(ids) <= _MOST_LABELS:
            yield _labels("bus label", at.tolist(), ids, "top right", size=9, color=style.MUTED)
        faulty = np.flatnonzero(self._faulty(ids, "bus"))
        faulty = faulty[:: len(faulty) // _MOST_RINGS + 1]
        ring = {"symbol": "circle-open", "color": style.ALERT, "line": {"width": 1.2}}
        sizes = np.where(self.buses["source"], 18 * self.scale, size)[faulty] + 6 * self.scale
        yield markers("outside", at[faulty].tolist(), None, size=sizes.tolist(), **ring)
        sources = self.buses["source"].arg_true().to_list()
        titles = [f"Source<br>{hover[bus]}" for bus in sources]
        block = {"symbol": "square", "color": style.INK, "size": 14 * self.scale}
        yield markers("source", at[sources].tolist(), titles, **block)

    def _devices(self) -> Iterator[Trace]:
        """Banks hang below and left of their bus, generators right, and batteries above."""
        banks, units = self.view.banks, self.view.generators
        for name, rows, kind, colour, symbol, angle in (
            ("generator", units, "generator", style.GENERATOR, "circle", -45),
            ("battery", self.view.batteries, "storage", style.BATTERY, "square", 135),
            ("bank", banks.filter(~pl.col("new")), "bank", style.BANK, "square", 45),
            ("new bank", banks.filter("new"), "bank", style.PLAN, "square", 45),
        ):
            points = self.layout.at[[self.index[bus] for bus in rows["bus"]]].tolist()
            hover = [title_of(name.capitalize(), element) for element in rows[kind]]
            crowd = rows.height > _MOST_LABELS / 5
            size = (6 if crowd else 11) * self.scale
            outline = {"width": 0 if crowd else 0.8, "color": style.INK}
            edge = {"size": size, "standoff": size + 2 * (not crowd), "line": outline}
            yield markers(name, points, hover, color=colour, symbol=symbol, angle=angle, **edge)

    def _switches(self) -> Iterator[Trace]:
        closed, changed, branches = self.view.closed, self.changed, self.branches
        geared = (branches["kind"] == "transformer").to_numpy() & closed & ~changed
        if geared.sum() > _MOST_LABELS / 3:  # service transformers would hide the feeder
            geared &= self.has_taps
        for name, shown, symbol, fill, edge, width in (
            ("transformer", geared, "circle-x", "white", style.INK, 1.2),
            ("still", ~closed & ~self.moves, "square", "rgba(0,0,0,0)", style.FADED, 1.2),
            ("open", ~closed & ~changed & self.moves, "square", "white", style.INK, 1.2),
            ("opened", ~closed & changed, "square", "white", style.PLAN, 2.4),
            ("closed", closed & changed, "square", style.PLAN, style.PLAN, 2.4),
        ):
            rows, state = branches.filter(shown), "stays open" if name == "still" else name
            points = [self.layout.marks[k] for k in np.flatnonzero(shown)]
            hover = [
                title_of("Branch", branch, title) + f"<br>{literal(a)} to {literal(b)}, {state}"
                for branch, title, a, b in rows["branch", "name", "from_bus", "to_bus"].iter_rows()
            ]
            outline = {"color": edge, "width": width * self.scale}
            size = (8 if name == "still" else 10) * self.scale
            yield markers(name, points, hover, symbol=symbol, color=fill, size=size, line=outline)
            most = {"transformer": 0, "still": _MOST_STILL_LABELS}.get(name, _MOST_LABELS / 3)
            if rows.height <= most:
                font = {"size": 11, "color": edge, "weight": 600, "shadow": "auto"}
                if name == "still":
                    font = {"size": 10, "color": style.BEFORE}
                label = "tie label" if name == "still" else "switch label"
                yield _labels(label, points, rows["branch"], "bottom center", **font)

    def _faulty(self, ids: pl.Series, at: str) -> np.ndarray:
        return ids.is_in(self.view.faults.filter(at=at)["element"].implode()).to_numpy()

    def _lines(self, name: str, shown: np.ndarray, colour: str, **stroke: Any) -> Trace:
        return lines(self.layout, name, shown, colour, **stroke)


def lines(layout: Drawing, name: str, shown: np.ndarray, colour: str, **stroke: Any) -> Trace:
    points = [point for k in np.flatnonzero(shown) for point in (*layout.routes[k], (None, None))]
    x, y = ([point[axis] for point in points] for axis in (0, 1))
    return style.line(name, x, y, colour, **stroke) | {"hoverinfo": "skip"}


def title_of(kind: str, element: str, name: str | None = None) -> str:
    also = f" · {literal(name)}" if name and name != element else ""
    return f"<b>{kind} {literal(element)}</b>{also}"


def markers(name: str, points: Sequence[Point], hover: list[str] | None, **marker: Any) -> Trace:
    x, y = ([point[axis] for point in points] for axis in (0, 1))
    hovering = {"hovertext": hover, "hoverinfo": "text"} if hover else {"hoverinfo": "skip"}
    drawn = {"type": "scatter", "mode": "markers", "marker": marker}
    return drawn | hovering | {"name": name, "x": x, "y": y}


def _labels(name: str, points: Sequence[Point], ids: pl.Series, side: str, **font: Any) -> Trace:
    """The page hides a label that would cover another. Unseen markers set the labels off."""
    text = {
        "text": [shortened(each.removeprefix("line."), 12) for each in ids],
        "textposition": side,
        "textfont": font,
    }
    clearance = 11 if side.endswith("center") else 1
    unseen = markers(name, points, None, size=clearance, opacity=0)
    return unseen | text | {"mode": "markers+text"}
