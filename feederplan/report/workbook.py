"""Tables as the sheets of an Excel workbook, in which text is always text."""

import io
from collections.abc import Iterator, Mapping
from datetime import date
from math import isfinite
from typing import Any

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from feederplan.results.result import Result
from feederplan.results.steps import is_over_levels, level_settings

MOST_ROWS = 1_048_575  # Excel's limit, less the header

_PLAN_TABLES = ("switching_order", "investments", "periods", "banks", "taps", "dispatch", "storage")
_OTHER_TABLES = ("alternatives", "violations")
_MOST_WIDTH = 60


def plan_sheets(result: Result) -> dict[str, pl.DataFrame]:
    """The KPIs and decisions. Of switches, only the open ones: the rest are closed."""
    opened = result["switches"].filter(~pl.col("closed")).drop("closed")
    summary, warnings = result.summary, pl.Series("warning", result.summary["warnings"], pl.String)
    scored = {name: summary[name] for name in ("planned_cost", "hindsight_cost") if name in summary}
    figures: dict[str, Any] = {"currency": summary.get("currency")} | scored
    return {
        "kpis": result["kpis"].with_columns(pl.lit(v).alias(k) for k, v in figures.items()),
        **({"levels": _levels(result)} if is_over_levels(result) else {}),
        **{name: result[name] for name in _PLAN_TABLES},
        "open_switches": opened,
        **{name: result[name] for name in _OTHER_TABLES},
        "warnings": warnings.to_frame(),
    }


def _levels(result: Result) -> pl.DataFrame:
    names = result["periods"].select("period", level="name")
    return names.join(level_settings(result), on="period", maintain_order="left_right")


def workbook(sheets: Mapping[str, pl.DataFrame]) -> bytes:
    """`kpis` is turned to a row a figure. A table too long for one sheet goes on in others."""
    buffer = io.BytesIO()
    with Workbook(buffer, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        day = book.add_format({"num_format": "yyyy-mm-dd"})
        for name, header, rows, widths in _pages(sheets):
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, (title, width) in enumerate(zip(header, widths, strict=True)):
                sheet.set_column(column, column, width)
                sheet.write_string(0, column, title, bold)
            for row, values in enumerate(rows, 1):
                for column, value in enumerate(values):
                    _write(sheet, row, column, value, day)
    return buffer.getvalue()


def _pages(sheets: Mapping[str, pl.DataFrame]) -> Iterator[tuple[str, list[str], Any, list[int]]]:
    for name, table in sheets.items():
        if name == "kpis":
            yield name, ["figure", "value"], table.row(0, named=True).items(), [32, 24]
            continue
        # Excel has no time zones, so a time is written out with its offset.
        table = table.with_columns(pl.selectors.datetime().dt.strftime("%Y-%m-%d %H:%M:%S%:z"))
        for part, start in enumerate(range(0, max(table.height, 1), MOST_ROWS), 1):
            rows = table.slice(start, MOST_ROWS).iter_rows()
            title = name if part == 1 else f"{name} ({part})"
            yield title, table.columns, rows, [_width(column) for column in table]


def _width(column: pl.Series) -> int:
    texts = column.head(1000).drop_nulls().to_list() if column.dtype == pl.String else []
    return min(max(len(column.name), 10, *map(len, texts)) + 2, _MOST_WIDTH)


def _write(sheet: Worksheet, row: int, column: int, value: Any, day_format: Any) -> None:
    """By type, as `Worksheet.write` would take some text for a formula or a link."""
    if isinstance(value, str):
        if value.startswith("<r>") and value.endswith("</r>"):  # XlsxWriter's mark of raw XML
            sheet.write_rich_string(row, column, value[0], value[1], value[2:])
        else:
            sheet.write_string(row, column, value)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, date):
        sheet.write_datetime(row, column, value, day_format)
    elif value is not None and isfinite(value):
        sheet.write_number(row, column, value)
