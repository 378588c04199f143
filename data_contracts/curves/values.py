"""The readings of each curve: parsed, checked for holes, and filled."""

from dataclasses import dataclass, replace

import polars as pl
from polars import col

from data_contracts.curves.faults import Faults
from data_contracts.curves.flags import flags_of_column, is_flagged_bad
from data_contracts.curves.instants import BLANK, READING, ZERO
from data_contracts.curves.marks import is_marked, is_overflow
from data_contracts.curves.model import PRICE, SOURCE_VOLTAGE
from data_contracts.curves.places import UNFOLDED
from data_contracts.curves.quantities import in_one_unit
from data_contracts.curves.series import Catalogue, SeriesSource
from data_contracts.curves.units import Unit, split_cells
from data_contracts.errors import Log, Row
from data_contracts.names import quoted
from data_contracts.settings import CurveSettings
from data_contracts.tables.cells import parse_numbers
from data_contracts.tables.grid import UNSAVED, UNSAVED_CAUSE, CellGrid


@dataclass(frozen=True)
class Curve:
    """One curve's columns among the records: its number, its cell as written, and its row.

    Its `mark` is null unless the record says that there is no reading; then it may add how.
    `is_profile` is false for prices, voltages, shares and hours, which are no amounts.
    """

    name: str
    source: SeriesSource
    title: str
    is_profile: bool = False
    unit: Unit | None = None
    description: str = ""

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
    def mark(self) -> str:
        return f"mark of {self.name}"

    @property
    def may_be_blank(self) -> bool:
        return self.name in (PRICE, SOURCE_VOLTAGE)

    @property
    def is_left_blank(self) -> pl.Expr:
        """Whether a record leaves it to its default."""
        return col(self.row).is_not_null() & col(self.cell).is_null() & self.may_be_blank


@dataclass(frozen=True, eq=False)
class Records:
    """The stamps and `substance` of curves that share their records, and the curves' columns."""

    table: pl.DataFrame
    curves: list[Curve]

    @property
    def payload(self) -> list[str]:
        return [name for c in self.curves for name in (c.value, c.cell, c.row, c.mark)]


def read_records(
    catalogue: Catalogue, curves: list[Curve], form: CurveSettings, log: Log
) -> Records:
    """The curves come back with their units."""
    layout = catalogue.layout
    grid, stamps = layout.body.grid, layout.stamps
    if curves and curves[0].source.labels:
        is_theirs = catalogue.rows_of(curves[0].source)
        grid, stamps = grid.where(is_theirs), stamps.filter(is_theirs)
    split = [split_cells(grid.cells[curve.source.place]) for curve in curves]
    titles = [curve.title for curve in curves]
    titles = [
        t if titles.count(t) == 1 else f"{t} ({c.name})"
        for t, c in zip(titles, curves, strict=True)
    ]
    bare = {title: cells for title, (cells, _) in zip(titles, split, strict=True)}
    numbers = parse_numbers(grid, bare, form.decimal, "curves", log)
    payload, read = [], []
    for curve, title, (_, units) in zip(curves, titles, split, strict=True):
        marks = _marks(catalogue, grid, curve, numbers[title], form, log)
        values = numbers[title].set(marks.is_not_null(), None)
        values, unit = in_one_unit(layout, grid, curve.name, curve.source, values, units)
        if unit and unit.kind == "percent" and _counts_hundreds(curve, values, units, form):
            values = values / 100
        cells = grid.cells[curve.source.place]
        columns = {curve.value: values, curve.cell: cells, curve.row: grid.rows, curve.mark: marks}
        payload += [column.alias(name) for name, column in columns.items()]
        words = (*layout.body.titles[curve.source.place], *(n for _, n in curve.source.labels))
        read.append(replace(curve, unit=unit, description=" ".join(words)))
    judged = [curve for curve in curves if not curve.may_be_blank] or curves
    size = pl.max_horizontal(col(c.value).abs() for c in judged) if judged else pl.lit(1)
    substance = pl.when(size > 0).then(READING).when(size == 0).then(ZERO).otherwise(BLANK)
    return Records(stamps.with_columns(payload).with_columns(substance=substance), read)


def _counts_hundreds(
    curve: Curve, values: pl.Series, units: pl.Series, form: CurveSettings
) -> bool:
    """A workbook holds 0.45 where it shows 45%, and a `scale` is in the column's own unit."""
    is_scaled = curve.is_profile and form.scale != 1
    return not is_scaled and bool(units.count() or (values.abs() > 2).any())


def _marks(
    catalogue: Catalogue,
    grid: CellGrid,
    curve: Curve,
    values: pl.Series,
    form: CurveSettings,
    log: Log,
) -> pl.Series:
    body, place = catalogue.layout.body, curve.source.place
    is_out = is_marked(grid.cells[place], values, form.missing_marks)
    marks = pl.repeat(None, len(grid), dtype=pl.String, eager=True).set(is_out, "")
    places = catalogue.layout.places
    for flags in flags_of_column(body, catalogue.flags, places, catalogue.numeric, place):
        is_bad = is_flagged_bad(grid, flags, body.title(flags), form.missing_marks, log)
        marks = (", flagged " + grid.cells[flags].str.head(40)).zip_with(is_bad, marks)
    overflows = is_overflow(values.set(marks.is_not_null(), None), is_price=curve.name == PRICE)
    if overflows.any() and form.missing == "interpolate":
        row, text = grid.at(grid.cells[place], overflows).row(0)
        cause = f"{quoted(text)} is far above all other readings, and is taken for an overflow code"
        log.warn(grid.file, row, curve.title, cause)
    return marks.set(overflows, ", taken for an overflow code")


def report_holes(periods: pl.DataFrame, curve: Curve, faults: Faults, *, may_fill: bool) -> None:
    """Each run of cells with no number is told once. `may_fill` excuses those marked as missing."""
    if not periods[curve.value].has_nulls():
        return
    is_excused = col(curve.mark).is_not_null() | col(curve.cell).is_null()
    is_hole = col(curve.value).is_null() & ~col("is_gap") & ~curve.is_left_blank
    holes = periods.select(
        "instant",
        "text",
        row=pl.coalesce(curve.row, "row"),
        column="column" if curve.source.place == UNFOLDED else pl.lit(curve.title),
        cell=curve.cell,
        mark=curve.mark,
        is_hole=is_hole & ~(is_excused & may_fill),
        run=pl.struct(is_hole, curve.cell, curve.mark).rle_id(),
    ).filter("is_hole")
    runs = holes.group_by("run", maintain_order=True).agg(
        pl.all().first(), until=col("instant").last(), count=pl.len()
    )
    faults.report(runs, _hole)


def _hole(run: Row) -> str:
    more = f", nor in the {run['count'] - 1:,} periods after it" if run["count"] > 1 else ""
    if run["cell"] == UNSAVED:
        return UNSAVED_CAUSE
    if run["mark"] is None and run["cell"]:
        advice = "; if that means no reading, add it to `missing_marks` in [curves]"
        cause = f"must be a finite number, not {quoted(run['cell'])}{more}"
    else:
        mark = f" ({quoted(run['cell'])}{run['mark']})" if run["cell"] else ""
        cause = f"missing value{mark}: no reading for {quoted(run['text'] or '')}{more}"
        advice = '; to fill it, set missing = "interpolate" in [curves]'
    return cause if run["instant"] is None else cause + advice


def filled(curve: Curve) -> pl.Expr:
    """Straight lines in time between readings; before the first and after the last, the nearest."""
    value = col(curve.value)
    between = value.interpolate_by(col("instant").dt.epoch("s")).forward_fill().backward_fill()
    return pl.when(~curve.is_left_blank).then(between).alias(curve.value)
