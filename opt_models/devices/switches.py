"""Switches: which branches are closed in each period. Their data is the network's."""

from collections.abc import Iterator
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from opt_models.arrays import Flags
from opt_models.devices.base import Device, Limit, changes, held, operation_limit
from opt_models.features import Feature, present

if TYPE_CHECKING:
    from opt_models.problem import Problem
    from opt_models.problem.plan import Plan


class Switches(Device):
    """The decision is `Plan.closed`. The limit on operations is for all branches together."""

    def features(self, problem: "Problem") -> frozenset[Feature]:
        if not problem.free.any():
            return frozenset()
        return present(
            {
                Feature.SWITCHING: True,
                Feature.TREE_BY_PERIOD: problem.switches_tree,
                Feature.OPERATION_COSTS: problem.operations.switch_cost,
                Feature.OPERATION_LIMITS: isfinite(problem.operations.max_switch),
            }
        )

    def idle(self, problem: "Problem") -> dict[str, np.ndarray]:
        return {"closed": held(problem.network.branches.closed, problem.periods)}

    def moves(self, problem: "Problem", plan: "Plan") -> Flags:
        return changes(problem.network.branches.closed, plan.closed)

    def costs(self, problem: "Problem", plan: "Plan") -> dict[str, float]:
        return {"operation": self.moves(problem, plan).sum() * problem.operations.switch_cost}

    def limits(self, problem: "Problem", plan: "Plan") -> Iterator[Limit]:
        given = problem.network.branches.closed[:, None]
        yield Limit("not_switchable", (plan.closed != given) & ~problem.free[:, None], 0)
        if problem.topology == "single":
            yield Limit("single_topology", plan.closed != plan.closed[:, :1], 0)
        made = self.moves(problem, plan).sum(0, keepdims=True)
        yield from operation_limit("max_switch_operations", made, problem.operations.max_switch)
