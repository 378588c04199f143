"""Candidate buses for new banks, by relaxing their integrality (Home-Ortiz et al., section 3)."""

from dataclasses import replace

import numpy as np

from opt_models.bounds.milp.relaxation import Relaxation
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations.domain import EmptyDomainError, whole_domain
from opt_models.problem import Operations, Problem
from opt_models.problem.plan import Plan
from opt_models.problem.reduction import reduce_periods
from opt_models.runtime.clock import Clock
from opt_models.runtime.isolated import Send

_MOST_PERIODS = 6
_LEAST_SHARE = 0.01  # of the smallest step on offer, for a bank to count as having appeared
_ROUNDS = 100


def find_candidates(send: Send, problem: Problem, plan: Plan) -> None:
    """Send the buses, unless the plan's tree cannot keep the limits even in the relaxation."""
    assert problem.siting
    periods, hours, _ = reduce_periods(problem, _MOST_PERIODS)
    network, heaviest = problem.network, int(periods[hours.argmax()])
    held = replace(network, branches=replace(network.branches, closed=plan.closed[:, heaviest]))
    fixed = replace(problem, network=held, topology="fixed", operations=Operations())
    incumbent = Incumbent(fixed.take(periods, hours), 1e-4, Clock(np.inf))
    try:
        relaxation = Relaxation(incumbent, whole_domain(incumbent.problem))
    except EmptyDomainError:
        return
    x = relaxation.cutter.solve(np.inf, relaxation.precision, _ROUNDS).x
    if x is not None:
        relaxation.columns.load(x)
        least = _LEAST_SHARE * min((kind.step_kvar for kind in problem.siting.types), default=0)
        model, buses = relaxation.model, problem.siting.candidates.tolist()
        send([bus for bus in buses if model.value(model.quantity("new_kvar", bus, 0)) > least])
