"""What the kernel is to read: the power of sources and shunts, and the flows of branches."""

from math import isfinite
from typing import Literal, NamedTuple

import numpy as np

from opt_models.arrays import Ints
from opt_models.powerflow.three_phase.batch import Meters
from opt_models.powerflow.three_phase.drawn import nodes_at
from opt_models.powerflow.three_phase.factors import Factors
from opt_models.powerflow.three_phase.linear import Products, VariedProducts
from opt_models.problem import Problem
from opt_models.problem.circuit import GROUND, NONE, Circuit
from opt_models.tolerances import TOLERANCE

Detail = Literal["totals", "ratings", "branches", "phases"]


class Groups(NamedTuple):
    """The columns of power: each source's, each bank's, all other shunts', and then the branches'.

    Under "branches" there is one for each first terminal, and then one for the rest of each branch.
    Under "phases" there is one for each of `phase_rows`.
    """

    banks: int
    shunts: int
    branches: int

    @classmethod
    def of(cls, problem: Problem, circuit: Circuit) -> "Groups":
        banks = len(problem.network.sources)
        shunts = banks + int((circuit.admittances.bank != NONE).sum())
        return cls(banks, shunts, shunts + 1)


def phase_rows(circuit: Circuit) -> tuple[Ints, Ints, Ints]:
    """The branch and phase of each row of flows by phase, and each conductor's row or −1."""
    parts = circuit.admittances
    branch, phase = parts.branch[parts.owner], circuit.phase[parts.node]
    read = parts.is_near & (branch != NONE) & (parts.node != GROUND) & (phase <= 3)
    keys, inverse = np.unique(4 * branch[read] + phase[read], return_inverse=True)
    row = np.full(len(branch), NONE)
    row[read] = inverse
    return keys // 4, keys % 4, row


def three_phase_buses(problem: Problem) -> Ints:
    return np.flatnonzero(np.bincount(problem.network.node_bus) == 3)


def make_meters(
    problem: Problem, factors: Factors, first_source_row: int, detail: Detail
) -> tuple[Meters, int]:
    """Also gives the number of groups of power.

    Under "phases" the voltages are those between the lines of each three-phase bus.
    """
    circuit, network = problem.circuit, problem.network
    assert circuit is not None
    parts, groups, count = circuit.admittances, Groups.of(problem, circuit), len(network.branches)
    source, bank, branch = (of[parts.owner] for of in (parts.source, parts.bank, parts.branch))
    own = [source, groups.banks + bank, np.full(len(bank), groups.shunts)]
    power = np.select([source != NONE, bank != NONE, ~parts.lossy[parts.owner]], own, NONE)
    row_branch, _, row = phase_rows(circuit)
    current, max_a, width = np.full(len(row), NONE), np.empty(0), groups.branches
    if detail == "ratings":
        rated = np.isfinite(network.branches.max_a)
        current = np.where((row != NONE) & rated[branch], (rated.cumsum() - 1)[branch], NONE)
        max_a = network.branches.max_a[rated]
    elif detail == "branches":
        current, max_a = np.where(row != NONE, branch, NONE), network.branches.max_a
        power = np.where(branch != NONE, width + branch + count * ~parts.is_near, power)
        width += 2 * count
    elif detail == "phases":
        current, max_a = row, network.branches.max_a[row_branch]
        power = np.where(row != NONE, width + row, power)
        width += len(row_branch)
    read = (parts.node != GROUND) & ((power != NONE) | (current != NONE))
    entries, place, position = parts.entries, read.cumsum() - 1, factors.position
    to, of = place[entries.conductor], position[entries.column]
    fixed = np.flatnonzero(
        read[entries.conductor] & ~factors.varied & (parts.y[entries.first] != 0)
    )
    varied = read[entries.conductor] & factors.varied
    live, against, (low, high) = circuit.live, circuit.against, network.voltage_limits
    if detail == "phases":
        live = live[nodes_at(problem, three_phase_buses(problem))]
        live, against = live.ravel(), np.roll(live, 1, axis=1).ravel()
    # A hard limit is widened by less than the AC check allows, for the solutions' own error.
    v_slack, i_slack = (
        0 if isfinite(p) else TOLERANCE / 2 for p in vars(problem.penalties).values()
    )
    meters = Meters(
        Products(to[fixed], of[fixed], parts.y[entries.first[fixed]]),
        VariedProducts(to[varied], of[varied], np.flatnonzero(varied[factors.varied])),
        position[parts.node[read]],
        power[read],
        current[read],
        first_source_row + np.maximum(source[read], 0),
        parts.source_amps[read],
        max_a * (1 + i_slack),
        position[live],
        position[against],
        np.ones(len(live)) if detail == "phases" else 1 / circuit.base_volts,
        low - v_slack,
        high + v_slack,
    )
    return meters, width
