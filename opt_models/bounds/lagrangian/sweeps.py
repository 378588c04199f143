"""The priced cost of each state of each chain, and its derivatives.

Only junctions have prices of their own. Inside a state they follow from a sweep: each node has a
likely current, and the price rises along each arc by the marginal loss of the currents beyond it.
Any prices give a valid bound, and these suit each state as well as it can be suited.

Each node's voltage has the price g. In any tree, Σ g V is the sources' part less Σ G × each arc's
fall in voltage, where G is the sum of g beyond the arc. So G flows like a current, and is priced
at u where it passes a junction. Inside a state it is known, but for what lies beyond a through
state. The cost is linear in that, so one state for each end of its range covers them all.
"""

from typing import Any, NamedTuple

import numpy as np

from opt_models.arrays import Floats
from opt_models.bounds.lagrangian.terms import arc_term, indifferent_g, node_term
from opt_models.bounds.lagrangian.whole_banks import columns, cost_of_wholeness
from opt_models.runtime.jit import lean_kernel, step
from opt_models.runtime.structs import struct

PHI, PSI, U, FEED = range(4)  # a junction's prices; the last is for being fed exactly once
P, Q, G = range(3)  # a node's likely currents, times twice the price of loss, and its g
# Further columns of the work space.
_MOST, _D_PHI, _D_PSI, _D_G, _PHI, _PSI, _HEADROOM, _BENT, _RAISED, _OWN_G = range(3, 13)
_ENDS = 2
_BEND = 0.15  # of the ceiling: how gradually ψ bends under it
UNLIKELY = 1e-9  # a state's share, below which its derivatives are left out


@struct
class Multipliers(NamedTuple):
    """By period first. The same form holds the derivatives in each."""

    junction: Floats
    node: Floats
    beyond: Floats  # by state: the G that leaves it at the junction that it feeds
    weights: Floats  # of a kW lost and of a kW drawn
    ceiling: Floats  # the ψ at which a new bank would pay for itself
    offers: Floats  # of new banks as in `whole_banks`, or none if they may be fractional


@struct
class Unrolled(NamedTuple):
    states: np.ndarray
    arcs: np.ndarray
    nodes: np.ndarray  # by period and node
    beyond: Floats  # by period and state: the least p, the least q and the most |I| that leave it
    adapts_g: bool = False


@struct
class Smoothing(NamedTuple):
    """See `terms`. Arrays are by period, and `near` then by node."""

    tau: float
    softness: Floats
    pull: Floats
    near: Floats


@struct
class Minima(NamedTuple):
    """By period first: what the states' own minima look like."""

    voltage: Floats  # by node: the mean d
    cost: Floats  # by state
    ends: Floats  # by state, end and PHI, PSI or U: its derivatives
    headroom: Floats  # by state and P or Q: how far its prices may close before its flow is held

    @staticmethod
    def blank(periods: int, nodes: int, states: int, derive: bool) -> "Minima":
        ends, headroom = (np.zeros((periods * derive, states, *by)) for by in ((2, U + 1), (2,)))
        return Minima(np.zeros((periods, nodes)), np.zeros((periods, states)), ends, headroom)


def below(psi: Any, ceiling: Any) -> tuple[Any, Any, Any]:
    """A smooth lesser of the two that keeps 0 at 0, and its derivatives in each."""
    apart, width = psi - ceiling, _BEND * ceiling
    far, at_zero = np.sqrt(apart**2 + width**2) + 1e-100, np.sqrt(1 + _BEND**2)
    by_psi, by_ceiling = 1 - apart / far, at_zero + (apart - _BEND * width) / far
    scale = 1 / (1 + at_zero)
    return (psi + at_zero * ceiling - far) * scale, by_psi * scale, by_ceiling * scale


_below = step(below)


def work_space(network: Unrolled, prices: Multipliers) -> tuple[Floats, Floats]:
    """By row: for the sweeps, and for `whole_banks`."""
    rows = (network.states["stop"] - network.states["start"]).max()
    return np.empty((rows, _OWN_G + 1)), np.empty((rows + 1, columns(prices.offers)))


@lean_kernel
def sweep_states(
    network: Unrolled,
    prices: Multipliers,
    smoothing: Smoothing,
    periods: tuple[int, int],
    derive: bool,
    shares: Floats,
    slopes: Multipliers,
    readings: Minima,
    spaces: tuple[Floats, Floats],
) -> None:
    """Price the likely states, whose `shares` are by state and period. They weight the `slopes`."""
    work, for_banks = spaces
    for t in range(periods[0], periods[1]):
        for s in range(len(network.states)):
            if shares[s, t] < UNLIKELY:
                continue
            state, share = network.states[s], shares[s, t] if derive else 0.0
            arcs = network.arcs[state.start : state.stop]
            for row in range(len(arcs)):
                work[row, _OWN_G] = prices.node[t, arcs[row].node, G] if arcs[row].node >= 0 else 0
            value = _set_prices(state, arcs, network, prices, s, t, work)
            if network.adapts_g:
                _adapt_g(arcs, network, prices, smoothing, t, work)
                value = _set_prices(state, arcs, network, prices, s, t, work)
            value += _add_terms(
                arcs, network, prices, smoothing, t, share, spaces, slopes, readings
            )
            if prices.offers.shape[1]:
                offer, ceiling = prices.offers[t], prices.ceiling[t]
                value += cost_of_wholeness(
                    state.last, arcs, network.nodes[t], offer, ceiling, for_banks
                )
            readings.cost[t, s] = value
            if derive:
                _pass_back(state, arcs, network, prices, s, t, share, work, slopes, readings)


@step
def _adapt_g(
    arcs: np.ndarray,
    network: Unrolled,
    prices: Multipliers,
    smoothing: Smoothing,
    t: int,
    work: Floats,
) -> None:
    """A plan takes only one state of a chain, so each state may have the g that suits it.

    The two ends of a range of G may differ too: the cost is linear in G and g together.
    """
    for row in range(_ENDS, len(arcs)):
        if arcs[row].node >= 0:
            node, near = network.nodes[t, arcs[row].node], smoothing.near[t, arcs[row].node]
            best = indifferent_g(node, work[row, _PHI], work[row, _PSI], prices.weights[t], near)
            work[row, _OWN_G] = min(max(best, node.least_g), node.most_g)


@step
def _set_prices(
    state: Any,
    arcs: np.ndarray,
    network: Unrolled,
    prices: Multipliers,
    s: int,
    t: int,
    work: Floats,
) -> float:
    """Sweep the flows in and the prices out. Gives what the state pays for G at its ends."""
    for row in range(len(arcs)):
        node = arcs[row].node
        for k in range(G):
            work[row, k] = prices.node[t, node, k] if node >= 0 else 0.0
        work[row, G] = work[row, _OWN_G]
        work[row, _MOST] = network.nodes[t, node].most if node >= 0 else 0.0
        work[row, _D_PHI] = work[row, _D_PSI] = work[row, _D_G] = 0.0
    value = 0.0
    if state.last >= 0:
        work[state.last, G] = prices.beyond[t, s]
        work[state.last, _MOST] = network.beyond[t, s, 2]
        value -= prices.beyond[t, s] * prices.junction[t, state.ends[state.fed], U]
    for row in range(len(arcs) - 1, _ENDS - 1, -1):
        for k in range(_MOST + 1):
            work[arcs[row].parent, k] += work[row, k]
    for end in range(_ENDS):
        junction = prices.junction[t, state.ends[end]]
        work[end, _PHI], work[end, _PSI] = junction[PHI], junction[PSI]
        value += work[end, G] * junction[U]
    for row in range(_ENDS, len(arcs)):
        arc, g = arcs[row], work[row, G]
        work[row, _PHI] = work[arc.parent, _PHI] + arc.r * (work[row, P] - g)
        work[row, _PSI] = work[arc.parent, _PSI] + arc.r * work[row, Q] - arc.x * g
    for k in range(Q + 1 if state.last >= 0 else 0):  # a current right through makes up the rest
        rest = work[state.fed, _PHI + k] - work[state.last, _PHI + k]
        least = network.beyond[t, s, k]
        needed = 2 * max(prices.weights[t, 0], 0.0) * state.r * least
        work[k, _HEADROOM] = rest - needed
        if needed > rest:  # it is then held at its least, by a multiplier of its own
            value, rest = value + (needed - rest) * least, needed
        for row in range(_ENDS, len(arcs)):
            work[row, _PHI + k] += arcs[row].share * rest
    for row in range(len(arcs)):
        if arcs[row].site:
            psi, work[row, _BENT], work[row, _RAISED] = _below(work[row, _PSI], prices.ceiling[t])
            work[row, _PSI] = psi
    return value


@step
def _add_terms(
    arcs: np.ndarray,
    network: Unrolled,
    prices: Multipliers,
    smoothing: Smoothing,
    t: int,
    share: float,
    spaces: tuple[Floats, Floats],
    slopes: Multipliers,
    readings: Minima,
) -> float:
    work, for_banks = spaces
    value = lost = drawn = 0.0
    weights, pull, softness = prices.weights[t], smoothing.pull[t], smoothing.softness[t]
    for row in range(_ENDS, len(arcs)):
        arc, phi, psi = arcs[row], work[row, _PHI], work[row, _PSI]
        tail = work[arc.parent, _PHI], work[arc.parent, _PSI]
        most = min(work[row, _MOST], arc.rating) + 1e-9
        own, p_out, q_out, p_in, q_in, fall, loss, shape = arc_term(
            arc, tail, (phi, psi), work[row, G], weights[0], most, softness
        )
        for k in range(len(shape)):
            for_banks[row, k] = shape[k]
        for_banks[row, len(shape)] = psi
        work[arc.parent, _D_PHI] += p_out
        work[arc.parent, _D_PSI] += q_out
        value, lost, work[row, _D_G] = value + own, lost + loss, -fall
        p = q = 0.0
        if arc.node >= 0:
            node, near = network.nodes[t, arc.node], smoothing.near[t, arc.node]
            g = work[row, _OWN_G]
            own, d, p, q, loss, kw = node_term(node, phi, psi, g, weights, pull, near)
            value, lost, drawn = value + own, lost + loss, drawn + kw
            if share:
                slopes.node[t, arc.node, G] -= share * d
                readings.voltage[t, arc.node] += share * d
        work[row, _D_PHI] += p - p_in
        work[row, _D_PSI] += q - q_in
    slopes.weights[t, 0] += share * lost
    slopes.weights[t, 1] += share * drawn
    return value


@step
def _pass_back(
    state: Any,
    arcs: np.ndarray,
    network: Unrolled,
    prices: Multipliers,
    s: int,
    t: int,
    share: float,
    work: Floats,
    slopes: Multipliers,
    readings: Minima,
) -> None:
    """`_set_prices` in reverse, by the chain rule. The columns P and Q become derivatives."""
    least, ends = network.beyond[t, s], readings.ends[t, s]
    for row in range(len(arcs)):
        if arcs[row].site:
            slopes.ceiling[t] += share * work[row, _D_PSI] * work[row, _RAISED]
            work[row, _D_PSI] *= work[row, _BENT]
    for k in range(Q + 1 if state.last >= 0 else 0):
        readings.headroom[t, s, k], held = work[k, _HEADROOM], work[k, _HEADROOM] < 0
        through = -least[k] if held else 0.0
        for row in range(_ENDS, 0 if held else len(arcs)):
            through += arcs[row].share * work[row, _D_PHI + k]
        work[state.fed, _D_PHI + k] += through
        work[state.last, _D_PHI + k] -= through
    for row in range(len(arcs) - 1, _ENDS - 1, -1):
        work[arcs[row].parent, _D_PHI] += work[row, _D_PHI]
        work[arcs[row].parent, _D_PSI] += work[row, _D_PSI]
    for end in range(_ENDS):
        ends[end, PHI], ends[end, PSI] = work[end, _D_PHI], work[end, _D_PSI]
        ends[end, U] = work[end, G] - (prices.beyond[t, s] if end == state.fed else 0.0)
        for k in range(U + 1):
            slopes.junction[t, state.ends[end], k] += share * ends[end, k]
        work[end, P] = work[end, Q] = 0.0
        work[end, G] = prices.junction[t, state.ends[end], U]
    for row in range(_ENDS, len(arcs)):
        arc, phi, psi = arcs[row], work[row, _D_PHI], work[row, _D_PSI]
        work[row, P] = work[arc.parent, P] + arc.r * phi
        work[row, Q] = work[arc.parent, Q] + arc.r * psi
        work[row, G] = work[arc.parent, G] + work[row, _D_G] - arc.r * phi - arc.x * psi
        for k in range(G + 1 if arc.node >= 0 else 0):
            slopes.node[t, arc.node, k] += share * work[row, k]
    if state.last >= 0:
        u = prices.junction[t, state.ends[state.fed], U]
        slopes.beyond[t, s] = share * (work[state.last, G] - u)
