"""Plans for OpenDSS models, put to the engine and to brute force."""

from itertools import product

import numpy as np
import polars as pl
import pytest

import feederplan
from data_contracts.results import SCHEMAS
from feederplan.building import build_problem
from feederplan.export.opendss import export_script
from opt_models.evaluation import evaluate
from opt_models.heuristics.schedule.block import Pricer, movable_devices
from opt_models.problem.plan import idle_plan
from opt_models.runtime.clock import Clock
from tests.support.opendss import (
    EXAMPLE,
    ODDITIES,
    assert_engine_agrees,
    compiled,
    levels,
    stepped,
    study_of,
    write_model,
)

MASTER = EXAMPLE / "model" / "Master.dss"
BAND = {"vmin_pu": 0.95, "vmax_pu": 1.05}
DAY = levels(0.45, 0.75, 1.0, 0.6, sun=[0, 1, 0.3, 0], price_per_kwh=[0.04, 0.08, 0.2, 0.06])
BATTERIES = pl.DataFrame(
    {"storage": ["a", "b", "c"], "bus": ["n5", "mill", "hill"], "max_kw": 100, "capacity_kwh": 200}
).with_columns(max_kva=120)


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    """A long limit and a short search, so that no clock decides anything."""
    monkeypatch.setattr("opt_models.heuristics.tuning.POINTS_A_SECOND", 300)


def solved(master=MASTER, curves=DAY, **keys):
    study = study_of(master, curves, seconds=100, **keys)
    return study, feederplan.solve(study)


def confirm(study, result, folder):
    export_script(result, folder / "plan.dss", study=study)
    circuits = stepped(study.settings.feeder, folder / "plan.dss")
    for period, circuit in zip(range(result["periods"].height), circuits, strict=True):
        assert_engine_agrees(circuit, result, period)
    return circuit


def test_every_kind_of_element_agrees_with_the_engine_through_its_shapes(tmp_path):
    master = write_model(tmp_path / "model", ODDITIES)
    curves = levels(*np.linspace(0.5, 1.1, 24), source_v_pu=np.linspace(1, 1.04, 24))
    keys = {"topology": "per_period", "opendss": {"shapes": "daily", "banks": "all"}}
    study, result = solved(master, curves, **keys)
    circuit = confirm(study, result, tmp_path)
    assert not any("in the engine" in warning for warning in result.summary["warnings"])
    for name, table in result.tables.items():
        SCHEMAS[name].validate(table)
    assert not result["switches"].filter(branch="line.nowhere")["closed"].any()

    flows = result["flows"].filter(period=23)
    for name in ("line.n3", "line.hill", "transformer.three", "transformer.ab"):
        circuit.SetActiveElement(name)
        element, own = circuit.ActiveCktElement, flows.filter(branch=name)
        assert np.allclose(own["i_a"], element.CurrentsMagAng[::2][: own.height], 1e-4)
        assert np.allclose(own["q_kvar"], element.Powers[1::2][: own.height], 1e-4, 0.02)
        assert np.isclose(own["loss_kw"].sum(), element.Losses[0] / 1e3, 1e-4)
    _, positive, negative = circuit.Buses["n5"].SeqVoltages
    unbalance = result["voltages"].filter(period=23, bus="n5")["unbalance_percent"]
    assert np.allclose(unbalance, 100 * negative / positive, 1e-3)


def test_the_whole_bill_is_planned_with_batteries(tmp_path):
    study, result = solved(
        objective="energy",
        topology="single",
        limits=BAND,
        costs={"peak_per_kw": 0.3, "tap_operation": 0.2, "switch_operation": 0.1},
        penalties={"current": 10},
        switching={"max_tap_operations": 1},
        tables={"storage": BATTERIES},
    )
    confirm(study, result, tmp_path)
    assert result.status == "feasible" and result.summary["lower_bound"] is None
    assert result.summary["saving"] > 0
    assert (result["storage"].filter(period=2)["p_kw"] > 90).all()
    assert result["operations"].filter(device="tap")["element"].is_unique().all()
    assert result["operations"].filter(period=0, device="tap").is_empty()
    again = feederplan.evaluate(study, result)
    assert again.summary["total_cost"] == pytest.approx(result.summary["total_cost"], rel=1e-9)
    with pytest.raises(feederplan.UnsupportedError, match="three-phase"):
        feederplan.build_model(study)


def test_new_banks_are_bought_where_they_pay(tmp_path):
    siting = {"module_kvar": 150, "max_modules": 3, "module_cost": 50, "switchgear_cost": 20}
    study, result = solved(siting=siting | {"max_banks": 2}, limits=BAND)
    confirm(study, result, tmp_path)
    assert result["investments"].height == 2
    assert result.summary["total_cost"] < solved(limits=BAND)[1].summary["total_cost"]


def test_the_baseline_and_what_a_plan_leaves_follow_their_controls():
    _, result = solved(opendss={"taps": "none", "banks": ["south"]}, limits={"vmin_pu": 0.93})
    own, planned = compiled(MASTER), compiled(MASTER)
    for period, (load, sun) in enumerate(zip(DAY["load"], DAY["sun"], strict=True)):
        on = result["banks"].filter(period=period, bank="capacitor.south")["steps_on"].item()
        planned.Text.Command = f"capacitor.south.states=[{int(on > 0)} {int(on > 1)}]"
        for engine, column in ((own, "baseline_loss_kw"), (planned, "loss_kw")):
            engine.Text.Commands([f"pvsystem.field.irradiance={sun}", f"solve loadmult={load}"])
            loss_kw = engine.ActiveCircuit.Losses[0] / 1e3
            assert result["periods"][column][period] == pytest.approx(loss_kw, rel=1e-4)
        taps = [control.TapNumber for control in planned.ActiveCircuit.RegControls]
        assert result["taps"].filter(period=period)["tap_pos"].to_list() == taps


def test_the_search_finds_the_best_of_all_settings_and_trees(tmp_path, monkeypatch):
    monkeypatch.undo()
    fewer = "batchedit transformer..* wdg=2 mintap=.975 maxtap=1.05 numtaps=3 tap=1\n"
    keys = {"objective": "energy", "topology": "single", "opendss": {"banks": "all"}}
    study, result = solved(write_model(tmp_path, fewer), levels(0.9), limits=BAND, **keys)
    problem, _ = build_problem(study)
    settings = np.array(list(product(*[range(-1, 3)] * 4, range(2), range(3)))).T
    many = problem.take(np.zeros(settings.shape[1], np.int64))
    plan, least = idle_plan(many), np.inf
    plan.tap[:], plan.steps_on[:] = settings[:4], settings[4:]
    for opened in np.flatnonzero(problem.free):
        plan.closed[problem.free], plan.closed[opened] = True, False
        checked = evaluate(many, plan)
        allowed = np.delete(checked.flow.source_kw[0], checked.violations.period[
            np.isin(checked.violations.kind, ["vmin_pu", "vmax_pu", "max_a"])
        ])  # fmt: skip
        least = min(least, allowed.min(initial=np.inf) * problem.loss_weight[0])
    assert result.summary["total_cost"] == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("most", [None, 1])
def test_a_window_is_scheduled_as_brute_force_would(most):
    keys = {"costs": {"tap_operation": 0.6}, "switching": {"max_tap_operations": most}}
    problem, _ = build_problem(study_of(MASTER, DAY, objective="energy", **keys))
    plan = idle_plan(problem)
    options = np.array([[6], [4], [5], [3]]) + np.arange(-1, 2)
    window = movable_devices(problem, plan)[0].window(options)
    found = evaluate(problem, Pricer(problem, Clock(np.inf)).reschedule(plan, None, [window]))
    costs = []
    for plan.tap[0] in product(*options):
        if (checked := evaluate(problem, plan)).feasible:
            costs.append(checked.cost.total)
    assert found.feasible and found.cost.total == pytest.approx(min(costs), rel=1e-9)


def test_an_outage_that_no_switch_mends_leaves_no_plan():
    day = {"time": ["2030-01-01T00:00", "2030-01-01T01:00"], "load": [0.5, 0.6], "sun": [0, 0]}
    outage = {"from": "2030-01-01", "table": "branches", "id": "line.creek"}
    changes = pl.DataFrame([outage | {"column": "in_service", "value": "false"}])
    _, result = solved(curves=day, penalties={"voltage": 1}, tables={"changes": changes})
    cut_off = result["violations"].filter(plan="plan", kind="no_supply", period=0)
    assert not result.has_plan and cut_off["element", "phase"].rows() == [("creek", 2)]


def test_a_disagreement_with_the_engine_is_told(tmp_path):
    holding = "New Generator.g bus1=n5 kv=12.47 kw=500 model=3 vpu=1 maxkvar=900 minkvar=-900\n"
    keys = {"opendss": {"taps": "none", "banks": "none"}}
    _, result = solved(write_model(tmp_path, holding), levels(0.3), **keys)
    assert "'generator.g'" in result.summary["warnings"][0]
    assert "but in the engine" in result.summary["warnings"][-1]


def test_a_tie_of_one_phase_supplies_no_other(tmp_path):
    tie = "New Line.thin bus1=s3.1 bus2=n5.1 phases=1 switch=yes enabled=no\n"
    problem, elements = build_problem(study_of(write_model(tmp_path, tie), topology="single"))
    plan = idle_plan(problem)
    plan.closed[elements.branch.index_of("line.thin")] = True
    plan.closed[elements.branch.index_of("line.sw_n4")] = False
    dead = elements.phases.filter(~evaluate(problem, plan).flow.supplied[:, 0])
    assert sorted(dead.rows()) == [("n4s", 2), ("n4s", 3), ("n5", 2), ("n5", 3)]


def test_an_overload_of_the_baseline_may_stay_and_is_told(tmp_path):
    study, result = solved(write_model(tmp_path, "Line.s1.normamps=40\n"), topology="single")
    assert result.status == "feasible" and result.kpis["baseline_violations"] == 0
    assert "line.s1 (" in result.summary["warnings"][-1]
    assert result.kpis["max_loading_percent"] <= 1.001 * result.kpis["baseline_max_loading_percent"]
    with pytest.raises(feederplan.InputError, match="none that the study reads"):
        export_script(result, tmp_path / "Loads.dss", study=study, overwrite=True)
