"""What the annealing kernels see: one tree, and the level of every device in every period.

Existing banks, tap changers and the sites where a bank may be bought are all *devices* with
integer levels. What is bought at a site follows from its levels: nothing if they are all 0, a fixed
bank if they are all alike, and otherwise a switchable one as large as the highest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opt_models.arrays import Flags, Floats, Ints
from opt_models.devices.siting import BankType, NewBank
from opt_models.powerflow.grid import NONE, Grid, geared_branches
from opt_models.problem import Problem
from opt_models.problem.plan import Plan

Levels = NDArray[np.int16]
MOST_CHANGED = 3  # devices, or feeders, in one move


class Devices(NamedTuple):
    """Banks, then taps, then from `first_site` on the sites."""

    bus: Ints  # a bus of the feeder that it acts on
    gear: Ints  # a tap's row in Lanes.ratio, or NONE
    low: Ints
    high: Ints
    before: Ints  # its level before the first period, or NONE
    move_cost: Floats
    most_moves: Floats
    table: Ints  # its row in `value`
    value: Floats  # kvar, or ratio, by level
    movable: Ints  # the banks and taps with a choice
    first_site: int
    site_at: Ints  # by bus
    price: Floats  # of a new bank over the horizon: fixed or switchable, by highest level
    most_banks: float
    most_kvar: float
    bank_term: int


class Units(NamedTuple):
    """Generators, as in `problem.Generators`."""

    chosen: Ints  # the dispatchable ones
    bus: Ints
    p_max: Floats
    q_per_p: Floats
    max_kva: Floats
    q_min: Floats
    q_max: Floats
    cost: Floats  # of 1 kW, by period


class Rules(NamedTuple):
    weight: Floats  # the cost of 1 kW of loss, by period
    heaviness: Floats  # by period
    free: Flags
    given: Flags
    bias: Floats  # by branch, what having it closed costs in operations
    most_switching: float
    slot: Ints  # by branch, its place in Grid.heads or NONE


class State(NamedTuple):
    closed: Flags
    ties: Ints  # the open branches that an exchange may close
    level: Levels
    unit_p: Floats
    unit_q: Floats
    built: Ints  # the sites in use, in the first `tally[BUILT]` places
    tally: Floats
    key: Ints  # a hash of `closed` and `level`
    random: NDArray[np.uint64]


# Places in State.tally. SIDE is every cost but losses; SCALE is the losses' cost, unsigned.
SIDE, SWITCHED, BUILT, KVAR, COST, EXCESS, SCALE = range(7)


class Trial(NamedTuple):
    """What the move under trial changed, so that it can be taken back."""

    counts: Ints
    tally: Floats
    device: Ints
    level: Levels
    output: Floats  # the generator's P and Q
    slots: Ints  # the feeders to solve again
    buses: Ints  # their buses
    bus_slot: Ints
    when: Flags  # the periods that the move acts on
    path: Ints
    gain: Floats
    pull: Floats
    mark: Ints


# Places in Trial.counts.
DEVICES, SLOTS, SOLVED_BUSES, UNIT, TIE, CLOSING, OPENING, STAMP, LAID_OUT, WORK = range(10)


class Kept(NamedTuple):
    """The power flow of the accepted state. A feeder's rows are its slot; trials use the last."""

    e: Floats
    f: Floats
    jr: Floats  # by bus, the current that feeds it
    ji: Floats
    via: Ints
    parent: Ints
    slot: Ints
    score: Floats  # by feeder: cost, excess and unsigned cost
    supply: Floats  # by feeder, P or Q, source and period
    total_supply: Floats


class Hall(NamedTuple):
    """The best distinct states met, in no order."""

    cost: Floats
    excess: Floats
    key: Ints
    closed: Flags
    level: Levels
    unit_p: Floats
    unit_q: Floats


def bank_choices(problem: Problem) -> list[list[BankType | None]]:
    """By level, the cheapest bank that can stay at it, and that can switch up to it."""
    types = problem.siting.types if problem.siting else ()
    sizes = [0.0, *sorted({kind.kvar for kind in types})]

    def cheapest(kvar: float, switching: bool) -> BankType | None:
        fitting = (kind for kind in types if kind.kvar == kvar and kind.switchable >= switching)
        return min(fitting, key=lambda kind: (kind.annual_cost, kind.switchable), default=None)

    return [[cheapest(kvar, switching) for kvar in sizes] for switching in (False, True)]


def make_devices(problem: Problem, nudge: float) -> Devices:
    """`nudge` is added to the cost of every operation, so that none is made for nothing."""
    banks, taps, rules, siting = problem.banks, problem.taps, problem.operations, problem.siting
    network, branches = problem.network, problem.network.branches
    sites = siting.candidates if siting and siting.types else np.empty(0, np.int64)
    choices = bank_choices(problem)
    start, end = branches.from_bus[taps.branch], branches.to_bus[taps.branch]
    counts = [len(banks), len(taps), len(sites)]

    def column(*parts: object) -> np.ndarray:
        return np.concatenate([np.broadcast_to(p, n) for p, n in zip(parts, counts, strict=True)])  # type: ignore[call-overload]

    low = column(banks.steps_on * ~banks.switchable, 0, 0)
    top = np.where(banks.switchable, banks.steps, banks.steps_on)
    high = column(top, taps.highest - taps.lowest, len(choices[0]) - 1)
    levels = np.arange(high.max(initial=0) + 1)
    first_site = len(banks) + len(taps)
    value = np.zeros((first_site + 1, max(len(levels), len(choices[0]))))
    value[: len(banks), : len(levels)] = banks.step_kvar[:, None] * levels
    value[len(banks) : -1, : len(levels)] = branches.ratio[taps.branch, None] * (
        1 + (taps.lowest[:, None] + levels) * taps.step_pu[:, None]
    )
    value[-1, : len(choices[0])] = [kind.kvar if kind else 0 for kind in choices[0]]
    price = np.array([[k.annual_cost * problem.years if k else np.inf for k in c] for c in choices])
    price[:, 0] = 0
    site_at = np.full(len(network.buses), NONE)
    site_at[sites] = first_site + np.arange(len(sites))
    return Devices(
        bus=column(banks.bus, np.where(network.is_source[end], start, end), sites),
        gear=column(NONE, np.searchsorted(geared_branches(problem), taps.branch), NONE),
        low=low,
        high=high,
        before=column(banks.steps_on, taps.position - taps.lowest, NONE),
        move_cost=column(rules.bank_cost, rules.tap_cost, rules.bank_cost) + float(nudge),
        most_moves=column(rules.max_bank, rules.max_tap, rules.max_bank).astype(float),
        table=np.minimum(np.arange(sum(counts)), first_site),
        value=value,
        movable=np.flatnonzero((low < high)[:first_site]).copy(),
        first_site=first_site,
        site_at=site_at,
        price=price,
        most_banks=float(siting.max_banks) if siting else 0.0,
        most_kvar=float(siting.max_kvar) + 1e-9 if siting else 0.0,
        bank_term=int(problem.bank_exponent),
    )


def make_units(problem: Problem) -> Units:
    units = problem.generators
    limits = units.p_kw, units.max_q_per_p, units.max_kva, units.q_min_kvar, units.q_max_kvar
    p_max, q_per_p, max_kva, q_min, q_max = (np.array(a, float, order="C") for a in limits)
    chosen, cost = np.flatnonzero(units.dispatchable), np.outer(units.cost_per_kwh, problem.hours)
    bus = np.array(units.bus, np.int64)
    return Units(chosen.copy(), bus, p_max, q_per_p, max_kva, q_min, q_max, cost.astype(float))


def make_rules(problem: Problem, grid: Grid, bias: Floats) -> Rules:
    slot = np.full(len(grid.z), NONE)
    slot[grid.heads] = range(len(grid.heads))
    loads = problem.loads
    kvar_by_shape = np.bincount(loads.shape, loads.q_kvar, len(loads.q_factor))
    return Rules(
        weight=np.array(problem.loss_weight, float),
        heaviness=np.array(kvar_by_shape @ loads.q_factor.sum(1), float),
        free=np.array(problem.free),
        given=np.array(problem.network.branches.closed),
        bias=np.array(bias, float),
        most_switching=float(problem.operations.max_switch),
        slot=slot,
    )


def make_trial(grid: Grid, periods: int) -> Trial:
    buses = len(grid.source_of)
    return Trial(
        counts=np.zeros(WORK + 1, np.int64),
        tally=np.zeros(SCALE + 1),
        device=np.zeros(MOST_CHANGED, np.int64),
        level=np.zeros((MOST_CHANGED, periods), np.int16),
        output=np.zeros((2, periods)),
        slots=np.zeros(MOST_CHANGED, np.int64),
        buses=np.zeros(buses, np.int64),
        bus_slot=np.zeros(buses, np.int64),
        when=np.zeros(periods, bool),
        path=np.zeros(buses, np.int64),
        gain=np.zeros(buses),
        pull=np.zeros((2, periods)),
        mark=np.zeros(buses, np.int64),
    )


def make_kept(grid: Grid, periods: int, with_supply: bool) -> Kept:
    buses, rows = len(grid.source_of), len(grid.heads) + MOST_CHANGED
    sources = len(grid.source_bus) if with_supply else 0
    e, f, jr, ji = (np.zeros((buses, periods)) for _ in range(4))
    via, parent, slot = (np.full(buses, NONE) for _ in range(3))
    supply = np.zeros((rows, 2, sources, periods))
    return Kept(e, f, jr, ji, via, parent, slot, np.zeros((rows, 3)), supply, supply[0].copy())


def make_hall(state: State, size: int) -> Hall:
    def rows(like: np.ndarray) -> np.ndarray:
        return np.zeros((size, *like.shape), like.dtype)

    closed, level, unit_p, unit_q = map(
        rows, (state.closed, state.level, state.unit_p, state.unit_q)
    )
    worst = np.full(size, np.inf)
    return Hall(worst, worst.copy(), np.full(size, NONE), closed, level, unit_p, unit_q)


def levels_of(problem: Problem, devices: Devices, plan: Plan) -> Levels:
    banks, level = len(problem.banks), np.zeros((len(devices.bus), problem.periods), np.int16)
    level[:banks] = plan.steps_on[:banks]
    level[banks : devices.first_site] = plan.tap - problem.taps.lowest[:, None]
    for bank, on in zip(plan.new_banks, plan.steps_on[banks:], strict=True):
        kvar = on * bank.type.step_kvar
        level[devices.site_at[bank.bus]] = abs(devices.value[-1] - kvar[:, None]).argmin(1)
    return level


def plan_of(problem: Problem, devices: Devices, hall: Hall, row: int) -> Plan:
    banks, level, choices = len(problem.banks), hall.level[row].astype(np.int64), None
    bought, steps_on = [], [level[:banks]]
    for site in devices.first_site + np.flatnonzero(level[devices.first_site :].any(1)):
        choices = choices or bank_choices(problem)
        kind = choices[int(np.ptp(level[site]) > 0)][level[site].max()]
        assert kind is not None
        bought.append(NewBank(int(devices.bus[site]), kind))
        steps_on.append(np.rint(devices.value[-1, level[site, None]] / kind.step_kvar))
    return Plan(
        np.repeat(hall.closed[row, :, None], problem.periods, axis=1),
        np.concatenate(steps_on).astype(np.int64),
        level[banks : devices.first_site] + problem.taps.lowest[:, None],
        hall.unit_p[row].copy(),
        hall.unit_q[row].copy(),
        *np.zeros((2, len(problem.storage), problem.periods)),
        new_banks=tuple(bought),  # type: ignore[misc]
    )
