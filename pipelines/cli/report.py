"""`feederplan report`"""

import click

from pipelines.cli.console import say


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--out", metavar="FILE", help="Write the report here instead of DIR/report.html.")
@click.option("--sheet", metavar="FILE", help="Write the switching sheet, a page to print.")
@click.option("--xlsx", metavar="FILE", help="Write the plan and KPIs as an Excel workbook.")
@click.option("--scores", metavar="DIR", help="A backfill's scores, to show beside its plans.")
def report(
    folder: str, out: str | None, sheet: str | None, xlsx: str | None, scores: str | None
) -> None:
    """Make the report of a stored result, day or backfill.

    DIR is a folder or an s3:// URL. With no option, the report is added to it. With any, only the
    files that they name are written.
    """
    from feederplan.report.writing import write_report, write_switching_sheet, write_xlsx

    if sheet is not None:
        write_switching_sheet(folder, sheet)
        say(f"Switching sheet written to {sheet}")
    if xlsx is not None:
        write_xlsx(folder, xlsx, scores=scores)
        say(f"Workbook written to {xlsx}")
    if out is not None or (sheet is None and xlsx is None):
        say(f"Report written to {write_report(folder, out, scores=scores)}")
