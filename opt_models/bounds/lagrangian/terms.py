"""The priced cost of one node and of one arc, each minimised alone, with its derivatives.

Flows are currents in the frame of the local voltage: p = P / V and q = Q / V. They are priced at
φ and ψ. Voltages are written d = V − 1.
"""

import math
from typing import Any

import numpy as np

from opt_models.arrays import Floats
from opt_models.runtime.jit import step

_TINY = 1e-100

# A node in a period. Its d lies between `low` and `high`, and costs `penalty` for each pu beyond
# `soft_low` or `soft_high`. It draws the currents `p` and `q` and the power `kw`, each of them
# c[0] + c[1] d + c[2] d² to within c[3] + c[4] × that excess, and loses `conductance` × V².
# No current there exceeds `most`. A state that adapts g keeps it from `least_g` to `most_g`.
# Its q is between `least_q` and `most_q`, without any new bank.
NODE = np.dtype(
    [(name, float) for name in ("low", "high", "soft_low", "soft_high", "penalty")]
    + [(name, float, 5) for name in ("p", "q", "kw")]
    + [(name, float) for name in ("conductance", "most", "least_g", "most_g")]
    + [(name, float) for name in ("least_q", "most_q")]
)

# A row of a state, at a `site` if a bank may be bought there.
# Transformers scale the prices at its ends by `tail_gain` and `head_gain`, and
# add between `step_low` and `step_high` to its fall in voltage. With σ = 1 / (the sum of its two
# voltages), `turn` is |z| times the most σ. `sag` × |I|² bounds what the fall in voltage has beyond
# rp + xq.
ARC = np.dtype(
    [("parent", int), ("node", int), ("site", int)]
    + [(name, float) for name in ("r", "x", "share", "rating", "tail_gain", "head_gain")]
    + [(name, float) for name in ("step_low", "step_high", "least_sigma", "most_sigma")]
    + [(name, float) for name in ("turn", "sag")]
)


@step
def indifferent_g(node: Any, phi: float, psi: float, weights: Floats, near: float) -> float:
    """The g at which the node gains nothing from a d other than `near`."""
    p, q, kw, lost = node.p, node.q, node.kw, weights[0] * node.conductance
    slope = phi * p[1] + psi * q[1] + weights[1] * kw[1] + 2 * lost
    bend = phi * p[2] + psi * q[2] + weights[1] * kw[2] + lost
    return float(slope + bend * (2 * near if bend > 0 else node.soft_low + node.soft_high))


@step
def node_term(
    node: Any, phi: float, psi: float, g: float, weights: Floats, pull: float, near: float
) -> tuple[float, float, float, float, float, float]:
    """The least over d of  φp + ψq + the cost of its power, loss and voltage − g d.

    `weights` price a kW lost and a kW drawn. A `pull` of d towards `near` smooths the result, but
    only without it is the result a bound. Gives the least, then d, p, q, the kW lost and drawn.
    """
    p, q, kw, lost = node.p, node.q, node.kw, weights[0] * node.conductance
    slope = phi * p[1] + psi * q[1] + weights[1] * kw[1] + 2 * lost - g
    bend = phi * p[2] + psi * q[2] + weights[1] * kw[2] + lost
    low, high, width = node.soft_low, node.soft_high, node.high - node.low
    penalty = node.penalty + min(bend, 0.0) * width
    penalty -= abs(phi) * p[4] + abs(psi) * q[4] + abs(weights[1]) * kw[4]
    tilt = slope + min(bend, 0.0) * (low + high) - 2 * pull * near
    reach = 0.5 / (max(bend, 0.0) + pull + _TINY)
    d = -tilt * reach
    if d < low:
        d = max(min((max(penalty, 0.0) - tilt) * reach, low), node.low)
    elif d > high:
        d = min(max((-max(penalty, 0.0) - tilt) * reach, high), node.high)
    beyond = max(low - d, d - high, 0.0) if penalty >= 0 else max(low - node.low, node.high - high)
    square = d * d if bend >= 0 else (low + high) * d - low * high + width * beyond  # the chord
    p_in = p[0] + p[1] * d + p[2] * square - math.copysign(p[3] + p[4] * beyond, phi)
    q_in = q[0] + q[1] * d + q[2] * square - math.copysign(q[3] + q[4] * beyond, psi)
    drawn = kw[0] + kw[1] * d + kw[2] * square - math.copysign(kw[3] + kw[4] * beyond, weights[1])
    loss = node.conductance * (1 + 2 * d + square)
    value = phi * p_in + psi * q_in + weights[0] * loss + weights[1] * drawn - g * d
    value += node.penalty * beyond
    return value + pull * (d - near) ** 2, d, p_in, q_in, loss, drawn


@step
def arc_term(
    arc: Any,
    tail: tuple[float, float],
    head: tuple[float, float],
    g: float,
    weight: float,
    most: float,
    softness: float,
) -> tuple[float, float, float, float, float, float, float, tuple[float, float, float, float]]:
    """The least, over currents up to `most`, of the cost of its loss, of what it takes at the
    `tail`'s prices less what it gives at the `head`'s, and of −g × its fall in voltage.

    In the frame halfway between its voltages, which are θ apart, and with c = cos(θ/2), that is

        weight × r|I|² + σ (xp − rq)(Σψ p − Σφ q) − c (Δφ + gr) p − c (Δψ + gx) q,

    but for `sag`. A convex form is only lower at cI, so c may be taken as 1. It is linear in σ, so
    least at an end of σ's range. `softness` smooths an arc without resistance. Gives the least,
    then p and q taken and given, the fall and the loss. Last comes what `whole_banks` needs.
    """
    phi_t, psi_t = arc.tail_gain * tail[0], arc.tail_gain * tail[1]
    phi_h, psi_h = arc.head_gain * head[0], arc.head_gain * head[1]
    r, x, phi, psi = arc.r, arc.x, phi_t + phi_h, psi_t + psi_h
    h_p, h_q = phi_h - phi_t + g * r, psi_h - psi_t + g * x
    size, push = math.sqrt(phi**2 + psi**2) + _TINY, math.sqrt(h_p**2 + h_q**2) + _TINY
    level = weight * r - arc.sag * abs(g)
    flattest = level - arc.turn * size
    if flattest > softness:
        extra = max(push / (2 * most) - flattest, 0.0)  # a multiplier of |I| ≤ most
        form, push_by = (x * psi, -(x * phi + r * psi) / 2, r * phi), (h_p, h_q)
        one = _least(level + extra, arc.least_sigma, form, push_by)
        other = _least(level + extra, arc.most_sigma, form, push_by)
        value, p, q, sigma = one if one[0] < other[0] else other
        value -= extra * most**2
        square, angle, unsure = p * p + q * q, sigma * (x * p - r * q), 0.0
        spread = abs(one[1] - other[1]) + abs(one[2] - other[2])
    else:
        current = min(push / (2 * softness + _TINY), most)
        p, q = h_p / push * current, h_q / push * current
        square, angle, unsure = most**2 if flattest < 0 else 0.0, 0.0, arc.turn
        spread = 0.0
        value = (softness * current - push) * current + flattest * square
    step = arc.step_high if g > 0 else arc.step_low
    turn_p = -angle * q - unsure * square * phi / size
    turn_q = angle * p - unsure * square * psi / size
    return (
        value - g * step,
        arc.tail_gain * (p + turn_p),
        arc.tail_gain * (q + turn_q),
        arc.head_gain * (p - turn_p),
        arc.head_gain * (q - turn_q),
        r * p + x * q + step + math.copysign(arc.sag * square, g),
        r * square,
        (q, spread, math.sqrt(p * p + q * q) + spread, flattest if flattest > softness else 0.0),
    )


@step
def _least(
    level: float, sigma: float, form: tuple[float, float, float], push: tuple[float, float]
) -> tuple[float, float, float, float]:
    """Of  level × |I|² + σ × a quadratic form in I − push · I. Gives it, then p, q and σ."""
    a, b, c = level + sigma * form[0], sigma * form[1], level + sigma * form[2]
    scale = 0.5 / (a * c - b * b)
    p, q = (c * push[0] - b * push[1]) * scale, (a * push[1] - b * push[0]) * scale
    return -(push[0] * p + push[1] * q) / 2, p, q, sigma
