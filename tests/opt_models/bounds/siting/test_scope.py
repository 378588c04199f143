"""What the bound declines."""

from dataclasses import replace

import numpy as np
import pytest

from opt_models.bounds import siting as siting_bound
from opt_models.devices.siting import BankType
from tests.support.networks import random_problem


def changed_network(problem, part, **values):
    network = problem.network
    return replace(
        problem, network=replace(network, **{part: replace(getattr(network, part), **values)})
    )


def with_types(problem, *types):
    return replace(problem, siting=replace(problem.siting, types=types))


@pytest.mark.parametrize(
    "features",
    [
        {"siting": None},
        {"dispatch": 1},
        {"tap": True},
        {"parallel_transformer": True},
        {"topology": "fixed", "meshed": True},
        {"topology": "per_period", "periods": 2},
        {"buses": 60, "ties": 25},
    ],
    ids=str,
)
def test_other_decisions_meshes_and_too_many_trees_are_declined(features):
    assert not siting_bound.applies(random_problem(0, **{"siting": "catalog"} | features))


@pytest.mark.parametrize(
    "change",
    [
        lambda p: replace(p, price_per_kwh=p.price_per_kwh * [1, -1]),
        lambda p: replace(p, price_per_kwh=p.price_per_kwh * 0),
        lambda p: changed_network(p, "branches", z_ohm=p.network.branches.z_ohm.conj()),
        lambda p: changed_network(
            p, "branches", closed=np.roll(p.network.branches.closed, 3) & False
        ),
        lambda p: changed_network(p, "buses", vmin_pu=p.network.buses.vmin_pu * 0),
        lambda p: with_types(p),
        lambda p: with_types(p, BankType(100, 1, False, -1)),
        lambda p: with_types(p, BankType(100, 1, False, 1), BankType(100 * np.pi, 1, False, 1)),
        lambda p: with_types(p, BankType(100, 1, False, 1), BankType(1000.001, 1, False, 1)),
    ],
    ids=[
        "negative price",
        "free losses",
        "series capacitor",
        "unsupplied bus",
        "no lower voltage limit",
        "nothing to buy",
        "subsidised bank",
        "no common unit",
        "tiny common unit",
    ],
)
def test_unusual_data_is_declined(change):
    problem = random_problem(0, siting="catalog", topology="fixed", periods=2)
    assert siting_bound.applies(problem)
    assert not siting_bound.applies(change(problem))


def test_a_tree_for_each_period_is_one_tree_when_there_is_one_period():
    assert siting_bound.applies(random_problem(0, siting="modular", topology="per_period"))
