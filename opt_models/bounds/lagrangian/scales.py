"""The sizes of things in a problem, against which the ascent smooths and steps."""

from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.problem import Problem


@dataclass(frozen=True, eq=False)
class Scales:
    cost: Floats  # by period: of the part that a plan can change
    weight: Floats  # by period: of a kW lost
    g: Floats  # by period: what 1 pu more at every bus would change in the cost
    r: float  # of a branch

    def take(self, periods: Ints) -> "Scales":
        return Scales(self.cost[periods], self.weight[periods], self.g[periods], self.r)


def make_scales(problem: Problem, load_kva: Floats, loss_kw: Floats) -> Scales:
    """From the load and the loss of any plan, by period."""
    load_kva = load_kva + 1e-3
    loss_kw = np.fmax(loss_kw, 1e-3 * load_kva.mean())
    weight = abs(problem.loss_weight) + problem.peak_per_kw / problem.periods
    weight = np.maximum(weight, 0.1 * weight.mean() or 1.0)
    drawn = load_kva * (problem.objective == "energy" or problem.peak_per_kw > 0)
    g = weight * (2 * loss_kw + 0.4 * drawn * problem.loads.depend_on_voltage)
    r = float(abs(problem.network.z_pu.real).mean()) if problem.network.z_pu.real.any() else 1e-9
    return Scales(weight * (loss_kw + 0.01 * drawn), weight, g, r)
