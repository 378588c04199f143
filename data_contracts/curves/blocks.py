"""Blocks of records, each under a heading of its own, as a meter's delivered and received."""

import re
from dataclasses import replace

import polars as pl
from polars import col

from data_contracts.curves.clocks import CLOCK
from data_contracts.curves.dates import DATE
from data_contracts.curves.places import SERIES, Body
from data_contracts.curves.units import looks_like_reading, price_unit_in, unit_in
from data_contracts.errors import refusal
from data_contracts.names import key, quoted
from data_contracts.tables.grid import CellGrid

_MOST_HEADING_ROWS = 6


def with_series(body: Body, headings: CellGrid) -> Body:
    """Names each record's series, if blocks under different `headings` cover the same times."""
    records = body.grid
    follower = records.rows.search_sorted(headings.rows).cast(pl.Int64)
    lines = headings.cells.with_columns(follower=follower, row=headings.rows)
    lines = lines.filter(col("follower") < len(records))
    if lines["follower"].n_unique() < 2:
        return body
    lines = lines.with_columns(height=pl.int_range(pl.len()).reverse().over("follower"))
    places = [c.name for c in records.cells.head(200) if looks_like_reading(c).any()]
    places = [place for place in places if place != body.anchor]
    header = lines.filter(height=0).drop_nulls(places)
    whole_line = pl.concat_str(headings.cells.columns, separator=" ", ignore_nulls=True)
    undated = whole_line.str.replace_all(rf"\b(?:{DATE})\b|\d\d?:\d\d(:\d\d)?", "")
    candidates = [header.select("follower", name=place) for place in places]
    candidates += [
        lines.filter(height=height).select("follower", name=undated.str.strip_chars(" :,-"))
        for height in range(_MOST_HEADING_ROWS)
    ]
    stamps = records.cells.select(*dict.fromkeys([body.anchor, *body.mostly(CLOCK)]))
    for named in (found for found in candidates if found["name"].n_unique() > 1):
        names = pl.repeat(None, len(records), dtype=pl.String, eager=True).alias(SERIES)
        names = names.scatter(named["follower"], named["name"]).forward_fill()
        if not names.has_nulls() and _overlap(stamps, names):
            cells = names.to_frame().hstack(records.cells)
            titles = body.titles | {SERIES: (SERIES,)}
            return replace(body, grid=replace(records, cells=cells), titles=titles)
    _check_alike(header, places, records.file)
    return body


def _overlap(stamps: pl.DataFrame, names: pl.Series) -> bool:
    """Joined files may share a stamp or two at the joint. Series share most of theirs."""
    distinct = stamps.with_columns(names).unique()
    shortest = distinct.group_by(SERIES).len().select(col("len").min()).item()
    shared = distinct.height - stamps.n_unique()
    return shared > shortest / 2


def _check_alike(header: pl.DataFrame, places: list[str], file: str) -> None:
    """Blocks that follow on in time must keep each column's place and unit."""
    distinct = header.unique(places, keep="first", maintain_order=True).to_dicts() if places else []
    for later in distinct[1:]:
        for place in places:
            old, new = distinct[0][place], later[place]
            has_moved = key(new) != key(old) and key(new) in (key(distinct[0][p]) for p in places)
            if has_moved or (_sizes(old) != _sizes(new) and not re.fullmatch(r"[\d.,]+", new)):
                cause = (
                    f"the header changes here from {quoted(old)} to {quoted(new)}; give the blocks "
                    "the same columns, in the same units"
                )
                raise refusal(file, cause, later["row"], old)


def _sizes(title: str) -> list[tuple[str, float] | None]:
    return [unit and unit[:2] for unit in (unit_in(title), price_unit_in(title))]
