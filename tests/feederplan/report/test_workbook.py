import io
from datetime import datetime

import openpyxl
import polars as pl
import pytest

import feederplan
from feederplan.report import workbook
from tests.support import hostile as names
from tests.support import stamped


def sheets(file):
    """Each sheet's rows, once no cell is found to be a formula or a link."""
    book = openpyxl.load_workbook(file)
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    return {sheet.title: list(sheet.values) for sheet in book}


def column(rows, name):
    return [row[rows[0].index(name)] for row in rows[1:]]


def test_the_workbook_has_the_plan_and_kpis_with_names_as_text(hostile, tmp_path):
    feederplan.write_xlsx(hostile, tmp_path / "plan.xlsx")
    book = sheets(tmp_path / "plan.xlsx")
    assert dict(book["kpis"])["total_cost"] == pytest.approx(hostile.kpis["total_cost"])
    elements = column(book["switching_order"], "element")
    assert elements == hostile["switching_order"]["element"].to_list()
    assert names.BRANCH in elements
    assert column(book["open_switches"], "branch") == [names.BRANCH] * 2
    assert column(book["dispatch"], "bus") == ["007"] * 2


def test_no_text_is_taken_for_anything_else():
    texts = ["=1+1", "{=A1}", "+1", "@x", "007", "mailto:x", "<r>1</r>", "<r><t>&</r>", " a "]
    book = sheets(io.BytesIO(workbook.workbook({"names": pl.DataFrame({"name": texts})})))
    assert column(book["names"], "name") == texts


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 2)
    book = sheets(io.BytesIO(workbook.workbook({"t": pl.DataFrame({"n": [1, 2, 3]})})))
    assert book == {"t": [("n",), (1,), (2,)], "t (2)": [("n",), (3,)]}


def test_a_backfill_has_its_months_days_and_steps_and_a_day_its_local_times(tmp_path):
    out = tmp_path / "out"
    list(stamped.backfill(stamped.write_study(tmp_path), out))
    feederplan.write_xlsx(out, tmp_path / "all.xlsx")
    book = sheets(tmp_path / "all.xlsx")
    assert [day.date() for day in column(book["days"], "date")] == stamped.DAYS
    assert column(book["months"], "days") == [3, 2]
    steps = sum(stamped.stored_day(out, day)["switching_order"].height for day in stamped.DAYS)
    assert len(book["switching_order"]) - 1 == steps > 0
    feederplan.write_xlsx(out / f"date={stamped.FIRST}", tmp_path / "day.xlsx")
    start = column(sheets(tmp_path / "day.xlsx")["periods"], "time")[0]
    assert start == f"{datetime(2024, 2, 27)}+01:00"
