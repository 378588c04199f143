"""Quadratic siting, then exhaustive sizing."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from opt_models.devices.siting import BankType, NewBank
from opt_models.evaluation import evaluate
from opt_models.problem.plan import baseline
from opt_models.solve import Options, solve
from tests.support.cases import PATIENT_S, solve_case
from tests.support.networks import random_problem

OPTIONS = Options("two_stage", time_limit_s=PATIENT_S)


@pytest.mark.parametrize(
    ("name", "papers_plan"), [("two-stage-33-peak", 23_747.21), ("two-stage-69-daily", 13_141.137)]
)
def test_the_papers_own_plans_are_beaten(name, papers_plan):
    result = solve_case(name, method="two_stage")
    assert (result.status, result.summary["lower_bound"]) == ("feasible", None)
    assert result.summary["total_cost"] < papers_plan
    costs = result["alternatives"]["total_cost"]
    assert len(costs) == 6
    assert costs.is_sorted()


def sizings(problem, buses):
    plan = baseline(problem)
    steps_on = np.ones((len(buses), problem.periods), np.int64)
    for types in product(problem.siting.types, repeat=len(buses)):
        banks = tuple(map(NewBank, buses, types))
        yield evaluate(problem, replace(plan, steps_on=steps_on, new_banks=banks))


@pytest.mark.parametrize(
    "features",
    [
        {},
        {"meshed": True, "periods": 3},
        {"cables": True, "transformer": True, "load_model": "exponent"},
        {"reverse_flow": True, "sources": 2, "bank_exponent": 0},
    ],
    ids=str,
)
def test_no_sizing_of_the_chosen_sites_is_better(features):
    problem = random_problem(2, buses=9, topology="fixed", siting="catalog", **features)
    solution = solve(problem, OPTIONS)
    buses = [bank.bus for bank in solution.plan.new_banks]
    assert buses
    least = min(checked.cost.total for checked in sizings(problem, buses) if checked.feasible)
    assert solution.evaluation.cost.total == pytest.approx(least)


def test_a_dearer_sizing_is_chosen_when_only_it_meets_the_voltage_limit():
    problem = random_problem(2, topology="fixed", siting="catalog")
    buses = problem.siting.candidates[:2]
    types = tuple(BankType(kvar, 1, False, kvar**2 / 100) for kvar in (101.5, 333.3, 777.7))
    problem = replace(problem, siting=replace(problem.siting, candidates=buses, types=types))
    highest = max(checked.flow.v_pu.min() for checked in sizings(problem, buses.tolist()))
    limits = replace(problem.network.buses, vmin_pu=np.full(7, highest))
    solution = solve(replace(problem, network=replace(problem.network, buses=limits)), OPTIONS)
    assert solution.status == "feasible"
    assert solution.evaluation.flow.v_pu.min() == pytest.approx(highest)
    assert solution.evaluation.cost.total > solve(problem, OPTIONS).evaluation.cost.total


def test_the_cap_on_total_rating_holds():
    problem = random_problem(2, buses=9, topology="fixed", siting="catalog")
    solution = solve(replace(problem, siting=replace(problem.siting, max_kvar=300)), OPTIONS)
    assert solution.status == "feasible"
    assert 0 < sum(bank.type.kvar for bank in solution.plan.new_banks) <= 300
