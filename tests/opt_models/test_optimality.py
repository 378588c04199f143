"""On small random networks the plan equals brute force, and no bound exceeds it."""

from functools import cache
from math import inf

import pytest

from opt_models.solve import Options, solve
from tests.support.brute_force import brute_force
from tests.support.kinds import BILL, CONTINUOUS_BILL, DISPATCH, EDGES, OPERATING, RULED, SITING
from tests.support.networks import random_problem

DISCRETE = OPERATING | EDGES | BILL | RULED
ON_A_GRID = DISPATCH | CONTINUOUS_BILL
KINDS = DISCRETE | SITING | ON_A_GRID


@cache
def case(name, seed):
    problem = random_problem(seed, **KINDS[name])
    return problem, brute_force(problem, grid=7 if name in DISPATCH else 5)


def cost_found(solution):
    return solution.evaluation.cost.total if solution.evaluation.feasible else inf


def test_no_two_kinds_share_a_name():
    kinds = OPERATING, EDGES, BILL, RULED, SITING, DISPATCH, CONTINUOUS_BILL
    assert len(KINDS) == sum(map(len, kinds))


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_has_seeds_with_a_plan(name):
    """Otherwise the tests below would compare nothing but inf with inf."""
    assert any(case(name, seed)[1] < inf for seed in range(4))


@pytest.mark.parametrize("name", DISCRETE)
@pytest.mark.parametrize("seed", range(4))
def test_operation_is_proven_at_the_true_optimum(seed, name):
    problem, optimum = case(name, seed)
    solution = solve(problem, Options(gap=1e-5))
    assert solution.status == ("infeasible" if optimum == inf else "optimal")
    assert cost_found(solution) == pytest.approx(optimum, rel=1e-5)
    assert optimum == inf or solution.lower_bound <= optimum + 1e-7 * abs(optimum)


@pytest.mark.parametrize("name", DISCRETE | SITING)
@pytest.mark.parametrize("seed", range(4))
def test_search_alone_reaches_the_optimum_and_claims_no_bound(seed, name):
    problem, optimum = case(name, seed)
    solution = solve(problem, Options(prove=False))
    assert solution.lower_bound is None
    assert solution.status == ("no_solution" if optimum == inf else "feasible")
    assert cost_found(solution) == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("name", ON_A_GRID)
@pytest.mark.parametrize("seed", range(4))
def test_dispatch_is_no_worse_than_any_point_of_a_grid(seed, name):
    problem, on_grid = case(name, seed)
    assert cost_found(solve(problem, Options(prove=False))) <= on_grid + 1e-6 * abs(on_grid)
