"""A problem's loads and a plan's columns, in the form that the kernel takes."""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Complexes, Flags, Floats, Ints
from opt_models.errors import UnsupportedError
from opt_models.powerflow.three_phase.batch import Drawn, PhasePoints
from opt_models.powerflow.three_phase.laws import law
from opt_models.problem import Problem
from opt_models.problem.circuit import GROUND, NONE
from opt_models.problem.plan import Plan, bank_layout

_IMPEDANCE = law(2, 0.0, 0.0)
_SHORT_HORIZON = 96  # periods; in a longer one, each starts from one of nearly the same load


class FactorRows(NamedTuple):
    """The rows of factors: the loads' shapes, then from these rows on the sources and the units.

    The units are the generators, the batteries and the banks beyond the circuit's own `banks`.
    """

    sources: int
    units: int
    banks: int
    by_period: Complexes
    net_kw: Floats  # by period

    @classmethod
    def of(cls, problem: Problem) -> "FactorRows":
        assert problem.circuit is not None
        loads = problem.loads
        shapes = loads.p_factor.sum(1) + 1j * loads.q_factor.sum(1)
        by_period = np.ascontiguousarray(np.vstack([shapes, problem.network.sources.v_pu]).T)
        banks = int((problem.circuit.admittances.bank != NONE).sum())
        return cls(len(shapes), by_period.shape[1], banks, by_period, problem.net_load_kw())


def nodes_at(problem: Problem, bus: Ints) -> Ints:
    """The three rows of voltages at each of some three-phase buses."""
    first, end = np.searchsorted(problem.network.node_bus, [bus, bus + 1])
    if (end - first != 3).any():
        raise UnsupportedError("a new bank must be at a bus with three live phases")
    return np.asarray(first[:, None] + np.arange(3))


def make_drawn(problem: Problem, layout: FactorRows, position: Ints, new_bus: Ints) -> Drawn:
    """A new bank is a wye of impedances. On a three-wire section, that comes to a delta."""
    circuit, loads = problem.circuit, problem.loads
    assert circuit is not None
    legs, parts = circuit.legs, circuit.admittances
    units, new = len(problem.generators) + len(problem.storage), nodes_at(problem, new_bus).ravel()
    row = np.r_[loads.shape, layout.units + np.arange(units)][legs.owner]
    kva = np.r_[loads.p_kw - 1j * loads.q_kvar, np.full(units, -1 + 1j)][legs.owner] * legs.share
    volts = np.r_[legs.volts, circuit.base_volts[new]]
    fed = (parts.source_amps != 0) & (parts.node != GROUND)
    return Drawn(
        position[np.r_[legs.start, circuit.live[new]]],
        position[np.r_[legs.end, circuit.against[new]]],
        np.r_[row, layout.units + units + np.arange(len(new)) // 3],
        1e3 * np.r_[kva, np.full(len(new), 1j / 3)] / volts**2,
        np.r_[legs.siemens, np.zeros(len(new))],
        1 / volts,
        np.r_[legs.law, np.full(len(new), len(legs.laws))],
        np.vstack([legs.laws, _IMPEDANCE]),
        position[parts.node[fed]],
        layout.sources + parts.source[parts.owner[fed]],
        parts.source_amps[fed],
    )


def make_points(
    problem: Problem,
    layout: FactorRows,
    columns: Plan,
    periods: Ints,
    trees: Flags,
    tree: Ints,
    column: Ints,
) -> PhasePoints:
    """A setting beyond its range, which the AC check reports, is solved at the end of it."""
    assert problem.circuit is not None
    parts, taps, own = problem.circuit.admittances, problem.taps, layout.banks
    new_kvar = columns.steps_on[own:] * bank_layout(problem, columns)[1][own:, None]
    units = [
        columns.p_kw + 1j * columns.q_kvar,
        columns.storage_p_kw + 1j * columns.storage_q_kvar,
        1j * new_kvar,
    ]
    levels = np.vstack([columns.steps_on[:own], columns.tap - taps.lowest[:, None]]).T
    highest = np.r_[problem.banks.steps[:own], taps.highest - taps.lowest]
    order = np.arange(len(tree))
    if problem.periods > _SHORT_HORIZON:
        order = np.lexsort((layout.net_kw[periods[column]], tree))
    return PhasePoints(
        order,
        np.ascontiguousarray(tree),
        np.ascontiguousarray(column),
        np.ascontiguousarray(periods, np.int64),
        np.ascontiguousarray(trees[:, parts.branch[parts.is_switch]]),
        np.ascontiguousarray(levels.clip(0, highest), np.int64),
        layout.by_period,
        np.ascontiguousarray(np.vstack(units).T),
    )
