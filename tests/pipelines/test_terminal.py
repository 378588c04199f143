"""What the commands print, and that a Windows console can show it."""

import pytest
from click.testing import CliRunner

from feederplan import read_result
from feederplan.results.steps import plan_lines
from feederplan.shell import command_line
from pipelines.cli import main
from tests.support.commands import command
from tests.support.ring import CURVES, LEVELS, SINGLE, TABLES, TOO_TIGHT, ring_study


@pytest.mark.parametrize("terminal", ["0", "1"])
def test_names_that_cp1252_lacks_are_spelled_out(tmp_path, terminal):
    study = ring_study(tmp_path / "Łódź", branches=TABLES["branches"].replace("tie", "Ωé"))
    words = ["run", str(study), "--out", str(study.parent / "out"), "--no-prove"]
    console = CliRunner("cp1252", {"TTY_COMPATIBLE": terminal})
    ran = console.invoke(main, words, catch_exceptions=False)
    assert ran.exit_code == 0
    assert "close \\u03a9é" in ran.stdout and "\\u0141ód\\u017a" in ran.stdout
    assert "\\u2" not in ran.output  # no line or spinner is drawn with what the console lacks


@pytest.mark.parametrize(
    ("platform", "variable", "word", "quoted"),
    [
        ("linux", None, "my study", "'my study'"),
        ("win32", "MSYSTEM", "C:\\plans", "'C:\\plans'"),
        ("win32", None, "C:\\plans\\a.toml", "C:\\plans\\a.toml"),
        ("win32", None, "R&D\\my study\\", '"R&D\\my study\\\\"'),
        ("win32", None, "\\\\host\\c$\\O'Neil", "'\\\\host\\c$\\O''Neil'"),
        ("win32", "PROMPT", "\\\\host\\c$", '"\\\\host\\c$"'),
        ("win32", "PROMPT", "5%PATH%up", '"5"^%"PATH"^%"up"'),
    ],
)
def test_a_printed_command_is_quoted_for_its_shell(monkeypatch, platform, variable, word, quoted):
    with monkeypatch.context() as patch:
        patch.setattr("os.environ", {variable: "set"})
        patch.setattr("sys.platform", platform)
        line = command_line("feederplan", word)
    assert line == f"feederplan {quoted}"


def test_no_plan_offers_penalties_and_a_penalised_plan_names_its_limits(tmp_path):
    ran = command("run", ring_study(tmp_path, TOO_TIGHT), "--out", tmp_path / "out")
    assert "add [penalties] with voltage" in ran.stderr
    priced = ring_study(tmp_path, TOO_TIGHT + "[penalties]\nvoltage = 100\n")
    ran = command("run", priced, "--out", tmp_path / "out", "--no-prove")
    paid = read_result(tmp_path / "out").summary["penalty_cost"]
    assert ran.exit_code == 0
    assert f"for {paid:,.2f} in penalties:\n  Lower voltage limit" in ran.stdout
    assert all(row in ran.stdout for row in ("  penalties", "Energy drawn", "Peak drawn"))


def test_load_levels_get_settings_and_no_chronology(tmp_path):
    banks = "bank,bus,step_kvar,steps,switchable,steps_on\nC,c,100,4,true,0\n"
    study = ring_study(tmp_path, SINGLE + CURVES, curves=LEVELS, capacitors=banks)
    command("run", study, "--out", tmp_path / "out", "--no-prove")
    assert plan_lines(read_result(tmp_path / "out").with_summary(sequence=False)) == [
        "For all levels: close tie; open 3",
        "At level high: C at step 3",
        "At level low: C at step 1",
    ]
