"""Whether a study's cones can be trusted, judged by a quick search for a good plan.

A cone is loose only where a current that no flow causes pays, chiefly by easing a limit. Rows that
forbid it make a model much harder to solve, so they are wanted only where such a limit binds.
"""

from dataclasses import replace
from functools import cached_property
from math import isfinite

import numpy as np

from opt_models.arrays import Floats
from opt_models.evaluation import Evaluation, evaluate
from opt_models.evaluation.incumbent import Incumbent
from opt_models.features import Feature
from opt_models.formulations.ceilings import find_ceilings
from opt_models.formulations.domain import Domain
from opt_models.formulations.per_unit import PerUnit
from opt_models.heuristics.search.strategy import search
from opt_models.runtime.clock import Clock

_NEARLY_LOSSLESS = 20  # x / r of a branch in which a false current soaks up kvar almost for free
_EFFORT_S = 10.0  # the search does as much work as under this time limit


class _Unhurried(Clock):
    """It never expires, so that a study gives the same model on any machine."""

    @property
    def remaining_s(self) -> float:
        return self.limit_s


class Preview:
    """The domain's ceilings on voltage should be no higher than plans can reach."""

    def __init__(self, network: PerUnit, domain: Domain) -> None:
        self.network, self.domain, self.problem = network, domain, network.problem
        self.exports_p, self.exports_q = find_ceilings(network, domain).backflow.max(1) > 0

    @cached_property
    def _easable(self) -> list[str]:
        """The kinds of limit that a false current could ease."""
        problem, network = self.problem, self.problem.network
        too_high = self.domain.v.high[: len(network.buses)] >= network.buses.vmax_pu[:, None] ** 2
        kinds = {
            "vmax_pu": too_high[~network.is_source].any(),
            "max_a": self.exports_p and np.isfinite(network.branches.max_a).any(),
            "source_max_kva": self.exports_p and np.isfinite(network.sources.max_kva).any(),
            "source_min_pf": problem.source_min_pf,
            "source_absorbs_q": not problem.source_absorbs_q,
        }
        return [kind for kind, present in kinds.items() if present]

    @cached_property
    def _checked(self) -> Evaluation:
        """A good plan without those limits, checked against them."""
        network = self.problem.network
        buses, branches, sources = network.buses, network.branches, network.sources
        if self.exports_p:
            branches = replace(branches, max_a=branches.max_a + np.inf)
            sources = replace(sources, max_kva=sources.max_kva + np.inf)
        buses = replace(buses, vmax_pu=buses.vmax_pu + 1)
        network = replace(network, buses=buses, branches=branches, sources=sources)
        eased = replace(self.problem, network=network, source_min_pf=0.0, source_absorbs_q=True)
        incumbent = Incumbent(eased, 1e-4, _Unhurried(_EFFORT_S), keep=1)
        search(incumbent, briefly=True)
        return evaluate(self.problem, incumbent.entries[0].plan)

    def needs_tight_cones(self) -> bool:
        problem, z = self.problem, self.network.z
        pays_for_load = problem.objective == "energy" or problem.peak_per_kw
        wants_kvar_gone = self.exports_q or (pays_for_load and problem.loads.depend_on_voltage)
        if (
            (problem.loss_weight <= 0).any()
            or Feature.CLOSED_LOOPS in problem.features
            or (isfinite(problem.penalties.current) and np.isfinite(self.network.rating).any())
            or (wants_kvar_gone and (z.imag > _NEARLY_LOSSLESS * z.real).any())
        ):
            return True
        if not self._easable:
            return False
        passed = {*self._checked.violations.kind, *self._checked.penalised.kind}
        return not passed.isdisjoint(self._easable)

    def likely_voltages(self) -> Floats:
        """By bus and period, about which to expand loads. No search is made if none needs it."""
        network, buses = self.network, len(self.problem.network.buses)
        if not network.demand[~np.isin(network.exponents, (0, 2))].any():
            return np.ones((buses, self.problem.periods))
        v_pu = np.nan_to_num(self._checked.flow.v_pu, nan=1.0)
        return np.sqrt(self.domain.v[:buses].clip(v_pu**2))
