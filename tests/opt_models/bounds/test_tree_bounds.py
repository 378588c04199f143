"""No tree's bound is above its AC cost, whichever rule gave that bound."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from benchmarks.papers.replay import CASES
from feederplan import load_study
from feederplan.building.horizon import build_horizon
from opt_models.bounds import enumeration
from opt_models.bounds.enumeration.tree_bounds import TreeBounds
from opt_models.runtime.clock import Clock
from tests.support.networks import random_problem

OUTWARDS = {
    "plain": {"ties": 4, "buses": 9},
    "unloaded ring": {"unloaded_ring": True, "zero_impedance": True},
    "parallel": {"parallel": True, "unswitchable": True, "load_model": "zip"},
    "sources": {"sources": 3, "buses": 9, "ties": 3, "periods": 3},
    "meshed start": {"meshed": True, "load_model": "exponent", "periods": 2},
}
BOTH_WAYS = {
    "reverse flow": {"reverse_flow": True, "ties": 3},
    "banks": {"banks": 2, "periods": 2},
    "constant banks": {"banks": 2, "bank_exponent": 0},
    "cables": {"cables": True},
}


def bounds_and_costs(problem, enough):
    table = TreeBounds(problem, Clock(inf), np.zeros(problem.periods))
    rows = np.arange(len(table.opened))
    assert table.screen(rows, enough)
    low = table.cost.copy()
    assert table.price(rows, np.arange(problem.periods))
    return low, table.cost


@pytest.mark.parametrize("enough", [-inf, nan], ids=["first bounds", "last bounds"])
@pytest.mark.parametrize("name", OUTWARDS | BOTH_WAYS)
@pytest.mark.parametrize("seed", range(5))
def test_bounds_are_below_costs(seed, name, enough):
    low, cost = bounds_and_costs(random_problem(seed, **(OUTWARDS | BOTH_WAYS)[name]), enough)
    assert (low <= cost).all()


@pytest.mark.parametrize("seed", range(5))
def test_lossless_bounds_are_near_the_costs(seed):
    low, cost = bounds_and_costs(random_problem(seed, **OUTWARDS["plain"]), -inf)
    assert low.min() > 0.85 * cost.min()


@pytest.mark.parametrize(("time_limit_s", "taken"), [(60, True), (5, False)])
def test_a_day_on_69_buses_is_enumerated_if_there_is_time(time_limit_s, taken):
    hour = build_horizon(load_study(CASES / "radial-69" / "study.toml")).problem
    day = replace(hour.take(np.zeros(25, int)), topology="per_period")
    assert enumeration.applies(day, time_limit_s) == taken
