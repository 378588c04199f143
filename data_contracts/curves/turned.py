"""Tables whose stamps run along a row: a series to a row, or a day to a column."""

import re
from itertools import takewhile

import polars as pl
from polars import col

from data_contracts.curves.clocks import CLOCK
from data_contracts.curves.dates import DATE, STAMP
from data_contracts.curves.places import SERIES, UNFOLDED, Body, lines_of
from data_contracts.curves.units import is_unit, looks_like_reading
from data_contracts.names import key
from data_contracts.tables.grid import MAX_TITLE_ROWS, CellGrid

_LEAST_STAMPS = 2
_SLOTS_A_DAY = (24, 48, 96)


def turned_body(grid: CellGrid, wanted: set[str]) -> Body | None:
    """As a long table. Days in columns stay columns if the study names one, by a `wanted` key."""
    top = [pl.Series(row, dtype=pl.String) for row in grid.cells.head(MAX_TITLE_ROWS).rows()]
    for index, row in enumerate(top):
        if (stamps := _stamps_in(row)) is None:
            continue
        further = takewhile(lambda found: found is not None, map(_stamps_in, top[index + 1 :][:1]))
        clocks = next(further, None)
        if clocks is not None and stamps.str.contains(STAMP).any():
            stamps, index = stamps.forward_fill() + " " + clocks, index + 1
        headed = dict(zip(grid.cells.columns, stamps, strict=True))
        below = grid.where(pl.int_range(len(grid), eager=True) > index)
        if not wanted.isdisjoint(map(key, row[1:].drop_nulls())):
            return None
        if body := _long(below, headed, lines_of(grid.cells[: index + 1]), row[0] or ""):
            return body
    return None


def _stamps_in(row: pl.Series) -> pl.Series | None:
    """A row's stamps, if it has several and little else; null in its other cells."""
    if (numbered := _as_clocks(row[1:].drop_nulls())) is not None:
        return row.clear(len(row)).scatter(row[1:].is_not_null().arg_true() + 1, numbered)
    is_stamp = row.str.contains(f"{STAMP}|{CLOCK}").fill_null(False)
    is_stamp = is_stamp.scatter(0, False)
    if is_stamp.sum() < max(_LEAST_STAMPS, row.count() / 2):
        return None
    return row.set(~is_stamp, None)


def _as_clocks(cells: pl.Series) -> pl.Series | None:
    """The times at which a day's hours or periods start, if they are numbered from 0 or 1."""
    numbers = cells.str.extract(r"^\D{0,10}(\d{1,2})$").cast(pl.Int64).to_list()
    count = len(numbers)
    if count not in _SLOTS_A_DAY or numbers not in ([*range(count)], [*range(1, count + 1)]):
        return None
    return pl.Series(["{:02}:{:02}".format(*divmod(k * 1440 // count, 60)) for k in range(count)])


def _long(
    below: CellGrid, headed: dict[str, str | None], notes: tuple[str, ...], corner: str
) -> Body | None:
    stamps = {place: stamp for place, stamp in headed.items() if stamp}
    first, *_, last = stamps
    if stamps[first] == stamps[last]:  # the midnight that opens the next day
        del stamps[last]
    has_reading = pl.DataFrame([looks_like_reading(below.cells[place]) for place in stamps])
    is_used = has_reading.select(pl.any_horizontal(pl.all())).to_series()
    if not is_used.any():
        return None
    leading = list(takewhile(lambda place: place not in stamps, headed))
    is_dated = bool(pl.Series(list(stamps.values())).str.contains(STAMP).all())
    rows = below.where(is_used | below.cells[leading[0]].str.contains(CLOCK).fill_null(False))
    names = rows.cells[leading[0]]
    clocks = names if 2 * names.str.contains(CLOCK).sum() > len(names) else _as_clocks(names)
    if clocks is not None and not is_dated and names.str.contains(r"^\d").all():
        return None  # the rows are a day's periods, and the columns only look like them
    units = [p for p in leading[1:] if all(map(is_unit, rows.cells[p].drop_nulls().unique()))]
    name = pl.concat_str([p for p in leading if p not in units], separator=" ", ignore_nulls=True)
    records = rows.cells.select(
        *(col(place).alias("unit") for place in units[:1]),
        (name if clocks is None or not is_dated else clocks).alias(SERIES),
        pl.concat_list(*stamps).alias(UNFOLDED),
        row=rows.rows,
        time=pl.lit(list(stamps.values())),
        place=pl.lit(list(range(len(stamps)))),
    ).explode(UNFOLDED, "time", "place")
    if is_dated and clocks is not None:
        time = col("time").str.extract(f"({DATE})") + " " + col(SERIES)
        records = records.filter(col(SERIES).str.contains(CLOCK)).sort("place", "row")
        records = records.with_columns(time=time).drop(SERIES)
    elif not is_dated and (day := _only_date([corner], notes)):
        records = records.with_columns(time=day + " " + col("time"))
    return Body.of_records(below, records.drop("place"), notes)


def _only_date(*sources: list[str] | tuple[str, ...]) -> str | None:
    """The day that the corner names, or else the lines above the table."""
    for lines in sources:
        found = pl.Series(lines, dtype=pl.String).str.extract_all(rf"\b(?:{DATE})\b").explode()
        dates = [day for day in found.drop_nulls().unique() if re.search(r"\d{4}|\d[./-]\d", day)]
        if len(dates) == 1:
            return dates[0]
    return None
