"""What a problem may use beyond one period of losses on a given tree.

A problem states the features that it uses, and each bound or published method those that it
covers. So a feature that is added here is declined by all of them until they are taught it.
"""

from collections.abc import Mapping
from enum import Enum


class Feature(Enum):
    """Each value names the feature to a user whose method does not cover it."""

    SWITCHING = "a choice of tree"
    TREE_BY_PERIOD = 'a tree that changes between periods (topology = "per_period")'
    CLOSED_LOOPS = "meshed networks"
    VOLTAGE_DEPENDENT_LOADS = "loads that depend on voltage"
    BANK_STEPS = "switchable banks"
    SITING = "new banks"
    TAPS = "scheduled tap changers"
    DISPATCH = "dispatchable generators"
    STORAGE = "batteries"
    OPERATION_COSTS = "costs of operations"
    OPERATION_LIMITS = "limits on operations"
    SOURCE_LIMITS = "limits on sources"
    NEGATIVE_PRICES = "negative prices"
    ENERGY_OBJECTIVE = 'the cost of all energy (objective = "energy")'
    PEAK_CHARGE = "a peak charge"
    PENALTIES = "penalties on limits"
    THREE_PHASES = "three-phase feeders (an OpenDSS model)"
    RULES = "constraints of the user's own"


def present(uses: Mapping[Feature, object]) -> frozenset[Feature]:
    """The features whose entry is true."""
    return frozenset(feature for feature, used in uses.items() if used)
