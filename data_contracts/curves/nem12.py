"""Australian meter data in AEMO's NEM12 format, as a long table.

A 200 record opens a channel, each 300 record is a day of it, and 400 records flag parts of a day.
"""

import re

import polars as pl
from polars import col

from data_contracts.curves.places import SERIES, UNFOLDED, Body, check_periods
from data_contracts.errors import refusal
from data_contracts.names import quoted
from data_contracts.tables.grid import MAX_TITLE_ROWS, CellGrid

_RECORDS = ("100", "200", "300", "400", "500", "900")
_NMI, _SUFFIX, _UNIT, _MINUTES = 1, 4, 7, 8  # fields of a 200 record
_QUALITY = r"^[AEFNSV]\d*$"
_MINUTES_A_DAY = 1440


def nem12_records(grid: CellGrid) -> CellGrid | None:
    """The rows from the one that names the format. Some portals leave that one out."""
    top = [[(cell or "").upper() for cell in row] for row in grid.cells[:MAX_TITLE_ROWS, :2].rows()]
    if ["100", "NEM13"] in top:
        cause = "NEM13 holds a meter's totals, and no curve; ask for its interval data, as NEM12"
        raise refusal(grid.file, cause, grid.rows[top.index(["100", "NEM13"])])
    if ["100", "NEM12"] in top:
        return grid.where(grid.rows >= grid.rows[top.index(["100", "NEM12"])])
    is_headless = [row[0] for row in top[:2]] == ["200", "300"] and grid.cells.width > 24
    return grid if is_headless else None


def nem12_body(grid: CellGrid, zone: str) -> Body:
    """Its clocks keep the market's standard time: that of Brisbane, or in the west of Perth."""
    days = _days(grid)
    check_periods(grid.file, days.select(col("count").sum().over(SERIES).max()).item())
    parts = [_intervals(grid, alike, count) for (count,), alike in days.group_by("count")]
    records = pl.concat(parts).sort("row", "interval")
    records = records.join(_events(grid), on=("row", "interval"), how="left", maintain_order="left")
    minutes, offset = _MINUTES_A_DAY // col("count"), "+08" if zone == "Australia/Perth" else "+10"
    start, end = (_clock(k * minutes) for k in (col("interval") - 1, col("interval")))
    time = pl.format("{} {} - {} UTC{}", "date", start, end, pl.lit(offset))
    quality = pl.coalesce("event", "quality")
    return Body.of_records(
        grid, records.select("row", SERIES, UNFOLDED, "unit", time=time, quality=quality)
    )


def _days(grid: CellGrid) -> pl.DataFrame:
    """The `index` of each 300 record, with its channel and its `count` of intervals."""
    days, channel = [], None
    for index, kind in enumerate(grid.cells[:, 0]):
        if kind not in _RECORDS:
            cause = (
                f"a NEM12 record starts with one of {', '.join(_RECORDS)}, not {quoted(kind or '')}"
            )
            raise refusal(grid.file, cause, grid.rows[index])
        if kind == "200":
            channel = _channel(grid, index)
        elif kind == "300":
            if channel is None:
                cause = "this NEM12 300 record has no 200 record above it"
                raise refusal(grid.file, cause, grid.rows[index])
            days.append((index, *channel))
    if not days:
        raise refusal(grid.file, "this NEM12 file has no 300 record, and so no readings")
    schema = {"index": pl.Int64, SERIES: pl.String, "unit": pl.String, "count": pl.Int64}
    return pl.DataFrame(days, schema, orient="row")


def _channel(grid: CellGrid, index: int) -> tuple[str, str, int]:
    fields = [cell or "" for cell in grid.cells.row(index)] + [""] * _MINUTES
    minutes = fields[_MINUTES]
    if not re.fullmatch(r"[1-9]\d?", minutes) or _MINUTES_A_DAY % int(minutes):
        cause = f"a NEM12 200 record gives an interval's minutes here, not {quoted(minutes)}"
        raise refusal(grid.file, cause, grid.rows[index], str(_MINUTES + 1))
    return f"{fields[_NMI]} {fields[_SUFFIX]}", fields[_UNIT], _MINUTES_A_DAY // int(minutes)


def _intervals(grid: CellGrid, days: pl.DataFrame, count: int) -> pl.DataFrame:
    cells, rows = grid.cells[days["index"]], grid.rows.gather(days["index"])
    quality = cells[:, min(count + 2, cells.width - 1)]
    is_whole = quality.str.contains(_QUALITY).fill_null(False) & (cells.width > count + 2)
    if not is_whole.all():
        cause = f"this NEM12 300 record must have {count} readings, and then a quality flag"
        raise refusal(grid.file, cause, rows.filter(~is_whole)[0])
    readings = cells.select(pl.concat_list(cells.columns[2 : count + 2]).alias(UNFOLDED))
    return days.with_columns(
        readings.to_series(),
        row=rows,
        date=cells[:, 1],
        quality=quality,
        interval=pl.int_ranges(1, col("count") + 1),
    ).explode(UNFOLDED, "interval")


def _events(grid: CellGrid) -> pl.DataFrame:
    """The flag that a 400 record gives to each `interval` of the day in a `row`."""
    kind, first, last, flag = (pl.nth(k) for k in range(4))
    events = grid.cells.select(
        kind=kind,
        own_row=grid.rows,
        row=pl.when(kind == "300").then(grid.rows).forward_fill(),
        first=first.cast(pl.Int64, strict=False),
        last=last.cast(pl.Int64, strict=False),
        event=flag,
    ).filter(kind="400")
    is_whole = col("first").is_between(1, "last") & (col("last") <= _MINUTES_A_DAY)
    is_whole &= col("event").str.contains(_QUALITY)
    if (broken := events.filter(~is_whole.fill_null(False))).height:
        cause = "a NEM12 400 record gives a first interval, a last one and a quality flag"
        raise refusal(grid.file, cause, broken["own_row"][0])
    spread = events.select("row", "event", interval=pl.int_ranges("first", col("last") + 1))
    return spread.explode("interval").unique(["row", "interval"], keep="last")


def _clock(minutes: pl.Expr) -> pl.Expr:
    return pl.format(
        "{}:{}", *(x.cast(pl.String).str.zfill(2) for x in (minutes // 60, minutes % 60))
    )
