"""Gathering each record's stamp from its columns, and unfolding a day to a row."""

import re
from dataclasses import dataclass, replace

import polars as pl
from polars import col

from data_contracts.curves.clocks import CLOCK, ZONE_OFFSETS_S, offset_seconds
from data_contracts.curves.dates import DATE, STAMP
from data_contracts.curves.ends import names_an_end, says_ending
from data_contracts.curves.places import UNFOLDED, Body, check_periods
from data_contracts.curves.slots import find_slots, flags_of
from data_contracts.curves.units import unit_in

_HOUR_TITLE = r"(^|_)(hour|hours|hr|he|h|stunde|hora|heure|ora|uur|hourending)(_|$)"
_NUMBER_TITLE = r"(^|_)(time|zeit|uhrzeit|period|periodo|interval|sp|settlementperiod)(_|$)"
_REVISION_TITLE = r"revis|updat|creat|modif|publish|issued|export|insert"
_MIDNIGHT = r"^(0?0:00(:00(\.0+)?)?|12:00(:00)? ?[Aa][Mm])?$"
_OFFSET = r"^(UTC|GMT)?[+-]\d\d:?\d\d$"


@dataclass(frozen=True, eq=False)
class TableLayout:
    """`body` has a record for each row of `stamps`, and only `places` are left to hold series.

    `stamps` has `row`, `column`, the `text` to quote, and its `day` and `clock` parts.
    """

    body: Body
    places: list[str]
    stamps: pl.DataFrame
    is_dated: bool = False
    says_ending: bool = False
    counts_hours: bool = True
    offset_s: int | None = None


def find_layout(body: Body, wanted: set[str]) -> TableLayout:
    cells = body.grid.cells
    if body.is_named:
        places = [place for place in cells.columns if place != body.anchor]
        return TableLayout(body, places, _stamps(body, body.anchor, cells[body.anchor], None, None))
    dated = body.mostly(STAMP)
    anchor = min(dated, key=lambda place: _preference(body, place), default=body.anchor)
    others = [place for place in cells.columns if place != anchor and place not in dated]
    if not dated:
        stamps = _stamps(body, anchor, cells[anchor], None, cells[anchor])
        return _described(TableLayout(body, others, stamps), [anchor])
    day, clock = _split(cells[anchor])
    if not clock.str.contains(_MIDNIGHT).all():
        layout = _in_one_column(body, anchor, dated, others)
    elif slots := find_slots(body, others, wanted):
        layout = _unfolded(body, anchor, day, slots, others)
    else:
        layout = _in_two_columns(body, anchor, dated, others) or _in_one_column(
            body, anchor, dated, others
        )
    return _with_zone_column(replace(layout, is_dated=True))


def _ends(body: Body) -> list[str]:
    return [place for place, titles in body.titles.items() if names_an_end(titles)]


def _preference(body: Body, place: str) -> tuple[bool, ...]:
    """Of several stamps in a record, the best is an exact start."""
    cells = body.grid.cells[place].head(200)
    return (
        place not in body.titled("^time$"),
        place in body.titled(_REVISION_TITLE),
        cells.n_unique() == 1,
        bool(_split(cells)[1].str.contains(_MIDNIGHT).all()),
        place in _ends(body),
        not cells.str.contains(r"(Z|:\d\d[+-]\d\d:?\d\d)$").any()
        and place not in body.titled("utc"),
    )


def _split(stamps: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The day and the clock. A range loses its second date."""
    parts = stamps.str.extract_groups(STAMP).struct.unnest()
    clock = parts.select(pl.coalesce("clock", "joined", pl.lit(""))).to_series()
    return parts["day"], clock.str.replace(rf"(^| ?[-–/] ?| to | bis ){DATE}[T, ]*", " - ")


def _stamps(
    body: Body, place: str, text: pl.Series, day: pl.Series | None, clock: pl.Series | None
) -> pl.DataFrame:
    return body.grid.rows.to_frame().with_columns(
        column=text if UNFOLDED in body.titles else pl.lit(body.title(place)),
        text=text,
        day=pl.lit(day, pl.String),
        clock=pl.lit(clock, pl.String),
    )


def _described(layout: TableLayout, stamp_places: list[str]) -> TableLayout:
    """With what the titles of the stamp's columns say of it."""
    titles = [title for place in stamp_places for title in layout.body.titles[place]]
    utc = re.search(r"(?<![a-z])utc ?([+-]\d\d?(?::?\d\d)?)?(?![a-z])", " ".join(titles).lower())
    has_times = not layout.stamps["clock"].head(2000).str.contains(_MIDNIGHT).all()
    return replace(
        layout,
        says_ending=says_ending(titles, layout.body.notes, has_times=has_times),
        offset_s=offset_seconds(utc[1] or "+0") if utc else None,
    )


def _in_one_column(body: Body, anchor: str, dated: list[str], others: list[str]) -> TableLayout:
    cells = body.grid.cells
    day, clock = _split(cells[anchor])
    is_utc = body.titled("utc")
    for end in _ends(body):
        if end in dated and end != anchor and (end in is_utc) == (anchor in is_utc):
            clock += (" - " + _split(cells[end])[1].replace("", "0:00")).fill_null("")
            break
    clocks = body.mostly(CLOCK)
    places = [place for place in others if place not in clocks]
    return _described(
        TableLayout(body, places, _stamps(body, anchor, cells[anchor], day, clock)), [anchor]
    )


def _in_two_columns(
    body: Body, anchor: str, dated: list[str], others: list[str]
) -> TableLayout | None:
    cells = body.grid.cells
    zones = body.mostly(_OFFSET)
    numbers = [p for p in body.mostly(r"^\D{0,5}\d") if p in others and p not in zones]
    hours = [place for place in body.titled(_HOUR_TITLE) if place in numbers]
    counted = [place for place in body.titled(_NUMBER_TITLE) if place in numbers]
    written = body.mostly(CLOCK)
    if not (candidates := written or hours or counted or _untitled_hours(body, others)):
        return None
    time, *later = sorted(candidates, key=lambda place: place in _ends(body))
    clock, minutes = cells[time].fill_null("?"), body.titled("^(minute|minutes|min)$")
    if written and later:
        clock += (" - " + cells[later[0]]).fill_null("")
    elif minutes and not written:
        clock += ":" + cells[minutes[0]].str.zfill(2)
    date = cells[anchor].forward_fill()  # merged cells give a day's date once
    stamps = _stamps(body, anchor, date + " " + cells[time].fill_null(""), _split(date)[0], clock)
    places = [place for place in others if place not in (*written, *hours, time, *minutes)]
    counts_hours = time not in counted or time in hours
    return _described(TableLayout(body, places, stamps, counts_hours=counts_hours), [anchor, time])


def _untitled_hours(body: Body, others: list[str]) -> list[str]:
    """With no header, the first column after a date that repeats, if it holds small counts."""
    dates = body.grid.cells[body.anchor]
    is_repeated = body.header_row is None and dates.n_unique() < len(dates) and len(others) > 1
    return [p for p in others[:1] if is_repeated and p in body.mostly(r"^\d{1,2}[A-Za-z*]?$")]


def _unfolded(
    body: Body, anchor: str, day: pl.Series, slots: dict[str, str], others: list[str]
) -> TableLayout:
    grid = body.grid
    check_periods(grid.file, day.n_unique() * len(slots))
    spread = {UNFOLDED: list(slots)}
    if flags := flags_of(body, others, slots):
        spread["flag"] = flags
    labels = [place for place in others if place not in (*slots, *flags)]
    lists = {name: pl.concat_list(places) for name, places in spread.items()}
    titles = [
        next((title for title in body.titles[place] if clock.lstrip("0") in title), clock)
        for place, clock in slots.items()
    ]
    records = (
        grid.cells.select(*labels, day=day, date=anchor, row=grid.rows, **lists)
        .with_columns(clock=pl.lit(list(slots.values())), column=pl.lit(titles))
        .explode(*spread, "clock", "column")
    )
    stamps = records.select("row", "day", "clock", "column", text=col("date") + " " + col("column"))
    first = next(iter(slots))
    units = [unit.text for title in body.titles[first] if (unit := unit_in(title))]
    kept = {place: titles for place, titles in body.titles.items() if place not in flags}
    kept |= {"flag": body.titles[flags[0]]} if flags else {}
    long = replace(
        body,
        grid=replace(grid, cells=records.select(*labels, *spread), rows=records["row"]),
        titles=kept | {UNFOLDED: (UNFOLDED, *units)},
    )
    layout = TableLayout(long, [*labels, *spread], stamps, counts_hours=False)
    return _described(layout, [anchor, first])


def _with_zone_column(layout: TableLayout) -> TableLayout:
    names = "|".join(name for name in ZONE_OFFSETS_S if name != "Z")
    for place in layout.body.mostly(rf"(?i)^({names})$|{_OFFSET}"):
        cells = layout.body.grid.cells[place]
        if cells.drop_nulls().str.contains(rf"(?i)^({names})$|{_OFFSET}").all():
            clock = col("clock").replace("", "0:00") + (" UTC" + cells.str.strip_prefix("UTC"))
            named = col("clock") + " " + cells
            zoned = pl.when(cells.str.contains("^[+-]")).then(clock).otherwise(named)
            stamps = layout.stamps.with_columns(clock=pl.coalesce(zoned, "clock"))
            return replace(layout, stamps=stamps, places=[p for p in layout.places if p != place])
    return layout
