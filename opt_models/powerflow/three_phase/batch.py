"""The arrays that the kernel reads, works in and writes."""

from typing import NamedTuple

from opt_models.arrays import Complexes, Flags, Floats, Ints
from opt_models.powerflow.three_phase.linear import Products, VariedProducts
from opt_models.runtime.structs import struct

SOLVED, LEGS_W, BEYOND_PU, OVERLOAD = range(4)  # the columns of `Output.sums`
CHANGE, LAST, LAST_BUT_ONE, SUMS = range(4, 8)  # more rows of `Workspace.sums`, and their number


@struct
class Drawn(NamedTuple):
    """Legs: each takes `nominal` (P / V² − jQ / V²) × its `row` of factors × its law.

    A source drives `amps` × its row of factors into each `fed` node.
    """

    start: Ints
    end: Ints
    row: Ints
    nominal: Complexes
    siemens: Complexes
    per_volt: Floats
    law: Ints
    laws: Floats
    fed: Ints
    fed_row: Ints
    amps: Complexes


@struct
class Meters(NamedTuple):
    """The current that leaves each conductor is a source's `amps` less the two sums of products.

    Its power is added to group `power`, and its size raises that of group `current`, if not −1.
    The live phases and the groups of currents are held against their limits.
    """

    fixed: Products
    varied: VariedProducts
    node: Ints
    power: Ints
    current: Ints
    source_row: Ints
    amps: Complexes
    max_a: Floats
    live: Ints
    against: Ints
    per_volt: Floats
    vmin_pu: Floats
    vmax_pu: Floats


@struct
class PhasePoints(NamedTuple):
    """Each is a `tree` and a `column`. Its settings and factors are the two parts end to end.

    They are solved in the `order` given.
    """

    order: Ints
    tree: Ints
    column: Ints
    period: Ints  # by column
    closed: Flags  # by tree and switch
    levels: Ints  # by column, and bank or tap
    by_period: Complexes  # factors of P and of Q
    by_column: Complexes


@struct
class Workspace(NamedTuple):
    x: Floats
    lu: Floats
    values: Floats  # of the entries that vary
    settings: Ints
    factors: Floats
    across: Floats  # by leg
    made_up: Floats  # by leg: the current by which it differs from its `siemens`
    currents: Floats
    powers: Floats
    sizes: Floats
    sums: Floats
    point: Ints


@struct
class Output(NamedTuple):
    """A row a point. `v_pu` and `i_a` may have no columns."""

    sums: Floats
    va: Complexes
    v_pu: Floats
    i_a: Floats
