"""A problem's network in the form, and at the scale, in which the relaxation reads it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opt_models.arrays import Complexes, Floats, Ints
from opt_models.problem import Problem
from opt_models.problem.network import OpenEnd
from opt_models.tolerances import TOLERANCE

P, Q, LOSS = range(3)  # the first axis of a draw: power taken, and how much of P is network loss


@dataclass(frozen=True, eq=False)
class Circuit:
    """Powers are in units of `base_kva`, a typical flow, so that the programme is well scaled.

    Arc 2b is branch b fed at `from_bus`, and arc 2b + 1 is the same branch fed at `to_bus`. The
    moving part of each scheduled tap changer is a lossless branch of its own, listed last, to a
    bus of its own, listed last. `gain` turns the v of an arc's tail into the v of its π section.
    """

    problem: Problem
    base_kva: float
    buses: int
    tail: Ints
    gain: Floats
    z: Complexes
    y_end: Complexes
    y_open: Complexes
    live_arc: Ints  # whose tail keeps an open branch charged
    max_current: Floats
    demand: Floats  # by exponent, P or Q, bus and period, less fixed generators and fixed banks
    exponents: Floats

    def head(self, arc: int) -> int:
        return int(self.tail[arc ^ 1])

    @property
    def tap_links(self) -> range:
        return range(len(self.z) - len(self.problem.taps), len(self.z))

    @cached_property
    def device_buses(self) -> Ints:
        """Where an injection is a decision."""
        problem = self.problem
        banks, units = problem.banks, problem.generators
        sites = problem.siting.candidates if problem.siting else np.empty(0, np.int64)
        return np.unique(np.r_[banks.bus[banks.switchable], units.bus[units.dispatchable], sites])

    def shunt(self, arc: int | Ints) -> Floats:
        """What a closed branch's shunt draws at the arc's tail, for each unit of v there."""
        return _shunt_draw(self.y_end[arc // 2] * self.gain[arc])

    def charging(self, arc: int | Ints) -> Floats:
        """What an open branch draws at the arc's tail, for each unit of v there."""
        live = self.live_arc[arc // 2] == arc
        return _shunt_draw(self.y_open[arc // 2] * self.gain[arc] * live)


def _shunt_draw(y: Complexes) -> Floats:
    return np.array([y.real, -y.imag, y.real])


def tap_gains(problem: Problem, tap: int) -> Floats:
    """The v behind a tap changer over the v before it, from its lowest position to its highest."""
    taps = problem.taps
    return (1 + np.arange(taps.lowest[tap], taps.highest[tap] + 1) * taps.step_pu[tap]) ** -2.0


def power_base_kva(problem: Problem) -> float:
    loads, buses = problem.loads, len(problem.network.buses)
    peak = np.maximum(abs(loads.p_factor.sum(1)), abs(loads.q_factor.sum(1))).max(1, initial=0)
    total = np.hypot(loads.p_kw, loads.q_kvar) @ peak[loads.shape]
    total += abs(problem.generators.p_kw).max(1, initial=0).sum()
    return max(float(total / np.sqrt(buses)), 1.0)


def make_circuit(problem: Problem, base_kva: float) -> Circuit:
    network, tapped = problem.network, problem.taps.branch
    branches, buses = network.branches, len(network.buses) + len(tapped)

    def extended(values: np.ndarray, of_a_tap: float) -> np.ndarray:
        return np.r_[values, np.full(len(tapped), of_a_tap)]

    behind_tap = np.arange(len(network.buses), buses)
    start = np.r_[branches.from_bus, branches.from_bus[tapped]]
    start[tapped] = behind_tap
    gain = extended(branches.ratio**-2.0, 1)
    exponents, demand = _net_demand(problem, buses)
    return Circuit(
        problem,
        base_kva,
        buses,
        tail=np.column_stack([start, np.r_[branches.to_bus, behind_tap]]).ravel(),
        gain=np.column_stack([gain, np.ones_like(gain)]).ravel(),
        z=extended(network.z_pu * base_kva, 0),
        y_end=extended(network.y_end_pu / base_kva, 0),
        y_open=extended(network.y_open_pu / base_kva, 0),
        live_arc=2 * np.arange(len(start)) + extended(branches.open_end == OpenEnd.FROM, 0),
        max_current=extended(network.max_i_pu * (1 + TOLERANCE) / base_kva, np.inf),
        demand=demand / base_kva,
        exponents=exponents,
    )


def _net_demand(problem: Problem, buses: int) -> tuple[Floats, Floats]:
    units, banks = problem.generators, problem.banks
    exponents = np.union1d(problem.loads.exponent, [0, problem.bank_exponent])
    demand = np.zeros((len(exponents), 2, buses, problem.periods))
    for exponent, p_kw, q_kvar in zip(problem.loads.exponent, *problem.demand(), strict=True):
        demand[np.searchsorted(exponents, exponent), :, : len(p_kw)] += p_kw, q_kvar
    steady, of_banks = demand[np.searchsorted(exponents, 0)], exponents == problem.bank_exponent
    for side, output in ((P, units.p_kw), (Q, units.q_kvar)):
        np.subtract.at(steady[side], units.bus, output * ~units.dispatchable[:, None])
    fixed_kvar = banks.step_kvar * banks.steps_on * ~banks.switchable
    demand[of_banks, Q] -= np.bincount(banks.bus, fixed_kvar, buses)[:, None]
    return exponents, demand
