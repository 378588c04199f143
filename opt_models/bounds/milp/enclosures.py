"""Encloses the periods of a domain, ready for the model."""

from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.milp import tuning
from opt_models.bounds.milp.envelope import Envelope, Scope, enclose
from opt_models.bounds.milp.layout import Layout, lay_out
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations.domain import Domain, narrow_by_cost
from opt_models.formulations.per_unit import PerUnit, per_unit, power_base_kva


@dataclass(frozen=True, eq=False)
class Period:
    """Period `t` of a model, which is `column` of the envelope's arrays."""

    t: int
    stage: int
    layout: Layout
    envelope: Envelope
    column: int


class Enclosures:
    """Folds are exact at the voltages of the incumbent's best plan."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.problem = incumbent, incumbent.problem
        self.base_kva = power_base_kva(self.problem)

    def network(self, periods: Ints) -> PerUnit:
        return per_unit(self.problem.take(periods), self.base_kva)

    def _near(self, network: PerUnit, periods: Ints) -> Floats:
        near = np.ones((network.buses, len(periods)))
        if self.incumbent.evaluation is not None:
            v_pu = self.incumbent.evaluation.flow.v_pu[:, periods]
            near[: len(v_pu)] = np.nan_to_num(v_pu, nan=1.0) ** 2
        return near

    def likely_flows(self) -> Floats:
        """Guesses at each arc's P and Q in each period: the best plan's, and a ladder of others."""
        problem, evaluation = self.problem, self.incumbent.evaluation
        flows = np.zeros((2, problem.periods, len(problem.network.branches) + len(problem.taps)))
        if evaluation is not None:
            known = np.array([evaluation.flow.p_kw.T, evaluation.flow.q_kvar.T])
            flows[..., : known.shape[-1]] = np.nan_to_num(known) / self.base_kva
        own = np.stack([flows, -flows], axis=-1).reshape(2, problem.periods, -1)
        loads = np.array([side.sum((0, 1)) for side in problem.demand()])
        heading = loads / np.maximum(np.hypot(*loads), 1e-9)
        trunk = np.quantile(np.hypot(*flows), tuning.TRUNK_QUANTILE, axis=1)
        top = np.broadcast_to((heading * np.where(trunk > 0, trunk, 2))[..., None], own.shape)
        guesses = [*(top * rung for rung in tuning.TRUNK_SHARES), own]
        if problem.siting:  # banks anywhere could turn Q until a slanted tangent saw no loss
            guesses += [guess * [[[1]], [[0]]] for guess in guesses]
        return np.array(guesses).reshape(len(guesses), 2, -1)

    def each(self, domain: Domain, cutoff: float) -> list[Period]:
        """Every period of the plans that cost less than `cutoff`. This narrows the domain."""
        problem, found = self.problem, []
        max_loss = narrow_by_cost(problem, domain, cutoff) / self.base_kva
        for stage, periods in enumerate(np.split(np.arange(problem.periods), domain.stages)):
            network, branches = self.network(periods), domain.branches[stage]
            layout, near = lay_out(network, branches), self._near(network, periods)
            v, output = domain.v[:, periods], domain.output[..., periods]
            envelope = enclose(Scope(network, layout, branches, v, output, near, max_loss[periods]))
            domain.v[:, periods] = v
            found += [
                Period(t, stage, layout, envelope, at) for at, t in enumerate(periods.tolist())
            ]
        return found
