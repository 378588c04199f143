"""Compiles the kernels, or loads them from the cache, so that no solve's clock pays for it."""

import os
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from functools import cache

import numpy as np

from opt_models.bounds import enumeration
from opt_models.devices.banks import Banks
from opt_models.devices.generators import Generators
from opt_models.devices.taps import Taps
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics.search.annealer import Annealer
from opt_models.heuristics.search.strategy import search, starting_plan
from opt_models.problem import Problem
from opt_models.problem.loads import Loads
from opt_models.problem.network import Branches, Buses, Network, Sources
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


def ring() -> Problem:
    one, none, no_index = np.ones(3), np.empty(0), np.empty(0, np.int64)
    bus, factor = np.arange(3), np.array([[[1.0, 0.5]]])
    branches = Branches(
        from_bus=bus,
        to_bus=(bus + 1) % 3,
        z_ohm=np.full(3, 1 + 1j),
        y_siemens=np.zeros(3, complex),
        ratio=one,
        shift_degree=one * 0,
        max_a=one * np.inf,
        open_end=bus * 0,
        closed=bus < 2,
        switchable=bus >= 0,
    )
    sources = Sources(bus[:1], np.ones((1, 2)), np.zeros(1), np.full(1, np.inf))
    no_output, no_flag = np.empty((0, 2)), np.empty(0, bool)
    return Problem(
        Network(Buses(10 * one, 0.9 * one, 1.1 * one), branches, sources),
        Loads(bus, 100 * one, 50 * one, bus * 0, np.zeros(1), factor, factor),
        Generators(no_index, no_output, no_output, no_flag, none, none, none, none, none, none),
        Banks(no_index, none, no_index, no_flag, no_index),
        Taps(no_index, none, no_index, no_index, no_index),
        hours=np.ones(2),
        price_per_kwh=np.ones(2),
        topology="per_period",
    )


def warm_all() -> None:
    """Every kernel, also those that few studies need: for an image that should never compile."""
    from opt_models.bounds import lagrangian, siting

    warm_up()
    siting.warm_up()
    lagrangian.warm_up()
