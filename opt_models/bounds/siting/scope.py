"""The problems that this bound is valid for, and can afford."""

import numpy as np

from opt_models.bounds.coverage import TREES_AND_BANKS
from opt_models.bounds.siting import tuning
from opt_models.bounds.siting.catalog import common_unit, make_catalog
from opt_models.features import Feature
from opt_models.problem import Problem
from opt_models.problem.rules import Quantity
from opt_models.topology.trees import count_trees, supplies_every_bus

COVERS = TREES_AND_BANKS | {Feature.SITING}
LOWEST_VMIN_PU = 0.5  # below it, the intervals are too wide to be of use


def applies(problem: Problem) -> bool:
    """Whether `prove` may be called."""
    return (
        problem.features <= COVERS
        and _buys_for_losses_alone(problem)
        and _has_usual_signs(problem)
        and supplies_every_bus(problem)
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


def _is_affordable(problem: Problem) -> bool:
    if common_unit(problem) == 0 or count_trees(problem) > tuning.MOST_TREES:
        return False
    catalog = make_catalog(problem)
    nodes, groups = len(catalog.first), int(catalog.group.max()) + 1
    settings, counts = int(catalog.banks["most"].max()) + 1, catalog.most_units + 1
    steps = counts * (nodes * (problem.periods + groups * settings) + groups * counts)
    return (
        nodes * problem.periods <= tuning.MOST_NODE_PERIODS
        and groups * nodes * settings <= tuning.MOST_SETTINGS
        and steps <= tuning.MOST_STEPS_A_ROUND
    )
