"""A first bound on every tree's losses, at a small fraction of the screen's price.

If every bus draws both P and Q, and no branch gives Q back, all power flows outwards. No voltage
then exceeds a source's, and each branch carries at least the demand F beyond it, so

    loss ≥ Σ r |F|² / the highest source's V².

One tree's F is another's plus currents round the loops: those that cancel it in the branches that
open. That is a system of one equation a loop, whatever the number of buses.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from opt_models.arrays import Floats, Ints
from opt_models.problem import Problem
from opt_models.runtime.jit import lean_kernel, step
from opt_models.topology.trees import backbone, nearest_tree

_ROUNDING = 1e-9  # of the first tree's loss, from which each bound is reckoned


def flows_outwards(problem: Problem, least_demand: Floats) -> bool:
    """`least_demand` is by P or Q, bus and period."""
    network = problem.network
    passive = not network.y_end_pu.any() and (network.z_pu.imag >= 0).all()
    drawn = least_demand[:, ~network.is_source]
    return bool(passive and (drawn >= 0).all() and (problem.loss_weight >= 0).all())


class LosslessBounds:
    """For a problem whose power `flows_outwards`."""

    def __init__(self, problem: Problem, least_demand: Floats) -> None:
        network, tree = problem.network, nearest_tree(problem)
        branches, fed = network.branches, np.flatnonzero(~network.is_source)
        ties, count = np.flatnonzero(backbone(problem) & ~tree), len(branches)
        ends = np.r_[branches.to_bus, branches.from_bus], np.tile(np.arange(count), 2)
        into = coo_array((np.repeat([1.0, -1.0], count), ends), (len(network.buses), count))
        into = into.tocsr()[fed].tocsc()
        carry = splu(into[:, tree]).solve
        flow = np.zeros((count, 2 * problem.periods))  # P in every period, then Q
        flow[tree] = carry(np.hstack(list(least_demand[:, fed])))
        loops = np.zeros((count, len(ties)))
        loops[tree] = carry(-into[:, ties].toarray()).round()
        loops[ties] = np.eye(len(ties))
        self._equations = np.hstack([loops, -flow])
        r = network.z_pu.real[:, None]
        self._constant = (r * flow**2).sum(0)
        self._slope = 2 * (r * loops).T @ flow
        self._curvature = (r * loops).T @ loops
        self._price = problem.loss_weight / network.sources.v_pu.max(0) ** 2

    def of(self, opened: Ints) -> Floats:
        """The bounds on the cost of losses, by tree (a row of `opened`) and period."""
        loss = np.tile(self._constant * (1 - _ROUNDING), (len(opened), 1))
        system = np.empty((opened.shape[1], self._equations.shape[1]))
        _add_changes(self._equations, self._slope, self._curvature, opened, system, loss)
        periods = len(self._price)
        return np.asarray((loss[:, :periods] + loss[:, periods:]) * self._price)


@lean_kernel
def _add_changes(
    equations: Floats, slope: Floats, curvature: Floats, opened: Ints, system: Floats, loss: Floats
) -> None:
    """Add to each tree's row of `loss` what its currents round the loops change."""
    loops = len(system)
    for tree in range(len(opened)):
        for row in range(loops):
            for column in range(system.shape[1]):
                system[row, column] = equations[opened[tree, row], column]
        _eliminate(system)
        for case in range(loss.shape[1]):
            for k in range(loops):
                rate = slope[k, case]
                for other in range(loops):
                    rate += curvature[k, other] * system[other, loops + case]
                loss[tree, case] += rate * system[k, loops + case]


@step
def _eliminate(system: Floats) -> None:
    """Gauss-Jordan in place. A matrix of loops is totally unimodular, so entries stay 0 or ±1."""
    loops, columns = system.shape
    for k in range(loops):
        pivot = k
        while system[pivot, k] == 0:
            pivot += 1
        sign = system[pivot, k]
        for column in range(k, columns):
            value = sign * system[pivot, column]
            system[pivot, column] = system[k, column]
            system[k, column] = value
        for row in range(loops):
            factor = 0.0 if row == k else system[row, k]
            for column in range(k, columns if factor else 0):
                system[row, column] -= factor * system[k, column]
