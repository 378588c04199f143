"""Raising the bound of a domain: rounds of relaxing, narrowing and moving the prices.

Each step aims at a bound just above the best plan's cost (Polyak's rule), and takes a share of
that step which falls whenever the bound stalls.
"""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.siting.catalog import Catalog, make_catalog, stub_banks
from opt_models.bounds.siting.domain import BankDomain, overwrite, whole_domain
from opt_models.bounds.siting.intervals import open_boxes
from opt_models.bounds.siting.loading import Loading, make_loading
from opt_models.bounds.siting.prices import (
    Prices,
    blend_bank_slopes,
    find_sensitivities,
    make_prices,
    move_prices,
    set_limit_slopes,
)
from opt_models.bounds.siting.programme import Tables, lay_out, make_tables
from opt_models.bounds.siting.relaxation import Scratch, make_scratch, narrow, relax, tighten
from opt_models.bounds.siting.tangent import reset_points
from opt_models.bounds.siting.tree import Graph, Tree, build_tree, make_graph, make_tree
from opt_models.problem import Problem
from opt_models.runtime.jit import lean_kernel, step
from opt_models.runtime.structs import struct

LONGEST_STEP, SHORTEST_STEP = 0.3, 1e-3  # of Polyak's step; the ascent ends at the least
GROW, SHRINK = 1.05, 0.7  # of that share, after a better bound and after a stall
PATIENCE = 5  # rounds without a better bound before the share falls
AIM_ABOVE, LONGEST_AIM = 1e-3, 1e-2  # as shares of the cost
LEAST_SHARE = 0.2  # of the latest choice in the running means
NARROW_EVERY = 5  # rounds, and in each of the first so many


@struct
class Instance(NamedTuple):
    graph: Graph
    loading: Loading
    catalog: Catalog


class Attempt(NamedTuple):
    """Plans that cost `cutoff` or more are of no interest. `cost` is the best plan's."""

    rounds: int
    cutoff: float
    cost: float


@struct
class ThreadMemory(NamedTuple):
    """One thread's memory. After `bound_trees` it describes the last tree."""

    tree: Tree
    domain: BankDomain
    prices: Prices
    best: Floats  # the values of the prices that gave the highest bound
    slope: Prices
    sensitivity: Floats
    mean: Floats  # by group and node: of the units chosen at and beyond it
    spread: Floats  # their variance
    tables: Tables
    scratch: Scratch
    relaxed: Flags  # one flag: whether any round was made, without which the rest is stale


def make_instance(problem: Problem) -> Instance:
    graph = make_graph(problem, problem.banks.bus[stub_banks(problem)])
    return Instance(graph, make_loading(problem), make_catalog(problem))


def make_memory(instance: Instance) -> ThreadMemory:
    loading, domain = instance.loading, whole_domain(instance.catalog)
    return ThreadMemory(
        make_tree(instance.graph),
        domain,
        make_prices(loading, domain),
        make_prices(loading, domain).values,
        make_prices(loading, domain),
        np.zeros(domain.low.shape[1]),
        np.zeros(domain.low.shape),
        np.zeros(domain.low.shape),
        make_tables(domain),
        make_scratch(loading, domain),
        np.zeros(1, bool),
    )


@lean_kernel
def bound_trees(
    instance: Instance,
    opened: Ints,
    domain: BankDomain,
    values: Floats,
    attempt: Attempt,
    work: ThreadMemory,
    stop: Flags,
    bounds: Floats,
) -> None:
    """Bound the domain on each tree, from the same prices. No bound is put above the cutoff."""
    for row in range(len(opened)):
        work.relaxed[0] = False
        if stop[0]:
            return
        fixed = instance.loading.generation_cost + build_tree(
            instance.graph, opened[row], work.tree
        )
        bounds[row] = attempt.cutoff
        if fixed < attempt.cutoff:
            overwrite(work.domain, domain)
            _copy(values, work.prices.values)
            rest = Attempt(attempt.rounds, attempt.cutoff - fixed, attempt.cost - fixed)
            bound = _ascend(instance.loading, instance.catalog, rest, work, stop)
            if bound < rest.cutoff:
                bounds[row] = fixed + bound


@step
def _ascend(
    loading: Loading, catalog: Catalog, attempt: Attempt, work: ThreadMemory, stop: Flags
) -> float:
    tree, domain, prices, scratch = work.tree, work.domain, work.prices, work.scratch
    cutoff, aim = attempt.cutoff, attempt.cost * (1 + AIM_ABOVE)
    open_boxes(loading, scratch.boxes)
    find_sensitivities(tree, catalog.unit_kvar, work.sensitivity)
    least_loss, best, length, stalled, narrowed = 0.0, -np.inf, LONGEST_STEP, 0, True
    for turn in range(-1, attempt.rounds):  # the first only starts the intervals
        if narrowed:
            least_loss = tighten(loading, catalog, tree, domain, scratch, cutoff - least_loss)
        if least_loss >= cutoff or (
            narrowed and turn >= 0 and not lay_out(tree, domain, work.tables)
        ):
            break
        if turn < 0:
            reset_points(scratch.boxes, scratch.points)
            continue
        bound = relax(loading, catalog, tree, domain.allowed, prices, work.tables, scratch)
        work.relaxed[0] = bound > -np.inf
        if not work.relaxed[0]:  # an overflow proves nothing
            break
        stalled += 1
        if bound > best:
            best, stalled, length = bound, 0, min(length * GROW, LONGEST_STEP)
            _copy(prices.values, work.best)
        elif stalled == PATIENCE:
            stalled, length = 0, length * SHRINK
        if best >= cutoff or length < SHORTEST_STEP or stop[0]:
            break
        share = max(LEAST_SHARE, 1 / (turn + 1))
        _follow(scratch.own, scratch.total, share, prices.units, work.mean, work.spread)
        blend_bank_slopes(
            catalog,
            domain.allowed,
            prices.setting,
            scratch.own,
            scratch.bank_for,
            share,
            work.slope,
        )
        set_limit_slopes(
            loading.sites, scratch.points, work.sensitivity, prices.limit, work.slope.limit
        )
        narrowed = turn < NARROW_EVERY or turn % NARROW_EVERY == 0
        if narrowed:
            narrow(catalog, tree, domain, prices, work.tables, scratch, cutoff - bound)
        move_prices(
            prices, work.slope, work.sensitivity, length * min(aim - best, LONGEST_AIM * aim)
        )
        if bound < 0:  # near a collapse, the sweeps of prices diverge
            reset_points(scratch.boxes, scratch.points)
    return max(best, least_loss)


@step
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@step
def _follow(
    own: Ints, total: Ints, share: float, units: Floats, mean: Floats, spread: Floats
) -> None:
    """Blend the latest choice into the running means; the reference flow's moves half as fast."""
    for group in range(len(own)):
        for node in range(units.shape[1]):
            units[group, node] += share / 2 * (own[group, node] - units[group, node])
        for node in range(mean.shape[1]):
            away = total[group, node] - mean[group, node]
            mean[group, node] = total[group, node] - (1 - share) * away
            spread[group, node] = (1 - share) * (spread[group, node] + share * away**2)
