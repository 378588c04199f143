from dataclasses import replace

import numpy as np
import pytest

from opt_models.devices.banks import Banks
from opt_models.devices.siting import BankType, NewBank
from opt_models.evaluation import evaluate
from opt_models.powerflow.solver import power_flow
from opt_models.problem.plan import baseline
from opt_models.topology.trees import all_trees, backbone, count_trees
from tests.support.brute_force import radial_topologies
from tests.support.networks import random_problem
from tests.support.nodal import nodal_solution

FEATURES = [
    {},
    {"load_model": "zip", "banks": 2, "periods": 150},
    {"load_model": "exponent", "banks": 2, "bank_exponent": 0, "reverse_flow": True},
    {"meshed": True, "sources": 2, "parallel": True, "unloaded_ring": True, "periods": 3},
    {"cables": True, "transformer": True, "sources": 2},
    {"cables": True, "parallel_transformer": True, "tap": True, "periods": 5},
    {"cables": True, "tap": True, "meshed": True, "sources": 2, "periods": 5},
]


@pytest.mark.parametrize("features", FEATURES)
@pytest.mark.parametrize("seed", range(5))
def test_sweep_solves_the_nodal_equations(seed, features):
    problem = random_problem(seed, topology="fixed", **features)
    plan = baseline(problem)
    plan = replace(plan, tap=np.random.default_rng(seed).integers(-1, 2, plan.tap.shape))
    flow = power_flow(problem, plan)
    for period in {0, problem.periods // 2, problem.periods - 1}:
        v_pu, loss_kw, supply = nodal_solution(problem, plan, period)
        assert flow.v_pu[:, period] == pytest.approx(v_pu, abs=1e-8)
        assert flow.total_loss_kw[period] == pytest.approx(loss_kw, rel=1e-6)
        assert flow.loss_kw[:, period].sum() == pytest.approx(loss_kw, rel=1e-6)
        assert (flow.source_kw + 1j * flow.source_kvar)[:, period] == pytest.approx(
            supply, abs=0.01
        )


@pytest.mark.parametrize("seed", range(5))
def test_every_tree_is_solved_even_when_it_feeds_a_transformer_backwards(seed):
    problem = random_problem(seed, sources=2, cables=True, transformer=True, ties=3)
    branches = replace(problem.network.branches, ratio=np.linspace(0.97, 1.03, 9))
    problem = replace(problem, network=replace(problem.network, branches=branches))
    for closed in radial_topologies(problem):
        plan = replace(baseline(problem), closed=closed[:, None])
        v_pu, loss_kw, _ = nodal_solution(problem, plan, 0)
        flow = power_flow(problem, plan)
        assert flow.v_pu[:, 0] == pytest.approx(v_pu, abs=1e-8)
        assert flow.total_loss_kw[0] == pytest.approx(loss_kw, rel=1e-6)


def test_a_collapsed_period_is_infeasible_and_spoils_no_other():
    problem = random_problem(0, periods=3)
    factor = problem.loads.p_factor * [1, 200, 1]
    overloaded = replace(problem, loads=replace(problem.loads, p_factor=factor))
    checked = evaluate(overloaded, baseline(problem))
    assert checked.flow.solved.tolist() == [True, False, True]
    assert checked.cost.total == np.inf
    assert checked.violations.kind.tolist() == ["no_power_flow"]
    expected = power_flow(problem, baseline(problem)).v_pu[:, ::2]
    assert checked.flow.v_pu[:, ::2] == pytest.approx(expected)


def test_islands_and_loops_are_violations():
    problem = random_problem(1, unloaded_ring=True)
    plan = baseline(problem)
    plan.closed[-1] = True
    assert set(evaluate(problem, plan).violations.kind) == {"not_radial"}
    plan.closed[-4] = False
    broken = evaluate(problem, plan).violations
    assert (set(broken.kind), broken.element.tolist()) == ({"no_supply"}, [7, 8, 9])


@pytest.mark.parametrize("seed", range(20))
def test_all_trees_are_listed_once(seed):
    problem = random_problem(
        seed, sources=1 + seed % 2, parallel=True, unswitchable=True, parallel_transformer=seed > 9
    )
    expected = {tuple(np.flatnonzero(backbone(problem) & ~t)) for t in radial_topologies(problem)}
    assert sorted(map(tuple, all_trees(problem))) == sorted(expected)
    assert count_trees(problem) == len(expected)


def test_a_new_bank_acts_even_where_the_problem_sells_none():
    problem = random_problem(0)
    bank = NewBank(3, BankType(300, 1, False, 0))
    plan = replace(baseline(problem), new_banks=(bank,), steps_on=np.ones((1, 1), np.int64))
    installed = Banks(*(np.array([value]) for value in (3, 300.0, 1, False, 1)))
    v_pu, *_ = nodal_solution(replace(problem, banks=installed), plan, 0)
    assert power_flow(problem, plan).v_pu[:, 0] == pytest.approx(v_pu, abs=1e-8)
