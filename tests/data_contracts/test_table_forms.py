"""A table reads the same in every form."""

import zipfile

import openpyxl
import polars as pl
import pytest
import xlsxwriter

from data_contracts.study import load_study
from tests.support.inputs import TABLES, only_finding, write_study

LOADS = [("007", 1200, 600.5), ("mill", 300, 100)]


def loads_of(path):
    return load_study(path).feeder.loads.select("bus", "p_kw", "q_kvar").rows()


@pytest.mark.parametrize(
    "text",
    [
        "bus;p_kw;q_kvar\n007;1.200;600,5\nmill;300;100",
        "bus;p_kw;q_kvar\n007;1200;600.5\nmill;300;100",
        "bus\tp_kw\tq_kvar\n007\t1 200\t600,5\nmill\t3E+02\t+100",
        "bus|p_kw|q_kvar\n007|1'200|600.5\nmill|300.|100",
        "bus   p_kw  q_kvar\n 007  1200  600.5\nmill   300  100",
        'bus,p_kw,q_kvar\n"007","1,200",600.5\nmill,300,100',
        "bus,p_kw,q_kvar\n-,[kW],kvar\n007,1200,600.5\nmill,300,100",
        "# bus,p_kw,q_kvar\n007,1200,600.5\nmill,300,100",
        "sep=;\nbus;p_kw;q_kvar\n007;1200;600,5\nmill;300;100",
        "Bus , P (kW), Q_KVAR,,\n 007\xa0, 1200 , 600.5,,\n,,,,\n\nmill,300,100,,\n",
        "Loads, N; May\n# in kW\nbus,p_kw,q_kvar\n007,1200,600.5\n# mill\nmill,300,100",
        ",q_kvar,bus,p_kw\n0,600.5,007,1200\n,q_kvar,bus,p_kw\n1,100,mill,300",
        'bus,name,p_kw,q_kvar\r007,"two\rlines; ""quoted""",1200,600.5\rmill,6" main,300,100',
    ],
)
def test_forms_of_text(tmp_path, text):
    assert loads_of(write_study(tmp_path, loads=text)) == LOADS


@pytest.mark.parametrize(("mark", "p_kw"), [(",", 1200), (".", 1.2)])
def test_the_decimal_mark_can_be_set(tmp_path, mark, p_kw):
    path = write_study(
        tmp_path, f'[tables]\ndecimal = "{mark}"', loads="bus;p_kw;q_kvar\n007;1.200;6"
    )
    assert loads_of(path) == [("007", p_kw, 6)]


@pytest.mark.parametrize(
    ("name", "encoding", "keys"),
    [
        *(("Peña", e, "") for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("Łódź", "cp1250", '[tables]\nencoding = "cp1250"'),
    ],
)
def test_encodings(tmp_path, name, encoding, keys):
    tables = {table: text.replace("mill", name) for table, text in TABLES.items()}
    path = write_study(tmp_path, keys, **tables | {"loads": tables["loads"].encode(encoding)})
    assert loads_of(path)[1][0] == name


NUMBERED = {
    "buses": [["bus", "kv"], [1, 11], [2.0, 11], ["007", 11]],
    "branches": [
        ["Branches of the north feeder"],
        [],
        ["branch", "from_bus", "to_bus", "r_ohm", "x_ohm", "closed"],
        [1, 1, 2, 1.234, 1.23456789e-8, True],
        [2, "2", "007", "0,5", 1, "TRUE"],
    ],
    "sources": [["bus"], [1]],
    "loads": [["bus", "p_kw", "q_kvar"], [2, 100, 50]],
}


def workbook_study(folder, sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.title())
        for row in rows:
            sheet.append(row)
    book.save(folder / "north.xlsx")
    (folder / "study.toml").write_text('feeder = "north.xlsx"')
    return folder / "study.toml"


def test_a_workbook_keeps_ids_as_text_and_every_digit(tmp_path):
    feeder = load_study(workbook_study(tmp_path, NUMBERED)).feeder
    assert feeder.buses["bus"].to_list() == ["1", "2", "007"]
    found = feeder.branches.select("r_ohm", "x_ohm", "closed", "row").rows()
    assert found == [(1.234, 1.23456789e-8, True, 4), (0.5, 1, True, 5)]


def test_a_spreadsheets_error_is_no_empty_cell(tmp_path):
    sheets = NUMBERED | {"sources": [[], [None, "bus", "v_pu"], [None, 1, "#DIV/0!"]]}
    finding = only_finding(workbook_study(tmp_path, sheets))
    assert finding.file.endswith("north.xlsx[Sources]")
    assert (finding.row, finding.column) == (3, "v_pu")


@pytest.mark.parametrize("dtype", [pl.Int32, pl.Float64, pl.Categorical])
def test_parquet_ids_become_text(tmp_path, dtype):
    tables = {name: text.replace("mill", "12") for name, text in TABLES.items()}
    bus = pl.Series(["12"]).cast(dtype)
    pl.DataFrame({"bus": bus, "p_kw": 100, "q_kvar": 0.1 + 0.2}).write_parquet(
        tmp_path / "loads.parquet"
    )
    assert loads_of(write_study(tmp_path, **tables | {"loads": None})) == [("12", 100, 0.1 + 0.2)]


def test_no_limit_may_be_spelt_out(tmp_path):
    sources = "bus,max_kva\nS,inf\nmill,N/A"
    assert load_study(write_study(tmp_path, sources=sources)).feeder.sources["max_kva"].count() == 0


@pytest.mark.parametrize("loads", ["x," * 6_000 + "x", "\n" * 5_000_001], ids=["wide", "long"])
def test_too_large_a_table_is_refused(tmp_path, loads):
    assert "too large" in only_finding(write_study(tmp_path, loads=loads)).cause


def test_a_stray_cell_far_away_is_refused_unloaded(tmp_path):
    path = workbook_study(tmp_path, NUMBERED)
    book = openpyxl.load_workbook(tmp_path / "north.xlsx")
    book["Loads"]["CV1000000"] = "x"
    book.save(tmp_path / "north.xlsx")
    assert "reaches cell CV1000000" in only_finding(path).cause


def rewrite_sheet(path, change, number=5):
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    sheet = f"xl/worksheets/sheet{number}.xml"
    parts[sheet] = change(parts[sheet])
    with zipfile.ZipFile(path, "w") as book:
        for name, text in parts.items():
            book.writestr(name, text)


@pytest.mark.parametrize(
    ("row", "cell"),
    [
        ('<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>', "XFD1048576"),
        ("<row r='1000000'>" + "<c/>" * 39 + "<c><v>1</v></c></row>", "AN1000000"),
        ('<row r="9"><c r="XFD9"><v>1</v></c></row>', "XFD9"),
    ],
    ids=["corner", "unnumbered", "wide"],
)
def test_a_stray_cell_is_found_whatever_the_sheet_declares(tmp_path, row, cell):
    path = workbook_study(tmp_path, NUMBERED)
    rewrite_sheet(
        tmp_path / "north.xlsx", lambda xml: xml.replace("</sheetData>", row + "</sheetData>")
    )
    assert f"reaches cell {cell}" in only_finding(path).cause


def test_formatting_far_away_is_no_cell(tmp_path):
    path = workbook_study(tmp_path, NUMBERED)
    row = '<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    rewrite_sheet(tmp_path / "north.xlsx", lambda xml: xml.replace("</sheetData>", row))
    assert loads_of(path) == [("2", 100, 50)]


def test_a_stray_cell_in_an_open_document_or_a_text(tmp_path):
    cells = '<table:table-cell table:number-columns-repeated="999"/>'
    cells += '<table:table-cell office:value="1"/>'
    rows = '<table:table-row table:number-rows-repeated="999999"/>'
    rows += f"<table:table-row>{cells}</table:table-row>"
    with zipfile.ZipFile(tmp_path / "loads.ods", "w") as book:
        book.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')
    assert "reaches cell ALL1000000" in only_finding(write_study(tmp_path, loads=None)).cause
    (tmp_path / "loads.ods").unlink()
    finding = only_finding(write_study(tmp_path, loads="a,1,1\n" * 2000 + "," * 4000 + "x"))
    assert (finding.row, "too large" in finding.cause) == (2001, True)


@pytest.mark.parametrize(("column", "cell"), [("max_kva", "=50*2"), ("name", '="a"&"b"')])
def test_a_formula_with_no_saved_value_is_no_empty_cell(tmp_path, column, cell):
    sheets = NUMBERED | {"sources": [[], [None, "bus", column], [None, 1, cell]]}
    finding = only_finding(workbook_study(tmp_path, sheets))
    assert (finding.row, finding.column) == (3, column)
    assert "formula with no saved value" in finding.cause


def test_a_formula_that_is_not_needed_and_a_sheet_that_is_not_used(tmp_path):
    more = {"sources": [["bus", "total"], [1, "=50*2"]], "banks": [["bank", "bus"], ["c", 2]]}
    warnings = load_study(workbook_study(tmp_path, NUMBERED | more)).warnings
    assert [w.file.rpartition("[")[2] for w in warnings] == ["Sources]", "Banks]"]


@pytest.mark.parametrize("saved", [None, 250])
def test_the_zero_that_a_script_saves_for_a_formula_is_no_value(tmp_path, saved):
    with xlsxwriter.Workbook(tmp_path / "loads.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["bus", "q_kvar", "p_kw"])
        sheet.write_row("A2", ["mill", 0])
        sheet.write_formula("C2", "=500/2", None, *[saved] * bool(saved))
    path = write_study(tmp_path, loads=None)
    if saved:
        assert loads_of(path) == [("mill", 250, 0)]
    else:
        assert "formula with no saved value" in only_finding(path).cause


def test_too_large_a_file_is_refused_unread(tmp_path):
    path = write_study(tmp_path)
    with (tmp_path / "loads.csv").open("wb") as file:
        file.truncate(300_000_000)
    assert "limit is 256 MB" in only_finding(path).cause
