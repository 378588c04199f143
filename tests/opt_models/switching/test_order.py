"""The order of moves, replayed against a power flow and a graph library of the tests' own."""

from dataclasses import replace
from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from opt_models.evaluation.moves import find_moves
from opt_models.problem.plan import baseline
from opt_models.switching.order import switching_order
from tests.support.networks import random_problem
from tests.support.nodal import nodal_solution

FEATURES = [
    {},
    {"sources": 3, "load_model": "zip"},
    {"banks": 2, "tap": True, "reverse_flow": True},
    {"parallel": True, "unloaded_ring": True, "cables": True},
    {"meshed": True, "sources": 2},
]


def graph(problem, closed):
    network = problem.network
    links = nx.MultiGraph()
    links.add_nodes_from(range(len(network.buses)))
    for k in np.flatnonzero(closed):
        links.add_edge(network.branches.from_bus[k], network.branches.to_bus[k], k)
    return links


def islands(problem, closed):
    """The number of sources in each connected part."""
    parts = nx.connected_components(graph(problem, closed))
    return [len(part.intersection(problem.network.sources.bus)) for part in parts]


def loops(problem, closed):
    """Counting a path between two sources as one."""
    return closed.sum() - len(problem.network.buses) + len(problem.network.sources)


def random_tree(problem, rng):
    branches, sources = problem.network.branches, problem.network.sources.bus
    joined, closed = nx.utils.UnionFind(), np.zeros(len(branches), bool)
    joined.union(*sources)
    for k in rng.permutation(len(branches)):
        ends = branches.from_bus[k], branches.to_bus[k]
        closed[k] = joined[ends[0]] != joined[ends[1]]
        joined.union(*ends)
    return closed


def random_plan(problem, seed):
    rng, plan = np.random.default_rng(seed), baseline(problem)
    return replace(
        plan,
        closed=np.column_stack([random_tree(problem, rng) for _ in range(problem.periods)]),
        steps_on=rng.integers(0, problem.banks.steps[:, None] + 1, plan.steps_on.shape),
        tap=rng.integers(-1, 2, plan.tap.shape),
    )


def rows(plan):
    return np.vstack([plan.closed, plan.steps_on, plan.tap])


def holding(plan, state):
    closed, steps_on, tap = np.split(
        np.repeat(state[:, None], plan.closed.shape[1], 1),
        np.cumsum([len(plan.closed), len(plan.steps_on)]),
    )
    return replace(plan, closed=closed.astype(bool), steps_on=steps_on, tap=tap)


def replayed(problem, plan):
    """Each step, with plans that hold the state before it and after it."""
    state = rows(baseline(problem))[:, 0]
    steps = switching_order(problem, plan, find_moves(problem, plan))
    for period, wanted in enumerate(rows(plan).T):
        for step in (step for step in steps if step.period == period):
            assert state[step.row] == step.before != step.after
            before = holding(plan, state)
            state[step.row] = step.after
            yield step, before, holding(plan, state)
        assert (state == wanted).all()


def with_vmin(problem, vmin_pu):
    buses = replace(problem.network.buses, vmin_pu=np.full(len(problem.network.buses), vmin_pu))
    return replace(problem, network=replace(problem.network, buses=buses))


@pytest.mark.parametrize("features", FEATURES)
@pytest.mark.parametrize("seed", range(3))
def test_every_state_has_supply_and_its_own_power_flow(features, seed):
    problem = random_problem(seed, buses=12, ties=5, periods=3, topology="per_period", **features)
    problem, plan = with_vmin(problem, 0.96), random_plan(problem, seed)
    walk = list(replayed(problem, plan))
    assert len(walk) == (np.diff(np.c_[rows(baseline(problem))[:, 0], rows(plan)]) != 0).sum() > 0
    for step, before, after in walk:
        was, now = before.closed[:, 0], after.closed[:, 0]
        assert min(islands(problem, now)) > 0
        assert step.makes_loop == (now.sum() > was.sum())
        assert loops(problem, now) <= max(loops(problem, problem.network.branches.closed), 1)
        if not features.get("meshed"):
            assert step.parallels_sources == (max(islands(problem, now)) > 1)
        v_pu = nodal_solution(problem, after, step.period)[0]
        assert (step.vmin_pu, step.vmax_pu) == pytest.approx((v_pu.min(), v_pu.max()), abs=1e-7)
        assert (step.breach is None) == (v_pu.min() >= 0.96)


def lowest_voltages(problem, plan):
    """On the way, in the best and in the worst of all orders of close-then-open pairs."""
    start, end = problem.network.branches.closed, plan.closed[:, 0]
    known = {}

    def lowest(closed):
        if (key := closed.tobytes()) not in known:
            fed = min(islands(problem, closed)) > 0
            state = replace(plan, closed=closed[:, None])
            known[key] = nodal_solution(problem, state, 0)[0].min() if fed else -1
        return known[key]

    found = []
    for closings in permutations(np.flatnonzero(end & ~start)):
        for openings in permutations(np.flatnonzero(start & ~end)):
            closed, seen = start.copy(), []
            for move in np.column_stack([closings, openings]).ravel():
                closed[move] ^= True
                seen.append(lowest(closed))
            found.append(min(seen))
    return max(found), min(v_pu for v_pu in found if v_pu > 0)


def test_an_order_within_limits_is_found_whenever_there_is_one():
    mattered = 0
    for seed in range(40):
        problem = random_problem(seed, buses=9, ties=3)
        plan = random_plan(problem, seed)
        if (plan.closed[:, 0] != problem.network.branches.closed).sum() < 4:
            continue
        best, worst = lowest_voltages(problem, plan)
        steps = [step for step, *_ in replayed(with_vmin(problem, best - 1e-5), plan)]
        assert not any(step.breach or step.worsens for step in steps)
        mattered += worst < best - 1e-4
    assert mattered >= 5


def test_an_order_is_finished_once_the_effort_is_spent_and_always_alike(monkeypatch):
    monkeypatch.setattr("opt_models.switching.order._EFFORT", 40_000)
    problem = with_vmin(random_problem(1, buses=40, ties=30, sources=4), 0.99)
    plan = random_plan(problem, 1)
    first, again = ([step.row for step, *_ in replayed(problem, plan)] for _ in range(2))
    assert first == again and len(first) > 20


def test_changing_nothing_takes_no_step():
    problem = random_problem(0, banks=1, periods=2)
    assert list(replayed(problem, baseline(problem))) == []
