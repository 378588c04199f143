"""Prepares the periods of a domain for the model: one by one, or pooled into weighted means."""

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.milp.circuit import Circuit, make_circuit, power_base_kva
from opt_models.bounds.milp.domain import Domain, least_generation_cost, whole_domain
from opt_models.bounds.milp.envelope import Envelope, Scope, enclose
from opt_models.bounds.milp.layout import Layout, lay_out
from opt_models.bounds.milp.period import Period
from opt_models.evaluation.incumbent import Incumbent
from opt_models.problem import Problem

_TRUNK_QUANTILE = 0.97  # of the branches' flows, taken for that of a main feeder
_LADDER = (1.0, 0.4, 0.15, -0.3)  # shares of it


class Horizon:
    """Folds are exact at the voltages of the incumbent's best plan."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.problem = incumbent, incumbent.problem
        self.base_kva = power_base_kva(self.problem)

    def circuit(self, periods: Ints) -> Circuit:
        return make_circuit(self.problem.take(periods), self.base_kva)

    def _near(self, circuit: Circuit, periods: Ints) -> Floats:
        near = np.ones((circuit.buses, len(periods)))
        if self.incumbent.evaluation is not None:
            v_pu = self.incumbent.evaluation.flow.v_pu[:, periods]
            near[: len(v_pu)] = np.nan_to_num(v_pu, nan=1.0) ** 2
        return near

    def likely_flows(self, periods: Ints) -> Floats:
        """Guesses at each arc's P and Q in each period: the best plan's, and a ladder of others.

        A first programme without their tangents finds every arc free of loss, and wanders.
        """
        problem, evaluation = self.problem, self.incumbent.evaluation
        flows = np.zeros((2, len(periods), len(problem.network.branches) + len(problem.taps)))
        if evaluation is not None:
            known = np.array(
                [evaluation.flow.p_kw[:, periods].T, evaluation.flow.q_kvar[:, periods].T]
            )
            flows[..., : known.shape[-1]] = np.nan_to_num(known) / self.base_kva
        own = np.stack([flows, -flows], axis=-1).reshape(2, len(periods), -1)
        loads = np.array([side.sum((0, 1)) for side in problem.take(periods).demand()])
        heading = loads / np.maximum(np.hypot(*loads), 1e-9)
        trunk = np.quantile(np.hypot(*flows), _TRUNK_QUANTILE, axis=1)
        top = np.broadcast_to((heading * np.where(trunk > 0, trunk, 2))[..., None], own.shape)
        guesses = [*(top * rung for rung in _LADDER), own]
        if problem.siting:  # banks anywhere could turn Q until a slanted tangent saw no loss
            guesses += [guess * [[[1]], [[0]]] for guess in guesses]
        return np.array(guesses).reshape(len(guesses), 2, -1)

    def enclose_apart(self, layout: Layout, periods: Ints) -> tuple[Circuit, Domain, Envelope]:
        """Some periods of every plan that keeps the limits, whatever it costs."""
        circuit = self.circuit(periods)
        domain, near = whole_domain(circuit.problem), self._near(circuit, periods)
        branches, no_limit = domain.branches[0], np.full(len(periods), np.inf)
        shared = self.problem.topology != "per_period"
        scope = Scope(circuit, layout, branches, domain.v, domain.output, near, no_limit, shared)
        return circuit, domain, enclose(scope)

    def each(self, domain: Domain, cutoff: float) -> list[Period]:
        """Every period of the plans that cost less than `cutoff`. This narrows the domain."""
        problem, found = self.problem, []
        max_loss = _max_loss_kw(problem, domain, cutoff) / self.base_kva
        for stage, periods in enumerate(np.split(np.arange(problem.periods), len(domain.branches))):
            circuit = self.circuit(periods)
            layout = lay_out(circuit, domain.branches[stage])
            v, output, near = (
                domain.v[:, periods],
                domain.output[..., periods],
                self._near(circuit, periods),
            )
            envelope = enclose(
                Scope(circuit, layout, domain.branches[stage], v, output, near, max_loss[periods])
            )
            domain.v[:, periods] = v
            for at, index in enumerate(periods.tolist()):
                output_weight = problem.generators.cost_per_kwh * problem.hours[index]
                loss_weight, output = float(problem.loss_weight[index]), domain.output[..., index]
                found.append(
                    Period(
                        index,
                        stage,
                        circuit,
                        layout,
                        envelope,
                        at,
                        output,
                        loss_weight,
                        output_weight,
                    )
                )
        return found


def _max_loss_kw(problem: Problem, domain: Domain, cutoff: float) -> Floats:
    """The most that one period can lose in a plan that costs less than `cutoff`."""
    network, weight = problem.network, problem.loss_weight
    most = np.full(problem.periods, np.inf)
    if (
        min(
            weight.min(),
            *(y.real.min(initial=0) for y in (network.z_pu, network.y_end_pu, network.y_open_pu)),
        )
        >= 0
    ):
        room = cutoff - least_generation_cost(problem, domain).sum()
        np.divide(max(room, 0), weight, out=most, where=weight > 0)
    return most
