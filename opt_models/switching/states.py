"""The states that a network passes through while a period's moves are made, checked in AC."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import nan
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.evaluation.limits import Violations, network_violations
from opt_models.powerflow.readings import Readings
from opt_models.powerflow.solver import solver_for
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.switching.exchanges import Action, Exchanges
from opt_models.tolerances import SWEEP_TOLERANCE_PU, TOLERANCE


class Breach(NamedTuple):
    """The worst limit that a state breaks, as a row of `Violations`."""

    kind: str
    element: int
    value: float
    limit: float


class Checked(NamedTuple):
    """One state's power flow, without its bulk. `i_a` is by switch that changes."""

    i_a: Floats
    breach: Breach | None
    excess: float
    loss_kw: float
    vmin_pu: float
    vmax_pu: float
    max_loading: float

    def worse_than(self, other: "Checked") -> bool:
        return self.excess > other.excess * (1 + TOLERANCE)


@dataclass(frozen=True, eq=False)
class PeriodChange:
    """The moves at the start of one period. A state has a byte a move, which is 1 once made.

    Move m takes row `rows[m]` of the plan's settings (branches, then banks, then taps) from
    `before[m]` to `after[m]`.
    """

    period: int
    rows: Ints
    before: Ints
    after: Ints
    exchanges: Exchanges
    checked: dict[bytes, Checked] = field(default_factory=dict)

    @property
    def start(self) -> bytes:
        return bytes(len(self.rows))

    @property
    def switches(self) -> int:
        return len(self.exchanges.ends)

    def actions(self, state: bytes) -> list[Action]:
        settings = (move for move in range(self.switches, len(state)) if not state[move])
        return [*self.exchanges.actions(state), *(Action((move,)) for move in settings)]


def settings(plan: Plan, periods: Ints) -> Ints:
    """A row for each of `periods`: the plan's branches, then its banks, then its taps."""
    return np.hstack([rows.T[periods] for rows in (plan.closed, plan.steps_on, plan.tap)])


class Checker:
    """Solves states under the loads and the dispatch of their change's period."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        network = problem.network
        self.problem, self.plan = problem, plan
        self.solver = solver_for(problem, 1, (network.branches.closed | plan.closed.any(1))[None])
        rating = np.concatenate([network.branches.max_a, network.sources.max_kva])
        self.rated = np.flatnonzero(np.isfinite(rating) & (rating > 0))
        self.rating = rating[self.rated, None]

    def check(self, wanted: Iterable[tuple[PeriodChange, bytes]]) -> None:
        """Add to each change those of its states that are new, solved in one batch."""
        new = [(change, s) for change, s in dict.fromkeys(wanted) if s not in change.checked]
        if not new:
            return
        flow = self._solve(new)
        broken = network_violations(self.problem, flow)
        breaches = _worst_of_each(broken)
        carried = np.vstack([flow.i_a, np.hypot(flow.source_kw, flow.source_kvar)])
        figures = [
            np.bincount(broken.period, broken.excess, len(new)),
            flow.total_loss_kw,
            np.fmin.reduce(flow.v_pu, 0),
            np.fmax.reduce(flow.v_pu, 0),
            np.fmax.reduce(carried[self.rated] / self.rating, 0, initial=nan),
        ]
        for k, own in enumerate(np.transpose(figures).tolist()):
            change, state = new[k]
            i_a = flow.i_a[change.rows[: change.switches], k]
            change.checked[state] = Checked(i_a, breaches.get(k), *own)

    def _solve(self, states: list[tuple[PeriodChange, bytes]]) -> Readings:
        plan, periods = self.plan, np.array([change.period for change, _ in states])
        points = settings(plan, periods)
        for point, (change, state) in zip(points, states, strict=True):
            point[change.rows] = np.where(np.frombuffer(state, bool), change.after, change.before)
        banks, taps = len(plan.closed), len(plan.closed) + len(plan.steps_on)
        columns = replace(
            plan.take(periods),
            closed=points[:, :banks].T.astype(bool),
            steps_on=points[:, banks:taps].T,
            tap=points[:, taps:].T,
        )
        return self.solver.read(columns, periods, SWEEP_TOLERANCE_PU)


def _worst_of_each(broken: Violations) -> dict[int, Breach]:
    """By column, for those that break a limit."""
    ranked = np.argsort(-broken.excess, kind="stable")
    worst = ranked[np.unique(broken.period[ranked], return_index=True)[1]]
    return {
        broken.period[k]: Breach(
            broken.kind[k], broken.element[k], broken.value[k], broken.limit[k]
        )
        for k in worst
    }
