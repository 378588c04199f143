"""Compiling the kernels before any clock runs."""

from dataclasses import replace
from functools import cache

import numpy as np

from opt_models.bounds.siting.proof import prove
from opt_models.devices.siting import BankType, Siting
from opt_models.evaluation.incumbent import Incumbent
from opt_models.problem.plan import baseline
from opt_models.problem.ring import ring
from opt_models.runtime.clock import Clock


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by siting a bank on three buses."""
    siting = Siting(np.arange(1, 3), (BankType(50, 1, False, 1.0),))
    problem = replace(ring(), topology="single", siting=siting)
    incumbent = Incumbent(problem, 1e-4, Clock(np.inf))
    incumbent.enter(baseline(problem))
    prove(incumbent)
