"""The ratings that a three-phase feeder is held to. Many in a real model are defaults."""

from dataclasses import replace

import numpy as np

from opt_models.powerflow.solver import power_flow
from opt_models.problem import Problem
from opt_models.problem.plan import baseline

_HEADROOM = 1 + 1e-4


def with_baseline_overloads(problem: Problem) -> Problem:
    """What is over its rating in the baseline may stay that high. A balanced problem is kept."""
    network = problem.network
    if problem.circuit is None or not np.isfinite(network.branches.max_a).any():
        return problem
    peak_a = np.fmax.reduce(power_flow(problem, baseline(problem)).i_a, axis=1)
    over = peak_a > network.branches.max_a
    if not over.any():
        return problem
    max_a = np.where(over, peak_a * _HEADROOM, network.branches.max_a)
    return replace(
        problem, network=replace(network, branches=replace(network.branches, max_a=max_a))
    )
