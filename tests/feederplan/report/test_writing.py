"""Where and when the pages and plots are made."""

import subprocess
import sys

import pytest

import feederplan
from data_contracts.results import SCHEMAS
from tests.support import stamped
from tests.support.commands import command
from tests.support.ring import FORMAT_1, TOO_TIGHT, ring_study

PAGES = {"report.html", "switching_sheet.html"}


def pages(folder):
    return {file.name for file in folder.glob("*.html")}


def test_the_pages_are_part_of_a_run_and_never_outlive_their_plan(tmp_path):
    out = tmp_path / "out"
    assert command("run", ring_study(tmp_path / "a", TOO_TIGHT), "--out", out).exit_code == 3
    assert pages(out) == {"report.html"}
    ran = command("run", ring_study(tmp_path / "b"), "--out", out, "--no-prove")
    assert str(out / "report.html") in ran.stdout
    stored = feederplan.read_result(out)
    assert pages(out) == set(stored.attachments) == PAGES
    assert b"Saves" in stored.attachments["report.html"]
    feederplan.solve(ring_study(tmp_path / "c", ""), prove=False).write(out)
    assert pages(out) == set()


def test_run_keeps_a_users_own_page(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    ran = command("run", ring_study(tmp_path), "--out", tmp_path)
    assert (ran.exit_code, (tmp_path / "report.html").read_text()) == (2, "mine")


def test_report_adds_pages_to_a_day_which_stays_current(tmp_path):
    study, out = stamped.write_study(tmp_path), tmp_path / "out"
    list(stamped.backfill(study, out))
    day = out / f"date={stamped.FIRST}"
    assert command("report", day).exit_code == command("report", out).exit_code == 0
    assert (pages(day), pages(out)) == (PAGES, {"report.html"})
    assert set(stamped.kinds(stamped.backfill(study, out))) == {"current"}
    ran = command("report", out, "--sheet", tmp_path / "sheet.html")
    assert ran.exit_code == 2 and "for one day" in ran.stderr
    list(stamped.backfill(study, out, force=True))
    assert pages(day) == set()


def test_report_writes_only_the_files_that_are_named(hostile, tmp_path):
    plan, new = tmp_path / "plan", tmp_path / "new"
    hostile.write(plan)
    options = "--out", new / "a.html", "--sheet", new / "b.html", "--xlsx", new / "c.xlsx"
    assert command("report", plan, *options).exit_code == 0
    assert {file.name for file in new.iterdir()} == {"a.html", "b.html", "c.xlsx"}
    assert pages(plan) == set()
    assert command("report", plan, "--out", new).exit_code == 2


def test_what_is_no_whole_result_is_refused(tmp_path):
    for folder in (tmp_path, tmp_path / "absent"):
        ran = command("report", folder)
        assert ran.exit_code == 2 and "there is no result here" in ran.stderr
    part = feederplan.read_result(
        FORMAT_1, tables=[name for name in SCHEMAS if name != "switching_order"]
    )
    with pytest.raises(feederplan.InputError, match="lacks switching_order"):
        feederplan.write_report(part, tmp_path / "a.html")


def test_a_format_1_result_still_gets_its_pages(tmp_path):
    ran = command("report", FORMAT_1, "--out", tmp_path / "a.html", "--sheet", tmp_path / "b.html")
    assert ran.exit_code == 0
    assert pages(tmp_path) == {"a.html", "b.html"}


def test_a_backfill_makes_no_page_and_loads_no_plotting_library(tmp_path):
    script = (
        "import sys, feederplan; from pipelines.cli import main; main(standalone_mode=False);"
        "sys.exit(len({'matplotlib', 'plotly'} & set(sys.modules)))"
    )
    days = "--from", str(stamped.FIRST), "--to", str(stamped.FIRST)
    words = "backfill", stamped.write_study(tmp_path), *days, "--out", tmp_path / "out"
    ran = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert ran.returncode == 0 and "1 day planned" in ran.stdout
    assert not list(tmp_path.rglob("*.html"))
