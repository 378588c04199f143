"""Chooses the relaxations that a horizon can afford, cheapest first. This runs in the child."""

from dataclasses import replace

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.milp.domain import EmptyDomainError, whole_domain
from opt_models.bounds.milp.floor import cost_floors
from opt_models.bounds.milp.layout import Layout, lay_out
from opt_models.bounds.milp.periods import Horizon
from opt_models.bounds.milp.pooling import PooledProof, group_periods
from opt_models.bounds.milp.proof import Proof
from opt_models.evaluation import evaluate
from opt_models.evaluation.incumbent import CheckedPlan, Incumbent
from opt_models.problem import Operations, Problem
from opt_models.problem.plan import Plan, in_sequence
from opt_models.runtime.clock import Clock
from opt_models.runtime.isolated import Send

_QUICK_SIZE = 1500  # arcs × periods of a model that is solved in about a second
_LARGEST_SIZE = 16_000  # that is ever built, unless one period is larger
_FOLD_BUDGET = 2e5  # cases × periods that are folded at once
_BRIEF_NODES = 20


class _Relay(Incumbent):
    """An incumbent that passes every plan and bound on to the parent's."""

    def __init__(self, send: Send, problem: Problem, gap: float, keep: int) -> None:
        super().__init__(problem, gap, Clock(np.inf), keep)
        self._send = send

    def enter(self, plan: Plan) -> CheckedPlan:
        before = list(self.entries)
        entry = super().enter(plan)
        if self.entries != before:
            self._send(plan)
        return entry

    def raise_bound(self, lower_bound: float) -> None:
        if lower_bound > self.lower_bound:
            super().raise_bound(lower_bound)
            self._send(float(lower_bound))


def work(
    send: Send, problem: Problem, gap: float, keep: int, entries: list[CheckedPlan], floors: Floats
) -> None:
    incumbent = _Relay(send, problem, gap, keep)
    incumbent.entries = entries
    incumbent.evaluation = evaluate(problem, entries[0].plan) if entries else None
    improve_and_bound(incumbent, floors)


def improve_and_bound(incumbent: Incumbent, floors: Floats) -> None:
    """`floors` holds a bound on each period's share of the cost. It is raised in place."""
    try:
        _Strategy(incumbent, floors).run()
    except EmptyDomainError:
        incumbent.raise_bound(np.inf)


class _Strategy:
    def __init__(self, incumbent: Incumbent, floors: Floats) -> None:
        self.incumbent, self.problem, self.floors = incumbent, incumbent.problem, floors
        self.horizon, first = Horizon(incumbent), np.arange(1)
        self.layout = lay_out(
            self.horizon.circuit(first), whole_domain(self.problem.take(first)).branches[0]
        )
        self.size = _model_size(self.problem, self.layout)
        cases = len(self.layout.block) + sum(len(chain.arcs) ** 2 for chain in self.layout.chains)
        self.stride = max(int(_FOLD_BUDGET / cases), 1)

    def run(self) -> None:
        problem, periods = self.problem, np.arange(self.problem.periods)
        whole_size = self.size * problem.periods
        fits = whole_size <= _LARGEST_SIZE and problem.periods <= self.stride
        if problem.periods > 1 and not (fits and whole_size <= _QUICK_SIZE / 4):
            if problem.topology == "per_period":
                self._narrow_floors()
                order = np.lexsort((-abs(self.floors), problem.loss_weight >= 0))
                shares = _shares(self.floors)
                if problem.siting or whole_size > _QUICK_SIZE:
                    self._bound_apart(order, shares, nodes=0)
                self._bound_apart(order, shares, nodes=np.inf)
            elif whole_size > _QUICK_SIZE or not fits:
                self._narrow_floors()
                no_shares = np.zeros(problem.periods)  # the pool pays for the one tree
                self._bound_apart(periods[problem.loss_weight < 0], no_shares, _BRIEF_NODES)
                self._pool(last_resort=not fits)
        elif whole_size > _QUICK_SIZE:
            self._narrow_floors()
        if (fits or problem.periods == 1) and not self.incumbent.done:
            Proof(self.incumbent).run()

    def _add_up(self, rest: Ints | slice = slice(None), beside: float = 0.0) -> None:
        terms = np.r_[self.floors[rest], beside]
        self.incumbent.raise_bound(np.inf if np.inf in terms else float(terms.sum()))

    def _narrow_floors(self) -> None:
        """The same floors as before, within the voltages that the loads leave possible."""
        for start in range(0, self.problem.periods, self.stride):
            if self.incumbent.done:
                return
            periods = np.arange(start, min(start + self.stride, self.problem.periods))
            circuit, domain, _ = self.horizon.enclose_apart(self.layout, periods)
            self.floors[periods] = np.maximum(self.floors[periods], cost_floors(circuit, domain))
            self._add_up()

    def _part(self, periods: Ints, operations: Operations) -> Incumbent:
        """Some periods as a problem of their own, which pays their share of any investment."""
        whole = self.incumbent
        problem = replace(self.problem.take(periods), operations=operations)
        part = Incumbent(
            problem, whole.gap / 2, Clock(whole.clock.remaining_s, stop=whole.clock.stop), 1
        )
        for entry in whole.entries:
            part.enter(entry.plan.take(periods))
        return part

    def _bound_apart(self, periods: Ints, shares: Floats, nodes: float) -> None:
        """Give each period its own tree and banks, and its share of the cost of operations.

        No plan makes fewer operations than it takes to go straight from the given state to that of
        any one period. So each may be charged for that move, at `shares` that add up to 1 at most.
        """
        plans = {}
        for period in periods.tolist():
            if self.incumbent.done:
                return
            rules = self.problem.operations.costs_times(shares[period])
            part = self._part(np.array([period]), rules)
            Proof(part, nodes).run()
            self.floors[period] = max(self.floors[period], part.lower_bound)
            self._add_up()
            if part.best is not None:
                plans[period] = part.best
        if len(plans) == self.problem.periods and not self.problem.siting:
            self.incumbent.enter(in_sequence([plans[period] for period in sorted(plans)]))

    def _pool(self, last_resort: bool) -> None:
        """Bound the periods that have a price by ever more weighted means of them."""
        problem, priced = self.problem, self.problem.loss_weight > 0
        if not priced.any():
            return
        rules = problem.operations
        part = (
            self.incumbent
            if priced.all()
            else self._part(
                np.flatnonzero(priced), Operations(rules.switch_cost, max_switch=rules.max_switch)
            )
        )
        count, most = max(_QUICK_SIZE // 2 // self.size, 1), max(_LARGEST_SIZE // self.size, 1)
        while not self.incumbent.done and (last_resort or 2 * count <= problem.periods):
            groups = group_periods(part.problem, count, self.stride)
            if len(groups) > most:
                return
            final = 4 * count > min(most, part.problem.periods)
            PooledProof(part, groups, np.inf if final and last_resort else _BRIEF_NODES).run()
            self._add_up(np.flatnonzero(~priced), part.lower_bound)
            if final:
                return
            count *= 4


def _shares(floors: Floats) -> Floats:
    """In proportion to the periods' costs, so that each weighs a move as the whole horizon does."""
    size = np.where(np.isfinite(floors), abs(floors), 0)
    return size / size.sum() if size.any() else np.full(len(size), 1 / len(size))


def _model_size(problem: Problem, layout: Layout) -> int:
    """About how many arcs one period's model has, counting a site's offers as some more."""
    looped = {index for zone in layout.zones if len(zone.chains) > 1 for index in zone.chains}
    arcs = sum(len(chain.arcs) * (1 + (at in looped)) for at, chain in enumerate(layout.chains))
    offers = len(problem.siting.candidates) * len(problem.siting.types) if problem.siting else 0
    return arcs + len(layout.meshed) + len(layout.junctions) + offers // 10
