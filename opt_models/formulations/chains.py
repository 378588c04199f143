"""The network part in its fast form: a disjunction over the states of each chain.

Only junctions have a voltage. Laterals, the stubs of open chains and all loads are equivalents,
which lie between two lines in it. The angles round closed loops are relaxed away.
"""

from collections import defaultdict

import numpy as np

from opt_models.arrays import Flags, Ints
from opt_models.devices.base import Linear, Weights
from opt_models.formulations.branches import BranchFlow, add_branch, record_flow
from opt_models.formulations.domain import OPEN, ArcRanges
from opt_models.formulations.enclosure.equivalents import Equivalent, PathSweep
from opt_models.formulations.enclosure.sweep import Enclosure
from opt_models.formulations.model import HUGE, Balance, ModelBuilder
from opt_models.formulations.per_unit import LOSS, P, Q
from opt_models.topology.chains import Chain


def add_network(model: ModelBuilder, enclosures: list[Enclosure]) -> None:
    """There is an enclosure for each stage of the domain."""
    for stage, enclosure in enumerate(enclosures):
        states = _choose_tree(model, enclosure, stage)
        for t in model.periods[stage :: len(enclosures)]:
            _add_junctions(model, enclosure, t)
            _add_chains(model, enclosure, t, states)
            _add_meshes(model, enclosure, t)


def keep_states(branches: Flags, chain: Chain, states: Ints) -> None:
    """Narrow one stage of a domain to some states of a chain."""
    arcs, opening = np.array(chain.arcs), np.arange(1, len(chain.arcs) + 1)
    branches[arcs // 2, OPEN] &= np.isin(opening, states)
    branches[arcs // 2, arcs % 2] &= opening < states.max()
    branches[arcs // 2, 1 - arcs % 2] &= opening > states.min()


def _column(model: ModelBuilder, t: int) -> int:
    """Where a period is in the arrays of its enclosure."""
    return t // model.domain.stages


def _choose_tree(model: ModelBuilder, enclosure: Enclosure, stage: int) -> list[Weights]:
    """Σ w = 1 over the states of each chain, and over the states that feed each supernode."""
    parts, states, feeding = enclosure.parts, [], defaultdict(list)
    closed: dict[int, Linear] = dict.fromkeys(parts.idle, 0)
    for index, chain in enumerate(parts.chains):
        possible = np.flatnonzero(enclosure.states[index])
        weights = model.choose_among("chain", (index, stage), possible)
        for state, bus in ((0, chain.buses[0]), (len(chain.buses), chain.buses[-1])):
            feeding[int(parts.supernode[bus])].append(weights.get(state, 0))
        closed |= {arc // 2: 1 - weights.get(at + 1, 0) for at, arc in enumerate(chain.arcs)}
        states.append(weights)
    for supernode, feeds in feeding.items():
        if supernode != parts.root:
            model.require("fed_once", (supernode, stage), 1, sum(feeds), 1)
    for branch in range(len(model.problem.network.branches)):
        for t in model.periods[stage :: model.domain.stages]:
            model.record("closed", branch, t, closed.get(branch, 1))
    return states


def _add_junctions(model: ModelBuilder, enclosure: Enclosure, t: int) -> None:
    """Each junction has a v within its range, at which its loads and laterals draw."""
    for bus in enclosure.parts.junctions:
        v = model.v[bus, t] = model.switched("v", (bus, t), model.domain.v[bus, t], 1)
        _draw(model, t, model.balances[bus, t], enclosure.loads, {bus: (1, v)})
    for branch in enclosure.parts.idle:
        _record_charging(model, 2 * branch, t, model.v.get((model.network.tail[2 * branch], t), 0))


def _draw(
    model: ModelBuilder,
    t: int,
    balance: Balance,
    equivalent: Equivalent,
    cases: dict[int, tuple[Linear, Linear]],
) -> None:
    """The draw of whichever row of `equivalent` holds. Each has a weight and a share of v."""
    slack, lossy = [0.0, 0.0], model.problem.loss_weight[t] >= 0
    for row, (weight, v) in cases.items():
        band = equivalent.draw[:, row, _column(model, t)]
        slope, low, high = band.slope.tolist(), band.low.tolist(), band.high.tolist()
        balance.draw(slope[P] * v + low[P] * weight, slope[Q] * v + low[Q] * weight)
        model.losses[t].append(slope[LOSS] * v + (low if lossy else high)[LOSS] * weight)
        slack = [max(slack[side], high[side] - low[side]) for side in (P, Q)]
    balance.slack = [balance.slack[side] + slack[side] for side in (P, Q)]


def _record_charging(model: ModelBuilder, arc: int, t: int, v: Linear) -> None:
    """A rule may read what flows into an open cable."""
    if arc % 2 == 0 and model.network.y_open[arc // 2]:
        draw = model.network.charging(arc).tolist()
        record_flow(model, arc // 2, t, (draw[P] * v, draw[Q] * v))


def _add_chains(model: ModelBuilder, enclosure: Enclosure, t: int, states: list[Weights]) -> None:
    """v = Σ copies, over the states of any one chain at a junction, and over those that feed it."""
    parts, arrivals = enclosure.parts, defaultdict(list)
    for index, (chain, weights) in enumerate(zip(parts.chains, states, strict=True)):
        copies: list[list[Linear]] = [[], []]
        for end, path in enumerate((chain, chain.reversed)):
            swept = enclosure.paths[index][end]
            cases = {(len(chain.arcs) - s if end else s - 1): w for s, w in weights.items()}
            cases.pop(-1, None)
            through = cases.pop(len(chain.arcs), None)
            copies[end] += _add_stubs(model, t, path, swept.equivalent, cases)
            if through is not None:
                near_v, far_v = _add_through(model, t, path, swept, enclosure.loads, through)
                copies[end].append(near_v)
                copies[1 - end].append(far_v)
                arrivals[path.buses[-1]].append(far_v)
        for bus, shares in zip((chain.buses[0], chain.buses[-1]), copies, strict=True):
            model.require("v_of_chain", None, 0, sum(shares) - model.v[bus, t], 0)
    sizes = np.bincount(parts.supernode)
    for bus, shares in arrivals.items():
        if len(shares) > 1 and sizes[parts.supernode[bus]] == 1:
            model.require("v_of_feed", (bus, t), 0, sum(shares) - model.v[bus, t], 0)


def _add_stubs(
    model: ModelBuilder, t: int, path: Chain, stubs: Equivalent, cases: Weights
) -> list[Linear]:
    """A chain that is open draws the equivalent of the stub that hangs on its first bus."""
    at = path.buses[0], t
    allowed = stubs.v[:, _column(model, t)].within(model.domain.v[at])
    shares = {case: (w, model.share(None, allowed[case], w)) for case, w in cases.items()}
    _draw(model, t, model.balances[at], stubs, shares)
    if 0 in shares:
        _record_charging(model, path.arcs[0], t, shares[0][1])
    return [share for _, share in shares.values()]


def _add_through(
    model: ModelBuilder, t: int, path: Chain, swept: PathSweep, loads: Equivalent, weight: Linear
) -> tuple[Linear, Linear]:
    """Every arc of a chain that is fed right through. Returns its copies of v at both ends."""
    case = -1, _column(model, t)
    ranges = [step.ranges.at(case) for step in swept.steps]
    allowed = [swept.equivalent.v[case], *(of_arc.v for of_arc in ranges)]
    spans = [v.within(model.domain.v[bus, t]) for v, bus in zip(allowed, path.buses, strict=True)]
    v, balance = [model.share(None, spans[0], weight)], model.balances[path.buses[0], t]
    v += [
        model.switched("v_head", (a, t), s, weight)
        for a, s in zip(path.arcs, spans[1:], strict=True)
    ]
    for step, arc in enumerate(path.arcs):
        flow = _add_arc(model, arc, t, ranges[step], (v[step], v[step + 1]), weight)
        balance.draw(*flow.sent)
        if step:
            _draw(model, t, balance, loads, {path.buses[step]: (weight, v[step])})
            model.require_balance(balance, (arc, t))
        balance = model.balances[path.buses[-1], t] if step == len(path.arcs) - 1 else Balance()
        balance.give(*flow.received)
    return v[0], v[-1]


def _add_meshes(model: ModelBuilder, enclosure: Enclosure, t: int) -> None:
    """Branches on closed loops carry power either way, as do the lossless links of tap changers."""
    network = model.network
    for branch in enclosure.parts.meshed:
        tail, head = network.tail[2 * branch : 2 * branch + 2].tolist()
        most = enclosure.max_current[branch, _column(model, t)]
        here, at = ArcRanges.either_way(most, model.domain.v[head, t]), (2 * branch, t)
        if branch in network.tap_links:
            sent = received = model.switched("p", at, here.p, 1), model.switched("q", at, here.q, 1)
        else:
            sent, received, *_ = _add_arc(model, *at, here, (model.v[tail, t], model.v[head, t]), 1)
        model.balances[tail, t].draw(*sent)
        model.balances[head, t].give(*received)


def _add_arc(
    model: ModelBuilder,
    arc: int,
    t: int,
    ranges: ArcRanges,
    v: tuple[Linear, Linear],
    weight: Linear,
) -> BranchFlow:
    """Besides, ℓv ≤ the chords of P² and Q², so that no power is burnt to lower a voltage."""
    flow = add_branch(model, arc, t, (arc, t), ranges, v, weight)
    if max(ranges.p.largest, ranges.q.largest) ** 2 < HUGE:
        gain = float(model.network.gain[arc ^ 1])
        least_v, least = gain * float(ranges.v.low), float(ranges.current.low)
        product = least_v * flow.current + least * (gain * v[1] - least_v * weight)
        for side, span in zip(flow.series, (ranges.p, ranges.q), strict=True):
            product -= float(span.low + span.high) * side - float(span.low * span.high) * weight
        model.require("cone_chord", (arc, t), None, product, 0, lazy=True)
    return flow
