"""On small random networks the plan equals brute force, and no bound exceeds it."""

from math import inf

import pytest

from opt_models.bounds import enumeration
from opt_models.evaluation.incumbent import Incumbent
from opt_models.runtime.clock import Clock
from opt_models.solve import Options, solve
from tests.support.brute_force import brute_force
from tests.support.kinds import DISPATCH, OPERATING, SITING
from tests.support.networks import random_problem


@pytest.mark.parametrize("name", OPERATING)
@pytest.mark.parametrize("seed", range(6))
def test_operation_is_proven_at_the_true_optimum(seed, name):
    problem = random_problem(seed, **OPERATING[name])
    optimum, solution = brute_force(problem), solve(problem, Options())
    if optimum == inf:
        assert solution.status == "infeasible"
        assert not solution.evaluation.feasible
    else:
        assert solution.status == "optimal"
        assert solution.evaluation.cost.total == pytest.approx(optimum, rel=1e-7)
        assert solution.lower_bound <= optimum * (1 + 1e-7)


@pytest.mark.parametrize("name", OPERATING)
@pytest.mark.parametrize("seed", range(6, 10))
def test_exhaustion_needs_no_start_and_is_never_above_the_optimum(seed, name):
    problem = random_problem(seed, **OPERATING[name])
    optimum, bounds = brute_force(problem), []
    incumbent = Incumbent(
        problem, 1e-6, Clock(60, lambda progress: bounds.append(progress.lower_bound))
    )
    enumeration.prove(incumbent)
    assert incumbent.settled
    assert incumbent.cost == pytest.approx(optimum, rel=1e-7)
    assert all(bound <= optimum * (1 + 1e-7) for bound in bounds if bound is not None)


@pytest.mark.parametrize("name", [*OPERATING, *SITING])
@pytest.mark.parametrize("seed", range(4))
def test_search_alone_reaches_the_optimum_and_claims_no_bound(seed, name):
    problem = random_problem(seed, **(OPERATING | SITING)[name])
    optimum, solution = brute_force(problem), solve(problem, Options(prove=False))
    assert solution.lower_bound is None
    assert solution.status == ("no_solution" if optimum == inf else "feasible")
    if optimum < inf:
        assert solution.evaluation.cost.total == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("name", DISPATCH)
@pytest.mark.parametrize("seed", range(4))
def test_dispatch_is_no_worse_than_any_point_of_a_grid(seed, name):
    problem = random_problem(seed, **DISPATCH[name])
    on_grid, solution = brute_force(problem, grid=7), solve(problem, Options(prove=False))
    found = solution.evaluation.cost.total if solution.evaluation.feasible else inf
    assert found <= on_grid * (1 + 1e-6)
