"""Screens every tree, prices in AC those that could still win, and schedules the last few exactly.

The bound at each step is the least floor of any tree not yet scheduled, or the best plan's cost.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.enumeration.floors import Floors, can_screen
from opt_models.bounds.enumeration.paths import Paths
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics.schedule.block import Pricer, count_settings, movable_devices, tree_axis
from opt_models.heuristics.schedule.sequence import count_states
from opt_models.problem import Problem
from opt_models.problem.plan import baseline
from opt_models.topology.trees import MOST_LOOPS, count_loops, count_trees

_MOST_TREES = 1.5e6
_MOST_FLOORS = 2e7  # trees × periods, at about 50 bytes each
_MOST_STATES = 1e7  # over all periods, in one dynamic programme
_MOST_STEPS = 3e9  # states × trees, in one dynamic programme
_WORK_A_SECOND = 3e7  # bus-points, for each second of the time limit
_SCREENED_SHARE = 0.005  # of trees, that are expected to need pricing after the screen
_THREADS = 2


def applies(problem: Problem, time_limit_s: float) -> bool:
    """Whether every choice is discrete, nothing is bought, and the choices are few enough."""
    if problem.siting or problem.generators.dispatchable.any() or count_loops(problem) > MOST_LOOPS:
        return False
    devices, periods = movable_devices(problem, baseline(problem)), problem.periods
    if count_states([device.axis for device in devices], periods) * periods > _MOST_STATES:
        return False
    trees, pricing = count_trees(problem), count_settings(devices) * periods
    screening = periods + 2 + _SCREENED_SHARE * pricing
    work = max(trees * (screening if can_screen(problem) else pricing + 10), pricing)
    affordable = work * len(problem.network.buses) <= _WORK_A_SECOND * max(time_limit_s, 1)
    return affordable and trees <= _MOST_TREES and trees * periods <= _MOST_FLOORS


def prove(incumbent: Incumbent) -> None:
    with ThreadPoolExecutor(_THREADS) as pool:
        proof = _Proof(incumbent, pool)
        if proof.find_floors() and proof.price_contenders():
            proof.schedule_contenders()


class _Proof:
    """Time is cut into spans in which the tree stays: every period, or the whole horizon."""

    def __init__(self, incumbent: Incumbent, pool: ThreadPoolExecutor) -> None:
        self.incumbent, self.pool = incumbent, pool
        self.problem = problem = incumbent.problem
        self.floors = Floors(problem, incumbent.clock)
        self.paths = Paths(problem, self.floors.opened)
        self.spans = np.arange(problem.periods).reshape(
            problem.periods if problem.switches_tree else 1, -1
        )
        self.through = np.full((len(self.spans), len(self.floors.opened)), -np.inf)
        self.priced = np.zeros(self.through.shape, bool)
        self.fuel = float(problem.generators.cost_per_kwh @ self.floors.plan.p_kw @ problem.hours)

    @property
    def bar(self) -> float:
        """Trees that cannot get below this are of no interest. Single trees are ranked further."""
        incumbent = self.incumbent
        ranked = [entry.cost for entry in incumbent.entries if entry.feasible]
        last = ranked[-1] if len(ranked) == incumbent.keep else math.inf
        bar = incumbent.cost if self.problem.switches_tree else last
        return bar + 1e-7 * abs(bar)

    def find_floors(self) -> bool:
        shares = np.array_split(np.arange(len(self.floors.opened)), _THREADS)
        if can_screen(self.problem):
            enough = math.nan if self.problem.switches_tree else self.bar - self.fuel
            return all(self.pool.map(lambda rows: self.floors.screen(rows, enough), shares))
        self.priced[:] = True
        return all(self.pool.map(lambda rows: self.floors.price(rows, self.spans.ravel()), shares))

    def price_contenders(self) -> bool:
        """In each span, the most promising first: that lifts the floors through all other trees."""
        batch = 100
        while not self.incumbent.clock.expired:
            self._tighten(self.paths.through(self.floors.cost))
            trees: list[Ints] = []
            periods: list[Ints] = []
            for span, through, priced in zip(self.spans, self.through, self.priced, strict=True):
                rows = self._contenders(through, ~priced)[:batch]
                priced[rows] = True
                shares = np.array_split(rows, _THREADS if len(self.spans) == 1 else 1)
                trees, periods = trees + shares, periods + [span] * len(shares)
            if not any(map(len, trees)):
                return True
            if not all(self.pool.map(self.floors.price, trees, periods)):
                break
            batch *= 2
        return False

    def schedule_contenders(self) -> None:
        incumbent, floors, switching = self.incumbent, self.floors, self.problem.switches_tree
        if switching:
            self._levy_tolls()
        pricer, through = Pricer(self.problem, incumbent.clock), self.through.min(0)
        pending = np.ones(len(through), bool)
        while len(rows := self._contenders(through, pending)):
            rows = rows[: self._pool_size(rows) if switching else 1]
            plan = pricer.reschedule(floors.plan, floors.trees(rows), floors.devices)
            if incumbent.clock.expired:
                return
            if plan:
                incumbent.enter(plan)
            pending[rows] = False
            self._raise_bound(through[pending])
            if switching:
                return

    def _levy_tolls(self) -> None:
        """Bring a binding limit on switching into the floors."""
        limit, incumbent = self.problem.operations.max_switch, self.incumbent
        if 0 < limit < math.inf and math.isfinite(incumbent.cost):
            for toll in 2 * (incumbent.cost - self.through.min()) / limit / 2 ** np.arange(6):
                if toll > 0 and not incumbent.clock.expired:
                    self._tighten(self.paths.through(self.floors.cost, toll))

    def _tighten(self, through: Floats) -> None:
        self.through = np.maximum(self.through, through + self.fuel)
        self._raise_bound(self.through)

    def _raise_bound(self, floors: Floats) -> None:
        self.incumbent.raise_bound(float(floors.min(initial=self.incumbent.cost)))

    def _contenders(self, through: Floats, among: Flags) -> Ints:
        """Most promising first. The best plan's own trees are among them."""
        rows = np.flatnonzero(among & (through < self.bar))
        return rows[np.argsort(through[rows], kind="stable")]

    def _pool_size(self, rows: Ints) -> int:
        """As many trees as one dynamic programme can take."""
        size, periods = min(len(rows), 2000), self.problem.periods
        while size > 1:
            axes = [tree_axis(self.problem, self.floors.trees(rows[:size]))]
            states = count_states(axes + [d.axis for d in self.floors.devices], periods) * periods
            if states <= _MOST_STATES and states * size <= _MOST_STEPS:
                break
            size = size * 3 // 4
        return size
