"""The problems that this bound is valid for, and can afford."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from opt_models.bounds.coverage import TREES_AND_BANKS
from opt_models.bounds.siting.menu import common_unit, make_menu
from opt_models.features import Feature
from opt_models.problem import Problem
from opt_models.problem.rules import Quantity
from opt_models.topology.trees import backbone, count_loops, count_trees

COVERS = TREES_AND_BANKS | {Feature.SITING}
LOWEST_VMIN_PU = 0.5
MOST_TREES = 3e6
MOST_NODE_PERIODS = 3e5
MOST_SETTINGS = 1e6  # by group and node, in all
MOST_STEPS_A_ROUND = 1e9  # at worst; a round is not interrupted


def applies(problem: Problem) -> bool:
    """Whether `prove` may be called."""
    return (
        problem.features <= COVERS
        and _buys_for_losses_alone(problem)
        and _has_usual_signs(problem)
        and _is_radial(problem)
        and _is_affordable(problem)
    )


def _buys_for_losses_alone(problem: Problem) -> bool:
    siting = problem.siting
    return (
        siting is not None
        and len(siting.candidates) > 0
        and len(siting.types) > 0
        and Quantity.NEW_KVAR not in problem.rules.terms.quantity  # it may need a needless bank
    )


def _has_usual_signs(problem: Problem) -> bool:
    """Nothing is gained by a loss, a bank or an operation, and voltages have real limits."""
    assert problem.siting is not None
    network, operations = problem.network, problem.operations
    prices = [operations.bank_cost, *(kind.annual_cost for kind in problem.siting.types)]
    passive = network.z_pu.real, network.z_pu.imag, network.y_end_pu.real
    return bool(
        (np.concatenate([prices, problem.loss_weight, *passive]) >= 0).all()
        and problem.loss_weight.any()
        and (network.buses.vmin_pu >= LOWEST_VMIN_PU).all()
        and np.isfinite(network.buses.vmax_pu).all()
    )


def _is_radial(problem: Problem) -> bool:
    """Whether every tree supplies each bus by exactly one path."""
    network, closed = problem.network, backbone(problem)
    buses, sources = len(network.buses), network.sources.bus
    ends = network.branches.from_bus[closed], network.branches.to_bus[closed]
    _, island = connected_components(
        coo_array((np.ones(closed.sum()), ends), (buses, buses)), False
    )
    supplied = np.isin(island, island[sources]).all()
    return bool(supplied and closed.sum() - count_loops(problem) == buses - len(sources))


def _is_affordable(problem: Problem) -> bool:
    if common_unit(problem) == 0 or count_trees(problem) > MOST_TREES:
        return False
    menu = make_menu(problem)
    nodes, groups = len(menu.first), int(menu.group.max()) + 1
    settings, counts = int(menu.banks["most"].max()) + 1, menu.most_units + 1
    steps = counts * (nodes * (problem.periods + groups * settings) + groups * counts)
    return (
        nodes * problem.periods <= MOST_NODE_PERIODS
        and groups * nodes * settings <= MOST_SETTINGS
        and steps <= MOST_STEPS_A_ROUND
    )
