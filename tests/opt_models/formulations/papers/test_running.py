"""Refusals, other solvers, and stopping."""

import gc
import threading
import time
from dataclasses import replace
from math import inf

import pytest

from benchmarks.papers.replay import CASES, load_case
from opt_models.errors import MissingSolverError, UnsupportedError
from opt_models.formulations import papers
from opt_models.formulations.papers import jobs, solvers
from opt_models.formulations.papers.request import SCIP, Request
from opt_models.formulations.papers.solvers import Watcher, solve_model
from opt_models.problem import PenaltyRates
from opt_models.solve import Options, solve
from tests.support.brute_force import brute_force
from tests.support.cases import PATIENT_S
from tests.support.networks import random_problem

SITING = {"topology": "fixed", "siting": "catalog"}


@pytest.mark.parametrize(
    ("method", "features", "phrase"),
    [
        ("two_stage", {"topology": "fixed"}, r"no \[siting\]"),
        ("two_stage", {"siting": "catalog"}, "choice of tree"),
        ("two_stage", SITING | {"siting": "modular", "periods": 2}, "switchable banks"),
        ("two_stage", SITING | {"dispatch": 1}, "dispatchable"),
        ("two_stage", SITING | {"tap": True}, "tap changers"),
        ("misocp", {"load_model": "exponent"}, "exponent loads"),
        ("misocp", {"topology": "fixed", "meshed": True}, "meshed"),
        ("misocp", {"topology": "per_period", "periods": 2}, "per_period"),
        ("minlp", {"cables": True}, "shunt admittance"),
        ("minlp", {"transformer": True}, "transformers"),
        ("minlp", {"penalties": PenaltyRates(voltage=1)}, "penalties"),
    ],
)
def test_a_feature_outside_the_method_is_named(method, features, phrase):
    with pytest.raises(UnsupportedError, match=phrase):
        solve(random_problem(0, **features), Options(method))


def test_ten_banks_are_too_many_to_size():
    problem = load_case(CASES, "two-stage-33-peak").problem
    ten = replace(problem, siting=replace(problem.siting, max_banks=10))
    with pytest.raises(UnsupportedError, match=r"10 banks of 14 sizes.*at most 6"):
        papers.require(ten, "two_stage", None)


def test_without_scip_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr("opt_models.formulations.papers.methods.find_spec", lambda _: None)
    with pytest.raises(MissingSolverError, match="pip install pyscipopt"):
        papers.require(random_problem(0), "minlp", None)


def test_an_unknown_solver_is_named_and_pyomo_says_nothing(capfd):
    with pytest.raises(MissingSolverError, match="no_such_solver"):
        papers.require(random_problem(0), "misocp", "no_such_solver")
    assert capfd.readouterr() == ("", "")


def test_a_solver_that_takes_no_cones_is_refused():
    with pytest.raises(UnsupportedError, match="highs cannot solve"):
        solve(random_problem(0), Options("misocp", time_limit_s=PATIENT_S, solver="highs"))


def test_another_of_pyomos_solvers_may_be_named():
    pytest.importorskip("pyscipopt")
    problem = random_problem(0, buses=5)
    solution = solve(problem, Options("misocp", time_limit_s=PATIENT_S, solver="scip_persistent"))
    assert solution.status == "optimal"
    assert solution.evaluation.cost.total == pytest.approx(brute_force(problem))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gurobi_direct", {"TimeLimit": 100, "MIPGap": 0.02}),
        ("cplex_direct", {"timelimit": 100, "mipgap": 0.02}),
        ("xpress_direct", {"maxtime": 100, "mipgap": 0.02}),
    ],
)
def test_a_direct_interface_gets_the_time_limit_and_the_gap(name, options, monkeypatch):
    solver = solvers.pyo.SolverFactory(name)

    def refuse(*_, **__):
        raise RuntimeError("no licence")

    monkeypatch.setattr(solver, "solve", refuse)
    monkeypatch.setattr(solvers.pyo, "SolverFactory", lambda _: solver)
    monkeypatch.setattr(time, "time", lambda: 0.0)
    with pytest.raises(UnsupportedError, match="no licence"):
        solve_model(None, Request("misocp", name, 0.02, 100.0), Watcher(lambda: None))
    assert options.items() <= dict(solver.options).items()


def test_stopping_keeps_the_best_plan_so_far(capfd):
    pytest.importorskip("pyscipopt")
    problem, stop, costs = load_case(CASES, "minlp-14-s1").problem, threading.Event(), []

    def stop_at_first_saving(progress):
        costs.append(progress.cost)
        if progress.cost < costs[0]:
            stop.set()

    solution = solve(problem, Options("minlp", time_limit_s=PATIENT_S), stop_at_first_saving, stop)
    assert (solution.status, solution.timed_out) == ("feasible", True)
    assert solution.evaluation.cost.total == costs[-1] < costs[0]
    assert capfd.readouterr() == ("", "")


def test_a_freed_scip_model_reports_nothing():
    """A child process is reused, so a late report would become another problem's bound."""
    pytest.importorskip("pyscipopt")
    heard = []
    watcher = Watcher(lambda: heard.append("solution"), heard.append)
    model = jobs.build(random_problem(0), "misocp").pyomo
    assert solve_model(model, Request("misocp", SCIP, 0.5, inf), watcher)
    heard.clear()
    gc.collect()
    assert heard == []
