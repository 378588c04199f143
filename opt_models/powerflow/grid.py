"""A problem as the flat arrays that kernels read, and the work space that they write."""

import math
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Complexes, Flags, Floats, Ints
from opt_models.devices.base import Injection
from opt_models.problem import Problem
from opt_models.problem.network import OpenEnd
from opt_models.runtime.simd import padded
from opt_models.runtime.structs import struct

NONE = -1
ZIP_TERMS = 3  # the exponents 0, 1 and 2 always come first
SWITCH_PU = 1e-12j  # stands for no impedance, so that a loop of switches shares its current
_LINE = 8  # numbers in a cache line, which no pack should straddle
BLOCK = 128  # lanes at once: long rows to write out, yet a feeder stays in the L2 cache


@struct
class Grid(NamedTuple):
    """The network. The branches at bus b are `incident[first[b]:first[b + 1]]`."""

    from_bus: Ints
    to_bus: Ints
    z: Complexes
    y_end: Complexes
    y_open: Complexes
    live_bus: Ints  # the bus that keeps an open branch charged, or NONE
    shift_rad: Floats
    ratio_row: Ints  # a transformer's row in Lanes.ratio, or NONE
    first: Ints
    incident: Ints
    source_of: Ints  # by bus, or NONE
    source_bus: Ints
    source_rad: Floats
    heads: Ints  # the branches at a source
    exponent: Floats
    steady: bool  # no load or bank depends on voltage


@struct
class Layout(NamedTuple):
    """A spanning tree of some feeders, in the first `counts[...]` places of each list."""

    counts: Ints
    order: Ints  # buses, parents first, without sources
    members: Ints  # every branch whose loss belongs to these feeders, open ones too
    chords: Ints  # closed branches outside the spanning tree
    geared: Ints  # transformers with a shunt behind their ratio
    via: Ints  # by bus, the branch that feeds it
    parent: Ints
    angle_rad: Floats  # by bus, the phase shifts between it and its source
    shunt: Complexes
    sign: Floats  # by branch: 1 if its current is counted from `from_bus`, -1 if not, 0 if open
    bus_mark: Ints
    branch_mark: Ints
    loop_inverse: Complexes
    scratch: Complexes


BUSES, MEMBERS, CHORDS, GEARED, MARK = range(5)


@struct
class Lanes(NamedTuple):
    """Many operating points of one topology side by side; the lane is the last, contiguous axis."""

    p: Floats  # net demand at 1 pu by exponent and bus
    q: Floats
    ratio: Floats
    e: Floats  # voltage e + jf by bus
    f: Floats
    jr: Floats  # series current jr + j·ji by branch
    ji: Floats
    e_trial: Floats
    f_trial: Floats
    mismatch: Complexes
    change: Floats  # the last iteration's largest squared change of a voltage
    unsettled: Flags  # in any feeder
    supply_p: Floats  # by source
    supply_q: Floats
    loss: Floats
    excess: Floats  # over hard limits
    penalty: Floats  # an hour, for passing the others
    spare: Floats
    width: int  # lanes in use; the rows are padded beyond them


@struct
class LoadTerms(NamedTuple):
    """Loads as in `problem.Loads`, with `term` giving each exponent's place in `Grid.exponent`."""

    bus: Ints
    p_kw: Floats
    q_kvar: Floats
    shape: Ints
    term: Ints
    p_factor: Floats
    q_factor: Floats
    acts: Flags  # by shape and exponent: whether any factor is not 0
    source_v: Floats
    bank_term: int


@struct
class Points(NamedTuple):
    """The operating points to solve, a column each."""

    period: Ints
    unit_bus: Ints  # of generators, batteries and all else that injects a set P and Q
    unit_p: Floats
    unit_q: Floats
    bank_bus: Ints
    bank_kvar: Floats
    ratio: Floats


def exponents(problem: Problem) -> Floats:
    others = sorted(set(problem.loads.exponent.tolist()) - {0, 1, 2})
    return np.array([0, 1, 2, *others], float)


def geared_branches(problem: Problem) -> Ints:
    """The branches whose ratio is not always 1, in the order of their rows."""
    geared = problem.network.branches.ratio != 1
    geared[problem.taps.branch] = True
    return np.flatnonzero(geared)


def ratios(problem: Problem, tap: Ints) -> Floats:
    """Each geared branch's ratio at each column of tap positions."""
    geared, taps = geared_branches(problem), problem.taps
    ratio = np.repeat(problem.network.branches.ratio[geared, None], tap.shape[1], axis=1)
    ratio[np.searchsorted(geared, taps.branch)] *= 1 + tap * taps.step_pu[:, None]
    return ratio


def make_grid(problem: Problem, new_banks: bool = True) -> Grid:
    """Promising that no point has `new_banks` may allow a quicker sweep."""
    network = problem.network
    branches, sources, buses = network.branches, network.sources, len(network.buses)
    start, end = _ints(branches.from_bus), _ints(branches.to_bus)
    ends = np.concatenate([start, end])
    live_bus = np.where(branches.open_end == OpenEnd.FROM, end, start)
    source_of = np.full(buses, NONE)
    source_of[sources.bus] = range(len(sources))
    geared = geared_branches(problem)
    ratio_row = np.full(len(branches), NONE)
    ratio_row[geared] = range(len(geared))
    has_banks = len(problem.banks) > 0 or new_banks
    return Grid(
        from_bus=start,
        to_bus=end,
        z=np.where(network.z_pu == 0, SWITCH_PU, network.z_pu),
        y_end=network.y_end_pu.astype(complex),
        y_open=network.y_open_pu.astype(complex),
        live_bus=np.where(network.y_open_pu == 0, NONE, live_bus),
        shift_rad=np.radians(_floats(branches.shift_degree)),
        ratio_row=ratio_row,
        first=np.concatenate([[0], np.bincount(ends, minlength=buses).cumsum()]),
        incident=np.argsort(ends, kind="stable") % max(len(branches), 1),
        source_of=source_of,
        source_bus=_ints(sources.bus),
        source_rad=np.radians(_floats(sources.angle_degree)),
        heads=np.flatnonzero(network.is_source[start] | network.is_source[end]).copy(),
        exponent=exponents(problem),
        steady=not (problem.loads.depend_on_voltage or (has_banks and problem.bank_exponent != 0)),
    )


def make_demand(problem: Problem) -> LoadTerms:
    loads, known = problem.loads, exponents(problem).tolist()
    return LoadTerms(
        bus=_ints(loads.bus),
        p_kw=_floats(loads.p_kw),
        q_kvar=_floats(loads.q_kvar),
        shape=_ints(loads.shape),
        term=_ints([known.index(power) for power in loads.exponent]),
        p_factor=_floats(loads.p_factor),
        q_factor=_floats(loads.q_factor),
        acts=np.ascontiguousarray(loads.acts),
        source_v=_floats(problem.network.sources.v_pu),
        bank_term=int(problem.bank_exponent),
    )


def make_points(
    period: Ints, injected: Injection, bank_bus: Ints, bank_kvar: Floats, ratio: Floats
) -> Points:
    return Points(
        _ints(period),
        _ints(injected.bus),
        _floats(injected.p_kw),
        _floats(injected.q_kvar),
        _ints(bank_bus),
        _floats(bank_kvar),
        _floats(ratio),
    )


def make_layout(grid: Grid, most_chords: int) -> Layout:
    buses, branches = len(grid.source_of), len(grid.z)
    angle_rad = np.zeros(buses)
    angle_rad[grid.source_bus] = grid.source_rad
    return Layout(
        counts=np.zeros(MARK + 1, np.int64),
        order=np.zeros(buses, np.int64),
        members=np.zeros(branches, np.int64),
        chords=np.zeros(branches, np.int64),
        geared=np.zeros(branches, np.int64),
        via=np.full(buses, NONE),
        parent=np.full(buses, NONE),
        angle_rad=angle_rad,
        shunt=np.zeros(buses, complex),
        sign=np.zeros(branches),
        bus_mark=np.zeros(buses, np.int64),
        branch_mark=np.zeros(branches, np.int64),
        loop_inverse=np.zeros((most_chords, most_chords), complex),
        scratch=np.zeros(buses, complex),
    )


def make_lanes(grid: Grid, most_chords: int, width: int) -> Lanes:
    buses, branches, sources = len(grid.source_of), len(grid.z), len(grid.source_bus)

    def rows(*shape: int) -> Floats:
        size = math.prod(shape) * padded(width)
        room = np.zeros(size + _LINE)
        start = -room.ctypes.data // room.itemsize % _LINE
        return room[start : start + size].reshape(*shape, padded(width))

    meshed_buses = buses if most_chords else 0
    return Lanes(
        p=rows(len(grid.exponent), buses),
        q=rows(len(grid.exponent), buses),
        ratio=rows(int(grid.ratio_row.max(initial=NONE)) + 1),
        e=rows(buses),
        f=rows(buses),
        jr=rows(branches),
        ji=rows(branches),
        e_trial=rows(meshed_buses),
        f_trial=rows(meshed_buses),
        mismatch=np.zeros((most_chords, width), complex),
        change=rows(),
        unsettled=np.zeros(width, bool),
        supply_p=rows(sources),
        supply_q=rows(sources),
        loss=rows(),
        excess=rows(),
        penalty=rows(),
        spare=rows(4),
        width=width,
    )


# Numba compiles anew for each dtype and memory layout, and for read-only arrays.
def _ints(values: object) -> Ints:
    return np.require(np.asarray(values), np.int64, ["C", "W"])


def _floats(values: object) -> Floats:
    return np.require(np.asarray(values), np.float64, ["C", "W"])
