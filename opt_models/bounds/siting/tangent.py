"""The branch-flow equations, linearised at a reference flow and priced by their adjoint.

For any numbers t and u, and so for P/w and Q/w of any reference flow, exactly

    ℓ = (P² + Q²) / w = 2tP + 2uQ − (t² + u²)w + e,    e = ((P − tw)² + (Q − uw)²) / w.

Add to the cost each node's two power balances, its voltage drop and its voltage limit, times the
prices `p_price`, `q_price`, `drop_price` and `limit_price`. The first two are chosen so that P and
Q cancel. What is left is a sum over nodes of a term in w and the node's own bank, and of
`l_price` × e. Each is minimised over the intervals alone, which is valid whatever the prices are,
and loses little when they belong to a flow near the best one.
"""

import numpy as np

from opt_models.arrays import Floats
from opt_models.bounds.siting.catalog import Catalog
from opt_models.bounds.siting.loading import Loading
from opt_models.bounds.siting.tree import Record, Records, Tree
from opt_models.runtime.jit import step

ROUNDING_SHARE = 1e-12  # of the terms that cancel, taken off lest huge prices leave a false bound

# A node in a period: the reference flow, and the prices. `w_price` is what multiplies w in the end,
# and `beyond` is the sum of gain × drop_price over the node's children.
POINT = np.dtype(
    [(name, float) for name in ("w", "p", "q", "t", "u", "drop", "bank_kvar")]
    + [(f"{name}_price", float) for name in ("p", "q", "drop", "l", "w")]
    + [("beyond", float)]
)


@step
def reset_points(boxes: Records, points: Records) -> None:
    for node in range(len(points) - 1):
        for period in range(points.shape[1]):
            box, point = boxes[node, period], points[node, period]
            point.w = (box.w_lo + box.w_hi) / 2
            point.p_price = point.q_price = point.drop_price = point.l_price = 0.0


@step
def sweep_flow(
    loading: Loading, catalog: Catalog, tree: Tree, units: Floats, boxes: Records, points: Records
) -> None:
    """Move the reference one sweep nearer the power flow with `units` on, by group and node."""
    root, periods = len(tree.order), len(loading.weight)
    for node in range(root):
        for period in range(periods):
            box, point = boxes[node, period], points[node, period]
            point.bank_kvar = units[catalog.group[period], node] * catalog.unit_kvar
            output = point.bank_kvar * (point.w if loading.banks_follow_w else 1.0)
            point.p = box.p_base + box.p_slope * point.w
            point.q = box.q_base + box.q_slope * point.w - output
    for position in range(root - 1, -1, -1):
        node = tree.order[position]
        feed = tree.nodes[node]
        if feed.parent != root:
            for period in range(periods):
                point, above = points[node, period], points[feed.parent, period]
                point.t, point.u = point.p / point.w, point.q / point.w
                current2 = min(point.t * point.p + point.u * point.q, boxes[node, period].l_hi)
                point.drop = 2 * (feed.r * point.p + feed.x * point.q)
                point.drop += (feed.r**2 + feed.x**2) * current2
                above.p += point.p + feed.r * current2
                above.q += point.q + feed.x * current2
    for node in tree.order:
        feed = tree.nodes[node]
        if feed.parent != root:
            for period in range(periods):
                box, point = boxes[node, period], points[node, period]
                w = feed.gain * points[feed.parent, period].w - point.drop
                point.w = min(max(w, box.w_lo / 2), box.w_hi * 2)  # finite even in a collapse


@step
def sweep_prices(
    loading: Loading, tree: Tree, limit_price: Floats, boxes: Records, points: Records
) -> None:
    """Choose `drop_price` so that w nearly cancels, then the others so that P and Q do exactly."""
    root, periods = len(tree.order), len(loading.weight)
    for node in range(root):
        for period in range(periods):
            points[node, period].beyond = 0.0
    for position in range(root - 1, -1, -1):
        node = tree.order[position]
        feed = tree.nodes[node]
        if feed.parent != root:
            for period, weight in enumerate(loading.weight):
                box, point = boxes[node, period], points[node, period]
                rest = _w_price(box, point, weight * feed.g, limit_price[node, period])
                point.drop_price -= rest - loading.banks_follow_w * point.q_price * point.bank_kvar
                points[feed.parent, period].beyond += feed.gain * point.drop_price
    for node in tree.order:
        feed = tree.nodes[node]
        for period, weight in enumerate(loading.weight):
            box, point = boxes[node, period], points[node, period]
            above, drop = points[feed.parent, period], point.drop_price
            point.l_price = (weight + above.p_price + drop * feed.r) * feed.r
            point.l_price += (above.q_price + drop * feed.x) * feed.x
            point.p_price = above.p_price + 2 * (drop * feed.r + point.l_price * point.t)
            point.q_price = above.q_price + 2 * (drop * feed.x + point.l_price * point.u)
            point.w_price = _w_price(box, point, weight * feed.g, limit_price[node, period])


@step
def _w_price(box: Record, point: Record, shunt_price: float, limit_price: float) -> float:
    demand = point.p_price * box.p_slope + point.q_price * box.q_slope
    losses = shunt_price - point.l_price * (point.t**2 + point.u**2)
    return float(demand + losses + point.drop_price - point.beyond - limit_price)


@step
def constant_terms(loading: Loading, limit_price: Floats, boxes: Records, points: Records) -> float:
    """A positive `limit_price` is on the lower voltage limit, and a negative one on the upper."""
    total = 0.0
    for node in range(len(loading.sites)):
        for period in range(len(loading.weight)):
            box, point = boxes[node, period], points[node, period]
            site, price = loading.sites[node, period], limit_price[node, period]
            total += price * (site.w_min if price > 0 else site.w_max)
            total += point.p_price * box.p_base - abs(point.p_price) * box.p_error
            total += point.q_price * box.q_base - abs(point.q_price) * box.q_error
            flows = abs(point.p_price * point.p) + abs(point.q_price * point.q)
            total -= ROUNDING_SHARE * (flows + abs(point.drop_price) + abs(price))
    return total


@step
def add_node_term(
    box: Record, point: Record, unit_kvar: float, banks_follow_w: bool, first: int, out: Floats
) -> None:
    """For each k, add the least of the term in w with first + k units on at the node itself."""
    gain = point.q_price * unit_kvar
    gain_lo, gain_hi = (gain * box.w_lo, gain * box.w_hi) if banks_follow_w else (gain, gain)
    at_lo, at_hi = point.w_price * box.w_lo, point.w_price * box.w_hi
    for k in range(len(out)):
        out[k] += min(at_lo - gain_lo * (first + k), at_hi - gain_hi * (first + k))


@step
def add_branch_term(box: Record, point: Record, first: int, out: Floats) -> None:
    """For each k, add the least of `l_price` × e with first + k units on at or beyond the node."""
    p_lo = box.p_lo - max(point.t * box.w_lo, point.t * box.w_hi)
    p_hi = box.p_hi - min(point.t * box.w_lo, point.t * box.w_hi)
    q_lo = box.q_lo - max(point.u * box.w_lo, point.u * box.w_hi)
    q_hi = box.q_hi - min(point.u * box.w_lo, point.u * box.w_hi)
    unit_lo, unit_hi = box.unit_lo, box.unit_hi
    if point.l_price >= 0:
        price = point.l_price / box.w_hi
        for k in range(len(out)):
            nearest = max(q_lo - unit_hi * (first + k), unit_lo * (first + k) - q_hi, 0.0)
            out[k] += price * nearest**2
    else:
        price, farthest_p = point.l_price / box.w_lo, max(-p_lo, p_hi)
        for k in range(len(out)):
            farthest = max(unit_hi * (first + k) - q_lo, q_hi - unit_lo * (first + k))
            out[k] += price * (farthest**2 + farthest_p**2)
