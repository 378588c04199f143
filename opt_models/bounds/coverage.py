"""The features that the bounds cover. They are listed, so that a new one is declined by all."""

from opt_models.features import Feature

# What the bounds on losses along one tree at a time all allow. A limit that one drops is harmless.
TREES_AND_BANKS = frozenset(
    {
        Feature.SWITCHING,
        Feature.VOLTAGE_DEPENDENT_LOADS,
        Feature.BANK_STEPS,
        Feature.OPERATION_COSTS,
        Feature.OPERATION_LIMITS,
        Feature.SOURCE_LIMITS,
        Feature.RULES,
    }
)
DISCRETE = TREES_AND_BANKS | {
    Feature.TREE_BY_PERIOD,
    Feature.CLOSED_LOOPS,
    Feature.TAPS,
    Feature.NEGATIVE_PRICES,
    Feature.ENERGY_OBJECTIVE,
    Feature.PEAK_CHARGE,
    Feature.PENALTIES,
}
BALANCED = DISCRETE | {Feature.SITING, Feature.DISPATCH, Feature.STORAGE}
