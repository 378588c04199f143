"""Finding a profile among a table's columns, or among the series of a long table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from data_contracts.curves.flags import FLAG_TITLE
from data_contracts.curves.layout import TableLayout
from data_contracts.curves.places import SERIES, UNFOLDED
from data_contracts.curves.units import is_money, looks_like_reading, unit_in, without_unit
from data_contracts.errors import refusal
from data_contracts.names import key, listed, quoted, squashed
from data_contracts.tables.cells import looks_numeric

_BOOKKEEPING = (
    r"(^|_)(id|ptid|code|nr|status|flag|quality|dst|index|unnamed|version|postcode|mpan|mprn|nmi|duration)(_|$)"
    r"|^(year|month|day|week|weekday|hour|hours|minute|period)$|(^|_)no$"
)
_MAX_SERIES = 10_000
_LONG_IF_REPEATS = 1.4  # records a stamp: more than a repeated hour makes


@dataclass(frozen=True)
class SeriesSource:
    """The column at `place`; in a long table, only where other columns hold its `labels`."""

    place: str
    labels: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The series that a table offers."""

    layout: TableLayout

    @property
    def _cells(self) -> pl.DataFrame:
        return self.layout.body.grid.cells

    @cached_property
    def flags(self) -> list[str]:
        """The columns of quality flags."""
        return [p for p in self.layout.body.titled(FLAG_TITLE) if p in self.layout.places]

    @cached_property
    def numeric(self) -> list[str]:
        """The columns that may hold readings."""
        body, places = self.layout.body, self.layout.places
        if UNFOLDED in places:
            return [UNFOLDED]
        spread = self._cells.gather_every(max(1, self._cells.height // 200))
        bookkeeping = {
            place
            for place in (*body.titled(_BOOKKEEPING), *self.flags)
            if not any(map(unit_in, body.titles[place]))
        }
        found = [
            place
            for place in places
            if place not in (*bookkeeping, SERIES)
            and looks_like_reading(spread[place]).any()
            and (spread[place].n_unique() > 1 or looks_numeric(spread[place]).any())
        ]
        if body.header_row is not None:
            return [place for place in found if body.titles[place]]
        return [place for place in found if self._cells[place].n_unique() > 1] or found

    @cached_property
    def _labels(self) -> dict[str, list[str]]:
        """The columns that may name series, with their names; those that tell most apart first."""
        if self.layout.body.is_named:
            return {}
        stamps = self.layout.stamps["text"]
        repeats = len(stamps) / stamps.n_unique()
        most = min(_MAX_SERIES, 1 if repeats < _LONG_IF_REPEATS else 4 * repeats)
        names = {
            place: self._cells[place].drop_nulls().unique(maintain_order=True).to_list()
            for place in self.layout.places
            if place == SERIES
            or (self._cells[place].n_unique() <= most and place not in self._readings(most))
        }
        order = sorted(names, key=lambda p: (p != SERIES, -len(names[p]), p in self.numeric))
        return {place: names[place] for place in order}

    def _readings(self, most: float) -> list[str]:
        """Numbers name series only beside readings, which come last."""
        return self.numeric if most == 1 else self.numeric[-1:]

    @cached_property
    def series(self) -> list[str]:
        """The names in a long table; none in any other."""
        if len(named := self._labels.get(SERIES, [])) > 1:
            return named
        stamps = self.layout.stamps["text"].rename("stamp")
        for place, names in self._labels.items():
            if self._cells.select(place, stamps).n_unique() >= _LONG_IF_REPEATS * stamps.n_unique():
                return names
        return []

    @property
    def names(self) -> list[str]:
        return self.series or [self.layout.body.title(place) for place in self.numeric]

    def find(self, name: str, *, is_chosen: bool = False) -> SeriesSource | None:
        """By its title, its names in a long table, or both as `series / title`.

        A name that `is_chosen` in the settings may be part of a heading, as `Delivered` or `E1`.
        """
        if not self.series and (place := self._titled(name)):
            return SeriesSource(place)
        if label := self._labelled(name, is_chosen):
            return SeriesSource(self._values_beside(label), (label,))
        series, _, title = name.rpartition(" / ")
        label = self._labelled(series, is_chosen)
        labels = [label] if label else [self._labelled(part) for part in series.split(" / ")]
        if not all(labels) or not (known := tuple(filter(None, labels))):
            return None
        if place := self._titled(title):
            return SeriesSource(place, known)
        last = self._labelled(title)
        return SeriesSource(self._values_beside(last), (*known, last)) if last else None

    def beside(self, source: SeriesSource, title: str) -> SeriesSource | None:
        """Another column of the same records, as a price beside each series' readings."""
        place = self._titled(title)
        return SeriesSource(place, source.labels) if place else None

    def rows_of(self, source: SeriesSource) -> pl.Series:
        """Whether each record is of a series in a long table. Labels match in any letter case."""
        matches = (pl.col(p).str.to_lowercase().eq_missing(label) for p, label in source.labels)
        return self._cells.select(pl.all_horizontal(matches)).to_series()

    def within(self, source: SeriesSource) -> list[str]:
        """The series into which a further column divides this one, as a meter's channels."""
        if not source.labels:
            return []
        rows = self.rows_of(source)
        stamps = self.layout.stamps["text"].rename("stamp").filter(rows)
        for place in (p for p in self._labels if p not in (*self.flags, *self.numeric)):
            names = self._cells[place].filter(rows)
            if pl.DataFrame([names, stamps]).n_unique() >= _LONG_IF_REPEATS * stamps.n_unique():
                return names.drop_nulls().unique(maintain_order=True).to_list()
        return []

    def holds_money(self, place: str) -> bool:
        cells = self._cells[place].head(200)
        is_titled = any(map(is_money, self.layout.body.titles[place]))
        return is_titled or bool(cells.str.contains("[$€£¥₹]").any())

    @cached_property
    def _places_by_name(self) -> list[tuple[Callable[[str], str], dict[str, list[str]]]]:
        """From the strictest spelling to the loosest, which leaves out a title's unit."""
        body = self.layout.body
        indexes: list[tuple[Callable[[str], str], dict[str, list[str]]]] = []
        for spelling, trim in ((str, str), (key, str), (squashed, str), (key, without_unit)):
            index: dict[str, list[str]] = {}
            for place in self.layout.places:
                names = (*body.titles[place], " ".join(body.titles[place]), body.numbered(place))
                for name in {spelling(trim(name)) for name in names}:
                    index.setdefault(name, []).append(place)
            indexes.append((spelling, index))
        return indexes

    def _titled(self, name: str) -> str | None:
        body = self.layout.body
        for spelling, places_by_name in self._places_by_name:
            places = places_by_name.get(spelling(name), [])
            if len(places) > 1:
                both = listed(map(body.numbered, places))
                cause = f"duplicate: {both} have this name; choose one with `columns` in [curves]"
                raise refusal(body.grid.file, cause, body.header_row, name)
            if places:
                return places[0]
        return None

    def _labelled(self, name: str, in_part: bool = False) -> tuple[str, str] | None:
        for spelling in (str.lower, key, lambda label: key(without_unit(label))):
            for place, labels in self._labels.items():
                alike = {label.lower() for label in labels if spelling(label) == spelling(name)}
                if len(alike) == 1:
                    return place, alike.pop()
        headings = self._labels.get(SERIES, []) if in_part and name else []
        alike = {label.lower() for label in headings if f"_{key(name)}_" in f"_{key(label)}_"}
        return (SERIES, alike.pop()) if len(alike) == 1 else None

    def _values_beside(self, label: tuple[str, str]) -> str:
        """The column of readings: not one that is the same throughout each series, as an id is."""
        body, (by, name) = self.layout.body, label
        series = self._cells[by].n_unique()
        places = [p for p in self.numeric if p != by and p not in body.titled("^(price|source_v)")]
        places = [place for place in places if not self.holds_money(place)] or places
        varying = [place for place in places if self._cells.select(by, place).n_unique() > series]
        places = varying or places[-1:]
        if len(places) == 1:
            return places[0]
        titles = [body.title(place) for place in places]
        cause = f"series {quoted(name)} has no column of numbers"
        if titles:
            example = quoted(f"{name} / {titles[0]}")
            cause = f"{listed(titles)} all hold numbers; in `columns`, choose one as in {example}"
        raise refusal(body.grid.file, cause, body.header_row)
