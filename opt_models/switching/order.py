"""Puts each period's switch, bank and tap moves in an order that an operator can follow.

Every state on the way, each brief loop included, gets an AC power flow under the loads and the
dispatch of the period that is beginning. A depth-first branch and bound looks for the order with
the least excess over limits, summed over its states, and stops at the first that has none. Its
effort is counted in power flows, not seconds, so a plan always gets the same order.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, product
from math import inf, nan
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Ints
from opt_models.evaluation.moves import Moves
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.switching.exchanges import Action, Exchanges
from opt_models.switching.states import Breach, Checker, PeriodChange, settings

_EFFORT = 4_000_000  # buses × states that a whole horizon may spend on improving its orders
_LEAST_BUSES = 400  # a state of a smaller network takes about as long
_MOST_BATCH = 12  # actions tried at once
_PATIENCE = 4  # batches tried for one step, once the effort is spent
_FEW_MOVES = 4  # every state of so small a change is solved at the outset, many periods at once
_OUTSET_BATCH = 200_000  # buses × states


class Step(NamedTuple):
    """One move, and the network just after it.

    `row` counts through the plan's branches, then its banks, then its taps. `i_a` is the current
    that a switch makes or breaks. `worsens` says that the excess over limits is greater than it was
    before the step or, for an opening, before its loop was closed.
    """

    period: int
    row: int
    before: int
    after: int
    i_a: float
    vmin_pu: float
    vmax_pu: float
    max_loading: float
    makes_loop: bool
    parallels_sources: bool
    worsens: bool
    breach: Breach | None


def switching_order(problem: Problem, plan: Plan, moves: Moves) -> list[Step]:
    """The plan's operations in order. A new bank starts off, so its first setting is a step too."""
    changing = np.vstack([moves.switch, moves.bank, moves.tap]).sum(0) > 0
    changing[0] |= plan.steps_on[len(problem.banks) :, 0].any()
    if not changing.any():
        return []
    changes = list(_changes(problem, plan, np.flatnonzero(changing)))
    checker, buses = Checker(problem, plan), max(len(problem.network.node_bus), _LEAST_BUSES)
    allowance = _EFFORT // (buses * len(changes))
    few = [
        (change, bytes(state))
        for change in changes
        if len(change.rows) <= _FEW_MOVES and 2 ** len(change.rows) <= allowance + 2
        for state in product((0, 1), repeat=len(change.rows))
    ]
    width = _OUTSET_BATCH // buses + 1
    for at in range(0, len(few), width):
        checker.check(few[at : at + width])
    return [
        step
        for change in changes
        for step in _steps(change, _Search(change, checker, allowance).best_order())
    ]


def _changes(problem: Problem, plan: Plan, periods: Ints) -> Iterator[PeriodChange]:
    network, unbuilt = problem.network, np.zeros(len(plan.new_banks), np.int64)
    steps_on = problem.banks.before(plan)[: len(problem.banks)]
    given = network.branches.closed, steps_on, unbuilt, problem.taps.before(plan)
    before = np.concatenate(given, dtype=np.int64)
    for period, after in zip(periods.tolist(), settings(plan, periods), strict=True):
        rows = np.flatnonzero(before != after)
        closed = (state[: len(plan.closed)].astype(bool) for state in (before, after))
        yield PeriodChange(
            period, rows, before[rows], after[rows], Exchanges.between(network, *closed)
        )
        before = after


class _Branch(NamedTuple):
    """An action and where it leads. Branches sort best first."""

    excess: float
    parallels_sources: bool
    loss_kw: float
    action: Action
    state: bytes


class _Search:
    """Finishes one order at any cost, and improves on it until `allowance` states are solved."""

    def __init__(self, change: PeriodChange, checker: Checker, allowance: int) -> None:
        self.change, self.checker, self.allowance = change, checker, allowance
        self.batch = min(max(allowance // (4 * len(change.rows)), 1), _MOST_BATCH)
        self.setbacks: Counter[Action] = Counter()

    @property
    def spent(self) -> bool:
        return len(self.change.checked) > self.allowance

    def best_order(self) -> list[Action]:
        start = self.change.start
        best: list[Action] = []
        least, reached = inf, {start: 0.0}
        stack = [(self._branches(start), 0.0, best)]
        while stack and least > 0 and not (best and self.spent):
            branches, so_far, order = stack[-1]
            branch = next(branches, None) if so_far < least else None
            if branch is None:
                stack.pop()
            elif (excess := so_far + branch.excess) < min(least, reached.get(branch.state, inf)):
                reached[branch.state] = excess
                if all(branch.state):
                    best, least = [*order, branch.action], excess
                else:
                    stack.append((self._branches(branch.state), excess, [*order, branch.action]))
        return best

    def _branches(self, state: bytes) -> Iterator[_Branch]:
        """Actions that make nothing worse as soon as they are found, then the others."""
        change = self.change
        actions = sorted(change.actions(state), key=self.setbacks.__getitem__)
        harmful: list[_Branch] = []
        for tried, at in enumerate(range(0, len(actions), self.batch)):
            if self.spent and tried >= _PATIENCE:
                break
            ways = {action: _passed(state, action) for action in actions[at : at + self.batch]}
            self.checker.check((change, s) for way in ways.values() for s in (state, *way))
            harmless = []
            for action, way in ways.items():
                checks = [change.checked[passed] for passed in way]
                excess, loss_kw = sum(check.excess for check in checks), checks[-1].loss_kw
                branch = _Branch(excess, action.parallels_sources, loss_kw, action, way[-1])
                if any(check.worse_than(change.checked[state]) for check in checks):
                    self.setbacks[action] += 1
                    harmful.append(branch)
                else:
                    harmless.append(branch)
            yield from sorted(harmless)
        yield from sorted(harmful)


def _steps(change: PeriodChange, order: list[Action]) -> Iterator[Step]:
    state = change.start
    for action in order:
        outset = change.checked[state]
        for move, reached in zip(action.moves, _passed(state, action), strict=True):
            now, first = change.checked[reached], move == action.moves[0]
            while_closed = now if change.after[move] else change.checked[state]
            yield Step(
                change.period,
                change.rows[move],
                change.before[move],
                change.after[move],
                while_closed.i_a[move] if move < change.switches else nan,
                now.vmin_pu,
                now.vmax_pu,
                now.max_loading,
                first and action.makes_loop,
                first and action.parallels_sources,
                now.worse_than(outset),
                now.breach,
            )
            state = reached


def _passed(state: bytes, action: Action) -> list[bytes]:
    """The state after each of an action's moves."""
    states = accumulate(action.moves, lambda s, m: s[:m] + b"\1" + s[m + 1 :], initial=state)
    return list(states)[1:]
