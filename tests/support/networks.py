"""Seeded small problems with the awkward features of real networks."""

from dataclasses import replace
from math import inf

import numpy as np

from opt_models.devices.banks import Banks
from opt_models.devices.generators import Generators
from opt_models.devices.siting import BankType, Siting
from opt_models.devices.storage import Storage
from opt_models.devices.taps import Taps
from opt_models.problem import Operations, Problem
from opt_models.problem.loads import Loads
from opt_models.problem.network import Branches, Buses, Network, Sources
from opt_models.problem.rules import Rules, Terms

KV = 10.0
LOAD_MODELS = {  # exponents, shares of P, shares of Q
    "power": ([0], [1], [1]),
    "zip": ([0, 1, 2], [0.2, 0.5, 0.3], [0.4, -0.7, 1.3]),
    "exponent": ([0.92, 1.51, 3.4, 6.0], [0.5, 0.5, 0, 0], [0, 0, 0.6, 0.4]),
}


def random_problem(
    seed,
    *,
    buses=7,
    ties=2,
    periods=1,
    topology="single",
    sources=1,
    load_model="power",
    bank_exponent=2,
    unloaded_ring=False,
    parallel=False,
    zero_impedance=False,
    unswitchable=False,
    meshed=False,
    cables=False,
    transformer=False,
    parallel_transformer=False,
    tap=False,
    reverse_flow=False,
    dispatch=0,
    banks=0,
    siting=None,
    tight=(),
    operations=None,
    prices=None,
    batteries=0,
    leading=None,
    rules=None,
    **bill,
):
    """`siting` is "catalog" or "modular"; `tight` names any of vmin, vmax, amps and source.

    `prices` multiplies each period's price, and `leading` generators' limit on absorbing Q. `rules`
    takes the problem and gives its rules. `bill` is any of Problem's objective, peak_per_kw and
    penalties.
    """
    rng = np.random.default_rng(seed)
    ends = [(int(rng.integers(max(0, bus - 3), bus)), bus) for bus in range(sources, buses)]
    closed = [True] * len(ends)
    extra = [tuple(int(b) for b in rng.choice(buses, 2, replace=False)) for _ in range(ties)]
    if parallel:
        extra.append(ends[rng.integers(len(ends))])
    ends, closed, loaded = ends + extra, closed + [meshed] * len(extra), np.arange(sources, buses)
    if unloaded_ring:
        a, b, c = buses, buses + 1, buses + 2
        ends += [(int(rng.choice(loaded)), a), (a, b), (b, c), (c, a)]
        closed += [True, True, True, meshed]
        buses += 3
    ends = [pair[::-1] if rng.random() < 0.3 else pair for pair in ends]
    lines, kv, source_bus = len(ends), [KV] * buses, list(range(sources))
    gears = (transformer or tap or parallel_transformer) + parallel_transformer
    if gears:
        ends, closed, kv = ends + [(buses, 0)] * gears, closed + [True] * gears, [*kv, 60.0]
        source_bus[0], buses = buses, buses + 1

    count = len(ends)
    is_line = np.arange(count) < lines
    z_ohm = rng.uniform(0.2, 1.2, count) + 1j * rng.uniform(0.2, 1.2, count)
    z_ohm[~is_line] = 0.05 + 0.9j
    if zero_impedance:
        z_ohm[rng.integers(len(loaded))] = 0
    y_siemens = np.where(is_line, cables * rng.uniform(1e-4, 6e-4, count) * 1j, 2e-5 - 4e-5j)
    switchable = is_line & (~np.array(closed) | (rng.random(count) > 0.35 * unswitchable))
    max_a = np.full(count, inf)
    if "amps" in tight:
        max_a[:lines] = rng.uniform(70, 200, lines)
    start, end = np.array(ends).T
    vmin = rng.uniform(0.95, 0.98) if "vmin" in tight else 0.85
    vmax = rng.uniform(1.003, 1.02) if "vmax" in tight else 1.15
    network = Network(
        Buses(np.array(kv), np.full(buses, vmin), np.full(buses, vmax)),
        Branches(
            start.copy(),
            end.copy(),
            z_ohm,
            y_siemens,
            np.where(is_line, 1, 0.99),
            np.where(is_line, 0, 30.0 * (sources == 1)),
            max_a,
            rng.integers(3, size=count) * is_line,
            np.array(closed),
            switchable,
        ),
        Sources(
            np.array(source_bus),
            np.repeat(1 + rng.uniform(0, 0.003, (sources, 1)), periods, axis=1),
            np.zeros(sources),
            rng.uniform(2000, 3500, sources) if "source" in tight else np.full(sources, inf),
        ),
    )
    exponent, p_share, q_share = (np.array(part, float) for part in LOAD_MODELS[load_model])
    profile = rng.uniform(0.3, 1, (2, 1, periods)) if periods > 1 else np.ones((2, 1, 1))
    p_kw = rng.uniform(100, 700, len(loaded))
    loads = Loads(
        loaded,
        p_kw,
        p_kw * rng.uniform(-0.1, 0.8, len(loaded)),
        rng.integers(2, size=len(loaded)),
        exponent,
        profile * p_share[:, None],
        profile * q_share[:, None],
    )
    steps = rng.integers(1, 3, banks)
    tapped = np.array([lines] if tap else [], np.int64)
    one = np.ones(len(tapped), np.int64)
    problem = Problem(
        network,
        loads,
        _generators(rng, loaded, periods, reverse_flow, dispatch),
        Banks(
            rng.choice(loaded, banks),
            rng.choice([150.0, 300.0], banks),
            steps,
            rng.random(banks) < 0.85,
            rng.integers(0, steps + 1),
        ),
        Taps(tapped, 0.0125 * one, -one, one, 0 * one),
        hours=rng.uniform(0.5, 1.5, periods) * (8760 / periods if siting else 1),
        price_per_kwh=rng.uniform(0.04, 0.1, periods),
        topology=topology,
        bank_exponent=bank_exponent,
        siting=siting and _siting(rng, loaded, siting),
        operations=operations or Operations(),
        source_min_pf=0.9 if "source" in tight else 0.0,
        source_absorbs_q="source" not in tight,
        **bill,
    )
    if prices is not None:
        problem = replace(problem, price_per_kwh=problem.price_per_kwh * prices)
    if leading is not None:
        slope = leading * problem.generators.lagging_q_per_p
        problem = replace(problem, generators=replace(problem.generators, leading_q_per_p=slope))
    if batteries:
        problem = replace(problem, storage=_storage(rng, loaded, batteries, problem.hours))
    return replace(problem, rules=rules(problem)) if rules else problem


def make_rules(*rows):
    """Each row is (lower, upper, terms), and each term (quantity, element, period, coefficient)."""
    terms = np.array([(k, *term) for k, row in enumerate(rows) for term in row[2]], float).T
    lower, upper = np.array([row[:2] for row in rows], float).T
    names = tuple(f"rule[{k}]" for k in range(len(rows)))
    return Rules(names, lower, upper, Terms(*terms[:4].astype(np.int64), terms[4]))


def _storage(rng, loaded, count, hours):
    max_kw = rng.uniform(200, 600, count)
    capacity = max_kw * rng.uniform(1, 3, count)
    energy = capacity * rng.uniform(0.3, 0.9, count)
    return Storage(
        rng.choice(loaded, count),
        max_kw,
        np.where(rng.random(count) < 0.5, 1.2 * max_kw, inf),
        0.1 * capacity,
        capacity,
        energy,
        energy,
        rng.uniform(0.8, 1, count),
        rng.uniform(0.8, 1, count),
        rng.uniform(0, 0.002, count),
        hours,
        np.zeros(len(hours), np.int64),
    )


def _generators(rng, loaded, periods, reverse_flow, dispatch):
    count = int(reverse_flow) + dispatch
    chosen = np.arange(count) >= int(reverse_flow)
    rating = np.where(chosen, rng.uniform(500, 2500, count), rng.uniform(2000, 4000, count))
    return Generators(
        bus=rng.choice(loaded, count),
        p_kw=rating[:, None] * rng.uniform(0.5, 1, (count, periods)),
        q_kvar=np.zeros((count, periods)),
        dispatchable=chosen,
        lagging_q_per_p=(slope := rng.uniform(0, 0.6, count) * chosen),
        leading_q_per_p=slope,
        max_kva=np.where(chosen, 0.9 * rating, inf),
        q_min_kvar=np.full(count, -200.0),
        q_max_kvar=np.full(count, inf),
        cost_per_kwh=rng.uniform(0, 0.001, count) * chosen,
    )


def _siting(rng, loaded, kind):
    if kind == "catalog":
        types = [BankType(kvar, 1, False, rng.uniform(0.3, 1) * kvar) for kvar in (150, 300, 600)]
    else:
        types = [
            BankType(250, steps, switchable, 100 + 120 * steps + 30 * switchable)
            for steps in (1, 2)
            for switchable in (False, True)
        ]
    return Siting(np.sort(rng.choice(loaded, 3, replace=False)), tuple(types), max_banks=2)
