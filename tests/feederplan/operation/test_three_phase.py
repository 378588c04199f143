import shutil
import threading

import pytest
from upath import UPath

from feederplan.operation.annual import plan_year
from feederplan.operation.daily import read_study
from feederplan.operation.outcome import Monitor
from feederplan.operation.scoring import score_days
from feederplan.operation.store import DayStore
from tests.support.pages import ROOT
from tests.support.stamped import JUNE, backfill, edit, kinds, scenario_of, write_quarters


def test_an_opendss_model_is_planned_by_day_scored_and_planned_for_a_year(tmp_path):
    study = shutil.copytree(ROOT / "examples" / "three-phase", tmp_path / "study") / "study.toml"
    edit(study, "[solver]", '[actuals]\nfile = "curves.csv"\n[annual]\ncount = 2\n[solver]')
    write_quarters(study.with_name("curves.csv"), JUNE[:2], load=(0.5, 0.9), sun=(0, 0.6))
    scenario = scenario_of(study, tmp_path / "out")
    first, second = outcomes = list(backfill(study, scenario.days, JUNE[:2]))
    assert kinds(outcomes) == ["planned"] * 2
    assert first.summary["warnings"] == second.summary["warnings"]
    moved = second.result["operations"].filter(period=0, device="tap")["element", "before"].rows()
    assert dict(moved).items() <= first.result.end_state.tap_pos.items()

    stores = DayStore(scenario.days), DayStore(UPath(tmp_path / "scores"))
    scores = score_days(scenario, read_study(scenario), *stores, None, threading.Event())
    for score, plan in zip(scores, outcomes, strict=True):
        assert score.summary["total_cost"] == pytest.approx(plan.summary["total_cost"])
        assert score.summary["realised_saving"] == pytest.approx(plan.summary["as_given_saving"])
    assert plan_year(scenario, read_study(scenario), 2025, Monitor()).kind == "planned"

    assert kinds(backfill(study, scenario.days, JUNE[:1])) == ["current"]
    loads = study.parent / "model" / "Loads.dss"
    loads.write_text(f"{loads.read_text()}\nBatchEdit Load..* vminpu=0.8\n")
    assert kinds(backfill(study, scenario.days, JUNE[:1])) == ["kept"]
