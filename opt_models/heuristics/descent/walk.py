"""The best plan of one descent, and the work that is left for it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

from opt_models.arrays import Flags
from opt_models.evaluation.incumbent import CheckedPlan, Incumbent
from opt_models.heuristics import tuning
from opt_models.heuristics.schedule.block import Pricer, SteppedDevice, count_settings
from opt_models.problem.plan import Plan
from opt_models.problem.reduction import reduce_periods
from opt_models.runtime.clock import Clock


@dataclass
class _Budget:
    left: float


def silent(clock: Clock) -> Clock:
    """One that ends with `clock`, and tells nobody of progress."""
    return Clock(clock.remaining_s, stop=clock.stop)


class Walk:
    """`sample` prices a few periods that stand for all, to screen trees and sites."""

    def __init__(self, incumbent: Incumbent, plan: Plan, limit_s: float) -> None:
        self.incumbent, self.problem, self.clock = incumbent, incumbent.problem, incumbent.clock
        self.pricer = Pricer(self.problem, self.clock)
        self.sampled, hours, self.stand_in = reduce_periods(self.problem, tuning.FEW_PERIODS)
        self.sample = Pricer(self.problem.take(self.sampled, hours), self.clock)
        self.groups: dict[tuple[int, int, bool], list[list[int]]] = {}
        self._point = len(self.problem.network.node_bus) + tuning.NODES_A_POINT
        rate = min(tuning.NODES_A_SECOND, tuning.POINTS_A_SECOND * self._point)
        self._budget = _Budget(rate * min(limit_s, tuning.LONGEST_S))
        self.best = incumbent.enter(plan)

    @property
    def spent(self) -> bool:
        return self._budget.left <= 0 or self.clock.expired

    @property
    def points_left(self) -> float:
        return self._budget.left / self._point

    def spend(self, points: float) -> None:
        self._budget.left -= points * self._point + tuning.NODES_A_CALL

    def aside(self, plan: Plan) -> "Walk":
        """A descent from another plan, on the same work, whose plans nobody else sees."""
        side = copy(self)
        side.incumbent = Incumbent(self.problem, 0.0, silent(self.clock), keep=1)
        self.spend(tuning.POINTS_A_CHECK * self.problem.periods)
        side.best = side.incumbent.enter(plan)
        return side

    def offer(self, plan: Plan | None) -> None:
        if plan is not None and not plan.same_as(self.best.plan):
            self.spend(tuning.POINTS_A_CHECK * self.problem.periods)
            entry = self.incumbent.enter(plan)
            self.best = entry if entry.beats(self.best) else self.best

    def rescheduled(
        self, plan: Plan, trees: Flags | None, devices: Sequence[SteppedDevice]
    ) -> Plan:
        options = count_settings(devices) * (1 if trees is None else len(trees))
        self.spend(options * self.problem.periods)
        return self.pricer.reschedule(plan, trees, devices) or plan

    def gained_on(self, before: CheckedPlan) -> bool:
        return self.best.clearly_beats(before, tuning.CLEAR_GAIN / 10)
