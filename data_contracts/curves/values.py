"""The readings of each curve: parsed, checked for holes, filled and scaled."""

from dataclasses import dataclass

import polars as pl
from polars import col

from data_contracts.curves.faults import Faults
from data_contracts.curves.instants import BLANK, READING, ZERO
from data_contracts.curves.layout import UNFOLDED, Layout
from data_contracts.curves.model import PRICE, SOURCE_VOLTAGE
from data_contracts.curves.series import Source
from data_contracts.errors import Log, Row
from data_contracts.names import quoted
from data_contracts.tables.cells import is_missing, parse_numbers

_SENTINELS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)


@dataclass(frozen=True)
class Curve:
    """One curve's columns among the records: its number, its cell as written, and its row."""

    name: str
    source: Source
    title: str

    @property
    def value(self) -> str:
        return f"value of {self.name}"

    @property
    def cell(self) -> str:
        return f"cell of {self.name}"

    @property
    def row(self) -> str:
        return f"row of {self.name}"

    @property
    def may_be_blank(self) -> bool:
        return self.name in (PRICE, SOURCE_VOLTAGE)

    @property
    def is_left_blank(self) -> pl.Expr:
        """Whether a record leaves it to its default."""
        return col(self.row).is_not_null() & col(self.cell).is_null() & self.may_be_blank


def read_records(
    layout: Layout, curves: list[Curve], decimal: str | None, log: Log
) -> tuple[pl.DataFrame, list[str]]:
    """The stamps and `substance` of curves that share their records, and the curves' columns."""
    grid, stamps = layout.body.grid, layout.stamps
    if curves and (label := curves[0].source.label):
        is_theirs = grid.cells[label[0]].str.to_lowercase().eq_missing(label[1])
        grid, stamps = grid.where(is_theirs), stamps.filter(is_theirs)
    cells = {curve: grid.cells[curve.source.place] for curve in curves}
    numbers = parse_numbers(grid, {c.title: cells[c] for c in curves}, decimal, "curves", log)
    payload = []
    for curve in curves:
        values = numbers[curve.title]
        values = values.set(values.is_in(_SENTINELS).fill_null(False), None)
        payload += [
            values.alias(curve.value),
            cells[curve].alias(curve.cell),
            grid.rows.alias(curve.row),
        ]
    judged = [curve for curve in curves if not curve.may_be_blank] or curves
    size = pl.max_horizontal(col(c.value).abs() for c in judged) if judged else pl.lit(1)
    substance = pl.when(size > 0).then(READING).when(size == 0).then(ZERO).otherwise(BLANK)
    records = stamps.with_columns(payload).with_columns(substance=substance)
    return records, [column.name for column in payload]


def report_holes(periods: pl.DataFrame, curve: Curve, faults: Faults, *, may_fill: bool) -> None:
    """Each run of cells with no number is told once. `may_fill` excuses those marked as missing."""
    if not periods[curve.value].has_nulls():
        return
    cells = periods[curve.cell]
    is_marked = is_missing(cells) | cells.str.contains(r"^-9{3,6}([.,]\d*)?$").fill_null(False)
    is_hole = col(curve.value).is_null() & ~col("is_gap") & ~curve.is_left_blank
    holes = periods.select(
        "instant",
        "text",
        row=pl.coalesce(curve.row, "row"),
        column="column" if curve.source.place == UNFOLDED else pl.lit(curve.title),
        cell=curve.cell,
        is_marked=is_marked,
        is_hole=is_hole & ~(is_marked & may_fill),
        run=pl.struct(is_hole, curve.cell).rle_id(),
    ).filter("is_hole")
    runs = holes.group_by("run", maintain_order=True).agg(
        pl.all().first(), until=col("instant").last(), count=pl.len()
    )
    faults.report(runs, _hole)


def _hole(run: Row) -> str:
    more = f", nor in the {run['count'] - 1:,} periods after it" if run["count"] > 1 else ""
    if not run["is_marked"]:
        return f"must be a finite number, not {quoted(run['cell'])}{more}"
    mark = f" ({quoted(run['cell'])})" if run["cell"] else ""
    cause = f"missing value{mark}: no reading for {quoted(run['text'] or '')}{more}"
    advice = '; to fill it, set missing = "interpolate" in [curves]'
    return cause if run["instant"] is None else cause + advice


def filled(curve: Curve) -> pl.Expr:
    """Straight lines in time between readings; before the first and after the last, the nearest."""
    value = col(curve.value)
    between = value.interpolate_by(col("instant").dt.epoch("s")).forward_fill().backward_fill()
    return pl.when(~curve.is_left_blank).then(between).alias(curve.value)


def peak_of(values: pl.Series) -> float:
    """The highest value; of a curve that is never positive, the largest."""
    highest, largest = values.max(), values.abs().max()
    peak = highest if isinstance(highest, float) and highest > 0 else largest
    return peak if isinstance(peak, float) and peak else 1.0
