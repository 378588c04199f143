"""What each paper's method does not cover."""

import math

from opt_models.devices.siting import BankType, Siting
from opt_models.formulations.papers.scaling import demand_by_exponent
from opt_models.problem import Problem

MOST_SIZINGS = 10**7


def uncovered(problem: Problem, method: str) -> list[str]:
    """The features of the problem that stand in the method's way, as phrases."""
    features = _beyond_two_stage(problem) if method == "two_stage" else _beyond_joint(problem)
    added = ("STORAGE", "ENERGY_OBJECTIVE", "PEAK_CHARGE", "PENALTIES", "RULES")
    features |= {feature.value: True for feature in problem.features if feature.name in added}
    features["scheduled tap changers"] = len(problem.taps) > 0
    features["negative prices"] = bool((problem.price_per_kwh < 0).any())
    if method == "misocp":
        exponents = demand_by_exponent(problem).keys()
        features["exponent loads (give them as ZIP shares)"] = bool(exponents - {0, 1, 2})
    return [feature for feature, present in features.items() if present]


def is_radial(problem: Problem) -> bool:
    """Whether every plan is a tree."""
    network = problem.network
    if problem.topology != "fixed":
        return network.rigid_loops == 0
    return int(network.branches.closed.sum()) == len(network.buses) - len(network.sources)


def fixed_types(siting: Siting) -> list[BankType]:
    return [kind for kind in siting.types if not kind.switchable]


def _may_switch_new_banks(problem: Problem) -> bool:
    types = problem.siting.types if problem.siting else ()
    return problem.periods > 1 and any(kind.switchable for kind in types)


def _beyond_two_stage(problem: Problem) -> dict[str, bool]:
    siting = problem.siting
    features = {
        "a study with no [siting] table": siting is None,
        'a choice of topology (it needs topology = "fixed")': bool(problem.free.any()),
        "switchable banks": bool(problem.banks.switchable.any()) or _may_switch_new_banks(problem),
        "dispatchable generators": bool(problem.generators.dispatchable.any()),
    }
    if siting:
        sizes, banks = len(fixed_types(siting)), int(min(siting.max_banks, len(siting.candidates)))
        if sizes > 1:
            most = int(math.log(MOST_SIZINGS + 1, sizes))
            features[
                f"{banks} banks of {sizes} sizes (it tries every sizing, and {sizes}^{banks} are "
                f"too many: siting.max_banks may be at most {most})"
            ] = banks > most
    return features


def _beyond_joint(problem: Problem) -> dict[str, bool]:
    branches, operations = problem.network.branches, problem.operations
    varies = problem.topology == "per_period" and problem.periods > 1 and problem.free.any()
    steps = problem.banks.switchable.any() or _may_switch_new_banks(problem)
    counted = operations.bank_cost > 0 or math.isfinite(operations.max_bank)
    geared = (branches.ratio != 1) | (branches.shift_degree != 0)
    return {
        'a tree that changes between periods (topology = "per_period")': bool(varies),
        "meshed networks": not is_radial(problem),
        "transformers with an off-nominal ratio or a phase shift": bool(geared.any()),
        "shunt admittance in cables or transformers": bool(branches.y_siemens.any()),
        "costs or limits on bank operations": bool(steps and counted),
        "buses with no voltage limits": not (
            (problem.network.buses.vmin_pu > 1e-3) & (problem.network.buses.vmax_pu < math.inf)
        ).all(),
    }
