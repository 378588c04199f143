import errno
import re
import sys

import pytest

from feederplan.operation.calendar import DAY, day_range
from feederplan.results.result import Result
from tests.support.commands import command
from tests.support.servers import kill, running, wait_for
from tests.support.site import ACTUALS, meter
from tests.support.stamped import (
    DAYS,
    FIRST,
    LAST,
    SITING,
    backfill,
    contents,
    except_on,
    stored_day,
    write_study,
)


def backfill_words(study, out, first=FIRST, last=LAST):
    return ["backfill", study, "--from", first, "--to", last, "--out", out]


def test_a_backfill_says_what_it_did_and_resumes(tmp_path):
    words = backfill_words(write_study(tmp_path / "study"), tmp_path / "out")
    first, again = command(*words), command(*words)
    assert (first.exit_code, again.exit_code) == (0, 0)
    assert "5 days planned, 0 already current, 0 failed" in first.stdout
    assert "0 days planned, 5 already current" in again.stdout
    assert "5 days planned" in command(*words, "--force").stdout


def test_days_that_are_still_to_come_can_be_planned(tmp_path):
    day = FIRST.replace(year=2100)
    study = write_study(tmp_path / "study", day, day)
    assert command(*backfill_words(study, tmp_path / "out", day, day)).exit_code == 0
    assert stored_day(tmp_path / "out", day).has_plan


@pytest.mark.parametrize(("values", "status"), [((4, 4), 3), (("", 1), 2)])
def test_the_exit_status_tells_of_a_bad_day(tmp_path, values, status):
    study = write_study(tmp_path / "study", loads=except_on(DAYS[1], values, [9]))
    ran = command(*backfill_words(study, tmp_path / "out"))
    assert ran.exit_code == status
    assert f"Error: {DAYS[1]}" in ran.stderr
    assert "4 days planned, 0 already current, 1 failed" in ran.stdout


@pytest.mark.parametrize(
    ("first", "last", "cause"),
    [
        (LAST, FIRST, "before --from"),
        ("2023-02-29", LAST, "does not match"),
        (FIRST, "9999-12-31", "must lie in"),
        ("2030-01-01", "2030-01-05", f"cover {FIRST} to {LAST}"),
    ],
)
def test_a_range_that_makes_no_sense_writes_nothing(tmp_path, first, last, cause):
    ran = command(*backfill_words(write_study(tmp_path / "study"), tmp_path / "out", first, last))
    assert (ran.exit_code, cause in ran.stderr) == (2, True)
    assert not (tmp_path / "out").exists()


def test_a_failed_write_says_how_far_the_backfill_came(tmp_path, monkeypatch):
    def write(result, folder, store=Result.write):
        if folder.name == f"date={DAYS[1]}":
            raise OSError(errno.EIO, "Input/output error")
        return store(result, folder)

    monkeypatch.setattr(Result, "write", write)
    ran = command(*backfill_words(write_study(tmp_path / "study"), tmp_path / "out"))
    assert (ran.exit_code, "Input/output error" in ran.stderr) == (1, True)
    assert "Stopped after 1 day." in ran.stdout
    assert [path.name for path in (tmp_path / "out").iterdir()] == [f"date={FIRST}"]


@pytest.mark.parametrize("option", ["--out", "--banks-from"])
def test_an_unknown_kind_of_address_is_bad_input(tmp_path, option):
    words = backfill_words(write_study(tmp_path / "study"), tmp_path / "out")
    ran = command(*words, option, "nosuchstore://plans")
    assert (ran.exit_code, "this kind of address cannot be used" in ran.stderr) == (2, True)


def test_load_levels_have_no_days(tmp_path):
    study = write_study(tmp_path / "study")
    study.with_name("curves.csv").write_text("period,hours,west,east,flat\npeak,8760,1,1,1\n")
    ran = command(*backfill_words(study, tmp_path / "out"))
    assert (ran.exit_code, "`time` column" in ran.stderr) == (2, True)


def test_a_killed_backfill_resumes_to_the_same_result(tmp_path):
    last, out = FIRST + 19 * DAY, tmp_path / "out"
    study = write_study(tmp_path / "study", last=last)
    list(backfill(study, tmp_path / "unbroken", day_range(FIRST, last)))
    words = backfill_words(study, out, last=last)
    program = [sys.executable, "-c", "from pipelines.cli import main; main()"]
    with running([*program, *words], tmp_path / "log") as process:
        wait_for((out / f"date={DAYS[2]}").exists, "three days", pause_s=0.01)
        kill(process)
    assert 3 <= len(list(out.glob("*/kpis.parquet"))) < 20
    assert command(*words).exit_code == 0
    assert len(list(out.iterdir())) == 20
    assert contents(out) == contents(tmp_path / "unbroken")


def test_an_annual_plan_hands_its_banks_to_a_backfill(tmp_path):
    study, plans = write_study(tmp_path / "study", more=SITING), tmp_path / "annual"
    sited = command("annual", study, "--year", 2024, "--out", plans)
    assert (sited.exit_code, "checked in AC on 120" in sited.stdout) == (0, True)
    assert command(*backfill_words(study, tmp_path / "out"), "--banks-from", plans).exit_code == 0
    assert stored_day(tmp_path / "out", LAST)["investments"].height == 1


def test_score_passes_over_days_that_are_not_metered_yet(tmp_path):
    study, plans, out = (
        write_study(tmp_path / "study", more=ACTUALS),
        tmp_path / "p",
        tmp_path / "s",
    )
    assert command("score", study, "--plans", plans, "--out", out).exit_code == 2
    list(backfill(study, plans, DAYS[:3]))
    meter(study.parent, DAYS[1])
    assert command("score", study, "--plans", plans, "--out", plans).exit_code == 2
    ran = command("score", study, "--plans", plans, "--out", out)
    saving = sum(stored_day(plans, day).summary["as_given_saving"] for day in DAYS[:2])
    assert ran.exit_code == 0
    assert "2 days scored, 0 already current, 1 passed over, 0 failed" in ran.stdout
    assert f"Saving promised: {saving:,.2f}\nSaving realised: {saving:,.2f}" in ran.stdout


def test_a_folder_of_studies_is_planned_and_ranked_though_one_is_broken(tmp_path):
    write_study(tmp_path / "fleet" / "broken").write_text('feeder = "nowhere"')
    write_study(tmp_path / "fleet" / "even", loads=lambda moment: (0.5, 0.5))
    write_study(tmp_path / "fleet" / "uneven", loads=lambda moment: (1, 0.2))
    ran = command(*backfill_words(tmp_path / "fleet", tmp_path / "store", last=FIRST))
    assert (ran.exit_code, "nowhere" in ran.stderr) == (2, True)
    for output in (ran.stdout, command("rank", tmp_path / "store").stdout):
        assert re.findall(r"(\d) +(\w*even)", output) == [("1", "uneven"), ("2", "even")]
