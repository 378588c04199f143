"""The dynamic programme along a tree, for one group of periods.

It minimises  Σ own[node](units at the node) + Σ branch[node](units at and beyond the node).

Each node has four tables over a count of units: OWN and BRANCH, as given; BEYOND, the least cost of
its whole subtree and its branch; and MERGED, that of its parent's own bank with this subtree and
those merged before it. Tables lie end to end in one array, each as long as the domain needs.
"""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.siting.domain import BankDomain, own_range
from opt_models.bounds.siting.tree import Tree
from opt_models.runtime.jit import step
from opt_models.runtime.structs import struct

OWN, BRANCH, BEYOND, MERGED = range(4)
KINDS = 4  # node n's tables are numbered KINDS × n + kind
MOST_ENTRIES = 8_000_000


@struct
class Tables(NamedTuple):
    """`inside` holds the least cost of what a table covers, and `outside` that of all the rest."""

    first: Ints  # by group and table: the count of units of its first entry
    start: Ints  # by group and table, and one more: where it lies
    last: Ints  # by table, while a group is laid out
    before: Ints  # by node: its parent's table that it is merged into
    whole: Ints  # by node: the table that has all its children merged
    inside: Floats
    outside: Floats


def make_tables(domain: BankDomain) -> Tables:
    """With room for this domain, up to a limit. Memory that is never used is never touched."""
    groups, nodes = domain.low.shape
    widest = max(int(domain.high.max()) + 1, domain.allowed.shape[2])
    entries = min(groups * nodes * KINDS * widest, MOST_ENTRIES)
    return Tables(
        np.zeros((groups, KINDS * nodes), np.int64),
        np.zeros((groups, KINDS * nodes + 1), np.int64),
        np.zeros(KINDS * nodes, np.int64),
        np.zeros(nodes, np.int64),
        np.zeros(nodes, np.int64),
        np.empty(entries),
        np.empty(entries),
    )


@step
def lay_out(tree: Tree, domain: BankDomain, tables: Tables) -> bool:
    """Give each table its range and its place. False if there is not the room."""
    root, last, used = len(tree.order), tables.last, 0
    for group in range(len(domain.low)):
        first, low, high = tables.first[group], domain.low[group], domain.high[group]
        for node in range(root + 1):
            own = tables.whole[node] = KINDS * node + OWN
            first[own], last[own] = (
                own_range(domain.allowed[group, node]) if node < root else (0, 0)
            )
            for table in range(own + 1, own + KINDS):
                first[table], last[table] = low[node], high[node]
        for position in range(root - 1, -1, -1):
            node = tree.order[position]
            parent = tree.nodes[node].parent
            before = tables.before[node] = tables.whole[parent]
            merged = tables.whole[parent] = KINDS * node + MERGED
            first[merged] = first[before] + low[node]
            last[merged] = min(last[before] + high[node], high[parent])
        for table in range(len(first)):
            tables.start[group, table] = used
            used += max(last[table] - first[table] + 1, 0)
        tables.start[group, len(first)] = used
    return used <= len(tables.inside)


@step
def span(start: Ints, group: int, table: int) -> slice:
    return slice(start[group, table], start[group, table + 1])


@step
def solve_inside(tree: Tree, tables: Tables, group: int) -> float:
    """From the OWN and BRANCH tables, fill the others and give the least total."""
    first, inside, root = tables.first[group], tables.inside, len(tree.order)
    for position in range(root - 1, -1, -1):
        node = tree.order[position]
        base, whole, before = KINDS * node, tables.whole[node], tables.before[node]
        beyond = inside[span(tables.start, group, base + BEYOND)]
        shift = first[base + BEYOND] - first[whole]
        branch = inside[span(tables.start, group, base + BRANCH)]
        _add(inside[span(tables.start, group, whole)], shift, branch, 0, beyond)
        merged = inside[span(tables.start, group, base + MERGED)]
        _convolve(inside[span(tables.start, group, before)], beyond, merged)
    base = KINDS * root
    shift = first[base + BEYOND] - first[tables.whole[root]]
    totals = inside[span(tables.start, group, base + BEYOND)]
    branch = inside[span(tables.start, group, base + BRANCH)]
    _add(inside[span(tables.start, group, tables.whole[root])], shift, branch, 0, totals)
    return totals[_least_at(totals)]


@step
def trace(tree: Tree, tables: Tables, group: int, own: Ints, total: Ints) -> None:
    """A cheapest choice: the units at each node, and those at and beyond it."""
    first, inside, root = tables.first[group], tables.inside, len(tree.order)
    top = KINDS * root + BEYOND
    own[root] = total[root] = first[top] + _least_at(inside[span(tables.start, group, top)])
    for node in tree.order:  # `own` holds what is left for the node and its remaining children
        parent, table, before = tree.nodes[node].parent, KINDS * node + BEYOND, tables.before[node]
        beyond, others = (
            inside[span(tables.start, group, table)],
            inside[span(tables.start, group, before)],
        )
        left, least, chosen = own[parent] - first[table] - first[before], np.inf, 0
        for k in range(max(0, left - len(others) + 1), min(len(beyond), left + 1)):
            if beyond[k] + others[left - k] < least:
                least, chosen = beyond[k] + others[left - k], k
        own[node] = total[node] = first[table] + chosen
        own[parent] -= total[node]


@step
def solve_outside(tree: Tree, tables: Tables, group: int) -> None:
    """Then inside + outside is the least total with that count of units in that table."""
    first, inside, outside, root = (
        tables.first[group],
        tables.inside,
        tables.outside,
        len(tree.order),
    )
    for position in range(-1, root):
        node = root if position < 0 else tree.order[position]
        base, whole, before = KINDS * node, tables.whole[node], tables.before[node]
        rest = outside[span(tables.start, group, base + BEYOND)]
        if node == root:
            for k in range(len(rest)):
                rest[k] = 0.0
        else:
            after = outside[span(tables.start, group, base + MERGED)]
            beyond = inside[span(tables.start, group, base + BEYOND)]
            _correlate(after, inside[span(tables.start, group, before)], rest)
            _correlate(after, beyond, outside[span(tables.start, group, before)])
        shift = first[whole] - first[base + BEYOND]
        branch = inside[span(tables.start, group, base + BRANCH)]
        _add(rest, shift, branch, shift, outside[span(tables.start, group, whole)])


@step
def _least_at(values: Floats) -> int:
    best = 0
    for k in range(len(values)):
        if values[k] < values[best]:
            best = k
    return best


@step
def _add(a: Floats, a_shift: int, b: Floats, b_shift: int, out: Floats) -> None:
    """out[k] = a[k + a_shift] + b[k + b_shift], or inf where `a` has no such entry."""
    for k in range(len(out)):
        out[k] = a[k + a_shift] + b[k + b_shift] if 0 <= k + a_shift < len(a) else np.inf


@step
def _convolve(a: Floats, b: Floats, out: Floats) -> None:
    """out[k] = min over i of a[i] + b[k − i]."""
    for k in range(len(out)):
        out[k] = np.inf
    for i in range(min(len(a), len(out))):
        value, shifted = a[i], out[i:]
        if value < np.inf:
            for k in range(min(len(b), len(shifted))):
                total = value + b[k]
                shifted[k] = total if total < shifted[k] else shifted[k]


@step
def _correlate(after: Floats, other: Floats, out: Floats) -> None:
    """out[k] = min over i of other[i] + after[k + i]."""
    for k in range(len(out)):
        out[k] = np.inf
    for i in range(min(len(other), len(after))):
        value, shifted = other[i], after[i:]
        if value < np.inf:
            for k in range(min(len(out), len(shifted))):
                total = value + shifted[k]
                out[k] = total if total < out[k] else out[k]
