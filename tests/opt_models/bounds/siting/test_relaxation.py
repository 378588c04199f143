"""Each relaxation against the AC cost of single plans, which no lucky search can mask."""

from dataclasses import replace

import numpy as np
import pytest

from opt_models.bounds.siting.ascent import Attempt, bound_trees, make_instance, make_memory
from opt_models.bounds.siting.catalog import plans_with, units_of
from opt_models.bounds.siting.domain import whole_domain
from opt_models.bounds.siting.intervals import BOX
from opt_models.bounds.siting.prices import make_prices
from opt_models.bounds.siting.screen import SCREENED, merge_periods, screen_trees
from opt_models.bounds.siting.tangent import POINT, add_branch_term
from opt_models.devices.siting import BankType
from opt_models.evaluation import evaluate
from opt_models.problem import Operations
from opt_models.topology.trees import backbone
from tests.support.networks import random_problem
from tests.support.siting import feasible_plans, mixed_problem

SEEDS = range(150)
NOISE = 1e-7  # relative; the power flow's own


class Case:
    """A plan in the terms of the kernels."""

    def __init__(self, problem, plan):
        graph, loading, self.catalog = self.instance = make_instance(problem)
        self.work, self.whole = make_memory(self.instance), whole_domain(self.catalog)
        self.opened = np.flatnonzero(backbone(problem) & ~plan.closed[:, 0])[None]
        self.prices = make_prices(loading, self.whole)
        self.screened, sums = np.zeros(1), np.zeros(len(self.work.sensitivity), SCREENED)
        screen_trees(
            graph, merge_periods(loading), self.opened, self.work.tree, sums, self.screened
        )
        self.own = np.rint(units_of(problem, self.catalog, plan)).astype(int)
        self.total = np.pad(self.own, ((0, 0), (0, 1)))
        for node in self.work.tree.order[::-1]:
            self.total[:, self.work.tree.nodes["parent"][node]] += self.total[:, node]

    def domain_around(self, below, above):
        whole = self.whole
        low, high = np.maximum(self.total - below, 0), np.minimum(self.total + above, whole.high)
        return whole._replace(low=low, high=high)

    def bound(self, domain, rounds, cutoff):
        start, attempt = (domain, self.prices.values), Attempt(rounds, cutoff, cutoff)
        stop, bounds = np.zeros(1, bool), np.zeros(1)
        bound_trees(self.instance, self.opened, *start, attempt, self.work, stop, bounds)
        return bounds[0]

    def is_kept(self):
        low, high, allowed = self.work.domain
        settings_kept = np.take_along_axis(allowed, self.own[..., None], axis=2).all()
        return settings_kept and (low <= self.total).all() and (self.total <= high).all()


@pytest.fixture(scope="module")
def samples():
    found = [
        (seed, problem, plan, cost)
        for seed in SEEDS
        for problem in [mixed_problem(seed)]
        for plan, cost in feasible_plans(problem, seed, 4)
    ]
    assert len(found) > len(SEEDS)
    return found


def with_limits_at(problem, plan):
    """Voltage, current and source limits that the plan only just keeps."""
    flow, network = evaluate(problem, plan).flow, problem.network
    kva = np.hypot(flow.source_kw, flow.source_kvar)
    buses = replace(network.buses, vmin_pu=flow.v_pu.min(1) + 9e-7, vmax_pu=flow.v_pu.max(1) - 9e-7)
    return replace(
        problem,
        network=replace(
            network,
            buses=buses,
            branches=replace(network.branches, max_a=np.maximum(flow.i_a.max(1), 1) * (1 - 9e-7)),
            sources=replace(network.sources, max_kva=np.maximum(kva.max(1), 1) * (1 - 9e-7)),
        ),
        source_min_pf=float(
            ((abs(flow.source_kw) + 9e-4) / np.maximum(kva, 1e-3)).min().clip(0, 1)
        ),
        source_absorbs_q=bool((flow.source_kvar < 0).any()),
    )


@pytest.mark.parametrize("at_limits", [False, True])
def test_no_prices_put_a_bound_above_a_plan_or_narrow_it_away(at_limits, samples):
    rng = np.random.default_rng(0)
    for seed, loose, plan, cost in samples:
        problem = with_limits_at(loose, plan) if at_limits else loose
        assert evaluate(problem, plan).feasible, seed
        case = Case(problem, plan)
        assert case.screened[0] <= cost * (1 + NOISE), seed
        for rounds, width in (1, 1), (1, 100), (40, 1), (40, 3), (40, 100):
            prices, scale = case.prices, rng.choice([0, 0.01, 1])
            prices.per_bank[:] = scale * rng.uniform(0, 1e3)
            prices.limit[:] = scale * rng.normal(0, 1e5, prices.limit.shape)
            prices.setting[:] = scale * rng.normal(0, 1e3, prices.setting.shape)
            prices.units[:] = case.own + scale * rng.uniform(0, 5, prices.units.shape)
            domain = case.domain_around(*rng.integers(width + 1, size=(2, *case.total.shape)))
            bound = case.bound(domain, rounds, cost * (1 + rng.choice([1e-6, 1e-2, 1])))
            assert bound <= cost * (1 + NOISE), seed
            assert case.is_kept(), seed


def test_the_bound_of_a_single_setting_is_its_ac_cost(samples):
    for seed, with_bank_costs, plan, _ in samples:
        problem = replace(with_bank_costs, operations=Operations(switch_cost=50))
        case = Case(problem, plan)
        cheapest = next(plans_with(problem, case.catalog, plan.closed[:, 0], case.own))
        cost = evaluate(problem, cheapest).cost.total
        case.prices.units[:] = case.own
        bound = case.bound(case.domain_around(0, 0), 20, 2 * cost)
        assert bound == pytest.approx(cost, rel=1e-5), seed


def test_the_screen_allows_for_banks_that_cut_losses_by_raising_the_voltage():
    problem = random_problem(0, buses=4, ties=0, topology="fixed", siting="catalog")
    network, sizes = problem.network, [BankType(kvar, 1, False, 0) for kvar in range(20, 400, 20)]
    reactive = replace(network.branches, z_ohm=np.full(3, 0.5 + 8j))
    problem = replace(
        problem,
        network=replace(network, branches=reactive),
        loads=replace(problem.loads, q_kvar=problem.loads.q_kvar * 0),
        siting=replace(problem.siting, types=tuple(sizes), max_banks=3),
    )
    plan, cost = min(feasible_plans(problem, 0, 600), key=lambda pair: pair[1])
    assert 0.9 * cost < Case(problem, plan).screened[0] <= cost


@pytest.mark.parametrize("l_price", [1.0, -1.0])
def test_the_branch_term_is_below_its_value_at_every_point_of_the_intervals(l_price):
    rng = np.random.default_rng(0)
    box, point = np.zeros(1, BOX).view(np.recarray)[0], np.zeros(1, POINT).view(np.recarray)[0]
    for _ in range(50):
        drawn = {}
        for name, around, spread in ("w", 1, 0.1), ("p", 0, 500), ("q", 0, 500), ("unit", 150, 15):
            drawn[name] = around + spread * rng.uniform(-1, 1, (200, 1))
            box[f"{name}_lo"], box[f"{name}_hi"] = drawn[name].min(), drawn[name].max()
        point.t, point.u, point.l_price = *rng.normal(0, 300, 2), l_price
        least = np.zeros(12)
        add_branch_term.py_func(box, point, 1, least)
        w, q = drawn["w"], drawn["q"] - drawn["unit"] * np.arange(1, 13)
        excess = ((drawn["p"] - point.t * w) ** 2 + (q - point.u * w) ** 2) / w
        assert (least <= l_price * excess).all()
        assert least[-1] != 0
