"""Branch and bound over domains: each gets a model of its own, tightened and then searched.

The first domain holds every plan. Each later one has one tree and setting, and a box of set-points.
"""

import numpy as np

from opt_models.arrays import Flags
from opt_models.bounds.best_first import BestFirst
from opt_models.bounds.milp import tuning
from opt_models.bounds.milp.branching import ChoiceSearch
from opt_models.bounds.milp.programme import LpResult
from opt_models.bounds.milp.relaxation import Relaxation
from opt_models.bounds.milp.tightening import can_tighten, tighten
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations.domain import Domain, EmptyDomainError, whole_domain


class Proof(BestFirst[Domain]):
    def __init__(self, incumbent: Incumbent) -> None:
        super().__init__(incumbent)
        self.push(-np.inf, whole_domain(incumbent.problem))

    def expand(self, nodes: list[tuple[float, Domain]]) -> bool:
        ((bound, domain),) = nodes
        try:
            settled = self._settle(domain, bound)
        except EmptyDomainError:
            return True
        if not settled:
            self.push(bound, domain)
        return settled

    def _settle(self, domain: Domain, bound: float) -> bool:
        """Whether the domain was dealt with before the incumbent was done.

        Ranges are tightened for as long as that pays, unless a short search shows no need.
        """
        before = None
        while True:
            relaxation = Relaxation(self.incumbent, domain)
            result, scale = self._solve_root(relaxation, bound), relaxation.scale
            root = result.bound * scale
            bound = max(bound, root)
            if bound >= self.cutoff or not self.report(bound):
                return bound >= self.cutoff
            allowed = relaxation.affordable(result)
            search = ChoiceSearch(relaxation, self, self._split_set_points, allowed, bound)
            room = 0.0 if before is None else min(self.cutoff - before, tuning.TYPICAL_COST * scale)
            stalled = before is not None and root - before <= tuning.WORTH_TIGHTENING * room
            if stalled or result.x is None or not can_tighten(relaxation):
                return search.run()
            tried = before is None and len(allowed)
            if tried and (search.run(tuning.SHORT_SEARCH) or self.incumbent.done):
                return search.closed
            before, domain = root, tighten(relaxation, allowed)

    def _solve_root(self, relaxation: Relaxation, known: float) -> LpResult:
        """Cut round by round, reporting each bound. One is `known` already."""
        cutter = relaxation.cutter
        cutter.seed(self.incumbent.evaluation)
        for _ in range(tuning.ROOT_ROUNDS):
            result = cutter.programme.solve(relaxation.cutoff)
            room = min(relaxation.cutoff - result.bound, tuning.TYPICAL_COST)
            bound = max(known, result.bound * relaxation.scale)
            if result.x is None or room <= 0 or not self.report(bound):
                break
            if not cutter.separate(
                result.x, max(relaxation.precision, tuning.ROOT_PATIENCE * room)
            ):
                break
            cutter.drop_idle(tuning.ROOT_IDLE)
        return result

    def _split_set_points(self, relaxation: Relaxation, allowed: Flags, bound: float) -> None:
        """Only set-points are left to choose. Model them afresh, or else halve the widest range."""
        domain = relaxation.restrict(allowed)
        if relaxation.options.firm.any():
            self.push(bound, domain)
        elif domain.output.width.max() < tuning.SMALLEST_BOX_KVA:
            self.give_up(bound)
        else:
            widest = np.unravel_index(domain.output.width.argmax(), domain.output.low.shape)
            other, middle = domain.copy(), (domain.output.low + domain.output.high)[widest] / 2
            domain.output.high[widest] = other.output.low[widest] = middle
            self.push(bound, domain)
            self.push(bound, other)
