"""Montoya, Moya and Rajagopalan's mixed-integer quadratic model of where fixed banks belong.

With every voltage taken as 1 pu, only Kirchhoff's current law remains, on trees and meshes alike.
Banks leave the active currents as they are and shift a reactive one equally in every period, so
the square of its mean stands for the sum of its squares. Equation numbers are the paper's.

HiGHS takes no integer quadratics. On a tree a branch is relieved by whole multiples of the sizes'
common divisor, so chords between those are exact. Elsewhere tangents are added at each solution,
until they are exact there or the sites stop changing.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from opt_models.arrays import Floats
from opt_models.devices.base import Linear
from opt_models.features import Feature
from opt_models.formulations.domain import whole_domain
from opt_models.formulations.model import ModelBuilder
from opt_models.formulations.papers.request import Request
from opt_models.formulations.papers.solvers import Watcher, solve_model
from opt_models.formulations.per_unit import Q, net_demand, per_unit
from opt_models.formulations.statement import minimise_cost
from opt_models.problem import Problem
from opt_models.problem.network import Network
from opt_models.problem.plan import baseline
from opt_models.runtime.isolated import Send

_MOST_CHORDS = 40  # for a branch
_TANGENT_SHARES = 1.5 ** -np.arange(14.0)  # of the whole reactive demand
_NOISE = 1e-6  # in a square, with the largest bank as the unit of current

_Squares = dict[int, tuple[Linear, Linear]]  # each closed branch's current, and its square


def choose_sites(send: Send, request: Request, problem: Problem, least_banks: int) -> None:
    """Send the banks of each solution found; the last are the first stage's choice."""
    (model, squares), siting, sites = _build(problem, least_banks), problem.siting, None
    assert siting
    idle, worth = (
        baseline(model.problem),
        model.network.z.real * model.problem.loss_weight * model.base_kva,
    )
    watcher = Watcher(solution=lambda: send(siting.read(model, idle).new_banks))
    while solve_model(model.pyomo, request, watcher):
        before, sites = sites, [bank.bus for bank in siting.read(model, idle).new_banks]
        missed = {b: current.value**2 - square.value for b, (current, square) in squares.items()}
        missed = {branch: square for branch, square in missed.items() if square > _NOISE}
        error = sum(worth[branch] * square for branch, square in missed.items())
        if sites == before or error <= request.gap * abs(model.value(model.pyomo.total_cost)):
            return
        for branch in missed:
            _add_chord(model, *squares[branch], *[squares[branch][0].value] * 2)


def _build(problem: Problem, least_banks: int) -> tuple[ModelBuilder, _Squares]:
    """The siting block, (4) and (5), and the objective, (1), over one mean period."""
    assert problem.siting
    network, hours = problem.network, problem.hours.sum(keepdims=True)
    mean = problem.take(np.arange(1), hours)
    mean = replace(mean, price_per_kwh=problem.loss_weight.sum() / hours, bank_exponent=0)
    model = ModelBuilder(per_unit(mean, problem.siting.offers[-1].kvar), whole_domain(mean))
    drawn, squares = _mean_kvar(problem) / model.base_kva, {}
    with model.block("miqc"):
        problem.siting.add_block(model)
        unbought = sum(choice.weights[0] for choice in model.choices)
        model.require("least_banks", None, None, unbought, len(model.choices) - least_banks)
        for branch in np.flatnonzero(network.branches.closed).tolist():
            current = model.variable("current", branch, -math.inf, math.inf)
            squares[branch] = current, model.variable("square", branch, 0, math.inf)
            model.losses[0].append(float(model.network.z[branch].real) * squares[branch][1])
            model.balances[int(network.branches.from_bus[branch]), 0].draw(0, current)
            model.balances[int(network.branches.to_bus[branch]), 0].give(0, current)
        for bus in np.flatnonzero(~network.is_source).tolist():  # (3)
            model.require(
                "q_balance", bus, -drawn[bus], sum(model.balances[bus, 0].terms[Q]), -drawn[bus]
            )
        if Feature.CLOSED_LOOPS in problem.features or not _lay_chords(model, squares, drawn):
            for at in abs(drawn).sum() * np.r_[_TANGENT_SHARES, -_TANGENT_SHARES]:
                for pair in squares.values():
                    _add_chord(model, *pair, at, at)
    minimise_cost(model)
    return model, squares


def _mean_kvar(problem: Problem) -> Floats:
    """What each bus draws at 1 pu with no new bank. Periods weigh what their losses cost."""
    network = problem.network
    weight = problem.loss_weight if problem.loss_weight.any() else problem.hours
    drawn = net_demand(problem)[1][:, Q].sum(0) @ (weight / weight.sum())
    for end in (network.branches.from_bus, network.branches.to_bus):
        np.subtract.at(drawn, end, network.y_end_pu.imag * network.branches.closed)
    return np.asarray(drawn)


def _lay_chords(model: ModelBuilder, squares: _Squares, drawn: Floats) -> bool:
    """From no relief to twice a branch's own current, unless the sizes are too finely spaced."""
    network, siting = model.problem.network, model.problem.siting
    assert siting
    unit = math.gcd(*(round(1e3 * kind.kvar) for kind in siting.types)) / 1e3 / model.base_kva
    if 2 * abs(drawn).sum() > _MOST_CHORDS * unit:
        return False
    outward, own = (
        np.sign(_tree_currents(network, np.ones_like(drawn))),
        _tree_currents(network, drawn),
    )
    for pair, sign, bare in zip(squares.values(), outward, own, strict=True):
        for k in range(max(math.ceil(2 * sign * bare / unit), 0) + 1):
            _add_chord(model, *pair, bare - sign * k * unit, bare - sign * (k + 1) * unit)
    return True


def _tree_currents(network: Network, drawn: Floats) -> Floats:
    """In each closed branch of a tree, towards its `to_bus`."""
    branches, fed = network.branches, ~network.is_source
    ends = np.r_[branches.to_bus[branches.closed], branches.from_bus[branches.closed]]
    count = len(ends) // 2
    entries = np.repeat([1.0, -1.0], count), (ends, np.tile(np.arange(count), 2))
    return np.atleast_1d(spsolve(coo_array(entries, (len(fed), count)).tocsr()[fed], drawn[fed]))


def _add_chord(model: ModelBuilder, current: Linear, square: Linear, a: float, b: float) -> None:
    """I² ≥ (a + b) I − ab, for every I not between a and b. With a = b it is a tangent."""
    model.require("chord", None, -a * b, square - float(a + b) * current, None)
