"""`misocp` and `minlp` against known optima."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import feederplan
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations.papers import joint
from opt_models.problem import Operations
from opt_models.problem.plan import baseline
from opt_models.runtime.clock import Clock
from opt_models.solve import Options, solve
from tests.support.brute_force import brute_force
from tests.support.cases import BEST, PATIENT_S, solve_case
from tests.support.networks import random_problem
from tests.support.solvable import solvable

pytest.importorskip("pyscipopt")


def solved(problem, method, **options):
    return solve(problem, Options(method, time_limit_s=PATIENT_S, **options))


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("misocp", "minlp-5"),
        ("misocp", "minlp-14-s2"),
        ("minlp", "minlp-5"),
        ("minlp", "minlp-14-s3"),
    ],
)
def test_the_papers_cases_are_proven_optimal(method, name):
    summary = solve_case(name, method=method).summary
    assert summary["status"] == "optimal"
    assert summary["total_cost"] == pytest.approx(BEST[name], abs=1e-3)


FEATURES = {
    "two sources and parallel branches": {"sources": 2, "parallel": True},
    "unloaded ring": {"unloaded_ring": True, "ties": 1, "buses": 4},
    "couplers and rigid branches": {"zero_impedance": True, "unswitchable": True},
    "reverse flow against vmax": {"reverse_flow": True, "tight": ("vmax",)},
    "currents and the substation": {"tight": ("amps", "source"), "banks": 1},
    "switching costs": {"operations": Operations(switch_cost=0.05, max_switch=2)},
    "M1": {"siting": "modular", "periods": 2, "bank_exponent": 0, "ties": 0, "buses": 4},
    "M2": {"siting": "modular", "periods": 2, "ties": 0, "buses": 4},
    "catalog": {"siting": "catalog", "ties": 1, "buses": 4},
    "energy and peak": {"objective": "energy", "peak_per_kw": 0.3, "banks": 1, "ties": 1},
}


@pytest.mark.parametrize("method", ["misocp", "minlp"])
@pytest.mark.parametrize("name", FEATURES)
def test_plan_and_bound_agree_with_brute_force(method, name):
    problem, optimum = solvable({"buses": 5} | FEATURES[name], list(FEATURES).index(name))
    solution = solved(problem, method)
    assert solution.evaluation.cost.total == pytest.approx(optimum, rel=1e-4)
    assert solution.status == "optimal"
    assert solution.lower_bound <= optimum * (1 + 1e-6)


def test_dispatch_is_at_least_as_good_as_a_grid_of_set_points():
    problem = random_problem(3, buses=5, ties=1, dispatch=1, tight=("source",))
    solution = solved(problem, "misocp")
    assert solution.status == "optimal"
    assert solution.evaluation.cost.total <= brute_force(problem) * (1 + 1e-4) < np.inf


def test_the_linear_voltage_equation_gives_a_plan_but_no_bound():
    problem = random_problem(1, buses=5, load_model="zip")
    solution = solved(problem, "misocp")
    assert (solution.status, solution.lower_bound) == ("feasible", None)
    assert solution.evaluation.cost.total == pytest.approx(brute_force(problem))


def test_the_rectangular_model_bounds_exponent_loads():
    problem = random_problem(1, buses=4, ties=1, load_model="exponent")
    solution = solved(problem, "minlp")
    assert solution.status == "optimal"
    assert solution.evaluation.cost.total == pytest.approx(brute_force(problem))


def test_limits_that_no_tree_meets_are_proven_infeasible():
    problem = random_problem(0, buses=5)
    buses = replace(problem.network.buses, vmin_pu=np.full(5, 1.01))
    solution = solved(replace(problem, network=replace(problem.network, buses=buses)), "misocp")
    assert solution.status == "infeasible"
    assert set(solution.evaluation.violations.kind) == {"vmin_pu"}


def test_a_model_that_presolve_once_called_infeasible_is_solved():
    summary = feederplan.solve(Path(__file__).parent / "false_infeasible" / "study.toml").summary
    assert summary["status"] == "optimal"
    assert summary["total_cost"] == pytest.approx(5.2646, abs=1e-4)


@pytest.mark.parametrize("claim", [np.inf, 1e9])
def test_a_solvers_word_that_is_false_proves_nothing(claim, monkeypatch):
    problem = random_problem(0, buses=5)
    messages = [claim] if claim == np.inf else [claim, baseline(problem)]
    monkeypatch.setattr(joint, "ask", lambda *_: iter(messages))
    incumbent = Incumbent(problem, 1e-4, Clock(PATIENT_S))
    assert joint.solve_jointly(incumbent, "minlp", "any") == (claim == np.inf)
    assert incumbent.lower_bound == -np.inf


def test_no_bound_is_given_without_proof():
    solution = solved(random_problem(0, buses=5), "misocp", prove=False)
    assert (solution.status, solution.lower_bound) == ("feasible", None)
