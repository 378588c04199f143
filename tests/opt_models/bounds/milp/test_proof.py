"""Branch and cut against brute force, with no plan from the search."""

from dataclasses import replace
from math import inf

import highspy
import numpy as np
import pytest

from opt_models.bounds import milp
from opt_models.bounds.milp.candidates import find_candidates
from opt_models.bounds.milp.programme import SolverError
from opt_models.bounds.milp.proof import Proof
from opt_models.bounds.milp.relaxation import Relaxation
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations.domain import whole_domain
from opt_models.heuristics.search.strategy import starting_plan
from opt_models.runtime.clock import Clock
from tests.support.brute_force import brute_force
from tests.support.cases import PATIENT_S
from tests.support.kinds import BILL, CONTINUOUS_BILL, DISPATCH, EDGES, OPERATING, RULED, SITING
from tests.support.networks import random_problem
from tests.support.solvable import solvable

GAP = 1e-4
DISCRETE = OPERATING | SITING | EDGES | BILL | RULED
CONTINUOUS = DISPATCH | CONTINUOUS_BILL


def proven(problem, start, reports=inf):
    """The incumbent after a proof in this process, which is stopped after so many reports."""
    heard = []

    def listen(progress):
        heard.append(progress)
        if len(heard) >= reports:
            clock.stop.set()

    clock = Clock(PATIENT_S, listen)
    incumbent = Incumbent(problem, GAP, clock)
    if start:
        incumbent.enter(starting_plan(problem))
    Proof(incumbent).run()
    return incumbent


def root_bound(problem):
    """With no plan known, so that no cutoff can hide a bound that is too high."""
    relaxation = Relaxation(Incumbent(problem, GAP, Clock(PATIENT_S)), whole_domain(problem))
    relaxation.cutter.seed(None)
    return relaxation.cutter.solve(inf, relaxation.precision, 60).bound * relaxation.scale


@pytest.mark.parametrize("name", DISCRETE)
def test_it_finds_and_proves_the_optimum_unaided(name):
    problem, optimum = solvable(DISCRETE[name], 20)
    incumbent = proven(problem, start=len(name) % 2)
    assert incumbent.settled
    assert -inf < root_bound(problem) <= optimum + 1e-7 * abs(optimum)
    assert incumbent.cost == pytest.approx(optimum, rel=GAP)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_its_bound_on_set_points_is_below_a_grid_of_them_and_near_its_own_plan(name):
    problem, on_grid = solvable(CONTINUOUS[name], 20, grid=5)
    incumbent = proven(problem, start=True, reports=60)
    assert incumbent.cost <= on_grid + 1e-3 * abs(on_grid)
    assert max(root_bound(problem), incumbent.lower_bound) <= min(on_grid, incumbent.cost)
    assert incumbent.lower_bound >= incumbent.cost - 0.1 * abs(incumbent.cost)


@pytest.mark.parametrize("seed", range(20, 22))
def test_tightening_closes_the_gap_that_a_false_current_leaves(seed):
    """Burning power in a loose cone would lower the voltage, and so let more be generated."""
    curtailed = {"reverse_flow": True, "tight": ["vmax"], "objective": "energy", "dispatch": 2}
    problem = random_problem(seed, buses=10, topology="fixed", **curtailed)
    units = problem.generators
    larger = np.where(units.dispatchable, 5, 0.3)
    units = replace(units, p_kw=units.p_kw * larger[:, None], max_kva=units.max_kva * larger)
    problem = replace(problem, generators=replace(units, cost_per_kwh=0 * larger))
    incumbent = proven(problem, start=True, reports=60)
    assert root_bound(problem) < incumbent.target <= incumbent.lower_bound
    assert incumbent.lower_bound <= brute_force(problem, grid=5) < inf


def test_limits_that_no_plan_keeps_are_proven_so():
    problem = random_problem(0, ties=3, banks=1)
    buses = replace(problem.network.buses, vmin_pu=np.full(7, 1.01))
    incumbent = proven(replace(problem, network=replace(problem.network, buses=buses)), start=True)
    assert (incumbent.best, incumbent.lower_bound) == (None, inf)


@pytest.mark.parametrize("seed", range(20, 22))
def test_links_of_a_microohm_do_not_let_it_prove_a_bad_start(seed):
    problem = random_problem(seed, buses=10, ties=4)
    branches = problem.network.branches
    tiny = np.random.default_rng(seed).random(len(branches)) < 0.4
    branches = replace(branches, z_ohm=np.where(tiny, 1e-6 + 1e-6j, branches.z_ohm))
    problem = replace(problem, network=replace(problem.network, branches=branches))
    optimum, incumbent = brute_force(problem), proven(problem, start=True)
    assert incumbent.lower_bound <= optimum < inf
    assert incumbent.cost == pytest.approx(optimum, rel=GAP)


def test_fractional_banks_appear_where_they_pay_and_nowhere_when_dear():
    problem = random_problem(2, buses=9, siting="catalog")
    dear = tuple(replace(kind, annual_cost=1e9) for kind in problem.siting.types)
    found = []
    for siting in (problem.siting, replace(problem.siting, types=dear)):
        find_candidates(found.append, replace(problem, siting=siting), starting_plan(problem))
    assert set() < set(found[0]) <= set(problem.siting.candidates)
    assert found[1] == []


def test_highs_may_have_run_with_other_threads_before():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.silent()
    other.setOptionValue("threads", 3)
    other.minimize(other.addVariable())
    try:
        assert proven(random_problem(0), start=True).settled
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_a_failure_of_highs_is_no_weak_bound(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    with pytest.raises(SolverError):
        proven(random_problem(0), start=True)


def test_the_child_process_hands_back_its_plans_and_bounds():
    problem = random_problem(0, ties=3)
    incumbent = Incumbent(problem, GAP, Clock(PATIENT_S))
    incumbent.enter(starting_plan(problem))
    milp.prove(incumbent)
    assert incumbent.settled
    assert incumbent.cost == pytest.approx(brute_force(problem), rel=GAP)
