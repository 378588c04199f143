"""`feederplan import` and `export` as a user meets them, and the files that they leave."""

from pathlib import Path

import pandapower as pp
import pytest

import feederplan
from tests.support.commands import command
from tests.support.pandapower_nets import feeder, loss_kw, runpp


def run(line):
    return command(*line.split())


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


@pytest.fixture(autouse=True)
def networks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    net = feeder()
    pp.to_json(net, "plain.json")
    pp.create_gen(net, 4, 0.5)
    pp.to_json(net, "with_gen.json")


def test_import_warns_of_what_changes_the_power_flow():
    done = run("import with_gen.json --out new/feeder")
    assert done.exit_code == 0
    assert "Voltage control is not modelled" in done.stderr
    assert "gen_0" in Path("new/feeder/import_notes.txt").read_text()
    assert feederplan.load_study("new/feeder/study.toml").feeder.generators.height == 1


def test_export_tells_the_loss_to_expect():
    run("import plain.json --out feeder")
    feederplan.solve("feeder/study.toml", prove=False).write("result")
    done = run("export result plain.json --out planned.json")
    assert f"{loss_kw(runpp(pp.from_json('planned.json'))):,.3f} kW" in done.stdout


def test_nothing_is_replaced_unless_asked_and_never_the_users_own_files():
    assert run("import with_gen.json --out .").exit_code == 0
    Path("study.toml").write_text('feeder = "."  # mine')
    before = contents(".")
    refused = run("import plain.json --out .")
    assert refused.exit_code == 2
    assert "--overwrite" in refused.stderr
    assert contents(".") == before

    assert run("import plain.json --out . --overwrite").exit_code == 0
    after = contents(".")
    assert set(before) - set(after) == {"generators.csv"}
    assert after["study.toml"] == before["study.toml"]


def test_a_failure_while_replacing_restores_the_folder(monkeypatch):
    run("import with_gen.json --out feeder")
    before, rename = contents("feeder"), Path.rename

    def failing(source, target):
        if source.match("new/loads.csv"):
            raise OSError("disk full")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)
    assert run("import plain.json --out feeder --overwrite").exit_code == 1
    assert contents("feeder") == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("plan.json --out feeder", "did you mean 'plain.json'"),
        ("net.p --out feeder", "only pandapower's .json"),
        ("plain.json --out with_gen.json", "must be a folder"),
        ("plain.json --out with_gen.json/feeder", "must be a folder"),
        ("plain.json --out feeder --per-phase", "for MATPOWER cases only"),
        ("case.m --out feeder --base-kv nan", "must be above 0"),
    ],
)
def test_bad_arguments(arguments, cause):
    done = run(f"import {arguments}")
    assert done.exit_code == 2
    assert cause in done.stderr
    assert set(contents(".")) == {"plain.json", "with_gen.json"}
