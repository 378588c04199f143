"""Each bound alone against brute force. It gets no good plan, which would hide a false bound."""

from dataclasses import replace
from functools import cache
from math import inf

import numpy as np
import pytest

from opt_models import bounds
from opt_models.bounds import enumeration, lagrangian, resistive
from opt_models.bounds.enumeration import schedules
from opt_models.bounds.lagrangian import tuning
from opt_models.evaluation.incumbent import Incumbent
from opt_models.features import Feature
from opt_models.heuristics.search.strategy import starting_plan
from opt_models.problem import Problem
from opt_models.runtime.clock import Clock
from tests.support.kinds import BILL, CONTINUOUS_BILL, DISPATCH, EDGES, OPERATING, RULED, SITING
from tests.support.solvable import solvable

DISCRETE = OPERATING | EDGES | BILL | RULED
KINDS = DISCRETE | SITING | DISPATCH | CONTINUOUS_BILL


@cache
def case(name, seed):
    return solvable(KINDS[name], 100 + 20 * seed, grid=5)


class Watched(Incumbent):
    """Fails as soon as any bound passes the optimum."""

    def __init__(self, problem, optimum):
        super().__init__(problem, 1e-7, Clock(inf))
        self.optimum = optimum

    def raise_bound(self, lower_bound):
        assert lower_bound <= self.optimum + 1e-7 * abs(self.optimum) + 1e-12
        super().raise_bound(lower_bound)


@pytest.fixture
def quick_cooling(monkeypatch):
    monkeypatch.setattr(tuning, "HEATS", (0.3, 0.005))
    monkeypatch.setattr(tuning, "COOLING", 0.03)
    monkeypatch.setattr(tuning, "ROUNDS_A_HEAT", 1)
    monkeypatch.setattr(tuning, "STEPS", 16)
    monkeypatch.setattr(tuning, "MOST_LEAF_BYTES", 5e4)
    monkeypatch.setattr(tuning, "ROUNDS_A_SPELL", 3)
    monkeypatch.setattr(tuning, "LEAST_GAIN", 1e-2)


@pytest.mark.parametrize("name", DISCRETE)
@pytest.mark.parametrize("seed", range(2))
def test_enumeration_finds_and_proves_the_optimum(seed, name):
    incumbent = Watched(*case(name, seed))
    assert enumeration.applies(incumbent.problem, 60)
    enumeration.prove(incumbent)
    if name == "across periods":  # it drops such a rule, and leaves the rest to branch and cut
        assert incumbent.lower_bound > 0
    else:
        assert incumbent.settled
        assert incumbent.cost == pytest.approx(incumbent.optimum, rel=1e-7, abs=1e-12)


def test_a_schedule_that_fails_the_ac_check_settles_nothing(monkeypatch):
    def ignoring_limits(cost, axes, clock, solve=schedules.cheapest_sequence):
        return solve(cost, [replace(axis, limit=inf) for axis in axes], clock)

    monkeypatch.setattr(schedules, "cheapest_sequence", ignoring_limits)
    watched = [Watched(*case("no bank operation", seed)) for seed in range(4)]
    for incumbent in watched:
        enumeration.prove(incumbent)
    assert not all(incumbent.settled for incumbent in watched)


@pytest.mark.parametrize("name", KINDS)
def test_the_resistive_bound_holds(name):
    problem, optimum = case(name, 0)
    assert resistive.least_costs(problem, Clock(inf)).sum() <= optimum + 1e-9 * abs(optimum)


@pytest.mark.parametrize("name", KINDS)
def test_the_lagrangian_bound_holds(name, quick_cooling):
    incumbent = Watched(*case(name, 0))
    assert lagrangian.applies(incumbent.problem)
    if incumbent.problem.penalties.any:  # any plan, to limit how far a voltage can stray
        incumbent.enter(starting_plan(incumbent.problem))
    lagrangian.prove(incumbent)
    assert incumbent.lower_bound > -inf


@pytest.mark.parametrize("name", ["schedule", "taps", "peak", "modular", "arbitrage"])
def test_the_lagrangian_bound_holds_in_blocks_of_one_period(name, quick_cooling, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_ROWS", 1)
    incumbent = Watched(*case(name, 1))
    lagrangian.prove(incumbent)
    assert incumbent.lower_bound > -inf


@pytest.mark.parametrize("name", ["parallel", "meshed start", "energy by period"])
def test_the_lagrangian_bound_is_nearly_exact_on_a_given_tree(name, quick_cooling):
    problem = case(name, 0)[0]
    problem = replace(problem, banks=replace(problem.banks, switchable=problem.banks.steps < 0))
    branches = replace(problem.network.branches, closed=starting_plan(problem).closed[:, 0])
    problem = replace(
        problem, topology="fixed", network=replace(problem.network, branches=branches)
    )
    problem = replace(problem, price_per_kwh=np.abs(problem.price_per_kwh))
    cost = Incumbent(problem, 0, Clock(inf)).enter(starting_plan(problem)).cost
    incumbent = Watched(problem, cost)
    lagrangian.prove(incumbent)
    assert incumbent.lower_bound == pytest.approx(cost, rel=0.02)


@pytest.mark.parametrize("name", ["plain", "schedule", "one tree", "limits"])
def test_branching_brings_the_lagrangian_bound_near_the_optimum(name):
    incumbent = Watched(*case(name, 1))
    lagrangian.prove(incumbent)
    assert incumbent.lower_bound == pytest.approx(incumbent.optimum, rel=0.01)


def test_no_bound_runs_on_a_feature_that_it_does_not_list(monkeypatch):
    problem = replace(case("catalog", 0)[0])
    monkeypatch.setattr(Problem, "features", frozenset({*Feature, "a new device"}))
    incumbent = Incumbent(problem, 1e-4, Clock(inf))
    incumbent.enter(starting_plan(problem))
    bounds.bound_quickly(incumbent)
    for prove in bounds.prepare(problem, 60):
        prove(incumbent)
    assert incumbent.lower_bound == -inf
