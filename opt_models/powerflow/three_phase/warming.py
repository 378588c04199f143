"""A circuit small enough to compile the kernel on, without a model or the engine."""

import numpy as np

from opt_models.powerflow.three_phase.laws import law
from opt_models.problem.circuit import GROUND, NONE, Admittances, Circuit, Legs


def ring_circuit() -> Circuit:
    """For a ring of three buses, with one phase: a source, three switches and three loads."""
    bus, none, line = np.arange(3), np.full(4, NONE), [0, 0, 0, 0, 1, -1, -1, 1]
    parts = Admittances(
        size=np.array([1, 2, 2, 2]),
        near=np.ones(4, np.int64),
        settings=np.array([1, 2, 2, 2]),
        branch=np.r_[NONE, bus],
        source=np.r_[0, none[1:]],
        bank=none,
        tap=none,
        lossy=np.arange(4) > 0,
        node=np.array([0, 0, 1, 1, 2, 2, 0]),
        source_amps=np.r_[1e4 + 0j, np.zeros(6)],
        y=np.array([1, *line * 3], complex),
    )
    earth, volts, impedance = np.full(3, GROUND), np.full(3, 1e4), law(2, 0, 0)[None]
    legs = Legs(bus, earth, bus, np.ones(3), volts, bus * 0, np.zeros(3, complex), impedance)
    links = np.column_stack([bus, (bus + 1) % 3, bus])
    return Circuit(np.ones(3, np.int64), parts, legs, bus, earth, volts, links, bus[:0])
