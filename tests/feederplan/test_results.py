import json
import os
import shutil
import signal
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import feederplan
from data_contracts.results import COST_PARTS, SCHEMAS
from feederplan.results.violations import _SENTENCES, explain
from opt_models.evaluation.limits import KINDS
from opt_models.runtime.isolated import ChildDiedError
from pipelines.starters import examples_folder
from tests.support.ring import (
    CURVES,
    FORMAT_1,
    FORMAT_2,
    LEVELS,
    MODULES,
    SINGLE,
    TABLES,
    TOO_TIGHT,
    battery_study,
    ring_study,
)


@pytest.fixture(scope="module")
def sited(tmp_path_factory):
    study = ring_study(
        tmp_path_factory.mktemp("sited"),
        SINGLE + CURVES + MODULES + "[costs]\nswitch_operation = 2\n",
        curves=LEVELS,
        generators="generator,bus,p_kw,cost_per_kwh\nG,b,50,0.01\n",
        capacitors="bank,bus,step_kvar,steps\nnew-c,b,10,1\nnew-b,c,10,1\n",
    )
    return feederplan.solve(study, prove=False)


def test_every_table_keeps_its_schema(sited):
    assert list(sited.tables) == list(SCHEMAS)
    for name, schema in SCHEMAS.items():
        schema.validate(sited[name])
    assert sited["voltages"].filter(period=1)["bus"].to_list() == ["S", "007", "b", "c", "d"]


def test_the_figures_follow_from_the_tables(sited):
    kpis, periods = sited.kpis, sited["periods"]
    loss_kw = sited["flows"].group_by("period").agg(pl.sum("loss_kw")).sort("period")["loss_kw"]
    supplied_kw = sited["supply"]["p_kw"] + sited["dispatch"]["p_kw"]
    assert (supplied_kw - loss_kw).to_list() == pytest.approx([1560, 390])
    assert kpis["energy_loss_kwh"] == pytest.approx(loss_kw.dot(periods["hours"]))
    investment = sited["investments"]["annual_cost"].item()
    total = 0.06 * kpis["energy_loss_kwh"] + investment + 2 * 2 + 50 * 0.01 * 8760
    assert sited.summary["total_cost"] == kpis["total_cost"] == pytest.approx(total)
    assert kpis["saving"] == pytest.approx(kpis["baseline_cost"] - total)
    assert kpis["vmin_pu"] == sited["voltages"]["v_pu"].min() > kpis["baseline_vmin_pu"]
    switched = sited["operations"].filter(device="switch").select("element", "before", "after")
    assert switched.rows() == [("3", 1, 0), ("tie", 0, 1)]


def test_a_new_bank_never_takes_an_existing_id(sited):
    assert sited["investments"]["bank"].item() in ("new-new-b", "new-new-c")


def test_alternatives_are_ranked_and_distinct(tmp_path):
    result = feederplan.solve(ring_study(tmp_path))
    ranked = result["alternatives"]
    assert result.status == "optimal"
    assert ranked["total_cost"][0] == result.summary["total_cost"]
    assert ranked["total_cost"].is_sorted()
    assert ranked["open_branches"].is_unique().all()
    assert ranked["difference"][:2].to_list() == ["", "open 2; close 3"]


def test_a_result_reads_back_as_written(sited, tmp_path):
    assert sited.write(tmp_path / "out")
    stored = feederplan.read_result(tmp_path / "out")
    assert stored.summary == sited.summary
    for name in SCHEMAS:
        assert_frame_equal(stored[name], sited[name])
    some = feederplan.read_result(tmp_path / "out", ["switches", "banks", "taps"])
    assert some.end_state == sited.end_state
    assert some.end_state.closed["3"] is False


def test_a_format_1_result_still_opens_and_its_plan_evaluates(tmp_path):
    stored = feederplan.read_result(FORMAT_1)
    assert stored.summary["format_version"] == 1
    assert stored["switches"].filter(closed=False)["branch"].unique().to_list() == ["3"]
    study = ring_study(tmp_path, SINGLE + CURVES + MODULES, curves=LEVELS)
    again = feederplan.evaluate(study, stored)
    assert again.summary["total_cost"] == pytest.approx(stored.summary["total_cost"])


def test_a_format_1_result_gains_today_s_columns_and_keeps_every_value():
    stored = feederplan.read_result(FORMAT_1)
    for name, schema in SCHEMAS.items():
        schema.validate(stored[name])
    for file in FORMAT_1.glob("*.parquet"):
        old = pl.read_parquet(file)
        assert_frame_equal(stored[file.stem].select(old.columns), old)


def test_a_format_2_result_still_opens_and_its_plan_evaluates(tmp_path):
    stored = feederplan.read_result(FORMAT_2)
    summary = stored.summary
    assert summary["format_version"] == 2
    assert stored["storage"]["p_kw"][1] == pytest.approx(200)
    assert min(summary[f"{part}_cost"] for part in ("energy", "peak", "penalty", "storage")) > 0
    assert sum(summary[part] for part in COST_PARTS) == pytest.approx(summary["total_cost"])
    again = feederplan.evaluate(battery_study(tmp_path), stored)
    assert again.summary["total_cost"] == pytest.approx(summary["total_cost"])


def test_an_unusable_result_is_refused_with_the_reason(tmp_path):
    with pytest.raises(feederplan.InputError, match="no result here"):
        feederplan.read_result(tmp_path)
    out = Path(shutil.copytree(FORMAT_1, tmp_path / "out"))
    (out / "flows.parquet").write_bytes(b"PAR1")
    with pytest.raises(feederplan.InputError, match=r"flows\.parquet is missing or damaged"):
        feederplan.read_result(out)
    summary = json.loads((out / "summary.json").read_text())
    (out / "summary.json").write_text(json.dumps(summary | {"format_version": 99}))
    with pytest.raises(feederplan.InputError, match="upgrade"):
        feederplan.read_result(out)


def test_a_failure_explains_itself_and_replaces_no_plan(sited, tmp_path):
    failed = feederplan.solve(ring_study(tmp_path, TOO_TIGHT + CURVES, curves=LEVELS))
    assert (failed.status, failed.summary["total_cost"]) == ("infeasible", None)
    assert failed["switches"].is_empty()
    for name, schema in SCHEMAS.items():
        schema.validate(failed[name])
    (sentence,) = explain(failed)
    assert "vmin_pu = 0.995): bus b is at 0.98" in sentence
    assert "period 0 (high)" in sentence
    sited.write(tmp_path / "out")
    assert not failed.write(tmp_path / "out")
    assert feederplan.read_result(tmp_path / "out").has_plan


def test_a_collapsed_network_has_null_figures(tmp_path):
    result = feederplan.solve(ring_study(tmp_path, "", loads="bus,p_kw,q_kvar\nd,20000,9000\n"))
    assert not result.has_plan
    assert result.summary["baseline_cost"] is None
    assert "no solution" in explain(result)[0]
    assert result.write(tmp_path / "out")


def test_a_solver_that_dies_is_named_among_the_warnings(tmp_path, monkeypatch):
    def die(*_):
        raise ChildDiedError("the solver's process ended with status -9")

    monkeypatch.setattr("opt_models.runtime.isolated.stream", die)
    generators = "generator,bus,p_kw,dispatchable\nG,c,300,true\n"
    result = feederplan.solve(ring_study(tmp_path, generators=generators))
    assert result.status == "feasible"
    assert "branch and cut failed" in result.summary["warnings"][-1]


def test_every_kind_of_violation_has_a_sentence():
    assert _SENTENCES.keys() == KINDS.keys()


def test_the_fingerprint_follows_values_and_not_their_form(tmp_path):
    def fingerprint(name, settings=SINGLE, **tables):
        study = ring_study(tmp_path / name, settings, **tables)
        return feederplan.solve(study, prove=False).summary["input_fingerprint"]

    first = fingerprint("first")
    assert first == fingerprint("same", "# hi\n" + SINGLE, loads=TABLES["loads"].replace(",", ";"))
    assert first != fingerprint("load", loads=TABLES["loads"].replace("300", "301"))
    assert first != fingerprint("limit", SINGLE + "[limits]\nvmin_pu = 0.91\n")
    assert first != fingerprint("id", branches=TABLES["branches"].replace("tie", "link"))


def test_filled_values_and_local_times_reach_the_result(tmp_path):
    curves = "time,load\n2025-06-01 00:00,1\n2025-06-01 01:00,\n2025-06-01 02:00,0.5\n"
    settings = CURVES + 'missing = "interpolate"\ntimezone = "Europe/Madrid"\n'
    result = feederplan.solve(ring_study(tmp_path, settings, curves=curves), prove=False)
    assert result.summary["filled_values"] == result.kpis["filled_values"] == 1
    assert result["periods"]["time"][0].isoformat() == "2025-06-01T00:00:00+02:00"


def test_ctrl_c_keeps_the_best_plan_so_far():
    sent, handler = [], signal.getsignal(signal.SIGINT)  # a background job starts with it ignored

    def interrupt(progress):
        if progress.cost is not None and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    result = feederplan.solve(examples_folder() / "day/study.toml", on_progress=interrupt)
    assert result.status == "feasible"
    assert (result.summary["interrupted"], result.summary["timed_out"]) == (True, False)
    assert signal.getsignal(signal.SIGINT) is handler
