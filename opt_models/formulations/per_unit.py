"""A problem's network in the form, and at the scale, in which every model reads it."""

from dataclasses import dataclass
from functools import cached_property
from math import isfinite

import numpy as np

from opt_models.arrays import Complexes, Floats, Ints
from opt_models.devices.base import Outputs
from opt_models.problem import Problem
from opt_models.problem.network import OpenEnd
from opt_models.problem.rules import Quantity
from opt_models.tolerances import TOLERANCE

P, Q, LOSS = range(3)  # the first axis of a draw: power taken, and how much of P is network loss


@dataclass(frozen=True, eq=False)
class PerUnit:
    """Powers are in units of `base_kva`, a typical flow, so that the model is well scaled.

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
    rating: Floats
    max_current: Floats  # what no plan may pass: inf where a penalty applies
    outputs: Outputs
    demand: Floats  # by exponent, P or Q, bus and period, less fixed generators and fixed banks
    exponents: Floats

    def head(self, arc: int) -> int:
        return int(self.tail[arc ^ 1])

    @property
    def tap_links(self) -> range:
        return range(len(self.z) - len(self.problem.taps), len(self.z))

    @cached_property
    def first_output(self) -> dict[type, int]:
        """Where each kind of device begins in `outputs`."""
        first, count = {}, 0
        for device in self.problem.devices:
            first[type(device)] = count
            count += len(outputs.bus) if (outputs := device.outputs()) else 0
        return first

    @cached_property
    def kept_buses(self) -> Ints:
        """Those that no model may fold away: a decision, a penalty or a rule needs them."""
        problem, units, terms = self.problem, self.outputs, self.problem.rules.terms
        if isfinite(problem.penalties.voltage):
            return np.arange(self.buses)
        watched = np.isfinite(self.rating) & isfinite(problem.penalties.current)
        watched[terms.element[np.isin(terms.quantity, [Quantity.P_KW, Quantity.Q_KVAR])]] = True
        kept = [
            problem.banks.bus[problem.banks.switchable],
            problem.siting.candidates if problem.siting else units.bus[:0],
            units.bus[units.chosen],
            self.tail[np.repeat(watched, 2)],
            terms.element[terms.quantity == Quantity.V_SQUARED_PU],
        ]
        return np.unique(np.concatenate(kept))

    def shunt(self, arc: int | Ints) -> Floats:
        """What a closed branch's shunt draws at the arc's tail, for each unit of v there."""
        return _shunt_draw(self.y_end[arc // 2] * self.gain[arc])

    def charging(self, arc: int | Ints) -> Floats:
        """What an open branch draws at the arc's tail, for each unit of v there."""
        live = self.live_arc[arc // 2] == arc
        return _shunt_draw(self.y_open[arc // 2] * self.gain[arc] * live)


def _shunt_draw(y: Complexes) -> Floats:
    return np.array([y.real, -y.imag, y.real])


def all_outputs(problem: Problem) -> Outputs:
    """Those of all devices, one after another."""
    parts = [part for device in problem.devices if (part := device.outputs())]
    bus, chosen, low, high, cost = zip(*parts, strict=True)
    return Outputs(
        np.hstack(bus), np.hstack(chosen), np.hstack(low), np.hstack(high), np.hstack(cost)
    )


def power_base_kva(problem: Problem) -> float:
    loads, buses = problem.loads, len(problem.network.buses)
    peak = np.maximum(abs(loads.p_factor.sum(1)), abs(loads.q_factor.sum(1))).max(1, initial=0)
    total = np.hypot(loads.p_kw, loads.q_kvar) @ peak[loads.shape]
    total += abs(all_outputs(problem).high[P]).max(1, initial=0).sum()
    return max(float(total / np.sqrt(buses)), 1.0)


def per_unit(problem: Problem, base_kva: float) -> PerUnit:
    network, tapped = problem.network, problem.taps.branch
    branches, buses = network.branches, len(network.buses) + len(tapped)

    def extended(values: np.ndarray, of_a_tap: float) -> np.ndarray:
        return np.r_[values, np.full(len(tapped), of_a_tap)]

    behind_tap = np.arange(len(network.buses), buses)
    start = np.r_[branches.from_bus, branches.from_bus[tapped]]
    start[tapped] = behind_tap
    gain = extended(branches.ratio**-2.0, 1)
    outputs, rating = all_outputs(problem), extended(network.max_i_pu / base_kva, np.inf)
    exponents, demand = net_demand(problem)
    return PerUnit(
        problem,
        base_kva,
        buses,
        tail=np.column_stack([start, np.r_[branches.to_bus, behind_tap]]).ravel(),
        gain=np.column_stack([gain, np.ones_like(gain)]).ravel(),
        z=extended(network.z_pu * base_kva, 0),
        y_end=extended(network.y_end_pu / base_kva, 0),
        y_open=extended(network.y_open_pu / base_kva, 0),
        live_arc=2 * np.arange(len(start)) + extended(branches.open_end == OpenEnd.FROM, 0),
        rating=rating,
        max_current=rating * (1 + TOLERANCE)
        + (np.inf if isfinite(problem.penalties.current) else 0),
        outputs=outputs,
        demand=np.pad(demand / base_kva, [(0, 0), (0, 0), (0, len(tapped)), (0, 0)]),
        exponents=exponents,
    )


def net_demand(problem: Problem) -> tuple[Floats, Floats]:
    """Exponents of V, and the kW and kvar at 1 pu that no plan can change, as `PerUnit.demand`."""
    banks, units, buses = problem.banks, all_outputs(problem), len(problem.network.buses)
    exponents = np.union1d(problem.loads.exponent, [0, problem.bank_exponent])
    demand = np.zeros((len(exponents), 2, buses, problem.periods))
    for exponent, p_kw, q_kvar in zip(problem.loads.exponent, *problem.demand(), strict=True):
        demand[np.searchsorted(exponents, exponent)] += p_kw, q_kvar
    steady, of_banks = demand[np.searchsorted(exponents, 0)], exponents == problem.bank_exponent
    for side in (P, Q):
        np.subtract.at(steady[side], units.bus, units.low[side] * ~units.chosen[:, None])
    fixed_kvar = banks.step_kvar * banks.steps_on * ~banks.switchable
    demand[of_banks, Q] -= np.bincount(banks.bus, fixed_kvar, buses)[:, None]
    return exponents, demand
