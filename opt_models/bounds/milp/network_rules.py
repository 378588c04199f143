"""The branch-flow equations, with a disjunction over the states of each chain.

v is a squared voltage and ℓ a squared current. A state has a weight w, and its own copy of each
quantity, which is the quantity itself when w = 1 and nothing when w = 0.
"""

import math
from collections import defaultdict

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from opt_models.bounds.milp.bands import Span
from opt_models.bounds.milp.circuit import LOSS, P, Q
from opt_models.bounds.milp.envelope import Envelope, Side
from opt_models.bounds.milp.folding import ArcRanges
from opt_models.bounds.milp.layout import Chain, Layout
from opt_models.bounds.milp.period import Account, Books, Power
from opt_models.bounds.milp.sheet import HUGE, Linear, Sheet
from opt_models.tolerances import POWER_TOLERANCE_KVA, TOLERANCE

States = list[dict[int, Linear]]  # by chain, the weight of each state that it may take
_LEAST_Q_PER_P = 1e-3


def choose_tree(sheet: Sheet, stage: int, layout: Layout, envelopes: list[Envelope]) -> States:
    """Σ w = 1 over the states of each chain, and over the states that feed each block."""
    states, feeding = [], defaultdict(list)
    for index, chain in enumerate(layout.chains):
        possible = np.all([envelope.states[index] for envelope in envelopes], axis=0)
        states.append(sheet.choose(("chain", index, stage), np.flatnonzero(possible)))
        for state, bus in ((0, chain.buses[0]), (len(chain.buses), chain.buses[-1])):
            feeding[layout.block[bus]].append(states[-1].get(state, 0))
    for block, weights in feeding.items():
        if block != layout.root:
            sheet.require("fed_once", 1, sum(weights), 1)
    return states


def add_junctions(sheet: Sheet, books: Books) -> None:
    """Each junction has a v within its range, at which its loads and laterals draw."""
    period = books.period
    for bus in period.layout.junctions:
        books.v[bus] = sheet.switched("voltage", period.v_span(bus), sheet.one)
        books.charge(books.accounts[bus], period.envelope.own, {bus: (sheet.one, books.v[bus])})


def add_chains(sheet: Sheet, books: Books, states: States) -> None:
    """v = Σ copies, over the states of any one chain at a junction, and over those that feed it."""
    layout, arrivals = books.period.layout, defaultdict(list)
    for chain, weights, sides in zip(
        layout.chains, states, books.period.envelope.sides, strict=True
    ):
        copies: list[list[Linear]] = [[], []]
        for end, path in enumerate((chain, chain.reversed)):
            cases = {(len(chain.arcs) - s if end else s - 1): w for s, w in weights.items()}
            cases.pop(-1, None)
            through = cases.pop(len(chain.arcs), None)
            copies[end] += _add_stubs(sheet, books, path.buses[0], sides[end], cases)
            if through is not None:
                near_v, far_v = _add_through(sheet, books, path, sides[end], through)
                copies[end].append(near_v)
                copies[1 - end].append(far_v)
                arrivals[path.buses[-1]].append(far_v)
        for bus, shares in zip((chain.buses[0], chain.buses[-1]), copies, strict=True):
            sheet.require("voltage_of_chain", 0, sum(shares) - books.v[bus], 0)
    sizes = np.bincount(layout.block)
    for bus, shares in arrivals.items():
        if len(shares) > 1 and sizes[layout.block[bus]] == 1:
            sheet.require("voltage_of_feed", 0, sum(shares) - books.v[bus], 0)


def _add_stubs(
    sheet: Sheet, books: Books, bus: int, side: Side, cases: dict[int, Linear]
) -> list[Linear]:
    """A chain that is open draws the fold of the stub that hangs on `bus`."""
    allowed = side.cases.v[:, books.period.column].within(books.period.v_span(bus))
    shares = {case: (weight, sheet.share(allowed[case], weight)) for case, weight in cases.items()}
    books.charge(books.accounts[bus], side.cases, shares)
    return [share for _, share in shares.values()]


def _add_through(
    sheet: Sheet, books: Books, path: Chain, side: Side, weight: Linear
) -> tuple[Linear, Linear]:
    """Every arc of a chain that is fed right through. Returns its copies of v at both ends."""
    period, at = books.period, books.period.column
    allowed = [side.cases.v[-1, at], *(ranges.v[at] for ranges in side.through)]
    spans = [v.within(period.v_span(bus)) for v, bus in zip(allowed, path.buses, strict=True)]
    v = [sheet.share(spans[0], weight), *(sheet.switched("voltage", s, weight) for s in spans[1:])]
    account = books.accounts[path.buses[0]]
    for step, (arc, ranges) in enumerate(zip(path.arcs, side.through, strict=True)):
        sent, received = _add_arc(sheet, books, arc, ranges.row(at), v[step], v[step + 1], weight)
        account.draw(*sent)
        if step:
            books.charge(account, period.envelope.own, {path.buses[step]: (weight, v[step])})
            add_balance(sheet, account)
        account = books.accounts[path.buses[-1]] if step == len(path.arcs) - 1 else Account()
        account.give(*received)
    return v[0], v[-1]


def add_meshes(sheet: Sheet, books: Books) -> None:
    """Branches on closed loops carry power either way. Their angles are relaxed away."""
    period, circuit = books.period, books.period.circuit
    for branch, ranges in zip(period.layout.meshed, period.envelope.meshed, strict=True):
        tail, head = circuit.tail[2 * branch : 2 * branch + 2].tolist()
        here = ranges.row(period.column)
        if branch in circuit.tap_links:
            sent = received = (
                sheet.switched("p", here.p, sheet.one),
                sheet.switched("q", here.q, sheet.one),
            )
        else:
            sent, received = _add_arc(
                sheet, books, 2 * branch, here, books.v[tail], books.v[head], sheet.one
            )
        books.accounts[tail].draw(*sent)
        books.accounts[head].give(*received)


def _add_arc(
    sheet: Sheet,
    books: Books,
    arc: int,
    ranges: ArcRanges,
    tail_v: Linear,
    head_v: Linear,
    weight: Linear,
) -> tuple[Power, Power]:
    """v(tail) = v(head) + 2(rP + xQ) + |z|²ℓ  and  P² + Q² ≤ ℓ v(head),  as in Farivar and Low.

    P and Q arrive through the impedance. Returns what the branch takes in and what it gives out.
    """
    period, circuit = books.period, books.period.circuit
    z, (tail_gain, head_gain) = complex(circuit.z[arc // 2]), circuit.gain[[arc, arc ^ 1]].tolist()
    p, q = sheet.switched("p", ranges.p, weight), sheet.switched("q", ranges.q, weight)
    current = sheet.switched("current", ranges.current, weight)
    drop = 2 * z.real * p + 2 * z.imag * q + abs(z) ** 2 * current
    sheet.require("voltage_drop", 0, tail_gain * tail_v - head_gain * head_v - drop, 0)
    worth = (abs(z.real) + abs(z.imag) / 10) * abs(period.loss_price)
    place = period.index * len(circuit.tail) + arc
    sheet.add_cone((p, q), head_v, current, head_gain, worth, place)
    _limit_waste(sheet, ranges, (p, q), current, head_v, head_gain, weight)
    sent, received = (p + z.real * current, q + z.imag * current), (p, q)
    books.losses.append(z.real * current)
    if y := complex(circuit.y_end[arc // 2]):
        if math.isfinite(most := circuit.max_current[arc // 2] ** 2):
            _limit_end_current(sheet, sent, current, tail_gain * tail_v, y, most * weight)
            _limit_end_current(sheet, received, current, head_gain * head_v, -y, most * weight)
        at_tail, at_head = (
            [k * v for k in circuit.shunt(a).tolist()]
            for a, v in ((arc, tail_v), (arc ^ 1, head_v))
        )
        sent, received = (
            (sent[P] + at_tail[P], sent[Q] + at_tail[Q]),
            (p - at_head[P], q - at_head[Q]),
        )
        books.losses.append(at_tail[LOSS] + at_head[LOSS])
    return sent, received


def _limit_waste(
    sheet: Sheet,
    ranges: ArcRanges,
    power: Power,
    current: Linear,
    v: Linear,
    gain: float,
    weight: Linear,
) -> None:
    """ℓ v ≤ the chords of P² and Q², so that the model cannot burn power to lower a voltage."""
    if max(ranges.p.largest, ranges.q.largest) ** 2 < HUGE:
        least_v, least = gain * float(ranges.v.low), float(ranges.current.low)
        product = least_v * current + least * (gain * v - least_v * weight)
        for side, span in zip(power, (ranges.p, ranges.q), strict=True):
            product -= float(span.low + span.high) * side - float(span.low * span.high) * weight
        sheet.require("waste", -np.inf, product, 0, lazy=True)


def _limit_end_current(
    sheet: Sheet, power: Power, current: Linear, v: Linear, y: complex, most: Linear
) -> None:
    """|I + yV|² = ℓ + |y|²v + 2(gP − bQ) ≤ rating²."""
    squared = current + abs(y) ** 2 * v + 2 * y.real * power[P] - 2 * y.imag * power[Q]
    sheet.require("end_current", -np.inf, squared - most, 0, lazy=True)


def add_balance(sheet: Sheet, account: Account) -> None:
    """What a bus takes in is what it gives out, in P and in Q, to within the width of its bands."""
    for side in (P, Q):
        sheet.require("balance", -account.doubt[side], sum(account.terms[side]), 0)


def add_source(sheet: Sheet, books: Books, source: int) -> None:
    """P² + Q² ≤ capacity², and Q ≥ 0 if the source may not absorb it."""
    circuit = books.period.circuit
    problem, sources = circuit.problem, circuit.problem.network.sources
    most = sources.max_kva[source] * (1 + TOLERANCE) / circuit.base_kva
    if math.isinf(most) and problem.source_absorbs_q and not problem.source_min_pf:
        return
    account, spans = books.accounts[sources.bus[source]], []
    for side in (P, Q):
        low, high = compute_bounds_on_expr(sum(account.terms[side]))
        spans.append(Span(*np.clip([low, high + account.doubt[side]], -most, most)))
    p, q = (sheet.variable(span.low, span.high) for span in spans)
    account.give(p, q)
    add_balance(sheet, account)
    if not problem.source_absorbs_q:
        sheet.require("source_q", -POWER_TOLERANCE_KVA / circuit.base_kva, q, np.inf)
    if math.isfinite(most):
        limit_apparent_power(sheet, (p, q), most)
    if problem.source_min_pf:
        _limit_power_factor(sheet, books, source, (p, q), spans[P])


def _limit_power_factor(
    sheet: Sheet, books: Books, source: int, power: Power, p_span: Span
) -> None:
    """|Q| ≤ |P| tan φ. Where P can take either sign, that sign is a choice."""
    period, (p, q) = books.period, power
    pf, size = period.circuit.problem.source_min_pf, p if p_span.low >= 0 else -p
    if p_span.low < 0 < p_span.high:
        if p_span.largest >= HUGE:
            return
        signs = sheet.choose(("sign", source, period.index), (0, 1), not period.pooled)
        backward = sheet.switched("export", Span(0 * p_span.low, -p_span.low), signs[0])
        forward = sheet.switched("import", Span(0 * p_span.high, p_span.high), signs[1])
        sheet.require("source_sign", 0, forward - backward - p, 0)
        size = forward + backward
    slope = max(math.sqrt(1 - pf**2) / pf, _LEAST_Q_PER_P)
    slack = POWER_TOLERANCE_KVA / period.circuit.base_kva / (slope * pf**2)
    for sign in (1, -1):
        sheet.require("source_pf", -np.inf, sign * q - slope * size, slack)


def limit_apparent_power(sheet: Sheet, power: Power, most: float) -> None:
    """P² + Q² ≤ most²."""
    square = sheet.variable(most**2, most**2)
    sheet.add_cone(power, sheet.one, square, 1.0, 0.0, -1)
