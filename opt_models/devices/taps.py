"""Tap changers: the position of each in each period."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.base import (
    Device,
    Limit,
    Weights,
    changes,
    count_operations,
    held,
    operation_features,
    operation_limit,
    weighted,
)
from opt_models.features import Feature

if TYPE_CHECKING:
    from opt_models.formulations.model import ModelBuilder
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
    unset: Flags | bool = False  # no position is known, so that the first is no operation
    follows: Flags | bool = False  # its own control sets it; a plan only lists it

    def __len__(self) -> int:
        return len(self.branch)

    def gains(self, tap: int) -> Floats:
        """V² behind a tap changer over V² before it, from its lowest position to its highest."""
        return (1 + np.arange(self.lowest[tap], self.highest[tap] + 1) * self.step_pu[tap]) ** -2.0

    def features(self, problem: "Problem") -> frozenset[Feature]:
        if not len(self):
            return frozenset()
        operations = problem.operations
        return operation_features(operations.tap_cost, operations.max_tap) | {Feature.TAPS}

    def idle(self, problem: "Problem") -> dict[str, np.ndarray]:
        return {"tap": held(self.position, problem.periods)}

    def before(self, plan: "Plan") -> Ints:
        return np.where(self.unset, plan.tap[:, 0], self.position)

    def moves(self, plan: "Plan") -> Flags:
        return changes(self.before(plan), plan.tap)

    def costs(self, problem: "Problem", plan: "Plan") -> dict[str, float]:
        return {"operation": self.moves(plan).sum() * problem.operations.tap_cost}

    def limits(self, problem: "Problem", plan: "Plan") -> Iterator[Limit]:
        if len(self):
            yield Limit("tap_position", plan.tap, self.lowest[:, None], lower=True)
            yield Limit("tap_position", plan.tap, self.highest[:, None])
            most = problem.operations.max_tap
            yield from operation_limit("max_tap_operations", self.moves(plan), most)

    def add_block(self, model: "ModelBuilder") -> None:
        """v behind the tap = v before it / (1 + position × step)²."""
        network, operations = model.network, model.problem.operations
        for tap, link in enumerate(network.tap_links):
            name, gains = model.id("tap", tap), self.gains(tap)
            before, behind = network.tail[2 * link : 2 * link + 2].tolist()
            settings: list[Weights] = [{int(self.position[tap] - self.lowest[tap]): 1}]
            for t in model.periods:
                settings.append(on := model.choose("tap_setting", (name, t), len(gains)))
                v = weighted(model.times_voltage((name, t), before, t, on), gains)
                model.require("ratio", (name, t), 0, v - model.v[behind, t], 0)
                positions = np.arange(len(gains), dtype=float) + self.lowest[tap]
                model.record("tap_pos", tap, t, weighted(on, positions))
            count_operations(model, name, settings, operations.tap_cost, operations.max_tap)

    def read(self, model: "ModelBuilder", plan: "Plan") -> "Plan":
        return replace(plan, tap=model.values("tap_pos", len(self)).round().astype(np.int64))
