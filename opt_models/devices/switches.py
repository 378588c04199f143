"""Switches: which branches are closed in each period. Their data is the network's."""

from collections.abc import Iterator
from dataclasses import replace
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from opt_models.arrays import Flags
from opt_models.devices.base import (
    Device,
    Limit,
    changes,
    held,
    operation_features,
    operation_limit,
    positive_part,
)
from opt_models.features import Feature, present

if TYPE_CHECKING:
    from opt_models.formulations.model import ModelBuilder
    from opt_models.problem import Problem
    from opt_models.problem.plan import Plan


class Switches(Device):
    """The decision is `Plan.closed`. The limit on operations is for all branches together."""

    def features(self, problem: "Problem") -> frozenset[Feature]:
        if not problem.free.any():
            return frozenset()
        own = present({Feature.SWITCHING: True, Feature.TREE_BY_PERIOD: problem.switches_tree})
        operations = problem.operations
        return own | operation_features(operations.switch_cost, operations.max_switch)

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

    def add_block(self, model: "ModelBuilder") -> None:
        """operations = Σ |closed − closed before|, at most `max_switch`.

        The network part of the model chooses the tree.
        """
        problem, operations = model.problem, []
        cost, most = problem.operations.switch_cost, problem.operations.max_switch
        if not (cost or isfinite(most)):
            return
        for branch in np.flatnonzero(problem.free).tolist():
            closed = [model.quantity("closed", branch, t) for t in range(model.domain.stages)]
            was_closed = problem.network.branches.closed[branch]
            operations.append(1 - closed[0] if was_closed else closed[0])
            for t in range(1, len(closed)):
                rise, at = closed[t] - closed[t - 1], (model.id("branch", branch), t)
                operations.append(2 * positive_part(model, at, rise) - rise)
        model.pay("operation", cost * sum(operations))
        model.require("max_operations", None, None, sum(operations), most)

    def read(self, model: "ModelBuilder", plan: "Plan") -> "Plan":
        return replace(plan, closed=model.values("closed", len(plan.closed)) > 0.5)
