from dataclasses import replace
from math import inf

import numpy as np
import pytest

from opt_models.bounds import lagrangian
from opt_models.bounds.lagrangian.sites import Sites
from opt_models.devices.siting import BankType, Siting
from opt_models.evaluation.incumbent import Incumbent
from opt_models.runtime.clock import Clock
from tests.support.brute_force import brute_force
from tests.support.networks import random_problem

CATALOGS = {
    "one size": [BankType(900, 1, False, 100)],
    "modules": [BankType(300, steps, False, 80 + 60 * steps) for steps in (1, 2)],
    "no common unit": [BankType(170, 1, False, 90), BankType(410, 1, False, 110)],
    "steps": [BankType(250, 2, True, 140)],
}
NETWORKS = {
    "given tree": {"buses": 5, "topology": "fixed", "ties": 0},
    "cables": {"buses": 5, "topology": "fixed", "ties": 0, "cables": True, "load_model": "zip"},
    "one tie": {"buses": 5, "ties": 1, "bank_exponent": 0, "reverse_flow": True},
}


def with_sites_everywhere(seed, network, catalog):
    problem = random_problem(seed, **NETWORKS[network])
    buses = np.flatnonzero(~problem.network.is_source)
    return replace(problem, siting=Siting(buses, tuple(CATALOGS[catalog])))


def bound_of(problem):
    incumbent = Incumbent(problem, 1e-7, Clock(inf))
    lagrangian.prove(incumbent)
    return incumbent.lower_bound


@pytest.mark.parametrize("catalog", CATALOGS)
@pytest.mark.parametrize("network", NETWORKS)
def test_whole_banks_leave_the_bound_valid(network, catalog):
    problem = with_sites_everywhere(3, network, catalog)
    assert 0 < bound_of(problem) <= brute_force(problem)


def test_they_close_most_of_the_gap_that_fractions_leave(monkeypatch):
    """Fractions of this bank would pay, but a whole one is far too large."""
    problem = random_problem(3, **NETWORKS["given tree"])
    buses = np.flatnonzero(~problem.network.is_source)
    problem = replace(problem, siting=Siting(buses, (BankType(3000, 1, False, 100),)))
    optimum, whole = brute_force(problem), bound_of(problem)
    monkeypatch.setattr(Sites, "offers", lambda self, x: np.empty((1, 0)))
    assert 0 <= optimum - whole < 0.5 * (optimum - bound_of(problem))
