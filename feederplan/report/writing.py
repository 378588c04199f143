"""Write the report, the switching sheet or the workbook of a result or of a backfill."""

from functools import partial

import polars as pl

from data_contracts.errors import refusal
from data_contracts.results import SCHEMAS
from feederplan.operation.score_rollups import scores_by_month
from feederplan.operation.store import DayStore, read_each
from feederplan.report.backfill_page import Backfill, backfill_page
from feederplan.report.plan_pages import report_page, sheet_page, with_pages
from feederplan.report.workbook import plan_sheets, workbook
from feederplan.results.result import REPORT, Result, parquet_files, read_result
from feederplan.storage import Location, locate, publish, read_summary
from feederplan.storage.single_file import write_whole

Source = Result | Location


def write_report(
    source: Source, file: Location | None = None, *, scores: Location | None = None
) -> str:
    """Write the HTML report of a result, or of a backfill's folder, and say where it went.

    With no `file`, it goes into the folder. There it becomes part of a result, as does the sheet,
    so that it cannot outlive the plan that it describes. `scores` is the folder of a backfill's.
    """
    found = _open(source, scores)
    if file is None:
        if isinstance(source, Result):
            raise TypeError("a result that is not stored needs a file for its report")
        file = locate(source) / REPORT
        if isinstance(found, Result):
            _add_pages(source, found)
            return str(file)
    write_whole(file, report_page(found) if isinstance(found, Result) else backfill_page(found))
    return str(file)


def write_switching_sheet(source: Source, file: Location) -> None:
    """Write a result's switching order as a page to print."""
    found = _open(source)
    if isinstance(found, Backfill):
        example = found.store.path(found.days["date"][-1])
        raise refusal(str(source), f"a switching sheet is for one day, such as {example}")
    write_whole(file, sheet_page(found))


def write_xlsx(source: Source, file: Location, *, scores: Location | None = None) -> None:
    """Write the plan and KPIs of a result, or of a backfill's folder, as an Excel workbook."""
    found = _open(source, scores)
    sheets = plan_sheets(found) if isinstance(found, Result) else _day_sheets(found)
    write_whole(file, workbook(sheets))


def _open(source: Source, scores: Location | None = None) -> Result | Backfill:
    scored = None if scores is None else DayStore(locate(scores))
    if not isinstance(source, Result) and read_summary(source) is None:
        backfill = Backfill.read(DayStore(locate(source)), scored)
        if scored and backfill.days.height and backfill.scores.is_empty():
            raise refusal(str(scores), "there are no scores here; name the --out of `score`")
        if backfill.days.height:
            return backfill
    result = source if isinstance(source, Result) else read_result(source)
    if scored:
        raise refusal(str(source), "scores go with the folder of a backfill, not with one result")
    if absent := [table for table in SCHEMAS if table not in result.tables]:
        raise refusal(str(source), f"this result lacks {', '.join(absent)}; run the study again")
    return result


def _add_pages(folder: Location, result: Result) -> None:
    def is_newer(stored: dict) -> bool:
        return any(stored.get(key) != value for key, value in result.summary.items())

    files = parquet_files(result.tables) | with_pages(result).attachments
    if not publish(folder, files, result.summary, keep=is_newer):
        raise refusal(str(folder), "the result was replaced while its report was made; try again")


def _day_sheets(backfill: Backfill) -> dict[str, pl.DataFrame]:
    scores = {"scores_by_month": scores_by_month(backfill.scores), "scores": backfill.scores}
    scores = {name: table.drop("scenario") for name, table in scores.items() if table.height}
    if backfill.holds_scores:
        return scores
    read = partial(backfill.store.read, tables=["switching_order"])
    orders = [
        result["switching_order"].select(pl.lit(day).alias("date"), pl.all())
        for day, result in read_each(read, backfill.days["date"].to_list()).items()
        if result.tables and result.has_plan
    ]
    sheets = {"months": backfill.months.drop("scenario"), "days": backfill.days.drop("scenario")}
    return sheets | scores | ({"switching_order": pl.concat(orders)} if orders else {})
