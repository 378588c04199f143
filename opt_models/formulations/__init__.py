"""The problem as a Pyomo model. Begin with `statement.py`.

This module, `per_unit`, `domain`, `ceilings` and `enclosure` do without Pyomo, which loads slowly.
"""

from opt_models.features import Feature

# What the statement and the devices' blocks cover. A new feature is refused until it is listed.
COVERS = frozenset(
    {
        Feature.SWITCHING,
        Feature.TREE_BY_PERIOD,
        Feature.CLOSED_LOOPS,
        Feature.VOLTAGE_DEPENDENT_LOADS,
        Feature.BANK_STEPS,
        Feature.SITING,
        Feature.TAPS,
        Feature.DISPATCH,
        Feature.STORAGE,
        Feature.OPERATION_COSTS,
        Feature.OPERATION_LIMITS,
        Feature.SOURCE_LIMITS,
        Feature.NEGATIVE_PRICES,
        Feature.ENERGY_OBJECTIVE,
        Feature.PEAK_CHARGE,
        Feature.PENALTIES,
        Feature.RULES,
    }
)
