"""The smallest problem with a choice of tree, on which kernels are compiled."""

import numpy as np

from opt_models.devices.banks import Banks
from opt_models.devices.generators import Generators
from opt_models.devices.taps import Taps
from opt_models.problem import Problem
from opt_models.problem.loads import Loads
from opt_models.problem.network import Branches, Buses, Network, Sources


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
