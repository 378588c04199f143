"""Finding the unit of each reading, and bringing a curve's readings to one unit."""

import re

import polars as pl

from data_contracts.curves.layout import TableLayout
from data_contracts.curves.model import PRICE, SOURCE_VOLTAGE
from data_contracts.curves.places import SERIES, UNFOLDED
from data_contracts.curves.series import SeriesSource
from data_contracts.curves.units import Unit, energy_size, is_unit, price_unit_in, unit_in
from data_contracts.errors import Log, refusal
from data_contracts.names import key, quoted
from data_contracts.settings import CurveSettings
from data_contracts.tables.grid import CellGrid

_UNIT = r"units?|uom|einheit|maßeinheit|unité|unidade?|unità|eenheid|enhe[td]|jednostka|yksikkö"
_UNIT_TITLE = rf"(^|_)({_UNIT.casefold()})(_|$)|^unitof"
_KIND_TITLE = r"(^|_)(type|description|quantity|measurement|channel|register)(_|$)"
_UNIT_NOTE = re.compile(rf"(?i)\b(?:{_UNIT}|(?:values|werte|valeurs) [ie]n)\b(?: of \w+)?\W+(\S+)")
_RATING = re.compile(r"(?i)\d ?[kmg](w|va)h?\b")
_PER_KWH = {"per_kwh": 1.0, "per_mwh": 1e3}


def in_one_unit(
    layout: TableLayout,
    grid: CellGrid,
    name: str,
    source: SeriesSource,
    values: pl.Series,
    in_cells: pl.Series,
) -> tuple[pl.Series, Unit | None]:
    """The values in the title's unit, else in the first record's; and that unit.

    A record's own unit stands in its cell, in a column of units, or in the name of its series.
    """
    parse = price_unit_in if name == PRICE else unit_in
    titled = _titled(layout, source, name)
    texts = in_cells
    if (beside := _beside(layout, grid, source, name, titled)) is not None:
        texts = texts.fill_null(beside)
    if not texts.count():
        return values, titled
    texts = texts.set(values.is_null(), None)
    units = {text: parse(text) for text in texts.drop_nulls().unique(maintain_order=True)}
    if name == PRICE and titled:  # a cell's `¢` is for the title's kWh or MWh
        units = {t: _for_the_same_energy(unit, titled) for t, unit in units.items()}
    known = {text: unit for text, unit in units.items() if unit}
    if not known:
        return values, titled
    first = next(iter(known.values()))
    unit = titled if titled and titled.kind == first.kind and name != PRICE else first
    for text, own in units.items():
        if own.kind != unit.kind if own else name != PRICE:
            cause = f"the unit changes here from {quoted(unit.text)} to {quoted(text)}"
            row = grid.rows.filter(texts.eq_missing(text))[0]
            raise refusal(grid.file, cause, row, layout.body.title(source.place))
    sizes = {text: own.size / unit.size for text, own in known.items()}
    rest = titled.size / unit.size if titled and titled.kind == unit.kind else 1.0
    return values * texts.replace_strict(sizes, default=rest, return_dtype=pl.Float64), unit


def price_divisor(
    unit: Unit | None, form: CurveSettings, file: str, row: int | None, title: str, log: Log
) -> float:
    """What turns the prices as written into money per kWh. `price_unit` overrides a title."""
    if unit and unit.kind != "price":
        if form.price_unit is None:
            cause = (
                f"{quoted(unit.text)} is no price of energy; if it is one, set "
                'price_unit = "per_kwh" or "per_mwh" in [curves]'
            )
            log.error(file, row, title, cause)
        unit = None
    written = energy_size(unit) if unit else None
    in_a_unit_of_money = round(1 / (unit.size * (written or 1))) if unit else 1
    stated = _PER_KWH.get(form.price_unit or "")
    if unit and stated and written and stated != written and key(unit.text) != PRICE:
        cause = f'price_unit = "{form.price_unit}" is used, though it says {quoted(unit.text)}'
        log.warn(file, row, title, cause)
    return in_a_unit_of_money * (stated or written or 1)


def _titled(layout: TableLayout, source: SeriesSource, name: str) -> Unit | None:
    """A row of units lies lowest. A note above the table counts for a profile that has none."""
    body = layout.body
    titles = list(body.titles[source.place])
    if titles and (len(titles[0]) == 1 or titles[0] == "wh"):  # a name, as of phase A
        del titles[0]
    titles.reverse()
    titles.sort(key=lambda title: key(title) == name)
    if name == PRICE:
        units = filter(None, map(price_unit_in, titles))
        return next((u for u in units if u.kind == "price" or not source.labels), None)
    noted = [found[1] for note in body.notes if (found := _UNIT_NOTE.search(note))]
    if source.place == UNFOLDED:
        noted += [part for note in body.notes for part in re.findall(r"[(\[]\w+[)\]]", note)]
    return next(filter(None, map(unit_in, titles + noted * (name != SOURCE_VOLTAGE))), None)


def _beside(
    layout: TableLayout, grid: CellGrid, source: SeriesSource, name: str, titled: Unit | None
) -> pl.Series | None:
    """The column that gives each record's unit, if one does."""
    body, places = layout.body, layout.places
    is_alone = source.place == UNFOLDED or bool(source.labels)
    at = places.index(source.place)
    near = places if is_alone or len(places) < 4 else [*places[at + 1 : at + 2], *places[:at][-1:]]
    naming = [place for place, _ in source.labels] + [SERIES] * (SERIES in places)
    described = [] if titled else [p for p in body.titled(_KIND_TITLE) if p in places]
    of_units = body.titled(_UNIT_TITLE)
    for place in (*sorted(near, key=lambda place: place not in of_units), *naming, *described):
        if place == source.place or (titled and place not in (*of_units, *naming)):
            continue
        texts = grid.cells[place].head(1000).drop_nulls().unique(maintain_order=True)[:20]
        says_more = place in (*naming, *described)
        units = [
            price_unit_in(text) if name == PRICE else unit_in(text)
            for text in texts
            if (is_unit(text) and (len(text) > 1 or place in of_units))
            or (says_more and len(text) > 1 and not _RATING.search(text))
        ]
        kinds = {unit.kind for unit in units if unit}
        fitting = kinds & {"price"} if name == PRICE else kinds - {"price"}
        if (kinds and place in naming) or (fitting and name != SOURCE_VOLTAGE):
            return grid.cells[place]
    return None


def _for_the_same_energy(unit: Unit | None, titled: Unit) -> Unit | None:
    if unit is None or energy_size(unit) or not (kwh := energy_size(titled)):
        return unit
    return Unit("price", unit.size / kwh, f"{unit.text}/{'MWh' if kwh > 1 else 'kWh'}")
