"""A subproblem's bound holds at any prices, not only at those that a solve would find."""

from concurrent.futures import ThreadPoolExecutor
from math import inf

import numpy as np
import pytest

from opt_models.bounds.lagrangian.ascent import begin
from opt_models.bounds.lagrangian.dual import Dual
from opt_models.bounds.lagrangian.periods import Periods
from opt_models.bounds.lagrangian.sweeps import U
from opt_models.heuristics.search.strategy import starting_plan
from opt_models.powerflow.solver import power_flow
from opt_models.runtime.clock import Clock
from tests.support.solvable import solvable

KINDS = {
    "banks at dead ends": {"ties": 1, "banks": 2, "load_model": "zip"},
    "given tree": {"topology": "fixed", "ties": 0, "banks": 2, "load_model": "exponent"},
    "taps": {"buses": 5, "tap": True, "banks": 1, "reverse_flow": True},
    "dispatch": {"buses": 5, "dispatch": 1, "load_model": "zip"},
    "new banks": {"buses": 6, "ties": 1, "siting": "catalog", "banks": 1},
}


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("seed", [0, 20])
def test_no_price_of_voltage_gives_a_false_bound(seed, name):
    problem, optimum = solvable(KINDS[name], seed, grid=5)
    v_pu = np.array([problem.network.buses.vmin_pu, problem.network.buses.vmax_pu])[..., None]
    v_pu[:, problem.network.sources.bus] = problem.network.sources.v_pu
    with ThreadPoolExecutor(1) as pool:
        dual = Dual(problem, v_pu, pool, opens=True)
        root = begin(dual, power_flow(problem, starting_plan(problem)), Clock(inf))
        for heat in (0.3, 0.03):
            root.climb(heat, 16)
    periods, count = Periods(root, 0.3), 40
    prices = periods.start.repeat(count, axis=0)
    noise = np.random.default_rng(seed).normal(size=prices.shape[:2])
    prices[..., U] += noise * np.geomspace(1e-3, 100, count)[:, None]
    allowed = np.ones((count, len(dual.choices.first)), bool)
    charges, first = np.zeros((allowed.shape[1], 1)), np.zeros(count, np.int64)
    bounds = periods.solve(first, prices, allowed, charges, np.arange(count)).value
    assert 0.7 * optimum < bounds.max() + dual.unavoidable <= optimum
