"""The most that buses can draw or give, which bounds every flow whatever the tree."""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Floats
from opt_models.formulations.domain import OPEN, Domain
from opt_models.formulations.per_unit import LOSS, PerUnit, Q
from opt_models.intervals import Span, demand_within

_MOST_CURRENT = 1e6  # typical flows; it stands in for no limit, where there is no impedance
_MOST_GEARING = 4.0  # of a current, by all the off-nominal ratios on one path


class Ceilings(NamedTuple):
    """By period. None holds on a closed loop, where a current may circulate."""

    draw: Span  # the P and Q of each bus, new banks aside
    at_bus: Floats  # the current that each bus draws or gives
    current: Floats  # in any branch
    backflow: Floats  # the P and the Q that can flow towards a source


def device_draw(network: PerUnit, v: Span, output: Span, new_banks: bool = True) -> Span:
    """The P and Q that decisions can draw at each bus, which is mostly negative."""
    problem = network.problem
    banks, siting = problem.banks, problem.siting
    kvar = np.zeros(network.buses)
    np.add.at(kvar, banks.bus, banks.step_kvar * banks.steps * banks.switchable)
    if siting and new_banks:
        kvar[siting.candidates] += max((kind.kvar for kind in siting.types), default=0)
    given = Span(np.zeros((2, *v.low.shape)), np.zeros((2, *v.low.shape)))
    given.high[Q] = kvar[:, None] * v.high ** (problem.bank_exponent / 2)
    for unit, bus in enumerate(network.outputs.bus):
        given[:, bus] += output[:, unit]
    return given * (-1 / network.base_kva)


def bus_draw(network: PerUnit, domain: Domain, new_banks: bool = True) -> Span:
    """The P and Q that each bus and the shunts at it take, and the LOSS in those shunts."""
    v, states = domain.v, domain.branches.max(0)
    draw = Span(np.zeros((3, *v.low.shape)), np.zeros((3, *v.low.shape)))
    draw[:LOSS] = device_draw(network, v, domain.output, new_banks)
    draw[:LOSS] += demand_within(network.exponents, network.demand, v)
    arcs = np.flatnonzero(np.repeat(network.y_end != 0, 2))
    closed, opened, at = network.shunt(arcs), network.charging(arcs), network.tail[arcs]
    may_close, may_open = states[arcs // 2, :OPEN].any(1), states[arcs // 2, OPEN]
    shunts = np.where(may_close, closed, opened), np.where(may_open, opened, closed)
    corners = np.array([y[..., None] * edge[at] for y in shunts for edge in (v.low, v.high)])
    np.add.at(draw.low.swapaxes(0, 1), at, corners.min(0).swapaxes(0, 1))
    np.add.at(draw.high.swapaxes(0, 1), at, corners.max(0).swapaxes(0, 1))
    return draw


def current_limits(network: PerUnit, v: Span, max_loss: Floats) -> Floats:
    """The most current² in each branch's impedance, by its rating, by Ohm's law and by its loss."""
    end_pu = np.sqrt(v.high[network.tail] * network.gain[:, None]).reshape(len(network.z), 2, -1)
    z = network.z[:, None]
    rated = network.max_current[:, None] + abs(network.y_end[:, None]) * end_pu.min(1)
    driven = end_pu.sum(1) / np.maximum(abs(z), 1 / _MOST_CURRENT)
    lossy = np.divide(max_loss, z.real, out=np.full_like(driven, np.inf), where=z.real > 0)
    return np.minimum(np.minimum(rated, driven) ** 2, lossy)


def find_ceilings(network: PerUnit, domain: Domain) -> Ceilings:
    """They stand in for the papers' current ratings where a branch has none."""
    problem, v, siting = network.problem, domain.v, network.problem.siting
    draw = bus_draw(network, domain, new_banks=False)[:LOSS]
    new_kvar = 0.0
    if siting and siting.types:
        count = min(siting.max_banks, len(siting.candidates))
        new_kvar = min(count * siting.offers[-1].kvar, siting.max_kvar)
    bought = new_kvar / network.base_kva * v.high.max(0) ** (problem.bank_exponent / 2)

    at_bus = np.hypot(*draw.largest) / np.sqrt(v.low)
    gains = [
        *network.gain,
        *(g for tap in range(len(problem.taps)) for g in problem.taps.gains(tap)),
    ]
    gearing = np.exp(min(abs(np.log(gains)).sum() / 2, np.log(_MOST_GEARING)))
    current = gearing * (at_bus.sum(0) + bought / np.sqrt(v.low.min(0)))
    if siting:
        at_bus[siting.candidates] += bought / np.sqrt(v.low[siting.candidates])
    backflow = np.maximum(-draw.low, 0).sum(1)
    backflow[Q] += bought
    backflow -= np.minimum([network.z.real, network.z.imag], 0).sum(1)[:, None] * current**2
    return Ceilings(draw, at_bus, current, backflow)
