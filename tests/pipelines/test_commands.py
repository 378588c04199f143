import json
import subprocess
import sys

import polars as pl
import pytest

import feederplan
from pipelines.starters import example_names, examples_folder
from tests.support.commands import command
from tests.support.ring import TABLES, TOO_TIGHT, ring_study


def test_run_prints_the_plan_with_names_as_they_are_and_no_noise(tmp_path):
    name = "[red]:smile:[/x]"
    study = ring_study(tmp_path, branches=TABLES["branches"].replace("tie", name))
    ran = command("run", study, "--out", tmp_path / "out", "--no-prove", "--time-limit", 7)
    assert ran.exit_code == 0
    assert "dagster" not in ran.output.lower()
    assert f"close {name}; open 3" in ran.stdout
    solver = feederplan.read_result(tmp_path / "out").summary["solver"]
    assert (solver["prove"], solver["time_limit_s"]) == (False, 7)


def test_no_plan_exits_3_and_keeps_an_earlier_one(tmp_path):
    tight, out = ring_study(tmp_path / "tight", TOO_TIGHT), tmp_path / "out"
    ran = command("run", tight, "--out", out)
    assert ran.exit_code == 3
    assert "voltage limit (vmin_pu = 0.995): bus b" in ran.stderr
    assert json.loads((out / "summary.json").read_text())["status"] == "infeasible"
    feederplan.solve(ring_study(tmp_path / "easy")).write(out)
    ran = command("run", tight, "--out", out)
    assert (ran.exit_code, feederplan.read_result(out).status) == (3, "optimal")
    assert "is kept" in ran.stdout


@pytest.mark.parametrize("verb", ["check", "run"])
def test_bad_input_exits_2_with_every_fault_and_writes_nothing(tmp_path, verb):
    study = ring_study(tmp_path, 'topolgy = "single"\n', loads="bus,p_kw,q_kvar\nnowhere,1,1\n")
    ran = command(verb, study, *(["--out", tmp_path / "out"] if verb == "run" else []))
    assert ran.exit_code == 2
    assert "topology" in ran.stderr and "nowhere" in ran.stderr
    assert not (tmp_path / "out").exists()


def test_run_refuses_to_replace_a_users_file(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    ran = command("run", ring_study(tmp_path), "--out", tmp_path)
    assert (ran.exit_code, (tmp_path / "summary.json").read_text()) == (2, "mine")


@pytest.mark.parametrize("example", example_names())
def test_init_writes_a_self_contained_copy_once(tmp_path, example):
    assert command("init", tmp_path, "--example", example).exit_code == 0
    copy = feederplan.load_study(tmp_path / "study.toml")
    original = feederplan.load_study(examples_folder() / example / "study.toml")
    assert all(file.resolve().is_relative_to(tmp_path.resolve()) for file in copy.files)
    assert copy.feeder.loads.equals(original.feeder.loads)
    assert copy.curves.profiles.equals(original.curves.profiles)
    assert copy.warnings == ()
    (tmp_path / "study.toml").write_text("mine")
    assert command("init", tmp_path).exit_code == 2
    assert (tmp_path / "study.toml").read_text() == "mine"


def test_evaluate_lists_violations_and_compare_sets_plans_side_by_side(tmp_path):
    easy, tight = ring_study(tmp_path / "easy"), ring_study(tmp_path / "tight", TOO_TIGHT)
    plan = tmp_path / "plan"
    feederplan.solve(easy).write(plan)
    assert command("evaluate", easy, "--plan", plan).exit_code == 0
    assert command("evaluate", easy, "--plan", plan, "--out", plan).exit_code == 2
    ran = command("evaluate", tight, "--plan", plan, "--out", tmp_path / "checked")
    assert ran.exit_code == 3 and "vmin_pu" in ran.stdout
    ran = command("compare", tight, plan, tmp_path / "checked", "--out", tmp_path / "all.parquet")
    assert ran.exit_code == 0
    statuses = pl.read_parquet(tmp_path / "all.parquet")["status"].to_list()
    assert statuses == ["infeasible", "optimal", "infeasible"]


@pytest.mark.parametrize("verb", ["evaluate", "report"])
def test_an_unknown_kind_of_address_for_the_output_is_bad_input(tmp_path, verb):
    study, plan = ring_study(tmp_path), tmp_path / "plan"
    feederplan.solve(study, prove=False).write(plan)
    source = [study, "--plan", plan] if verb == "evaluate" else [plan]
    ran = command(verb, *source, "--out", "nosuchstore://plans/out")
    assert (ran.exit_code, "this kind of address cannot be used" in ran.stderr) == (2, True)


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from pipelines.cli import main; main(['--help'], standalone_mode=False);"
        "sys.exit(len({'dagster', 'numba', 'numpy', 'polars'} & set(sys.modules)))"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.returncode == 0 and "evaluate" in ran.stdout


def test_check_loads_neither_dagster_nor_a_solver(tmp_path):
    script = (
        "import sys; from pipelines.cli import main; main(sys.argv[1:], standalone_mode=False);"
        "print({'dagster', 'numba', 'scipy', 'pyomo', 'networkx'} & set(sys.modules))"
    )
    words = [sys.executable, "-c", script, "check", ring_study(tmp_path)]
    assert subprocess.run(words, capture_output=True, text=True).stdout.endswith("set()\n")


def test_a_small_run_loads_no_library_that_it_does_not_need(tmp_path):
    script = (
        "import sys; from pipelines.cli import main; main(sys.argv[1:], standalone_mode=False);"
        "print({'pandas', 'matplotlib', 'highspy', 'networkx'} & set(sys.modules))"
    )
    words = [sys.executable, "-c", script, "run", ring_study(tmp_path), "--out", tmp_path / "out"]
    assert subprocess.run(words, capture_output=True, text=True).stdout.endswith("set()\n")


@pytest.mark.parametrize("package", ["assets", "pipelines", "data_contracts"])
def test_a_users_package_that_shadows_one_of_ours_is_named(tmp_path, package):
    (tmp_path / f"{package}.py").write_text("")
    words = [sys.executable, "-c", "import feederplan; feederplan.dagster_definitions()"]
    ran = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert f"{package}.py shadows feederplan's own package '{package}'" in ran.stderr
