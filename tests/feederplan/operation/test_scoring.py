import threading
from dataclasses import replace

import pytest
from upath import UPath

import feederplan
from data_contracts.errors import InputError
from data_contracts.results import SCHEMAS
from feederplan.operation.calendar import Calendar
from feederplan.operation.daily import read_study
from feederplan.operation.rollups import write_rollups
from feederplan.operation.scoring import days_to_score, score_days
from feederplan.operation.store import DayStore
from tests.support.stamped import (
    JUNE,
    backfill,
    edit,
    kinds,
    scenario_of,
    stored_day,
    write_feeder_of_five,
    write_quarters,
)

ONE, TWO, THREE = JUNE


class Site:
    def __init__(self, folder, more=""):
        self.study = write_feeder_of_five(folder / "study", f'actuals.file = "meter.csv"\n{more}')
        self.meter, self.curves = map(self.study.with_name, ("meter.csv", "curves.csv"))
        self.plans, self.scores = (DayStore(UPath(folder / name)) for name in ("plans", "scores"))

    def plan(self, days=JUNE):
        return list(backfill(self.study, self.plans.folder, days))

    def inputs(self):
        scenario = scenario_of(self.study, self.plans.folder)
        return scenario, read_study(scenario), self.plans

    def score(self, out=None):
        return list(score_days(*self.inputs(), out or self.scores, None, threading.Event()))

    def due(self):
        return list(days_to_score(*self.inputs(), self.scores))


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, "limits.vmin_pu = 0.95")


def test_a_true_forecast_realises_its_promise_and_later_days_wait(site):
    site.plan()
    assert (kinds(site.score()), site.due()) == (["waiting"] * 3, [])
    write_quarters(site.meter, JUNE[:2])
    site.meter.write_text(f"{site.meter.read_text()}{THREE}T00:00,0.4\n")
    assert site.due() == [ONE, TWO]
    assert kinds(site.score()) == ["planned", "planned", "waiting"]
    assert site.scores.days() == [ONE, TWO]
    for day in (ONE, TWO):
        score, plan = stored_day(site.scores.folder, day), stored_day(site.plans.folder, day)
        costs = [score.summary[f"{name}_cost"] for name in ("total", "planned", "hindsight")]
        assert costs == pytest.approx([plan.summary["total_cost"]] * 3)
        assert score.summary["realised_saving"] == pytest.approx(plan.kpis["as_given_saving"])
    for name, schema in SCHEMAS.items():
        schema.validate(score[name])
    assert (kinds(site.score())[:2], site.due()) == (["current"] * 2, [])
    edit(site.study.with_name("loads.csv"), "Farm,300", "Farm,450")
    assert kinds(site.score())[:2] == ["kept"] * 2


def test_forecast_error_breaks_limits_and_shows_in_the_roll_ups(site, tmp_path):
    site.plan(JUNE[:2])
    write_quarters(site.meter)
    site.score()
    edit(site.meter, f"{TWO}T18:00,1.0", f"{TWO}T18:00,2.4")
    assert kinds(site.score()) == ["current", "planned"]
    score = stored_day(site.scores.folder, TWO)
    assert (score.status, score.summary["hindsight_cost"]) == ("infeasible", None)
    assert set(score["violations"].filter(plan="plan")["kind", "period"].rows()) == {("vmin_pu", 3)}
    assert score.summary["total_cost"] > score.summary["planned_cost"]
    tables = write_rollups({"s": site.plans}, UPath(tmp_path / "rollups"), {"s": site.scores})
    month = tables["monthly_scores"].row(0, named=True)
    assert (month["days"], month["days_with_violations"]) == (2, 1)
    assert month["promised_saving"] == pytest.approx(tables["monthly_kpis"]["saving"].item())
    assert tables["fleet_ranking"]["scored_violations"].item() == score.kpis["violations"]


def test_hindsight_finds_what_a_light_forecast_missed(tmp_path):
    site = Site(tmp_path)
    edit(site.study, "switch_operation = 0.5", "switch_operation = 3")
    write_quarters(site.curves, load=[0.2] * 4)
    write_quarters(site.meter)
    site.plan([ONE])
    (outcome,) = site.score()
    write_quarters(site.curves, [ONE])
    best = feederplan.solve(site.study).summary
    assert outcome.summary["hindsight_cost"] == pytest.approx(best["total_cost"])
    assert outcome.summary["hindsight_saving"] == pytest.approx(best["saving"])
    assert outcome.summary["realised_saving"] == 0 < best["saving"]


@pytest.mark.parametrize(("metered", "periods"), [([0.6] * 8, 8), ([0.6] * 3, 6)])
def test_a_meter_may_step_otherwise_than_the_plan(tmp_path, metered, periods):
    site = Site(tmp_path, 'objective = "energy"')
    site.study.with_name("storage.csv").write_text(
        "storage,bus,max_kw,capacity_kwh\nB,Farm,50,400\n"
    )
    write_quarters(site.curves, load=[0.6] * 4, price_per_kwh=[0.1] * 4)
    write_quarters(site.meter, load=metered)
    (plan,), (score,) = site.plan([ONE]), site.score()
    assert score.result["periods"].height == periods
    assert score.summary["total_cost"] == pytest.approx(plan.summary["total_cost"])
    assert score.result.end_state.energy_kwh == pytest.approx(plan.result.end_state.energy_kwh)


def test_a_generator_gives_no_more_than_the_sun_did(tmp_path):
    site = Site(tmp_path)
    units = "generator,bus,p_kw,profile,dispatchable,min_pf\nPV,Quarry,300,sun,true,0.8\n"
    site.study.with_name("generators.csv").write_text(units)
    write_quarters(site.curves, sun=[0, 1, 1, 0])
    write_quarters(site.meter, sun=[0, 0.5, 1, 0])
    site.plan([ONE])
    (score,) = site.score()
    assert score.result.status == "feasible"
    assert score.result["dispatch"]["p_kw", "q_kvar"].row(1) == pytest.approx((150, 112.5))


def test_the_plan_that_stood_is_scored_and_not_one_made_afterwards(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Calendar, "has_begun", lambda self, day: False)
        (issued,) = site.plan([ONE])
    for file in (site.curves, site.meter):
        write_quarters(file, load=[0.5] * 4)
    (later,), (score,) = site.plan([ONE]), site.score()
    assert (
        score.summary["planned_cost"] == issued.summary["total_cost"] != later.summary["total_cost"]
    )


def test_bad_input_is_named_and_no_plan_is_replaced_by_a_score(site):
    site.plan(JUNE[:2])
    write_quarters(site.meter)
    edit(site.meter, f"{ONE}T06:00,0.7", f"{ONE}T06:00,x")
    outcomes = site.score()
    assert kinds(outcomes) == ["bad_input", "planned"]
    assert "meter.csv, row 3" in str(outcomes[0])
    with pytest.raises(InputError, match="which a score would replace"):
        site.score(site.plans)
    site.plans = replace(site.plans, folder=site.plans.folder / "nothing")
    with pytest.raises(InputError, match="no days here"):
        site.score()
