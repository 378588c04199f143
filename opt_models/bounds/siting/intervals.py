"""Intervals that hold the AC solution of every plan in a domain that is cheaper than the cutoff.

One sweep towards the sources encloses the flows, and one away from them the voltages. Each call
starts from what the last one left, so repeating it tightens the intervals.
"""

import numpy as np

from opt_models.bounds.siting.catalog import Catalog
from opt_models.bounds.siting.domain import BankDomain, own_range
from opt_models.bounds.siting.loading import Loading
from opt_models.bounds.siting.tree import Record, Records, Tree
from opt_models.runtime.jit import step
from opt_models.tolerances import POWER_TOLERANCE_KVA

ROUNDING = 1e-8  # an interval is empty only if its ends cross by more than this

# What is known of a node in a period.
BOX = np.dtype(
    [
        (name, float)
        for name in (
            *("w_lo", "w_hi"),
            *("p_base", "p_slope", "p_error"),  # its own demand is base + slope × w ± error
            *("q_base", "q_slope", "q_error"),
            *("p_lo", "p_hi"),  # arriving
            *("q_lo", "q_hi"),  # arriving, before the output of the banks being chosen is taken off
            *("unit_lo", "unit_hi"),  # the kvar that one unit gives, here or beyond
            *("l_lo", "l_hi"),  # the current squared
            *("drop_lo", "drop_hi"),  # of w along the branch
            *("p_sure", "q_sure"),  # p_hi and q_hi, were the losses beyond at their least
            *("p_doubt", "q_doubt"),  # how far those losses may exceed their least
            "x_per_r",  # the most beyond
        )
    ]
)


@step
def open_boxes(loading: Loading, boxes: Records) -> None:
    for node in range(len(loading.sites)):
        for period in range(len(loading.weight)):
            box, site = boxes[node, period], loading.sites[node, period]
            box.w_lo, box.w_hi, box.l_lo = site.w_min, site.w_max, 0.0


@step
def enclose_flows(
    loading: Loading, catalog: Catalog, tree: Tree, domain: BankDomain, boxes: Records, spare: float
) -> float:
    """Give the least cost of the losses, or inf if the domain holds no plan.

    `spare` is the most by which that cost may exceed what the last call gave.
    """
    root, least = len(tree.order), 0.0
    for node in range(root):
        _fit_demand(loading, catalog, tree, domain, boxes, node)
    for position in range(root - 1, -1, -1):
        node = tree.order[position]
        feed = tree.nodes[node]
        for period in range(len(loading.weight)):
            box, weight, group = boxes[node, period], loading.weight[period], catalog.group[period]
            spare_kw = spare / weight if weight > 0 else np.inf
            box.p_doubt = min(box.p_doubt, spare_kw)
            box.q_doubt = _lesser(box.q_doubt, box.x_per_r * spare_kw)
            box.p_hi, box.q_hi = box.p_sure + box.p_doubt, box.q_sure + box.q_doubt
            rated = (feed.max_i + feed.charging * max(box.w_hi, 1.0)) ** 2
            box.l_hi = _lesser(rated, box.l_lo + spare_kw / feed.r)
            q_min, q_max = _reactive_limits(loading, box, node, feed.parent == root)
            low, high = _units_within(box, q_min, q_max, domain, group, node)
            q_min = max(q_min, box.q_lo - high * box.unit_hi)
            q_max = min(q_max, box.q_hi - low * box.unit_lo)
            if low > high or q_min > q_max + POWER_TOLERANCE_KVA:
                return np.inf
            _enclose_branch(feed, box, q_min, q_max)
            least += weight * (feed.r * box.l_lo + feed.g * box.w_lo)
            if feed.parent != root:
                _add_to_parent(feed, box, boxes[feed.parent, period], high > 0)
    return least


@step
def enclose_voltages(tree: Tree, boxes: Records) -> bool:
    """Carry the voltage limits to the sources and back. False if they cannot all be kept."""
    root = len(tree.order)
    for position in range(root - 1, -1, -1):
        node = tree.order[position]
        feed = tree.nodes[node]
        if feed.parent != root:
            for period in range(boxes.shape[1]):
                box, above = boxes[node, period], boxes[feed.parent, period]
                lowest, highest = box.w_lo + box.drop_lo, box.w_hi + box.drop_hi
                if not _narrow(above, lowest / feed.gain, highest / feed.gain):
                    return False
    for node in tree.order:
        feed = tree.nodes[node]
        if feed.parent != root:
            for period in range(boxes.shape[1]):
                box, above = boxes[node, period], boxes[feed.parent, period]
                lowest, highest = feed.gain * above.w_lo, feed.gain * above.w_hi
                if not _narrow(box, lowest - box.drop_hi, highest - box.drop_lo):
                    return False
    return True


@step
def _narrow(box: Record, lowest: float, highest: float) -> bool:
    box.w_lo, box.w_hi = max(box.w_lo, lowest - ROUNDING), min(box.w_hi, highest + ROUNDING)
    return bool(box.w_lo <= box.w_hi)


@step
def _lesser(value: float, limit: float) -> float:
    """A limit that is 0 × inf is none."""
    return limit if limit < value else value


@step
def _raised(w: float, power: float) -> float:
    if power == 0:
        return 1.0
    if power == 1:
        return w
    return np.sqrt(w) if power == 0.5 else w**power


@step
def _fit_demand(
    loading: Loading, catalog: Catalog, tree: Tree, domain: BankDomain, boxes: Records, node: int
) -> None:
    """Put a band round the node's demand, and start its sums.

    Over an interval of width d, a function lies below its chord by at most d²/8 times its greatest
    second derivative, and above it likewise.
    """
    feed = tree.nodes[node]
    for period in range(len(loading.weight)):
        box, site = boxes[node, period], loading.sites[node, period]
        lo, hi = box.w_lo, box.w_hi
        p_at_lo, p_at_hi, q_at_lo, q_at_hi = feed.g * lo, feed.g * hi, -feed.b * lo, -feed.b * hi
        for k in range(len(loading.power)):
            at_lo, at_hi = _raised(lo, loading.power[k]), _raised(hi, loading.power[k])
            p_at_lo += loading.p[node, period, k] * at_lo
            p_at_hi += loading.p[node, period, k] * at_hi
            q_at_lo += loading.q[node, period, k] * at_lo
            q_at_hi += loading.q[node, period, k] * at_hi
        sag, per_w = (hi - lo) ** 2 / 8, 1 / (hi - lo) if hi > lo else 0.0
        box.p_slope, box.q_slope = (p_at_hi - p_at_lo) * per_w, (q_at_hi - q_at_lo) * per_w
        box.p_base = p_at_lo - box.p_slope * lo - sag * (site.p_bend_hi + site.p_bend_lo) / 2
        box.q_base = q_at_lo - box.q_slope * lo - sag * (site.q_bend_hi + site.q_bend_lo) / 2
        box.p_error = sag * (site.p_bend_hi - site.p_bend_lo) / 2
        box.q_error = sag * (site.q_bend_hi - site.q_bend_lo) / 2
        box.p_lo = min(p_at_lo, p_at_hi) - sag * site.p_bend_hi
        box.p_sure = max(p_at_lo, p_at_hi) - sag * site.p_bend_lo
        box.q_lo = min(q_at_lo, q_at_hi) - sag * site.q_bend_hi
        box.q_sure = max(q_at_lo, q_at_hi) - sag * site.q_bend_lo
        box.p_doubt = box.q_doubt = box.x_per_r = 0.0
        box.unit_lo = box.unit_hi = catalog.unit_kvar
        if loading.banks_follow_w:
            box.unit_lo, box.unit_hi = catalog.unit_kvar * lo, catalog.unit_kvar * hi
            if own_range(domain.allowed[catalog.group[period], node])[1] == 0:
                box.unit_lo, box.unit_hi = np.inf, 0.0


@step
def _reactive_limits(
    loading: Loading, box: Record, node: int, is_source: bool
) -> tuple[float, float]:
    """The Q that may arrive, by a source's limits or by a branch's current and cost."""
    most_kva2 = loading.max_kva[node] ** 2 if is_source else box.l_hi * box.w_hi
    room = most_kva2 * (1 + ROUNDING) - max(box.p_lo, -box.p_hi, 0.0) ** 2
    if room < 0:
        return np.inf, -np.inf
    most = np.sqrt(room)
    if not is_source:
        return -most, most
    # The check of the power factor allows (|P| + tolerance) / kVA to reach the limit.
    most_kw = max(-box.p_lo, box.p_hi) + POWER_TOLERANCE_KVA
    by_pf = most_kw * loading.source_q_per_p + np.sqrt(2 * most_kw * POWER_TOLERANCE_KVA)
    most = min(most, by_pf)
    return max(-most, loading.source_min_kvar), most


@step
def _units_within(
    box: Record, q_min: float, q_max: float, domain: BankDomain, group: int, node: int
) -> tuple[int, int]:
    """Drop from the domain the counts of units that would put Q outside its limits."""
    if box.unit_hi == 0:  # no bank may be on here or beyond
        box.unit_lo = box.unit_hi = 1.0
    low, high = domain.low[group, node], domain.high[group, node]
    fewest = (box.q_lo - q_max - POWER_TOLERANCE_KVA) / box.unit_hi
    most = (box.q_hi - q_min + POWER_TOLERANCE_KVA) / box.unit_lo
    if fewest > high or most < low:
        return 1, 0
    if fewest > low:
        low = domain.low[group, node] = int(np.ceil(fewest))
    if most < high:
        high = domain.high[group, node] = int(most)
    return low, high


@step
def _enclose_branch(feed: Record, box: Record, q_min: float, q_max: float) -> None:
    nearest = max(box.p_lo, -box.p_hi, 0.0) ** 2 + max(q_min, -q_max, 0.0) ** 2
    farthest = max(-box.p_lo, box.p_hi) ** 2 + max(-q_min, q_max) ** 2
    box.l_lo = max(box.l_lo, nearest / box.w_hi)
    box.l_hi = max(box.l_lo, min(box.l_hi, farthest / box.w_lo))
    z2 = feed.r**2 + feed.x**2
    box.drop_lo = 2 * (feed.r * box.p_lo + feed.x * q_min) + z2 * box.l_lo
    box.drop_hi = 2 * (feed.r * box.p_hi + feed.x * q_max) + z2 * box.l_hi


@step
def _add_to_parent(feed: Record, box: Record, above: Record, has_banks: bool) -> None:
    above.p_lo += box.p_lo + feed.r * box.l_lo
    above.q_lo += box.q_lo + feed.x * box.l_lo
    above.p_sure += box.p_sure + feed.r * box.l_lo
    above.q_sure += box.q_sure + feed.x * box.l_lo
    above.p_doubt += box.p_doubt + feed.r * (box.l_hi - box.l_lo)
    above.q_doubt += box.q_doubt + feed.x * (box.l_hi - box.l_lo)
    if feed.x > 0:
        above.x_per_r = max(above.x_per_r, feed.x / feed.r)
    above.x_per_r = max(above.x_per_r, box.x_per_r)
    if has_banks:
        above.unit_lo = min(above.unit_lo, box.unit_lo)
        above.unit_hi = max(above.unit_hi, box.unit_hi)
