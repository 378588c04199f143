"""Screens every tree, prices in AC those that could still win, and schedules the last few exactly.

Each tree keeps a bound on all the plans that use it. That bound only ever rises to another valid
bound, or to the cost of a schedule that has passed the AC check.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds import tuning
from opt_models.bounds.coverage import DISCRETE
from opt_models.bounds.enumeration.paths import Paths
from opt_models.bounds.enumeration.schedules import least_cost_on
from opt_models.bounds.enumeration.tree_bounds import TreeBounds, can_screen
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics.schedule.block import Pricer, count_settings, movable_devices, tree_axis
from opt_models.heuristics.schedule.sequence import count_states
from opt_models.problem import Problem
from opt_models.problem.plan import baseline
from opt_models.problem.ring import ring
from opt_models.runtime.clock import Clock
from opt_models.runtime.threads import thread_count
from opt_models.topology.trees import MOST_LOOPS, count_loops, count_trees

COVERS = DISCRETE
_QUICK_LIMIT_S = 10


def applies(problem: Problem, time_limit_s: float) -> bool:
    """Whether every choice is discrete, nothing is bought, and the choices are few enough."""
    if not problem.features <= COVERS or count_loops(problem) > MOST_LOOPS:
        return False
    devices, periods = movable_devices(problem, baseline(problem)), problem.periods
    if count_states([device.axis for device in devices], periods) * periods > tuning.MOST_STATES:
        return False
    trees, pricing = count_trees(problem), count_settings(devices) * periods
    screening = periods + 2 + tuning.SCREENED_SHARE * pricing
    work = max(trees * (screening if can_screen(problem) else pricing + 10), pricing)
    affordable = work * len(problem.network.buses) <= tuning.WORK_A_SECOND * max(time_limit_s, 1)
    return affordable and trees <= tuning.MOST_TREES and trees * periods <= tuning.MOST_TREE_PERIODS


def is_quick(problem: Problem, time_limit_s: float) -> bool:
    """Whether it is sure to rank the best trees itself, in a moment and well within the limit."""
    if problem.switches_tree or len(problem.rules) or time_limit_s < _QUICK_LIMIT_S:
        return False
    return applies(problem, 1) and count_loops(problem) > 0


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    problem = ring()
    table = TreeBounds(problem, Clock(math.inf), np.zeros(problem.periods))
    table.screen(np.arange(len(table.opened)), math.inf)
    Paths(problem, table.opened).through(table.cost)


def prove(incumbent: Incumbent) -> None:
    with ThreadPoolExecutor(thread_count()) as pool:
        proof = _Enumeration(incumbent, pool)
        if proof.bound_every_tree() and proof.price_contenders():
            if incumbent.problem.switches_tree:
                proof.schedule_together()
            else:
                proof.schedule_each()


class _Enumeration:
    """Time is cut into spans in which the tree stays: every period, or the whole horizon."""

    def __init__(self, incumbent: Incumbent, pool: ThreadPoolExecutor) -> None:
        self.incumbent, self.pool = incumbent, pool
        self.problem = problem = incumbent.problem
        peak = np.arange(problem.periods) == problem.net_load_kw().argmax()
        self.table = TreeBounds(problem, incumbent.clock, problem.peak_per_kw * peak)
        self.paths = Paths(problem, self.table.opened)
        self.spans = np.arange(problem.periods).reshape(
            problem.periods if problem.switches_tree else 1, -1
        )
        self.through = np.full((len(self.spans), len(self.table.opened)), -np.inf)
        self.priced = np.zeros(self.through.shape, bool)
        self.scheduled = np.zeros(len(self.table.opened), bool)
        self.pricer = Pricer(problem, incumbent.clock)
        self.generation = sum(problem.generators.costs(problem, self.table.plan).values())

    @property
    def cutoff(self) -> float:
        """Trees that cannot get below this are of no interest. Single trees are ranked further."""
        incumbent = self.incumbent
        ranked = [entry.cost for entry in incumbent.entries if entry.feasible]
        last = ranked[-1] if len(ranked) == incumbent.keep else math.inf
        cost = incumbent.cost if self.problem.switches_tree else last
        return cost + 1e-7 * abs(cost)

    def bound_every_tree(self) -> bool:
        shares = np.array_split(np.arange(len(self.table.opened)), thread_count())
        if can_screen(self.problem):
            enough = math.nan if self.problem.switches_tree else self.cutoff - self.generation
            return all(self.pool.map(lambda rows: self.table.screen(rows, enough), shares))
        self.priced[:] = True
        return all(self.pool.map(lambda rows: self.table.price(rows, self.spans.ravel()), shares))

    def price_contenders(self) -> bool:
        """In each span, the most promising first: that lifts the bounds through all other trees."""
        batch = 100
        while not self.incumbent.clock.expired:
            self._tighten(self.paths.through(self.table.cost))
            trees: list[Ints] = []
            periods: list[Ints] = []
            for span, through, priced in zip(self.spans, self.through, self.priced, strict=True):
                rows = self._contenders(through, ~priced)[:batch]
                priced[rows] = True
                shares = np.array_split(rows, thread_count() if len(self.spans) == 1 else 1)
                trees, periods = trees + shares, periods + [span] * len(shares)
            if not any(map(len, trees)):
                return True
            if not all(self.pool.map(self.table.price, trees, periods)):
                break
            if not self.problem.switches_tree:  # better plans now leave fewer trees to price
                self._tighten(self.paths.through(self.table.cost))
                self.schedule_each()
            batch *= 2
        return False

    def schedule_each(self) -> None:
        """Under one tree: those that are priced, until none of them could make the ranking."""
        bounds, incumbent = self.through[0], self.incumbent
        for row in self._contenders(bounds, self.priced[0] & ~self.scheduled):
            if bounds[row] >= self.cutoff or incumbent.clock.expired:
                return
            self.scheduled[row] = True
            self._schedule(bounds, row[None])

    def schedule_together(self) -> None:
        """Under a tree for each period: as many as one programme can take."""
        self._price_the_limit()
        bounds = self.through.min(0)
        if len(rows := self._contenders(bounds, ~self.scheduled)):
            self._schedule(bounds, rows[: self._pool_size(rows)])

    def _schedule(self, bounds: Floats, rows: Ints) -> None:
        trees, devices = self.table.trees(rows), self.table.devices
        least = least_cost_on(self.incumbent, self.pricer, trees, devices)
        bounds[rows] = np.maximum(bounds[rows], least)
        self._raise_bound(bounds)

    def _price_the_limit(self) -> None:
        """Bring a binding limit on switching into the bounds."""
        limit, incumbent = self.problem.operations.max_switch, self.incumbent
        if 0 < limit < math.inf and math.isfinite(incumbent.cost):
            for multiplier in 2 * (incumbent.cost - self.through.min()) / limit / 2 ** np.arange(6):
                if multiplier > 0 and not incumbent.clock.expired:
                    self._tighten(self.paths.through(self.table.cost, multiplier))

    def _tighten(self, through: Floats) -> None:
        self.through = np.maximum(self.through, through + self.generation)
        self._raise_bound(self.through)

    def _raise_bound(self, bounds: Floats) -> None:
        self.incumbent.raise_bound(float(bounds.min(initial=self.incumbent.cost)))

    def _contenders(self, through: Floats, among: Flags) -> Ints:
        """Most promising first. The best plan's own trees are among them."""
        rows = np.flatnonzero(among & (through < self.cutoff))
        return rows[np.argsort(through[rows], kind="stable")]

    def _pool_size(self, rows: Ints) -> int:
        """As many trees as one dynamic programme can take."""
        size, periods = min(len(rows), 2000), self.problem.periods
        while size > 1:
            axes = [tree_axis(self.problem, self.table.trees(rows[:size]))]
            states = count_states(axes + [d.axis for d in self.table.devices], periods) * periods
            if states <= tuning.MOST_STATES and states * size <= tuning.MOST_STEPS:
                break
            size = size * 3 // 4
        return size
