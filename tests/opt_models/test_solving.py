"""What every solve promises: the same plan each time, and the best so far when it is stopped."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from opt_models.evaluation import evaluate
from opt_models.heuristics.search.annealer import Annealer
from opt_models.powerflow import solver as powerflow
from opt_models.problem import Operations
from opt_models.problem.plan import baseline
from opt_models.problem.reduction import period_features, reduce_periods
from opt_models.runtime.clock import Clock
from opt_models.solve import Options, solve
from tests.support.brute_force import brute_force
from tests.support.kinds import DISPATCH, SITING
from tests.support.networks import random_problem

LARGER = {"buses": 25, "ties": 6, "periods": 6, "banks": 2}


@pytest.mark.usefixtures("brief_search")
@pytest.mark.parametrize("ties", [5, 7])
def test_a_search_that_ends_in_time_gives_the_same_plan_every_time(ties):
    problem = random_problem(3, **LARGER | {"buses": 14, "ties": ties}, topology="per_period")
    first, second = (solve(problem, Options(prove=False)) for _ in range(2))
    assert not first.timed_out
    assert first.plan.same_as(second.plan)


@pytest.mark.usefixtures("brief_search")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("more", [{}, {"tight": ["vmin"]}, {"objective": "energy"}, {"ties": 7}])
def test_a_tree_for_each_period_is_never_dearer_than_one_tree(seed, more):
    kind = {"buses": 12, "ties": 5, "periods": 6, "banks": 1, "load_model": "zip"} | more
    assert_one_tree_is_no_cheaper(random_problem(seed, **kind, operations=Operations(0.5)))


@pytest.mark.parametrize("seed", [1, 2, 5, 12, 14])
@pytest.mark.parametrize("more", [{"siting": "catalog"}, {"siting": "modular"}, {"ties": 7}])
def test_nor_where_varying_the_runners_up_mends_a_poor_search(monkeypatch, seed, more):
    monkeypatch.setattr("opt_models.heuristics.search.strategy._budget", lambda incumbent: 1e3)
    kind = {"buses": 12, "ties": 5, "periods": 6, "banks": 1, "load_model": "zip"} | more
    assert_one_tree_is_no_cheaper(random_problem(seed, **kind, operations=Operations(0.5)))


def assert_one_tree_is_no_cheaper(problem):
    single, per_period = (
        solve(replace(problem, topology=topology), Options(prove=False)).evaluation
        for topology in ("single", "per_period")
    )
    assert per_period.violations.total_excess <= single.violations.total_excess
    assert not single.feasible or per_period.cost.total <= single.cost.total * (1 + 1e-9)


def test_the_annealer_notices_limits_that_bind():
    def is_misled(problem):
        annealer = Annealer(problem, baseline(problem), np.zeros(9), 0.0, seed=0, keep=1)
        annealer.cool(150, 0.15, 1e9, Clock(np.inf))
        return annealer.was_misled

    problem = random_problem(0, ties=3)
    network = problem.network
    buses = replace(network.buses, vmin_pu=np.full(7, 0.9999))
    assert not is_misled(problem)
    assert is_misled(replace(problem, network=replace(network, buses=buses)))


@pytest.mark.parametrize("stage", ["search", "bound"])
def test_a_stop_keeps_a_checked_plan_and_a_valid_bound(stage):
    problem, stop = random_problem(1, **DISPATCH["one unit"]), threading.Event()

    def listen(progress):
        if progress.stage == stage and progress.cost is not None:
            stop.set()

    solution = solve(problem, Options(gap=1e-9), listen, stop)
    assert solution.timed_out
    assert solution.status == "feasible"
    assert evaluate(problem, solution.plan).cost.total == solution.evaluation.cost.total
    assert 0 < solution.lower_bound <= brute_force(problem)


def test_with_no_time_at_all_the_state_as_given_is_checked_and_kept():
    problem = random_problem(0, **LARGER, topology="fixed", load_model="zip")
    solution = solve(problem, Options(time_limit_s=0))
    assert solution.timed_out
    assert solution.lower_bound is None
    assert solution.plan.same_as(baseline(problem))


@pytest.mark.parametrize("name", SITING)
def test_siting_is_proven_at_the_true_optimum(name):
    problem = random_problem(5, **SITING[name])
    optimum, solution = brute_force(problem), solve(problem, Options())
    assert solution.status == "optimal"
    assert solution.lower_bound <= optimum * (1 + 1e-7)
    assert solution.evaluation.cost.total == pytest.approx(optimum, rel=1e-4)


def test_branch_flows_that_are_solved_for_later_are_the_same(monkeypatch):
    problem = random_problem(0, **LARGER, cables=True, transformer=True)
    at_once = powerflow.power_flow(problem, baseline(problem))
    monkeypatch.setattr(powerflow, "_LARGE", 0)
    later = powerflow.power_flow(problem, baseline(problem))
    for name in ("v_pu", "p_kw", "q_kvar", "i_a", "loss_kw", "source_kw"):
        np.testing.assert_array_equal(getattr(later, name), getattr(at_once, name))
    np.testing.assert_allclose(later.loss_kw.sum(0), later.total_loss_kw)


@pytest.mark.parametrize("count", [2, 3, 12])
def test_a_reduction_keeps_the_hours_the_peak_and_the_lightest_load(count):
    problem = random_problem(0, periods=200, reverse_flow=True)
    periods, hours, labels = reduce_periods(problem, count)
    net_kw = period_features(problem)[1]
    assert len(periods) <= count
    assert {net_kw.argmax(), net_kw.argmin()} <= set(periods)
    assert hours.sum() == pytest.approx(problem.hours.sum())
    assert (periods[labels[periods]] == periods).all()
