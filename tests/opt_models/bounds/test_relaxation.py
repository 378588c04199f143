"""The general relaxation against brute force, from no start and from bad ones."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from opt_models.bounds import milp
from opt_models.bounds.milp import strategy
from opt_models.bounds.milp.entry import first_floors
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics.search.strategy import starting_plan
from opt_models.runtime.clock import Clock
from opt_models.solve import Options, solve
from tests.support.brute_force import brute_force
from tests.support.kinds import DISPATCH, OPERATING, PRICED, SITING
from tests.support.networks import random_problem

GAP = 1e-4
SEEDS = range(20, 22)


def relaxed(problem, *starts, reports=inf):
    """The incumbent after a proof in this process, which is stopped after so many reports."""
    heard = []

    def listen(progress):
        heard.append(progress)
        if len(heard) >= reports:
            clock.stop.set()

    clock = Clock(120, listen)
    incumbent = Incumbent(problem, GAP, clock)
    for plan in starts:
        incumbent.enter(plan)
    floors = first_floors(problem, clock)
    incumbent.raise_bound(float(floors.sum()))
    strategy.improve_and_bound(incumbent, floors)
    return incumbent


def assert_below(incumbent, optimum):
    assert incumbent.lower_bound <= optimum + 1e-7 * abs(optimum)


@pytest.mark.parametrize("name", [*OPERATING, *SITING])
@pytest.mark.parametrize("seed", SEEDS)
def test_it_finds_and_proves_the_optimum_unaided(seed, name):
    problem = random_problem(seed, **(OPERATING | SITING)[name])
    starts = [starting_plan(problem)] if seed % 2 else []
    optimum, incumbent = brute_force(problem), relaxed(problem, *starts)
    assert_below(incumbent, optimum)
    assert incumbent.settled
    assert incumbent.cost == pytest.approx(optimum, rel=GAP)


@pytest.mark.parametrize("name", DISPATCH)
@pytest.mark.parametrize("seed", SEEDS)
def test_its_bound_on_dispatch_is_below_every_known_plan(seed, name):
    problem = random_problem(seed, **DISPATCH[name])
    searched = solve(problem, Options(prove=False, alternatives=0)).evaluation
    known = min(brute_force(problem, grid=5), searched.cost.total if searched.feasible else inf)
    incumbent = relaxed(problem, starting_plan(problem), reports=100)
    assert_below(incumbent, known)
    assert incumbent.lower_bound >= 0.9 * known or known == inf


@pytest.mark.parametrize(
    "name", ["one tree", "schedule", "limited schedule", "taps", "modular", "catalog on a mesh"]
)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_horizon_too_large_for_one_model_is_bounded_in_parts(seed, name, monkeypatch):
    monkeypatch.setattr(strategy, "_QUICK_SIZE", 1)
    monkeypatch.setattr(strategy, "_LARGEST_SIZE", 1)
    problem = random_problem(seed, **(OPERATING | SITING)[name])
    optimum, incumbent = brute_force(problem), relaxed(problem, starting_plan(problem))
    assert_below(incumbent, optimum)
    assert incumbent.lower_bound > 0


@pytest.mark.parametrize("seed", SEEDS)
def test_periods_bounded_apart_pay_for_a_move_that_all_of_them_want(seed, monkeypatch):
    monkeypatch.setattr(strategy, "_LARGEST_SIZE", 1)
    hour = random_problem(seed, topology="per_period", meshed=True, banks=1, operations=PRICED)
    problem = hour.take(np.zeros(3, int))
    optimum, incumbent = brute_force(problem), relaxed(problem, starting_plan(problem))
    assert incumbent.evaluation.cost.operation > 0
    assert_below(incumbent, optimum)
    assert incumbent.settled


@pytest.mark.parametrize("topology", ["single", "per_period"])
@pytest.mark.parametrize("seed", SEEDS)
def test_negative_and_zero_prices_leave_the_bound_valid(seed, topology):
    problem = random_problem(seed, buses=5, periods=3, topology=topology, banks=1)
    problem = replace(problem, price_per_kwh=np.array([0.08, -0.03, 0]))
    assert_below(relaxed(problem, starting_plan(problem), reports=60), brute_force(problem))


@pytest.mark.parametrize("seed", SEEDS)
def test_links_of_a_microohm_do_not_let_it_prove_a_bad_start(seed):
    problem = random_problem(seed, buses=10, ties=4)
    branches = problem.network.branches
    tiny = np.random.default_rng(seed).random(len(branches)) < 0.4
    branches = replace(branches, z_ohm=np.where(tiny, 1e-6 + 1e-6j, branches.z_ohm))
    problem = replace(problem, network=replace(problem.network, branches=branches))
    optimum, incumbent = brute_force(problem), relaxed(problem, starting_plan(problem))
    assert_below(incumbent, optimum)
    assert incumbent.cost == pytest.approx(optimum, rel=GAP)


def test_the_child_process_hands_back_its_plans_and_bounds():
    problem = random_problem(0, ties=3)
    incumbent = Incumbent(problem, GAP, Clock(120))
    incumbent.enter(starting_plan(problem))
    milp.prove(incumbent)
    assert incumbent.settled
    assert incumbent.cost == pytest.approx(brute_force(problem), rel=GAP)
