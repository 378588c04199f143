"""Tap changers: the position of each in each period."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.base import Device, Limit, changes, held, operation_limit
from opt_models.features import Feature, present

if TYPE_CHECKING:
    from opt_models.problem import Problem
    from opt_models.problem.plan import Plan


@dataclass(frozen=True, eq=False)
class Taps(Device):
    """Tap changers that may be scheduled, with `position` before the first period.

    The decision is `Plan.tap`. At position n the branch's ratio is its own `ratio` ×
    (1 + n × `step_pu`); 0 is neutral.
    """

    branch: Ints
    step_pu: Floats
    lowest: Ints
    highest: Ints
    position: Ints

    def __len__(self) -> int:
        return len(self.branch)

    def features(self, problem: "Problem") -> frozenset[Feature]:
        if not len(self):
            return frozenset()
        return present(
            {
                Feature.TAPS: True,
                Feature.OPERATION_COSTS: problem.operations.tap_cost,
                Feature.OPERATION_LIMITS: isfinite(problem.operations.max_tap),
            }
        )

    def idle(self, problem: "Problem") -> dict[str, np.ndarray]:
        return {"tap": held(self.position, problem.periods)}

    def moves(self, plan: "Plan") -> Flags:
        return changes(self.position, plan.tap)

    def costs(self, problem: "Problem", plan: "Plan") -> dict[str, float]:
        return {"operation": self.moves(plan).sum() * problem.operations.tap_cost}

    def limits(self, problem: "Problem", plan: "Plan") -> Iterator[Limit]:
        if len(self):
            yield Limit("tap_position", plan.tap, self.lowest[:, None], lower=True)
            yield Limit("tap_position", plan.tap, self.highest[:, None])
            most = problem.operations.max_tap
            yield from operation_limit("max_tap_operations", self.moves(plan), most)
