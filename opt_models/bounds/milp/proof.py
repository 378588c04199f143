"""Proves a horizon that fits in one model: tighten, branch, then refine the set-points."""

import heapq
from contextlib import suppress
from itertools import count

import numpy as np

from opt_models.arrays import Flags, Floats
from opt_models.bounds.milp import tuning
from opt_models.bounds.milp.branching import Search
from opt_models.bounds.milp.enclosures import Enclosures
from opt_models.bounds.milp.programme import Outcome
from opt_models.bounds.milp.relaxation import Relaxation
from opt_models.bounds.milp.tightening import all_edges, loose_ceilings, tighten
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations.domain import Domain, EmptyDomainError, whole_domain
from opt_models.formulations.model import Detail, Model
from opt_models.formulations.per_unit import per_unit
from opt_models.heuristics.dispatch import optimise_dispatch


class Proof:
    """Every plan that could beat the cutoff is in a domain of the queue, or in the one at hand."""

    def __init__(self, incumbent: Incumbent, nodes: float = np.inf) -> None:
        """A proof gives up when one search has taken `nodes` nodes."""
        self.incumbent, self.problem, self.nodes = incumbent, incumbent.problem, nodes
        self.enclosures = Enclosures(incumbent)
        self._queue: list[tuple[float, int, Domain]] = []
        self._order = count()
        self._given_up = np.inf  # the least bound of the domains too small to split

    @property
    def cutoff(self) -> float:
        cost = self.incumbent.cost
        return (
            cost - tuning.GAP_USED * self.incumbent.gap * abs(cost) if np.isfinite(cost) else cost
        )

    @property
    def scale(self) -> float:
        """The problem's cost of one unit of the programme's."""
        typical = abs(self.problem.loss_weight).sum() * self.enclosures.base_kva / 10
        known = abs(self.incumbent.cost) if np.isfinite(self.incumbent.cost) else typical
        return float(max(known, typical / 1e4) or 1) / tuning.TYPICAL_COST

    @property
    def precision(self) -> float:
        return tuning.TYPICAL_COST * self.scale * max(self.incumbent.gap, 1e-6) / 10

    def report(self, bound: float) -> bool:
        waiting = self._queue[0][0] if self._queue else np.inf
        self.incumbent.raise_bound(min(bound, waiting, self._given_up, self.cutoff))
        return not self.incumbent.done

    def visit(self, relaxation: Relaxation, taken: Flags, x: Floats, bound: float) -> None:
        plan = relaxation.plan(taken, x)
        self.incumbent.enter(plan)
        if relaxation.model.set_points and bound < self.cutoff:
            self.incumbent.enter(optimise_dispatch(self.problem, plan, self.incumbent.clock))

    def leave(self, relaxation: Relaxation, allowed: Flags, bound: float) -> None:
        """Without set-points, the visit has checked the one plan that there is."""
        if not relaxation.model.set_points:
            return
        domain = relaxation.restrict(allowed)
        if relaxation.options.firm.any():
            self._push(bound, domain)
        elif domain.output.width.max() < tuning.SMALLEST_BOX_KVA:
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
        self._push(-np.inf, whole_domain(self.problem))
        while self.report(np.inf) and self._queue and self._queue[0][0] < self.cutoff:
            bound, _, domain = heapq.heappop(self._queue)
            with suppress(EmptyDomainError):
                if not self._settle(domain, bound):
                    return

    def relax(self, domain: Domain) -> Relaxation:
        periods = self.enclosures.each(domain, self.cutoff)
        model = Model(per_unit(self.problem, self.enclosures.base_kva), domain, Detail.LEAN)
        return Relaxation(model, periods, self.scale)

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
            room = 0.0 if before is None else min(self.cutoff - before, tuning.TYPICAL_COST * scale)
            stalled = before is not None and root - before <= tuning.WORTH_TIGHTENING * room
            if stalled or outcome.x is None:
                return search.run(self.nodes)
            edges = self._edges_to_tighten(relaxation, outcome.x)
            if not edges.any():
                return search.run(self.nodes)
            if before is None and len(allowed):
                if search.run(min(tuning.SHORT_SEARCH, self.nodes)):
                    return True
                if self.nodes <= tuning.SHORT_SEARCH or self.incumbent.done:
                    return False
            before, domain = root, tighten(relaxation, allowed, edges, self.cutoff)

    def _edges_to_tighten(self, relaxation: Relaxation, x: Floats) -> Flags:
        if relaxation.options.firm.any():
            edges = loose_ceilings(relaxation, x)
        else:
            edges = all_edges(relaxation) & bool(relaxation.model.set_points)
        return edges & (edges.sum() * len(relaxation.programme.rows) <= tuning.TIGHTENING_BUDGET)

    def _solve_root(self, relaxation: Relaxation, known: float) -> Outcome:
        """Cut round by round, reporting each bound. One is `known` already."""
        cutter, scale = relaxation.cutter, relaxation.scale
        cutter.seed(self.enclosures.likely_flows())
        for _ in range(tuning.ROOT_ROUNDS):
            outcome = cutter.programme.solve(self.cutoff / scale)
            room = min(self.cutoff / scale - outcome.bound, tuning.TYPICAL_COST)
            if outcome.x is None or room <= 0 or not self.report(max(known, outcome.bound * scale)):
                break
            if not cutter.separate(
                outcome.x, max(self.precision / scale, tuning.ROOT_PATIENCE * room)
            ):
                break
            cutter.tidy(tuning.ROOT_IDLE)
        return outcome
