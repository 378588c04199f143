"""What the annealing kernels see: one tree, and the level of every device in every period.

Existing banks, tap changers and the sites where a bank may be bought are all *devices* with
integer levels. What is bought at a site follows from its levels: nothing if they are all 0, a fixed
bank if they are all alike, and otherwise a switchable one as large as the highest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opt_models.arrays import Flags, Floats, Ints
from opt_models.runtime.structs import struct

Levels = NDArray[np.int16]
MOST_CHANGED = 3  # devices, or feeders, in one move


@struct
class Stepped(NamedTuple):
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


@struct
class Dispatched(NamedTuple):
    """Generators, as in `devices.generators`."""

    chosen: Ints  # the dispatchable ones
    bus: Ints
    p_max: Floats
    lagging: Floats
    leading: Floats
    max_kva: Floats
    q_min: Floats
    q_max: Floats
    cost: Floats  # of 1 kW, by period


@struct
class RuleRows(NamedTuple):
    """The user's rules, as terms and then rows. A term `reads` one of the kinds below."""

    row: Ints
    reads: Ints
    element: Ints
    period: Ints
    coefficient: Floats
    lower: Floats
    upper: Floats
    weight: Floats  # of a miss, as excess
    total: Floats  # work space


IS_CLOSED, LEVEL, OUTPUT_P, OUTPUT_Q, BOUGHT_KVAR, FLOW_P, FLOW_Q, V_SQUARED = range(8)


@struct
class Scoring(NamedTuple):
    """The objective of `evaluation.cost` as weights, and what else a move is judged by."""

    loss_weight: Floats  # the cost of 1 kW, by period
    supply_weight: Floats
    peak_price: float
    hours: Floats
    weight: Floats  # what 1 kW more of loss costs under any objective, for estimates
    blind_share: Floats  # of exchanges, within limits and beyond them
    heaviness: Floats  # by period
    free: Flags
    given: Flags
    bias: Floats  # by branch, what having it closed costs in operations
    most_switching: float
    slot: Ints  # by branch, its place in Grid.heads or NONE
    rules: RuleRows


@struct
class SearchState(NamedTuple):
    closed: Flags
    ties: Ints  # the open branches that an exchange may close
    level: Levels
    unit_p: Floats
    unit_q: Floats
    built: Ints  # the sites in use, in the first `tally[BUILT]` places
    tally: Floats
    key: Ints  # a hash of `closed` and `level`
    random: NDArray[np.uint64]


# Places in SearchState.tally. SIDE is every cost that needs no power flow. SCALE is the cost of
# losses, unsigned, with the penalties.
SIDE, SWITCHED, BUILT, KVAR, COST, EXCESS, PENALTY, SCALE = range(8)
# Columns of Accepted.score, the last being the first of those for the terms of each rule.
OWN_COST, OWN_EXCESS, OWN_PENALTY, OWN_SCALE, OWN_RULES = range(5)


@struct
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


@struct
class Accepted(NamedTuple):
    """The power flow of the accepted state. A feeder's rows are its slot; trials use the last."""

    e: Floats
    f: Floats
    jr: Floats  # by bus, the current that feeds it
    ji: Floats
    via: Ints
    parent: Ints
    slot: Ints
    score: Floats  # by feeder
    supply: Floats  # by feeder, P or Q, source and period
    total_supply: Floats


@struct
class Elite(NamedTuple):
    """The best distinct states met, in no order."""

    cost: Floats
    excess: Floats
    key: Ints
    closed: Flags
    level: Levels
    unit_p: Floats
    unit_q: Floats
