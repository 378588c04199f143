"""The lower bound of one domain at given prices, and what it lets us drop from that domain."""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.siting.catalog import Catalog
from opt_models.bounds.siting.domain import BankDomain, propagate_counts
from opt_models.bounds.siting.intervals import BOX, enclose_flows, enclose_voltages
from opt_models.bounds.siting.loading import Loading
from opt_models.bounds.siting.narrowing import narrow_settings, narrow_totals
from opt_models.bounds.siting.prices import Prices, charge_first_group
from opt_models.bounds.siting.programme import (
    BRANCH,
    KINDS,
    OWN,
    Tables,
    solve_inside,
    solve_outside,
    span,
    trace,
)
from opt_models.bounds.siting.tangent import (
    POINT,
    add_branch_term,
    add_node_term,
    constant_terms,
    sweep_flow,
    sweep_prices,
)
from opt_models.bounds.siting.tree import Records, Tree
from opt_models.runtime.jit import step
from opt_models.runtime.structs import struct

SWEEPS = 2  # each starts from the last, and whatever is left unsettled only weakens the bound


@struct
class Scratch(NamedTuple):
    boxes: Records  # by node and period
    points: Records
    sums: Ints  # for `propagate_counts`
    extra: Floats  # for `narrow_settings`
    bank_for: Ints  # by node and setting: the bank that group 0 pays for
    least: Floats  # by group: its minimum
    own: Ints  # by group and node: the units on at the node in the cheapest choice
    total: Ints  # and those on at and beyond it


def make_scratch(loading: Loading, domain: BankDomain) -> Scratch:
    groups, nodes, settings = domain.allowed.shape
    return Scratch(
        np.zeros((nodes + 1, len(loading.weight)), BOX),
        np.zeros((nodes + 1, len(loading.weight)), POINT),
        np.zeros((nodes + 1, 2), np.int64),
        np.zeros((groups, settings)),
        np.zeros((nodes, settings), np.int64),
        np.zeros(groups),
        np.zeros((groups, nodes + 1), np.int64),
        np.zeros((groups, nodes + 1), np.int64),
    )


@step
def tighten(
    loading: Loading,
    catalog: Catalog,
    tree: Tree,
    domain: BankDomain,
    scratch: Scratch,
    spare: float,
) -> float:
    """One pass over the intervals. Gives the least cost of the losses, as `enclose_flows` does."""
    if not propagate_counts(tree, domain, scratch.sums):
        return np.inf
    least = enclose_flows(loading, catalog, tree, domain, scratch.boxes, spare)
    return least if least < np.inf and enclose_voltages(tree, scratch.boxes) else np.inf


@step
def relax(
    loading: Loading,
    catalog: Catalog,
    tree: Tree,
    allowed: Flags,
    prices: Prices,
    tables: Tables,
    scratch: Scratch,
) -> float:
    """A lower bound on losses and investment. The choice that attains it is left in `scratch`."""
    boxes, points, per_bank = scratch.boxes, scratch.points, prices.per_bank[0]
    for _ in range(SWEEPS):
        sweep_flow(loading, catalog, tree, prices.units, boxes, points)
    for _ in range(SWEEPS):
        sweep_prices(loading, tree, prices.limit, boxes, points)
    charge_first_group(catalog, allowed, per_bank, prices.setting, scratch.bank_for)
    _start_tables(allowed, prices.setting, tables)
    _add_periods(catalog, loading.banks_follow_w, boxes, points, tables)
    bound = constant_terms(loading, prices.limit, boxes, points) - per_bank * catalog.max_banks
    for group in range(len(allowed)):
        scratch.least[group] = solve_inside(tree, tables, group)
        bound += scratch.least[group]
        if abs(bound) < np.inf:
            trace(tree, tables, group, scratch.own[group], scratch.total[group])
    return bound


@step
def _start_tables(allowed: Flags, setting_price: Floats, tables: Tables) -> None:
    """Put the settings' prices in the OWN tables, and nothing in the BRANCH tables."""
    groups, root, _ = allowed.shape
    for group in range(groups):
        for node in range(root + 1):
            branch = tables.inside[span(tables.start, group, KINDS * node + BRANCH)]
            for k in range(len(branch)):
                branch[k] = 0.0
        for node in range(root):
            own = tables.inside[span(tables.start, group, KINDS * node + OWN)]
            for k in range(len(own)):
                on = tables.first[group, KINDS * node + OWN] + k
                own[k] = setting_price[group, node, on] if allowed[group, node, on] else np.inf
        tables.inside[tables.start[group, KINDS * root + OWN]] = 0.0


@step
def _add_periods(
    catalog: Catalog, banks_follow_w: bool, boxes: Records, points: Records, tables: Tables
) -> None:
    for node in range(len(catalog.first)):
        own, branch = KINDS * node + OWN, KINDS * node + BRANCH
        for period, group in enumerate(catalog.group):
            box, point = boxes[node, period], points[node, period]
            costs = tables.inside[span(tables.start, group, own)]
            add_node_term(
                box, point, catalog.unit_kvar, banks_follow_w, tables.first[group, own], costs
            )
            costs = tables.inside[span(tables.start, group, branch)]
            add_branch_term(box, point, tables.first[group, branch], costs)


@step
def narrow(
    catalog: Catalog,
    tree: Tree,
    domain: BankDomain,
    prices: Prices,
    tables: Tables,
    scratch: Scratch,
    spare: float,
) -> None:
    """After `relax`, drop whatever would raise its bound by more than `spare`."""
    least = scratch.least
    for group in range(len(least)):
        solve_outside(tree, tables, group)
        narrow_totals(tables, domain, group, scratch.total[group], least[group] + spare)
    narrow_settings(catalog, tables, domain.allowed, prices, least, spare, scratch.extra)
