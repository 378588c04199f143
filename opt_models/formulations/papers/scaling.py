"""A problem on a power base near its own size, with the constants that big-M constraints need.

Solvers hold constraints to absolute tolerances, so flows must be of the order of one.
"""

import math
from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Complexes, Floats
from opt_models.problem import Problem
from opt_models.tolerances import POWER_TOLERANCE_KVA, TOLERANCE


@dataclass(frozen=True, eq=False)
class Scaled:
    """Limits are widened by the AC check's tolerance, so that they cut off no plan that passes."""

    problem: Problem
    base_kva: float
    z: Complexes
    demand: dict[float, Complexes]  # at 1 pu, for each exponent in use, by bus and period
    v_low: Floats  # by bus and period; a source's is its set-point
    v_high: Floats
    i_max: Floats  # by branch and period
    s_max: Floats  # by period: no source passes more

    @property
    def slack(self) -> float:
        """By how much a limit on power may be passed."""
        return POWER_TOLERANCE_KVA / self.base_kva

    @property
    def periods(self) -> range:
        return range(self.problem.periods)

    @property
    def buses(self) -> range:
        return range(len(self.problem.network.buses))

    @property
    def branches(self) -> range:
        return range(len(self.problem.network.branches))

    @property
    def ends(self) -> list[tuple[int, int]]:
        branches = self.problem.network.branches
        return list(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True))


def scale(problem: Problem) -> Scaled:
    network = problem.network
    demand_kva = demand_by_exponent(problem)
    v_low, v_high = (
        np.repeat(limit[:, None], problem.periods, axis=1)
        for limit in (network.buses.vmin_pu - TOLERANCE, network.buses.vmax_pu + TOLERANCE)
    )
    v_low[network.sources.bus] = v_high[network.sources.bus] = network.sources.v_pu
    current = _total_current(problem, demand_kva, v_low, v_high)
    base_kva = 10.0 ** math.floor(math.log10(max(current.max(), 1.0)))
    return Scaled(
        problem,
        base_kva,
        network.z_pu * base_kva,
        {exponent: kva / base_kva for exponent, kva in demand_kva.items()},
        v_low,
        v_high,
        np.minimum(network.max_i_pu[:, None] * (1 + TOLERANCE), current) / base_kva,
        current * v_high.max(0) / base_kva,
    )


def demand_by_exponent(problem: Problem) -> dict[float, Complexes]:
    """P + jQ at 1 pu by bus and period, for each exponent of voltage that some load follows."""
    p_kw, q_kvar = problem.demand()
    parts = zip(problem.loads.exponent.tolist(), p_kw + 1j * q_kvar, strict=True)
    return {exponent: kva for exponent, kva in parts if kva.any()}


def _total_current(
    problem: Problem, demand_kva: dict[float, Complexes], v_low: Floats, v_high: Floats
) -> Floats:
    """By period, the most that all devices together can draw or give: no branch of a tree has more.

    It stands in for the papers' current ratings where a branch has none.
    """

    def per_kva(exponent: float) -> Floats:
        return np.maximum(v_low ** (exponent - 1), v_high ** (exponent - 1))

    units, banks, siting = problem.generators, problem.banks, problem.siting
    unit_kva = np.where(
        units.dispatchable[:, None],
        np.minimum(units.p_kw * np.hypot(1, units.max_q_per_p)[:, None], units.max_kva[:, None]),
        np.hypot(units.p_kw, units.q_kvar),
    )
    bank_kvar = abs(banks.step_kvar) @ banks.steps
    if siting:
        largest = max((kind.kvar for kind in siting.types), default=0.0)
        bank_kvar += min(largest * min(siting.max_banks, len(siting.candidates)), siting.max_kvar)
    loads = sum((abs(kva) * per_kva(exponent)).sum(0) for exponent, kva in demand_kva.items())
    others = (unit_kva * per_kva(0)[units.bus]).sum(0)
    return np.asarray(loads + others + bank_kvar * per_kva(problem.bank_exponent).max(0))
