"""Proves a horizon that fits in one model: tighten, branch, then refine the dispatch."""

import heapq
from contextlib import suppress
from itertools import count

import numpy as np

from opt_models.arrays import Flags, Floats
from opt_models.bounds.milp.branching import Search
from opt_models.bounds.milp.domain import Domain, EmptyDomainError, whole_domain
from opt_models.bounds.milp.periods import Horizon
from opt_models.bounds.milp.programme import Outcome
from opt_models.bounds.milp.relaxation import TYPICAL_COST, Relaxation
from opt_models.bounds.milp.tightening import all_edges, loose_ceilings, tighten
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics.dispatch import optimise_dispatch

_GAP_USED = 0.99  # so that rounding cannot put a proven plan outside its gap
_ROOT_ROUNDS, _IDLE_ROUNDS = 60, 3
_ROOT_PATIENCE = 0.02  # of the root's room below the cutoff, that its cones may hide
_SHORT_SEARCH = 60  # nodes
_WORTH_TIGHTENING = 0.15  # of the gap, closed by the last tightening
_TIGHTENING_BUDGET = 5e5  # edges × rows
_SMALLEST_BOX_KVA = 1e-2


class Proof:
    """Every plan that could beat the cutoff is in a domain of the queue, or in the one at hand."""

    def __init__(self, incumbent: Incumbent, nodes: float = np.inf) -> None:
        """A proof gives up when one search has taken `nodes` nodes."""
        self.nodes = nodes
        self.samples = np.arange(
            incumbent.problem.periods
        )  # a real period like each of the model's
        self.incumbent, self.problem, self.horizon = (
            incumbent,
            incumbent.problem,
            Horizon(incumbent),
        )
        self._queue: list[tuple[float, int, Domain]] = []
        self._order = count()
        self._given_up = np.inf  # the least bound of the domains too small to split

    @property
    def cutoff(self) -> float:
        cost = self.incumbent.cost
        return cost - _GAP_USED * self.incumbent.gap * abs(cost) if np.isfinite(cost) else cost

    @property
    def scale(self) -> float:
        """The problem's cost of one unit of the programme's."""
        typical = abs(self.problem.loss_weight).sum() * self.horizon.base_kva / 10
        known = abs(self.incumbent.cost) if np.isfinite(self.incumbent.cost) else typical
        return float(max(known, typical / 1e4) or 1) / TYPICAL_COST

    @property
    def precision(self) -> float:
        return TYPICAL_COST * self.scale * max(self.incumbent.gap, 1e-6) / 10

    def report(self, bound: float) -> bool:
        waiting = self._queue[0][0] if self._queue else np.inf
        self.incumbent.raise_bound(min(bound, waiting, self._given_up, self.cutoff))
        return not self.incumbent.done

    def visit(self, relaxation: Relaxation, taken: Flags, x: Floats, bound: float) -> None:
        plan = relaxation.plan(taken, x)
        self.incumbent.enter(optimise_dispatch(self.problem, plan, self.incumbent.clock))

    def leave(self, relaxation: Relaxation, taken: Flags, bound: float) -> None:
        """Without dispatch, the visit has checked the one plan that there is."""
        if not relaxation.output_columns:
            return
        domain = relaxation.restrict(taken)
        if len(taken):
            self._push(bound, domain)
        elif domain.output.width.max() < _SMALLEST_BOX_KVA:
            self._given_up = min(self._given_up, bound)
        else:
            widest = np.unravel_index(domain.output.width.argmax(), domain.output.low.shape)
            other, middle = domain.copy(), (domain.output.low + domain.output.high)[widest] / 2
            domain.output.high[widest] = other.output.low[widest] = middle
            self._push(bound, domain)
            self._push(bound, other)

    def _push(self, bound: float, domain: Domain) -> None:
        heapq.heappush(self._queue, (bound, next(self._order), domain))

    def run(self) -> None:
        self.explore(whole_domain(self.problem))

    def explore(self, domain: Domain) -> None:
        self._push(-np.inf, domain)
        while self.report(np.inf) and self._queue and self._queue[0][0] < self.cutoff:
            bound, _, domain = heapq.heappop(self._queue)
            with suppress(EmptyDomainError):
                if not self._settle(domain, bound):
                    return

    def relax(self, domain: Domain) -> Relaxation:
        return Relaxation(self.problem, domain, self.horizon.each(domain, self.cutoff), self.scale)

    def _settle(self, domain: Domain, bound: float) -> bool:
        """Whether the domain was dealt with before a halt was called.

        Ranges are tightened for as long as that pays, unless a short search shows no need.
        """
        before = None
        while True:
            relaxation = self.relax(domain)
            outcome, scale = self._solve_root(relaxation, bound), relaxation.scale
            root = outcome.bound * scale
            bound = max(bound, root)
            if bound >= self.cutoff or not self.report(bound):
                return bound >= self.cutoff
            allowed = relaxation.affordable(outcome, self.cutoff / scale)
            search = Search(relaxation, self, allowed, bound)
            room = 0.0 if before is None else min(self.cutoff - before, TYPICAL_COST * scale)
            stalled = before is not None and root - before <= _WORTH_TIGHTENING * room
            if stalled or outcome.x is None:
                return search.run(self.nodes)
            edges = self.edges_to_tighten(relaxation, outcome.x)
            if not edges.any():
                return search.run(self.nodes)
            if before is None and len(allowed):
                if search.run(min(_SHORT_SEARCH, self.nodes)):
                    return True
                if self.nodes <= _SHORT_SEARCH or self.incumbent.done:
                    return False
            before, domain = root, tighten(relaxation, allowed, edges, self.cutoff)

    def edges_to_tighten(self, relaxation: Relaxation, x: Floats) -> Flags:
        if len(relaxation.options.columns):
            edges = loose_ceilings(relaxation, x)
        else:
            edges = all_edges(relaxation) & bool(relaxation.output_columns)
        return edges & (edges.sum() * len(relaxation.programme.rows) <= _TIGHTENING_BUDGET)

    def _solve_root(self, relaxation: Relaxation, known: float) -> Outcome:
        """Cut round by round, reporting each bound. One is `known` already."""
        cutter, scale = relaxation.cutter, relaxation.scale
        cutter.seed(self.horizon.likely_flows(self.samples))
        for _ in range(_ROOT_ROUNDS):
            outcome = cutter.programme.solve(self.cutoff / scale)
            room = min(self.cutoff / scale - outcome.bound, TYPICAL_COST)
            if outcome.x is None or room <= 0 or not self.report(max(known, outcome.bound * scale)):
                break
            if not cutter.separate(outcome.x, max(self.precision / scale, _ROOT_PATIENCE * room)):
                break
            cutter.tidy(_IDLE_ROUNDS)
        return outcome
