"""Telling a curve's records from the titles, headers and totals around them."""

import re
from dataclasses import replace

import polars as pl

from data_contracts.curves.blocks import with_series
from data_contracts.curves.clocks import CLOCK, DAY_S
from data_contracts.curves.dates import STAMP
from data_contracts.curves.nem12 import nem12_body, nem12_records
from data_contracts.curves.places import SERIES, UNFOLDED, Body, check_periods, lines_of
from data_contracts.curves.turned import turned_body
from data_contracts.curves.units import is_unit, looks_like_reading
from data_contracts.errors import Log, refusal
from data_contracts.names import closest, key, listed, quoted
from data_contracts.settings import CurveSettings
from data_contracts.size_limits import MAX_PERIODS
from data_contracts.tables.grid import MAX_TITLE_ROWS, CellGrid

_SAMPLE_ROWS = 2 * MAX_TITLE_ROWS
_MAX_HEADER_ROWS = 4
_TIME_TITLE = re.compile(r"(^|_)(time|timestamp|datetime|date|epoch|unix|hour|he)(_|$)")
_PART_OF_A_STAMP = re.compile(r"^(time|timestamp|datetime|period|year|month|day|hour|minute)$")
_SUMMARY = r"(?i)^\W*(\w+ )?((sub)?total|sum|gesamt|average|mean|avg|max|min|peak|count)"
_TOTAL = r"(?i)^((grand )?totals?|sum|summe|suma|gesamt):?$"
_UNIX_S = (3e8, 5e9)
_SPREADSHEET_DAYS = (20_000, 80_000)
_SPREADSHEET_DAY_OF_1970 = 25_569


def find_body(grid: CellGrid, form: CurveSettings, wanted: set[str], log: Log) -> Body:
    """`wanted` has the keys of the columns and series that the study asks for."""
    if not len(grid):
        raise refusal(grid.file, "the table is empty")
    if records := nem12_records(grid):
        return nem12_body(records, form.timezone)
    _count_periods(grid)
    body = _found(grid, wanted, log)
    if SERIES in body.titles and UNFOLDED not in body.titles and form.duplicates == "first":
        names = [key(name) for name in body.grid.cells[SERIES].unique()]
        if not any(part in name for name in names for part in map(key, form.columns.values())):
            titles = {place: body.titles[place] for place in body.titles if place != SERIES}
            records = replace(body.grid, cells=body.grid.cells.drop(SERIES))
            return replace(body, grid=records, titles=titles)  # the first block is meant
    return body


def _count_periods(grid: CellGrid) -> None:
    """Before any stamp is read. A long table has more records than periods."""
    if len(grid) <= MAX_PERIODS + _SAMPLE_ROWS:
        return
    sample = grid.cells[MAX_TITLE_ROWS:_SAMPLE_ROWS]
    places = [c.name for c in sample if c.str.contains(f"{STAMP}|{CLOCK}").any()]
    titles = grid.cells.head(MAX_TITLE_ROWS)
    places += [c.name for c in titles if any(_PART_OF_A_STAMP.search(key(t or "")) for t in c)]
    if places:
        check_periods(grid.file, grid.cells.select(*dict.fromkeys(places))[1:].n_unique())


def _found(grid: CellGrid, wanted: set[str], log: Log) -> Body:
    top = [[key(cell or "") for cell in row] for row in grid.cells.head(MAX_TITLE_ROWS).rows()]
    for index, keys in enumerate(top):
        if "period" in keys and "hours" in keys:
            timed = "time" in keys and _stamped(grid, STAMP, log)
            return timed or _named(_under_header(grid, index, keys.index("period")), log)
    if body := (
        _stamped(grid, STAMP, log)
        or _stamped(_with_dates_spelt_out(grid, top), STAMP, log)
        or turned_body(grid, wanted)
        or _stamped(grid, CLOCK, log)
    ):
        return body
    for index, keys in enumerate(top):
        hours = [place for place, name in enumerate(keys) if name in ("hour", "hour_ending", "he")]
        if hours and not {"period", "date", "day"}.intersection(keys):
            return _under_header(grid, index, hours[0])
    raise refusal(grid.file, *_why_no_periods(grid, top))


def _under_header(grid: CellGrid, index: int, anchor: int) -> Body:
    header = dict(zip(grid.cells.columns, grid.cells.row(index), strict=True))
    titles: dict[str, tuple[str, ...]] = {
        place: (title,) if title else () for place, title in header.items()
    }
    records = grid.below(index)
    for row in grid.cells[index + 1 : index + 2].to_dicts():
        cells = pl.Series(list(row.values()), dtype=pl.String)
        if any(map(is_unit, cells.drop_nulls())) and not looks_like_reading(cells).any():
            titles = {p: (*titles[p], row[p]) if row[p] else titles[p] for p in titles}
            records = records.where(records.rows > grid.rows[index + 1])
    if not len(records):
        raise refusal(grid.file, "the table has no periods below its header", grid.rows[index])
    return Body(records, titles, grid.cells.columns[anchor], grid.rows[index])


def _named(body: Body, log: Log) -> Body:
    grid = body.grid
    is_total = grid.cells[body.anchor].str.contains(_TOTAL).fill_null(False) & (
        grid.rows > grid.rows[0]
    )
    for row in grid.rows.filter(is_total):
        log.warn(grid.file, row, body.title(body.anchor), "taken for a total and left out")
    return replace(body, grid=grid.where(~is_total), is_named=True)


def _stamped(grid: CellGrid, pattern: str, log: Log) -> Body | None:
    """The records are the rows from the first to the last that has a stamp and a number."""
    sample = grid.cells.head(_SAMPLE_ROWS)
    counts = sample.select(pl.all().str.contains(pattern).sum()).row(0, named=True)
    if not (most := max(counts.values())):
        return None
    anchor = next(place for place, count in counts.items() if count > most / 2)
    stamps = grid.cells[anchor]
    is_stamp = stamps.str.contains(pattern).fill_null(False)
    has_number = _has_number(grid.cells.drop(anchor), len(grid))
    if not (is_stamp & has_number).any():
        return None
    is_record = is_stamp | (has_number & stamps.str.contains(r"^\d").fill_null(False))
    run = is_record.rle_id()  # records with no readings count where they adjoin some with them
    start = run.search_sorted(run.filter(is_stamp & has_number)[0], "left")
    end = run.search_sorted(run.filter(is_record & has_number)[-1], "right") - 1
    index = pl.int_range(len(grid), eager=True)
    is_inside = index.is_between(start, end)
    is_header = stamps.is_in(stamps.head(start).drop_nulls().implode()).fill_null(False)
    is_summary = grid.cells.select(pl.coalesce(pl.all()).str.contains(_SUMMARY)).to_series()
    is_stray = (index >= start) & has_number & ~is_record & ~is_header & ~is_summary
    kept = (is_inside & is_record) | (is_stray & (is_inside | stamps.is_null()))
    if (left := grid.rows.filter(is_stray & ~kept)).len():
        log.warn(grid.file, left[0], None, "taken for a trailer and left out: it has no stamp")
    records = grid.where(kept)
    header = _header(grid, start, anchor, grid.where(kept & has_number))
    titles = {cells.name: tuple(cells.drop_nulls()) for cells in header}
    header_row = grid.rows[start - header.height] if len(header) else None
    notes = lines_of(grid.cells[: start - header.height][-MAX_TITLE_ROWS:])
    headings = grid.where(~kept & ~(is_summary & has_number))
    return with_series(Body(records, titles, anchor, header_row, notes=notes), headings)


def _has_number(cells: pl.DataFrame, height: int) -> pl.Series:
    found = pl.repeat(False, height, eager=True)
    for column in reversed(cells.get_columns()):
        rest = (~found).arg_true()
        found.scatter(rest, looks_like_reading(column.gather(rest)))
    return found


def _header(grid: CellGrid, start: int, anchor: str, numbered: CellGrid) -> pl.DataFrame:
    """The rows just above the records that title their columns of numbers."""
    in_use = [
        c.name
        for c in numbered.cells
        if c.name != anchor and looks_like_reading(c[:_SAMPLE_ROWS]).any()
    ]
    height, has_names = 0, False
    while height < min(start, _MAX_HEADER_ROWS):
        row = grid.cells.row(start - height - 1, named=True)
        titled = sum(row[place] is not None for place in in_use)
        are_units = any(is_unit(row[place] or "") for place in in_use) and not height
        is_a_note = (
            height and pl.Series(list(row.values()), dtype=pl.String).str.contains(STAMP).any()
        )
        least = len(in_use) / (1 if has_names else 3)
        if not are_units and (not titled or titled < least or is_a_note):
            break
        has_names = has_names or not are_units or titled == len(in_use)
        height += 1
    return grid.cells.slice(start - height, height)


def _with_dates_spelt_out(grid: CellGrid, top: list[list[str]]) -> CellGrid:
    """Year, month and day in three columns, or a count of seconds or days, as one written date."""
    places = grid.cells.columns
    for keys in top:
        if {"year", "month", "day"} <= set(keys):
            year, month, day = (places[keys.index(part)] for part in ("year", "month", "day"))
            joined = pl.concat_str(year, month, day, separator="-")
            spelt = pl.when(joined.str.contains(STAMP)).then(joined).otherwise(day)
            return replace(grid, cells=grid.cells.with_columns(spelt.alias(day)).drop(year, month))
        for place in (p for p, k in zip(places, keys, strict=True) if _TIME_TITLE.search(k)):
            if (dates := _counted_dates(grid.cells[place])) is not None:
                return replace(grid, cells=grid.cells.with_columns(dates))
    return grid


def _counted_dates(cells: pl.Series) -> pl.Series | None:
    numbers = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    forms = [(numbers / per_s, _UNIX_S, 1, 0, "Z") for per_s in (1, 1e3, 1e6, 1e9)]
    forms.append((numbers, _SPREADSHEET_DAYS, DAY_S, _SPREADSHEET_DAY_OF_1970, ""))
    for count, span, unit_s, epoch, zone in forms:
        fits = count.is_between(*span)
        if 2 * fits.sum() > numbers.count():
            seconds = ((count.set(~fits, None) - epoch) * unit_s).round().cast(pl.Int64)
            written = pl.from_epoch(seconds).dt.strftime(f"%Y-%m-%d %H:%M:%S{zone}")
            return written.zip_with(written.is_not_null(), cells)
    return None


def _why_no_periods(grid: CellGrid, top: list[list[str]]) -> tuple[str, int, str | None]:
    if {"period", "hours"} <= {keys[0] for keys in top}:
        return "the periods run along rows; transpose the table, to a row each", grid.rows[0], None
    for index, keys in enumerate(top):
        row = grid.rows[index]
        for present, absent in (("period", "hours"), ("hours", "period")):
            if present in keys:
                match = closest(absent, [k for k in keys if k != present])
                hint = f"; did you mean {absent!r} where it has {quoted(match)}?" if match else ""
                return f"named periods need this column beside `{present}`{hint}", row, absent
        if places := [i for i, k in enumerate(keys) if _TIME_TITLE.search(k)]:
            title = grid.cells.item(index, places[0])
            if index + 1 == len(grid):
                return "the table has no periods below its header", row, None
            first = grid.cells.item(index + 1, places[0]) or ""
            cause = f"{quoted(first)} is not a date and time such as 2025-01-31 18:00"
            if pl.Series([first]).str.contains(STAMP).item():
                cause = "every value is missing: no stamp has a number beside it"
            return cause, grid.rows[index + 1], title
    found = listed(filter(None, grid.cells.row(0)), 6)
    return f"needs a `time` column, or `period` and `hours`; it starts {found}", grid.rows[0], None
