"""The model as users meet it: by their ids, in a file, and under rules of their own."""

import re

import pyomo.environ as pyo
import pytest
from click.testing import CliRunner

import feederplan
from benchmarks.papers.replay import CASES
from feederplan.building.horizon import build_horizon
from feederplan.export import model as exporting
from opt_models.bounds.milp.proof import Proof
from opt_models.evaluation.incumbent import Incumbent
from opt_models.problem.rules import ANY_PERIOD, Quantity
from opt_models.runtime.clock import Clock
from pipelines.cli.model import model as model_command
from tests.support import hostile
from tests.support.cases import BEST, PATIENT_S
from tests.support.ring import CURVES, LEVELS, SINGLE, TABLES, ring_study
from tests.support.scip import read_in_scip

RADIAL_33 = CASES / "radial-33" / "study.toml"


def optimum_in(file):
    scip = read_in_scip(file)
    scip.setParam("limits/gap", 1e-4)
    scip.optimize()
    return scip.getObjVal()


def exported(study, file, *flags):
    run = CliRunner().invoke(model_command, [str(study), "--out", str(file), *flags])
    assert run.exit_code == 0, run.output
    return file


def planned_cost(study):
    return feederplan.solve(study, prove=False, time_limit_s=PATIENT_S).summary["total_cost"]


@pytest.mark.parametrize("suffix", [".lp", ".mps", ".nl"])
def test_the_file_alone_gives_the_best_plans_cost_whatever_the_ids(suffix, tmp_path):
    study = hostile.hostile_study(tmp_path)
    file = exported(study, tmp_path / "out" / f"model{suffix}")
    assert optimum_in(file) == pytest.approx(planned_cost(study), rel=5e-4)
    assert all(written.read_bytes().isascii() for written in file.parent.iterdir())


def test_a_papers_case_is_reached_under_readable_names(tmp_path):
    file = exported(CASES / "minlp-5" / "study.toml", tmp_path / "model.lp")
    assert optimum_in(file) == pytest.approx(BEST["minlp-5"], rel=5e-4)
    assert {"closed(d,0)", "network.p(d,0)"} <= set(file.read_text().split())


def test_a_binding_ceiling_on_voltage_gets_the_rows_that_the_cones_lack(tmp_path):
    study = ring_study(
        tmp_path,
        'objective = "energy"\n[limits]\nvmax_pu = 1.03\n',
        branches=TABLES["branches"].replace("c,d,1,1,", "c,d,0.1,3,"),
        generators="generator,bus,p_kw,dispatchable\nG,d,5000,true\n",
    )
    cost = planned_cost(study)
    assert optimum_in(exported(study, tmp_path / "tight.lp")) == pytest.approx(cost, rel=5e-4)
    assert optimum_in(exported(study, tmp_path / "conic.lp", "--conic")) < cost - 0.01 * abs(cost)


def test_ids_that_look_alike_keep_names_of_their_own():
    ids = ["a b", "a_b", "a-b", "a%20b", "名", "字", "x" * 300, "x" * 301]
    names = set(map(exporting._escaped, ids))
    assert len(names) == len(ids)
    assert all(re.fullmatch(r"[\w.%~]{1,200}", name, re.ASCII) for name in names)


def test_another_kind_of_file_is_refused(tmp_path):
    with pytest.raises(feederplan.InputError, match=r"\.lp, \.mps, \.nl"):
        exporting.write_model(ring_study(tmp_path), tmp_path / "model.txt")


@pytest.mark.parametrize("topology", ["fixed", "single", "per_period"])
def test_components_are_indexed_by_id_and_period(topology, tmp_path):
    model = feederplan.build_model(
        ring_study(tmp_path, f'topology = "{topology}"\n{CURVES}', curves=LEVELS)
    )
    branches = {(branch, t) for branch in ("1", "2", "3", "4", "tie") for t in (0, 1)}
    assert set(model.closed) == set(model.p_kw) == set(model.q_kvar) == branches
    assert ("007", 1) in model.v_squared_pu
    assert "007" in model.new_kvar
    assert len(model.steps_on) == len(model.tap_pos) == len(model.storage_p_kw) == 0


def open_one_of_three(model):
    model.ours = pyo.Constraint(expr=sum(1 - model.closed[b, 0] for b in ("7", "9", "14")) <= 1)


def test_a_rule_binds_in_the_plan_and_in_its_proof():
    result = feederplan.solve(RADIAL_33, constraints=open_one_of_three, time_limit_s=PATIENT_S)
    assert result.status == "optimal"
    assert result.summary["total_cost"] == pytest.approx(75_034.067, abs=1e-3)
    assert set(result["switches"].filter(closed=False)["branch"]) == {"7", "11", "32", "34", "37"}


def test_it_binds_in_branch_and_cut_alone():
    horizon = build_horizon(feederplan.load_study(RADIAL_33))
    incumbent = Incumbent(
        exporting.with_rules(horizon, open_one_of_three).problem, 1e-4, Clock(PATIENT_S)
    )
    Proof(incumbent).run()
    assert incumbent.settled
    assert incumbent.cost == pytest.approx(75_034.067, abs=1e-3)


@pytest.fixture(scope="module")
def tapped(tmp_path_factory):
    study = ring_study(
        tmp_path_factory.mktemp("tapped"),
        SINGLE + CURVES,
        curves=LEVELS,
        buses=TABLES["buses"] + "grid,33\n",
        sources="bus\ngrid\n",
        transformers="transformer,hv_bus,lv_bus,rated_kva,hv_kv,lv_kv,vk_percent,vkr_percent,"
        "tap_pos,tap_neutral,tap_min,tap_max,tap_step_percent,tap_scheduled\n"
        "T,grid,S,5000,33,11,6,0.5,9,9,7,11,1.5,true\n",
    )
    return build_horizon(feederplan.load_study(study))


@pytest.mark.parametrize("largest", [0, 5000], ids=["named variables alone", "whole model"])
def test_constraints_and_fixed_and_bounded_variables_become_rows(tapped, largest, monkeypatch):
    def rule(model):
        model.closed["tie", 1].fix(1)
        model.tap_pos["T", 1].setub(10)
        model.mine = pyo.Block()
        model.mine.flow = pyo.Constraint(
            expr=model.p_kw["2", 0] + 5 <= 300 * model.closed["tie", 1]
        )
        model.unused = pyo.Constraint(expr=model.p_kw["2", 0] ** 2 <= 1)
        model.unused.deactivate()

    monkeypatch.setattr(exporting, "_LARGEST_FOR_RULES", largest)
    rules = exporting.with_rules(tapped, rule).problem.rules
    assert rules.name == ("closed[tie,1] fixed", "tap_pos[T,1] bounded", "mine.flow")
    assert (rules.lower[0], *rules.upper) == (1, 1, 1, -5)
    terms = rules.terms
    assert list(
        zip(terms.quantity, terms.element, terms.period, terms.coefficient, strict=True)
    ) == [
        (Quantity.CLOSED, 4, ANY_PERIOD, 1),
        (Quantity.TAP, 0, 1, 1),
        (Quantity.P_KW, 1, 0, 1),
        (Quantity.CLOSED, 4, ANY_PERIOD, -300),
    ]


def adding(component):
    return lambda model: model.add_component("mine", component(model))


REFUSED = {
    "mine, which is not linear": adding(lambda m: pyo.Constraint(expr=m.p_kw["1", 0] ** 2 <= 4)),
    "mine, a new variable": adding(lambda _: pyo.Var()),
    "mine, a new objective": adding(lambda m: pyo.Objective(expr=m.p_kw["1", 0])),
    "mine, a SOSConstraint": adding(lambda m: pyo.SOSConstraint(var=m.closed, sos=1)),
    "mine, a LogicalConstraint": adding(lambda _: pyo.LogicalConstraint(expr=True)),
    "mine, which reads blocks": adding(lambda m: pyo.Constraint(expr=m.total_cost.expr <= 9)),
    "deactivates total_cost": lambda m: m.total_cost.deactivate(),
    "changes total_cost": lambda m: m.total_cost.set_value(m.p_kw["1", 0]),
    "changes cost_part": lambda m: m.cost_part["loss"].set_value(0),
    "deactivates blocks": lambda m: m.blocks["network"].cone.deactivate(),
    "removes or replaces cone": lambda m: m.blocks["network"].del_component("cone"),
    "inner variables": lambda m: m.blocks["network"].v["b", 0].setlb(0),
    "changes the domain of closed": lambda m: setattr(m.closed["1", 0], "domain", pyo.Reals),
    "a value without fixing it": lambda m: m.closed["1", 0].set_value(0),
    "at no value": lambda m: m.closed["1", 0].fix(),
    "returns a constraint": lambda m: m.closed["1", 0] == 0,
    "in place of adding": lambda m: pyo.Constraint(expr=m.closed["1", 0] == 0),
    "is a generator": lambda m: (m.closed[b, 0] == 1 for b in "12"),
}


@pytest.mark.parametrize("phrase", REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(tapped, phrase):
    with pytest.raises(feederplan.UnsupportedError, match=phrase):
        exporting.with_rules(tapped, REFUSED[phrase])
