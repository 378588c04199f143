"""Montoya, Moya and Rajagopalan's mixed-integer quadratic model of where fixed banks belong.

With every voltage taken as 1 pu, only Kirchhoff's current law remains, on trees and meshes alike.
Banks leave the active currents as they are and shift a reactive one equally in every period, so
the square of its mean stands for the sum of its squares. Equation numbers are the paper's.

HiGHS takes no integer quadratics. On a tree a branch is relieved by whole multiples of the sizes'
common divisor, so chords between those are exact. Elsewhere tangents are added at each solution,
until they are exact there or the sites stop changing.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from opt_models.arrays import Floats
from opt_models.devices.siting import NewBank, Siting
from opt_models.formulations.papers.request import Request
from opt_models.formulations.papers.scope import fixed_types, is_radial
from opt_models.formulations.papers.solvers import Watcher, solve_model
from opt_models.problem import Problem
from opt_models.problem.network import Network
from opt_models.runtime.isolated import Send

_MOST_CHORDS = 40  # for a branch
_TANGENT_SHARES = 1.5 ** -np.arange(14.0)  # of the whole reactive demand
_NOISE = 1e-6  # in a square, with the largest bank as the unit of current


def choose_sites(send: Send, request: Request, problem: Problem, least_banks: int) -> None:
    """Send the banks of each solution found; the last are the first stage's choice."""
    model = _build(problem)
    model.rules.add(sum(model.sited.values()) >= least_banks)
    watcher = Watcher(solution=lambda: send(_read_banks(model)))
    sites = None
    while solve_model(model, request, watcher):
        before, sites = sites, [bank.bus for bank in _read_banks(model)]
        missed = {b: model.current[b].value ** 2 - model.square[b].value for b in model.current}
        missed = {branch: square for branch, square in missed.items() if square > _NOISE}
        error = sum(model.weight[branch] * square for branch, square in missed.items())
        if sites == before or error <= request.gap * abs(pyo.value(model.cost)):
            return
        for branch in missed:
            _add_chord(model, branch, model.current[branch].value, model.current[branch].value)


def _build(problem: Problem) -> pyo.Model:
    """Minimise Σ price × hours × R I² + the banks' cost: (1)."""
    assert problem.siting
    network, model = problem.network, pyo.ConcreteModel()
    model.rules, model.sold = pyo.ConstraintList(), fixed_types(problem.siting)
    model.base_kvar = max(kind.kvar for kind in model.sold)
    model.weight = network.z_pu.real * problem.loss_weight.sum() * model.base_kvar**2
    closed = np.flatnonzero(network.branches.closed).tolist()
    model.current, model.square = pyo.Var(closed), pyo.Var(closed, within=pyo.NonNegativeReals)
    drawn = _mean_kvar(problem) / model.base_kvar
    _offer_banks(model, problem.siting)
    _balance_currents(model, network, drawn)
    if not (is_radial(problem) and _lay_chords(model, network, drawn)):
        _lay_tangents(model, abs(drawn).sum())
    losses = sum(model.weight[branch] * model.square[branch] for branch in closed)
    banks = sum(model.sold[kind].annual_cost * x for (_, kind), x in model.buy.items())
    model.cost = pyo.Objective(expr=losses + problem.years * banks)
    return model


def _mean_kvar(problem: Problem) -> Floats:
    """What each bus draws at 1 pu with no new bank. Periods weigh what their losses cost."""
    network, loads = problem.network, problem.loads
    banks, units = problem.banks, problem.generators
    weight = problem.loss_weight if problem.loss_weight.any() else problem.hours
    share, drawn = weight / weight.sum(), np.zeros(len(network.buses))
    np.add.at(drawn, loads.bus, loads.q_kvar * (loads.q_factor.sum(1) @ share)[loads.shape])
    np.subtract.at(drawn, units.bus, units.q_kvar @ share)
    np.subtract.at(drawn, banks.bus, banks.step_kvar * banks.steps_on)
    for end in (network.branches.from_bus, network.branches.to_bus):
        np.subtract.at(drawn, end, network.y_end_pu.imag * network.branches.closed)
    return drawn


def _offer_banks(model: pyo.Model, siting: Siting) -> None:
    """At most one bank a bus, (4), and N in all, (5)."""
    buses, kinds = siting.candidates.tolist(), range(len(model.sold))
    model.buy = pyo.Var(buses, kinds, within=pyo.Binary)
    model.sited = pyo.Var(buses, within=pyo.Binary)
    for bus, sited in model.sited.items():
        model.rules.add(sum(model.buy[bus, kind] for kind in kinds) == sited)
    if math.isfinite(siting.max_banks):
        model.rules.add(sum(model.sited.values()) <= siting.max_banks)
    if math.isfinite(siting.max_kvar):
        kvar = sum(model.sold[kind].kvar * x for (_, kind), x in model.buy.items())
        model.rules.add(kvar <= siting.max_kvar)


def _balance_currents(model: pyo.Model, network: Network, drawn: Floats) -> None:
    """The branches and the bank at a bus bring the reactive current that it draws: (3)."""
    arriving: dict[int, Any] = defaultdict(float)
    for branch, current in model.current.items():
        arriving[network.branches.to_bus[branch]] += current
        arriving[network.branches.from_bus[branch]] -= current
    for (bus, kind), x in model.buy.items():
        arriving[bus] += model.sold[kind].kvar / model.base_kvar * x
    for bus, total in arriving.items():
        if not network.is_source[bus]:
            model.rules.add(total == drawn[bus])


def _lay_chords(model: pyo.Model, network: Network, drawn: Floats) -> bool:
    """From no relief to twice a branch's own current, unless the sizes are too finely spaced."""
    unit = math.gcd(*(round(1e3 * kind.kvar) for kind in model.sold)) / 1e3 / model.base_kvar
    if 2 * abs(drawn).sum() > _MOST_CHORDS * unit:
        return False
    outward = np.sign(_tree_currents(network, np.ones_like(drawn)))
    for branch, sign, bare in zip(
        model.current, outward, _tree_currents(network, drawn), strict=True
    ):
        for k in range(max(math.ceil(2 * sign * bare / unit), 0) + 1):
            _add_chord(model, branch, bare - sign * k * unit, bare - sign * (k + 1) * unit)
    return True


def _tree_currents(network: Network, drawn: Floats) -> Floats:
    """In each closed branch of a tree, towards its `to_bus`."""
    branches, fed = network.branches, ~network.is_source
    ends = np.r_[branches.to_bus[branches.closed], branches.from_bus[branches.closed]]
    count = len(ends) // 2
    entries = np.repeat([1.0, -1.0], count), (ends, np.tile(np.arange(count), 2))
    return np.atleast_1d(spsolve(coo_array(entries, (len(fed), count)).tocsr()[fed], drawn[fed]))


def _lay_tangents(model: pyo.Model, reach: float) -> None:
    for branch in model.current:
        for at in reach * np.r_[_TANGENT_SHARES, -_TANGENT_SHARES]:
            _add_chord(model, branch, at, at)


def _add_chord(model: pyo.Model, branch: int, a: float, b: float) -> None:
    """I² ≥ (a + b) I − ab, for every I not between a and b. With a = b it is a tangent."""
    model.rules.add(model.square[branch] >= (a + b) * model.current[branch] - a * b)


def _read_banks(model: pyo.Model) -> tuple[NewBank, ...]:
    bought = [at for at, x in model.buy.items() if x.value > 0.5]
    return tuple(NewBank(bus, model.sold[kind]) for bus, kind in bought)
