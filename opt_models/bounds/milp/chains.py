"""The network part in its fast form: a disjunction over the states of each chain.

Only junctions have a voltage. Dead ends, the stubs of open chains and all loads are folded into
bands in it. The angles round closed loops are relaxed away.
"""

from collections import defaultdict

import numpy as np

from opt_models.bounds.milp.enclosures import Period
from opt_models.bounds.milp.envelope import Side
from opt_models.bounds.milp.folding import Fold
from opt_models.devices.base import Linear, Weights
from opt_models.formulations.branches import BranchFlow, add_branch, record_flow
from opt_models.formulations.domain import ArcRanges
from opt_models.formulations.model import HUGE, Balance, Model
from opt_models.formulations.per_unit import LOSS, P, Q
from opt_models.topology.chains import Chain


def add_network(model: Model, periods: list[Period]) -> None:
    for stage in range(model.domain.stages):
        members = [period for period in periods if period.stage == stage]
        states = _choose_tree(model, members)
        for period in members:
            _add_junctions(model, period)
            _add_chains(model, period, states)
            _add_meshes(model, period)


def _choose_tree(model: Model, periods: list[Period]) -> list[Weights]:
    """Σ w = 1 over the states of each chain, and over the states that feed each block."""
    layout, stage, states, feeding = periods[0].layout, periods[0].stage, [], defaultdict(list)
    closed: dict[int, Linear] = dict.fromkeys(layout.idle, 0)
    for index, chain in enumerate(layout.chains):
        possible = np.all([period.envelope.states[index] for period in periods], axis=0)
        weights = model.choose_among("chain", (index, stage), np.flatnonzero(possible))
        for state, bus in ((0, chain.buses[0]), (len(chain.buses), chain.buses[-1])):
            feeding[int(layout.block[bus])].append(weights.get(state, 0))
        closed |= {arc // 2: 1 - weights.get(at + 1, 0) for at, arc in enumerate(chain.arcs)}
        states.append(weights)
    for block, feeds in feeding.items():
        if block != layout.root:
            model.require("fed_once", (block, stage), 1, sum(feeds), 1)
    for branch in range(len(model.problem.network.branches)):
        for period in periods:
            model.record("closed", branch, period.t, closed.get(branch, 1))
    return states


def _add_junctions(model: Model, period: Period) -> None:
    """Each junction has a v within its range, at which its loads and laterals draw."""
    t = period.t
    for bus in period.layout.junctions:
        v = model.v[bus, t] = model.switched("v", (bus, t), model.domain.v[bus, t], 1)
        _draw_fold(model, period, model.balances[bus, t], period.envelope.own, {bus: (1, v)})
    for branch in period.layout.idle:
        _record_charging(model, 2 * branch, t, model.v.get((model.network.tail[2 * branch], t), 0))


def _draw_fold(
    model: Model,
    period: Period,
    balance: Balance,
    fold: Fold,
    cases: dict[int, tuple[Linear, Linear]],
) -> None:
    """The draw of whichever row of `fold` holds. Each has a weight and a share of v."""
    slack, lossy = [0.0, 0.0], model.problem.loss_weight[period.t] >= 0
    for row, (weight, v) in cases.items():
        band = fold.draw[:, row, period.column]
        slope, low, high = band.slope.tolist(), band.low.tolist(), band.high.tolist()
        balance.draw(slope[P] * v + low[P] * weight, slope[Q] * v + low[Q] * weight)
        model.losses[period.t].append(slope[LOSS] * v + (low if lossy else high)[LOSS] * weight)
        slack = [max(slack[side], high[side] - low[side]) for side in (P, Q)]
    balance.slack = [balance.slack[side] + slack[side] for side in (P, Q)]


def _record_charging(model: Model, arc: int, t: int, v: Linear) -> None:
    """A rule may read what flows into an open cable."""
    if arc % 2 == 0 and model.network.y_open[arc // 2]:
        draw = model.network.charging(arc).tolist()
        record_flow(model, arc // 2, t, (draw[P] * v, draw[Q] * v))


def _add_chains(model: Model, period: Period, states: list[Weights]) -> None:
    """v = Σ copies, over the states of any one chain at a junction, and over those that feed it."""
    layout, t, arrivals = period.layout, period.t, defaultdict(list)
    for chain, weights, sides in zip(layout.chains, states, period.envelope.sides, strict=True):
        copies: list[list[Linear]] = [[], []]
        for end, path in enumerate((chain, chain.reversed)):
            cases = {(len(chain.arcs) - s if end else s - 1): w for s, w in weights.items()}
            cases.pop(-1, None)
            through = cases.pop(len(chain.arcs), None)
            copies[end] += _add_stubs(model, period, path, sides[end], cases)
            if through is not None:
                near_v, far_v = _add_through(model, period, path, sides[end], through)
                copies[end].append(near_v)
                copies[1 - end].append(far_v)
                arrivals[path.buses[-1]].append(far_v)
        for bus, shares in zip((chain.buses[0], chain.buses[-1]), copies, strict=True):
            model.require("v_of_chain", None, 0, sum(shares) - model.v[bus, t], 0)
    sizes = np.bincount(layout.block)
    for bus, shares in arrivals.items():
        if len(shares) > 1 and sizes[layout.block[bus]] == 1:
            model.require("v_of_feed", (bus, t), 0, sum(shares) - model.v[bus, t], 0)


def _add_stubs(
    model: Model, period: Period, path: Chain, side: Side, cases: Weights
) -> list[Linear]:
    """A chain that is open draws the fold of the stub that hangs on its first bus."""
    at = path.buses[0], period.t
    allowed = side.cases.v[:, period.column].within(model.domain.v[at])
    shares = {case: (w, model.share(None, allowed[case], w)) for case, w in cases.items()}
    _draw_fold(model, period, model.balances[at], side.cases, shares)
    if 0 in shares:
        _record_charging(model, path.arcs[0], period.t, shares[0][1])
    return [share for _, share in shares.values()]


def _add_through(
    model: Model, period: Period, path: Chain, side: Side, weight: Linear
) -> tuple[Linear, Linear]:
    """Every arc of a chain that is fed right through. Returns its copies of v at both ends."""
    t, column = period.t, period.column
    allowed = [side.cases.v[-1, column], *(ranges.v[column] for ranges in side.through)]
    spans = [v.within(model.domain.v[bus, t]) for v, bus in zip(allowed, path.buses, strict=True)]
    v, balance = [model.share(None, spans[0], weight)], model.balances[path.buses[0], t]
    v += [
        model.switched("v_head", (a, t), s, weight)
        for a, s in zip(path.arcs, spans[1:], strict=True)
    ]
    for step, (arc, ranges) in enumerate(zip(path.arcs, side.through, strict=True)):
        flow = _add_arc(model, arc, t, ranges.row(column), (v[step], v[step + 1]), weight)
        balance.draw(*flow.sent)
        if step:
            _draw_fold(
                model, period, balance, period.envelope.own, {path.buses[step]: (weight, v[step])}
            )
            model.require_balance(balance, (arc, t))
        balance = model.balances[path.buses[-1], t] if step == len(path.arcs) - 1 else Balance()
        balance.give(*flow.received)
    return v[0], v[-1]


def _add_meshes(model: Model, period: Period) -> None:
    """Branches on closed loops carry power either way, as do the lossless links of tap changers."""
    network, t = model.network, period.t
    for branch, ranges in zip(period.layout.meshed, period.envelope.meshed, strict=True):
        tail, head = network.tail[2 * branch : 2 * branch + 2].tolist()
        here, at = ranges.row(period.column), (2 * branch, t)
        if branch in network.tap_links:
            sent = received = model.switched("p", at, here.p, 1), model.switched("q", at, here.q, 1)
        else:
            sent, received, *_ = _add_arc(model, *at, here, (model.v[tail, t], model.v[head, t]), 1)
        model.balances[tail, t].draw(*sent)
        model.balances[head, t].give(*received)


def _add_arc(
    model: Model, arc: int, t: int, ranges: ArcRanges, v: tuple[Linear, Linear], weight: Linear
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
