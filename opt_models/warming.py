"""Compiles the kernels, or loads them from the cache, so that no solve's clock pays for it."""

import os
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from functools import cache

import numpy as np

from opt_models.bounds import enumeration
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics.search.annealer import Annealer
from opt_models.heuristics.search.strategy import search, starting_plan
from opt_models.problem.ring import ring
from opt_models.runtime.clock import Clock
from opt_models.runtime.jit import is_cold


@cache
def warm_up() -> None:
    """Solve a ring of three buses, which calls every kernel that all studies need."""
    incumbent = Incumbent(ring(), 0.0, Clock(np.inf))
    with _annealer_compiling() if is_cold() else nullcontext():
        enumeration.prove(incumbent)
        enumeration.prove(
            Incumbent(replace(incumbent.problem, topology="single"), 0.0, incumbent.clock)
        )
    search(incumbent)


def _annealer_compiling() -> "subprocess.Popen[bytes]":
    """Half of the work goes to another core. If that fails, this process does it later."""
    path = os.pathsep.join(entry or os.curdir for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__} as m; m._compile_annealer()"],
        env={**os.environ, "PYTHONPATH": path},
        stderr=subprocess.DEVNULL,
    )


def _compile_annealer() -> None:
    problem = ring()
    Annealer(problem, starting_plan(problem), np.zeros(3), 0.0, seed=0, keep=1)


def warm_all() -> None:
    """Every kernel, also those that few studies need: for an image that should never compile."""
    from opt_models.bounds import lagrangian, siting
    from opt_models.heuristics import descent
    from opt_models.powerflow.three_phase.warming import ring_circuit

    warm_up()
    siting.warm_up()
    lagrangian.warm_up()
    descent.warm_up(replace(ring(), circuit=ring_circuit()))
