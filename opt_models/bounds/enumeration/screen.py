"""A lower bound on each tree's cost of losses in each period, whatever its banks do.

It is the branch-flow form of the AC equations in interval arithmetic. With P + jQ the power that
a branch delivers, ℓ its squared current and u a squared voltage,

    ℓ = (P² + Q²) / u,    u = u_above − 2(rP + xQ) − |z|²ℓ,    sent = P + jQ + zℓ.

Starting from the voltage limits, each pass encloses every solution that keeps them, more tightly
than the last. An empty interval proves that there is none.
"""

import math
from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.powerflow.grid import BUSES, ZIP_TERMS, Grid, Lanes, Layout
from opt_models.powerflow.layout import add_feeder, clear
from opt_models.powerflow.measure import FlowLimits
from opt_models.runtime.jit import lean_kernel, step
from opt_models.runtime.structs import struct

_PASSES = 3  # a fourth rules out hardly any more trees
_HUGE = 1e30  # keeps a diverging upper end finite
_LEAST_U, _MOST_U = 1e-4, 1e4
LOW, HIGH = 0, 1


@struct
class Boxes(NamedTuple):
    """Intervals by end, bus and period."""

    u: Floats
    p: Floats
    q: Floats
    loss: Floats  # by end and period
    empty: Floats  # by period: above 0 once some interval is empty
    spare_kvar: Floats  # by bus: how much more its banks can give than the lanes hold
    bank_term: int


def make_boxes(spare_kvar: Floats, bank_term: int, periods: int) -> Boxes:
    u, p, q = np.zeros((3, 2, len(spare_kvar), periods))
    return Boxes(u, p, q, np.zeros((2, periods)), np.zeros(periods), spare_kvar, bank_term)


def least_demand(grid: Grid, lanes: Lanes, limits: FlowLimits, boxes: Boxes) -> Floats:
    """By P or Q, bus and period, at any voltage within limits and with every bank on."""
    terms = np.array([lanes.p, lanes.q])[..., : len(boxes.empty)]
    terms[1, boxes.bank_term] -= boxes.spare_kvar[:, None]
    edges = np.clip([limits.u_min, limits.u_max], _LEAST_U, _MOST_U)
    low, high = edges[:, None, :, None] ** (grid.exponent[:, None, None] / 2)
    return np.asarray(np.minimum(terms * low, terms * high).sum(1))


@lean_kernel
def screen(
    grid: Grid,
    layout: Layout,
    lanes: Lanes,
    limits: FlowLimits,
    boxes: Boxes,
    weight: Floats,
    closed: Flags,
    opened: Ints,
    enough: float,
    bounds: Floats,
) -> None:
    """Fill `bounds[tree, period]`, inf where no setting keeps the limits.

    A tree is `closed` less a row of `opened`. One whose bounds reach `enough` in sum is left there.
    """
    width = len(weight)
    for bus in grid.source_bus:
        for t in range(width):
            boxes.u[LOW, bus, t] = boxes.u[HIGH, bus, t] = lanes.e[bus, t] ** 2
    for tree in range(len(opened)):
        for branch in opened[tree]:
            closed[branch] = False
        clear(layout)
        for head in grid.heads:
            add_feeder(grid, layout, closed, head)
        for branch in opened[tree]:
            closed[branch] = True
        for t in range(width):
            boxes.empty[t] = 0.0
        for k in range(layout.counts[BUSES]):
            bus = layout.order[k]
            for t in range(width):
                boxes.u[LOW, bus, t] = max(limits.u_min[bus], _LEAST_U)
                boxes.u[HIGH, bus, t] = min(limits.u_max[bus], _MOST_U)
        for _ in range(_PASSES):
            _enclose_demand(grid, layout, lanes, boxes, width)
            _enclose_flows(grid, layout, boxes, width)
            _enclose_voltages(grid, layout, limits, boxes, width)
            total = 0.0
            for t in range(width):
                cost = weight[t] * boxes.loss[LOW if weight[t] >= 0 else HIGH, t]
                bounds[tree, t] = math.inf if boxes.empty[t] > 0 else cost - 1e-8 * abs(cost)
                total += bounds[tree, t]
            if total >= enough:
                break


@step
def _enclose_demand(grid: Grid, layout: Layout, lanes: Lanes, boxes: Boxes, width: int) -> None:
    p, q, u = boxes.p, boxes.q, boxes.u
    for k in range(layout.counts[BUSES]):
        bus = layout.order[k]
        y, spare = layout.shunt[bus], boxes.spare_kvar[bus]
        for t in range(width):
            p[LOW, bus, t] = p[HIGH, bus, t] = lanes.p[0, bus, t]
            q[HIGH, bus, t] = lanes.q[0, bus, t]
            q[LOW, bus, t] = q[HIGH, bus, t] - spare * (u[HIGH, bus, t] if boxes.bank_term else 1.0)
        for term in range(1, 0 if grid.steady and y == 0 else len(grid.exponent)):
            g, b = (y.real, -y.imag) if term == 2 else (0.0, 0.0)
            one, other = lanes.spare[0], lanes.spare[1]
            if term < ZIP_TERMS:
                for t in range(width):
                    one[t] = math.sqrt(u[LOW, bus, t]) if term == 1 else u[LOW, bus, t]
                    other[t] = math.sqrt(u[HIGH, bus, t]) if term == 1 else u[HIGH, bus, t]
            else:
                for t in range(width):
                    one[t] = u[LOW, bus, t] ** (grid.exponent[term] / 2)
                    other[t] = u[HIGH, bus, t] ** (grid.exponent[term] / 2)
            _add_product(p[LOW, bus], p[HIGH, bus], lanes.p[term, bus], g, one, other, width)
            _add_product(q[LOW, bus], q[HIGH, bus], lanes.q[term, bus], b, one, other, width)


@step
def _add_product(
    low: Floats, high: Floats, factor: Floats, extra: float, one: Floats, other: Floats, width: int
) -> None:
    for t in range(width):
        a, b = (factor[t] + extra) * one[t], (factor[t] + extra) * other[t]
        low[t] += min(a, b)
        high[t] += max(a, b)


@step
def _current(boxes: Boxes, bus: int, t: int) -> tuple[float, float]:
    """The interval of ℓ into a bus."""
    p_low, p_high = boxes.p[LOW, bus, t], boxes.p[HIGH, bus, t]
    q_low, q_high = boxes.q[LOW, bus, t], boxes.q[HIGH, bus, t]
    least = max(max(p_low, -p_high), 0.0) ** 2 + max(max(q_low, -q_high), 0.0) ** 2
    most = max(-p_low, p_high) ** 2 + max(-q_low, q_high) ** 2
    return min(least / boxes.u[HIGH, bus, t], _HUGE), min(most / boxes.u[LOW, bus, t], _HUGE)


@step
def _enclose_flows(grid: Grid, layout: Layout, boxes: Boxes, width: int) -> None:
    p, q = boxes.p, boxes.q
    for k in range(layout.counts[BUSES] - 1, -1, -1):
        bus = layout.order[k]
        parent, z = layout.parent[bus], grid.z[layout.via[bus]]
        for t in range(width if grid.source_of[parent] < 0 else 0):
            least, most = _current(boxes, bus, t)
            p[LOW, parent, t] += p[LOW, bus, t] + z.real * least
            p[HIGH, parent, t] += p[HIGH, bus, t] + z.real * most
            q[LOW, parent, t] += q[LOW, bus, t] + min(z.imag * least, z.imag * most)
            q[HIGH, parent, t] += q[HIGH, bus, t] + max(z.imag * least, z.imag * most)


@step
def _enclose_voltages(
    grid: Grid, layout: Layout, limits: FlowLimits, boxes: Boxes, width: int
) -> None:
    p, q, u = boxes.p, boxes.q, boxes.u
    for t in range(width):
        boxes.loss[LOW, t] = boxes.loss[HIGH, t] = 0.0
    for k in range(layout.counts[BUSES]):
        bus = layout.order[k]
        parent, branch = layout.parent[bus], layout.via[bus]
        r, x = grid.z[branch].real, grid.z[branch].imag
        i2_max = limits.i2_max[branch] if grid.y_end[branch] == 0 else math.inf
        for t in range(width):
            least, most = _current(boxes, bus, t)
            one, other = x * q[LOW, bus, t], x * q[HIGH, bus, t]
            least_drop = 2 * (r * p[LOW, bus, t] + min(one, other)) + (r * r + x * x) * least
            most_drop = 2 * (r * p[HIGH, bus, t] + max(one, other)) + (r * r + x * x) * most
            low = max(u[LOW, bus, t], u[LOW, parent, t] - most_drop)
            high = min(u[HIGH, bus, t], u[HIGH, parent, t] - least_drop)
            boxes.empty[t] += (low > high + 1e-9) | (least > i2_max * (1 + 1e-8))
            u[LOW, bus, t], u[HIGH, bus, t] = low, max(low, high)
            least, most = _current(boxes, bus, t)
            boxes.loss[LOW, t] += r * least
            boxes.loss[HIGH, t] += r * most
