import polars as pl
import pytest

import feederplan
from feederplan.api import solve_horizon
from feederplan.building.horizon import build_horizon
from feederplan.building.state import State
from opt_models.solve import Options
from tests.support.ring import CURVES, LEVELS, MODULES, SINGLE, TABLES, ring_study

SITING = SINGLE + CURVES + MODULES


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    study = ring_study(tmp_path_factory.mktemp("plan"), SITING, curves=LEVELS)
    return feederplan.solve(study, prove=False)


def test_a_plan_keeps_its_decisions_under_a_heavier_load_and_lists_violations(plan, tmp_path):
    limits = "[limits]\nvmin_pu = 0.98\n"
    study = ring_study(tmp_path, SITING + limits, curves=LEVELS.replace("1.2", "3"))
    result = feederplan.evaluate(study, plan)
    assert result.status == "infeasible"
    assert result["switches"].equals(plan["switches"])
    assert result["banks"]["steps_on"].equals(plan["banks"]["steps_on"])
    low = result["voltages"].filter(pl.col("v_pu") < 0.98).select("period", "bus", "v_pu")
    listed = result["violations"].filter(plan="plan").select("period", "element", "value")
    assert listed.rows() == low.rows() != []


def test_a_plan_is_matched_by_id_and_priced_by_the_new_study(plan, tmp_path):
    header, *rows = TABLES["branches"].splitlines()
    study = ring_study(
        tmp_path,
        SITING.replace("site_cost = 20", "site_cost = 120"),
        curves=LEVELS,
        branches="\n".join([header, *reversed(rows)]),
    )
    result = feederplan.evaluate(study, plan)
    assert result.summary["total_cost"] == pytest.approx(plan.summary["total_cost"] + 100)
    assert (result.status, result.summary["lower_bound"]) == ("feasible", None)


def test_a_varying_plan_is_operated_anew_over_other_periods(plan, tmp_path):
    assert plan["banks"]["steps_on"].n_unique() == 2
    result = feederplan.evaluate(ring_study(tmp_path, SITING, curves=LEVELS + "off,1,0\n"), plan)
    assert result.summary["reoperated"]
    assert "chosen anew" in result.summary["warnings"][-1]
    assert result["investments"].equals(plan["investments"])
    assert result["banks"]["steps_on"][2] == 0


def test_a_steady_plan_is_held_and_fixed_generators_follow_the_new_curve(tmp_path):
    solar = "generator,bus,p_kw,profile\nPV,c,100,load\n"
    steady = feederplan.solve(ring_study(tmp_path / "a", generators=solar), prove=False)
    study = ring_study(tmp_path / "b", SINGLE + CURVES, curves=LEVELS, generators=solar)
    result = feederplan.evaluate(study, steady)
    assert result.has_plan and not result.summary["reoperated"]
    assert result["dispatch"]["p_kw"].to_list() == pytest.approx([120, 30])


def test_a_timed_plan_is_evaluated_over_its_own_times(tmp_path):
    def timed(name, hours):
        curves = "time,load\n" + "".join(f"2025-06-01 0{h}:00,0.{h + 1}\n" for h in hours)
        return ring_study(tmp_path / name, SINGLE + CURVES, curves=curves)

    part = feederplan.solve(timed("part", (2, 3)), prove=False)
    result = feederplan.evaluate(timed("whole", range(6)), part)
    assert result.summary["total_cost"] == pytest.approx(part.summary["total_cost"])


def test_a_plan_for_another_network_is_refused(plan, tmp_path):
    study = ring_study(tmp_path, branches=TABLES["branches"].replace("tie", "link"))
    with pytest.raises(feederplan.InputError, match="branch tie"):
        feederplan.evaluate(study, plan)


def test_joint_planning_is_set_against_each_order(plan, tmp_path):
    study = ring_study(tmp_path, SITING, curves=LEVELS)
    table = feederplan.compare([study, plan], sequential=True, prove=False)
    assert table["approach"].to_list() == ["joint", "tree then banks", "banks then tree", "stored"]
    assert table["extra_cost"][0] == pytest.approx(0, abs=1e-6)
    as_it_stands = feederplan.solve(
        ring_study(tmp_path / "fixed", CURVES + MODULES, curves=LEVELS), prove=False
    )
    assert table["banks_bought"][2] == as_it_stands["alternatives"]["new_banks"][0]
    assert table["open_branches"][1] == "3"


def test_a_plans_banks_act_under_a_study_that_sells_none(plan, tmp_path):
    result = feederplan.evaluate(ring_study(tmp_path, SINGLE + CURVES, curves=LEVELS), plan)
    assert result.summary["total_cost"] == pytest.approx(plan.summary["total_cost"])


def test_a_day_that_follows_another_is_evaluated_from_its_own_start(tmp_path):
    study = feederplan.load_study(ring_study(tmp_path, SINGLE + "[costs]\nswitch_operation = 5\n"))
    horizon = build_horizon(study).starting_from(State({"tie": True, "3": False}))
    day = solve_horizon(horizon, Options(prove=False))
    assert day.kpis["as_given_cost"] > day.kpis["baseline_cost"]
    assert feederplan.evaluate(study, day).summary["operation_cost"] == 0
