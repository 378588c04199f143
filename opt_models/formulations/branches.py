"""The equations of one branch, fed from one end, in one period.

v is a squared voltage and ℓ a squared current. The branch has a weight, and its own copy of each
quantity, which is the quantity itself when the weight is 1 and nothing when it is 0.
"""

import math
from typing import Any, NamedTuple

from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from opt_models.devices.base import Linear
from opt_models.formulations.domain import ArcRanges
from opt_models.formulations.model import Cone, Detail, ModelBuilder, Power
from opt_models.formulations.per_unit import LOSS, P, Q

_WORTH_OF_KVAR = 0.1  # of a kW, as a guess at the losses that carrying it causes upstream


class BranchFlow(NamedTuple):
    sent: Power  # into the branch at its tail
    received: Power  # out of it at its head
    series: Power  # out of its impedance
    current: Linear  # ℓ


Flows = dict[tuple[int, int], BranchFlow]  # by branch and period


def add_branch(
    model: ModelBuilder,
    arc: int,
    t: int,
    at: Any,
    ranges: ArcRanges,
    v: tuple[Linear, Linear],
    weight: Linear,
) -> BranchFlow:
    """v(tail) = v(head) + 2(rP + xQ) + |z|²ℓ  and  P² + Q² ≤ ℓ v(head),  as in Farivar and Low.

    `v` holds the copies at the tail and at the head, of which the second must be a variable.
    """
    network, (tail_v, head_v) = model.network, v
    z, (tail_gain, head_gain) = complex(network.z[arc // 2]), network.gain[[arc, arc ^ 1]].tolist()
    p, q = model.switched("p", at, ranges.p, weight), model.switched("q", at, ranges.q, weight)
    current = model.switched("current", at, ranges.current, weight)
    drop = 2 * z.real * p + 2 * z.imag * q + abs(z) ** 2 * current
    model.require("voltage_drop", at, 0, tail_gain * tail_v - head_gain * head_v - drop, 0)
    cone = Cone(p, q, head_v, current, head_gain, _worth(model, z, t), t * len(network.tail) + arc)
    model.require_cone("cone", at, cone)
    if model.detail == Detail.TIGHT:
        model.constrain("cone_tight", at, p**2 + q**2 >= head_gain * head_v * current)

    sent, received = (p + z.real * current, q + z.imag * current), (p, q)
    model.losses[t].append(z.real * current)
    end_currents = {"series": current}
    if y := complex(network.y_end[arc // 2]):
        end_currents = {
            "tail": _end_current(sent, current, tail_gain * tail_v, y),
            "head": _end_current(received, current, head_gain * head_v, -y),
        }
        most = float(network.max_current[arc // 2]) ** 2
        for end, squared in end_currents.items() if math.isfinite(most) else ():
            model.require(f"{end}_rating", at, None, squared - most * weight, 0, lazy=True)
        at_tail = [k * tail_v for k in network.shunt(arc).tolist()]
        at_head = [k * head_v for k in network.shunt(arc ^ 1).tolist()]
        sent = sent[P] + at_tail[P], sent[Q] + at_tail[Q]
        received = p - at_head[P], q - at_head[Q]
        model.losses[t].append(at_tail[LOSS] + at_head[LOSS])
    if 0 < model.problem.penalties.current < math.inf:
        _price_overload(model, arc, t, at, ranges, cone, weight, end_currents)
    record_flow(model, arc // 2, t, (-received[P], -received[Q]) if arc % 2 else sent)
    return BranchFlow(sent, received, (p, q), current)


def record_flow(model: ModelBuilder, branch: int, t: int, power: Power) -> None:
    """Power that enters a branch at its from_bus."""
    model.record("p_kw", branch, t, power[P])
    model.record("q_kvar", branch, t, power[Q])


def _end_current(power: Power, current: Linear, v: Linear, y: complex) -> Linear:
    """|I + yV|² = ℓ + |y|²v + 2(gP − bQ)."""
    return current + abs(y) ** 2 * v + 2 * y.real * power[P] - 2 * y.imag * power[Q]


def _worth(model: ModelBuilder, z: complex, t: int) -> float:
    """About what one unit of ℓ costs, in energy, in the peak and in voltages."""
    problem = model.problem
    price = (abs(problem.loss_weight[t]) + problem.peak_per_kw) * model.base_kva
    worth = (abs(z.real) + _WORTH_OF_KVAR * abs(z.imag)) * price
    if math.isfinite(problem.penalties.voltage):
        worth += abs(z) ** 2 * model.network.buses * problem.penalties.voltage * problem.hours[t]
    return float(worth)


def _price_overload(
    model: ModelBuilder,
    arc: int,
    t: int,
    at: Any,
    ranges: ArcRanges,
    cone: Cone,
    weight: Linear,
    end_currents: dict[str, Linear],
) -> None:
    """|I| ≤ rating × (1 + overload) at both ends, with a price on the overload.

    That is not convex in ℓ, and is relaxed twice: to its chord, and to the cone
    |S| ≤ rating × (V + overload × the highest V), with V under its tangent.
    """
    rating, shunt = (
        float(model.network.rating[arc // 2]),
        abs(complex(model.network.y_end[arc // 2])),
    )
    highest, near = (math.sqrt(cone.gain * v) for v in (ranges.v.high, ranges.v.clip(1.0)))
    tail_v = model.domain.v.high[model.network.tail[arc], t] * model.network.gain[arc]
    reach = math.sqrt(ranges.current.high) + shunt * max(highest, math.sqrt(tail_v))
    if reach <= rating or rating == 0:
        return
    most, u = reach / rating - 1, cone.gain * cone.v
    overload = model.variable("overload", at, 0, most)
    price = float(model.problem.penalties.current * model.problem.hours[t])
    model.pay("penalty", price * overload)
    for end, squared in end_currents.items():
        chord = weight + (2 + most) * overload
        model.require(f"{end}_overload", at, None, squared / rating**2 - chord, 0, lazy=True)
        if model.detail == Detail.TIGHT:
            model.constrain(f"{end}_tight", at, squared / rating**2 <= (1 + overload) ** 2)
    volts = (u + near**2 * weight) / (2 * near)
    allowed = rating * (volts + highest * overload) + shunt * u
    kva = model.variable("kva_allowed", at, 0, compute_bounds_on_expr(allowed)[1])
    model.require("overload_kva", at, 0, allowed - kva, 0)
    model.require_cone(
        "overload_cone", at, Cone(cone.p, cone.q, kva, kva, worth=price / rating / 2)
    )
