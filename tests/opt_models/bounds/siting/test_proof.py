"""The whole proof against brute force."""

import threading
from dataclasses import replace
from math import inf

import numpy as np
import pytest

from opt_models.bounds import siting as siting_bound
from opt_models.bounds.siting import tuning
from opt_models.bounds.siting.ascent import bound_trees
from opt_models.bounds.siting.screen import screen_trees
from opt_models.devices.banks import Banks
from opt_models.devices.siting import BankType
from opt_models.evaluation.incumbent import Incumbent
from opt_models.problem import Operations
from opt_models.problem.plan import baseline
from opt_models.runtime.clock import Clock
from tests.support.brute_force import brute_force
from tests.support.networks import random_problem
from tests.support.siting import feasible_plans, mixed_problem


def proved(problem, start, gap=1e-6, clock=None):
    assert siting_bound.applies(problem)
    incumbent = Incumbent(problem, gap, clock or Clock(inf))
    if start is not None:
        incumbent.offer(start)
    siting_bound.prove(incumbent)
    return incumbent


def worst_start(problem, seed):
    return max(feasible_plans(problem, seed, 40), key=lambda pair: pair[1], default=(None,))[0]


def larger_problem():
    problem = random_problem(3, buses=14, ties=3, periods=3, siting="modular", load_model="zip")
    return replace(
        problem, siting=replace(problem.siting, candidates=np.arange(1, 14), max_banks=4)
    )


@pytest.mark.parametrize("seed", range(50))
def test_from_a_bad_start_it_finds_and_proves_the_optimum(seed):
    problem = mixed_problem(seed)
    optimum, start = brute_force(problem), worst_start(problem, seed)
    incumbent = proved(problem, start)
    assert incumbent.lower_bound <= optimum
    if start is not None:
        assert incumbent.settled
        assert incumbent.cost == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_wide_gap_still_gives_a_valid_bound(seed):
    problem = random_problem(seed, buses=6, ties=1, siting="catalog", unloaded_ring=True)
    incumbent = proved(problem, worst_start(problem, seed), gap=0.05)
    assert incumbent.settled
    assert incumbent.lower_bound <= brute_force(problem)


def test_a_dearer_small_bank_is_bought_when_the_cheap_one_is_over_the_cap():
    problem = random_problem(1, topology="fixed", siting="modular")
    types = BankType(250, 1, True, 200), BankType(250, 3, True, 100)
    problem = replace(problem, siting=replace(problem.siting, types=types, max_kvar=500))
    incumbent = proved(problem, baseline(problem))
    assert {bank.type for bank in incumbent.best.new_banks} == {types[0]}
    assert incumbent.cost == pytest.approx(brute_force(problem))


def test_without_a_plan_it_gives_a_first_bound_and_returns():
    problem = random_problem(0, buses=6, ties=1, siting="catalog")
    assert 0 < proved(problem, None).lower_bound <= brute_force(problem)


def test_it_hands_over_when_a_limit_on_bank_operations_keeps_the_gap_open(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_BLIND_BATCHES", 3)
    problem = random_problem(0, topology="fixed", periods=8, siting="modular")
    banks = Banks(*(np.array([value]) for value in (6, 250.0, 8, True, 8)))  # far too much is on
    problem = replace(problem, banks=banks, operations=Operations(max_bank=0))
    incumbent = proved(problem, baseline(problem))
    assert 0 < incumbent.lower_bound < incumbent.target


def test_after_warming_up_nothing_is_compiled_again():
    siting_bound.warm_up()
    for seed in range(10):
        problem = mixed_problem(seed)
        proved(problem, worst_start(problem, seed))
    assert len(bound_trees.signatures) == len(screen_trees.signatures) == 1


def test_two_runs_agree_to_the_last_digit():
    problem = larger_problem()
    first, second = (proved(problem, baseline(problem)) for _ in range(2))
    assert first.settled
    assert first.lower_bound == second.lower_bound
    assert [entry.cost for entry in first.entries] == [entry.cost for entry in second.entries]


def test_a_stop_at_any_report_leaves_a_valid_bound():
    problem, reports = larger_problem(), []
    optimum = proved(problem, baseline(problem), clock=Clock(inf, reports.append)).cost
    assert len(reports) > 3
    for last in range(1, len(reports), len(reports) // 8 + 1):
        stop, seen = threading.Event(), []

        def listener(progress, stop=stop, seen=seen, last=last):
            seen.append(progress)
            if len(seen) == last:
                stop.set()

        incumbent = proved(problem, baseline(problem), clock=Clock(inf, listener, stop))
        assert not incumbent.settled or incumbent.cost == pytest.approx(optimum, rel=1e-6)
        assert incumbent.lower_bound <= optimum
