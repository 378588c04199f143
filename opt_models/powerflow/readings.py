"""What a power flow gives for a batch of operating points."""

from typing import NamedTuple

from opt_models.arrays import Flags, Floats, Ints
from opt_models.runtime.structs import struct


@struct
class Readings(NamedTuple):
    """A column a point. Those of branches may be left without rows."""

    solved: Flags
    supplied: Flags
    chords: Ints
    v_pu: Floats
    p_kw: Floats
    q_kvar: Floats
    i_a: Floats
    loss_kw: Floats
    total_loss_kw: Floats
    source_kw: Floats
    source_kvar: Floats
    bank_kvar: Floats  # by row of `Plan.steps_on`


@struct
class Totals(NamedTuple):
    """By tree and point. Supply may be left at 0 if no price or limit depends on it."""

    loss_kw: Floats
    supply_kw: Floats
    penalty: Floats  # an hour
    excess: Floats  # over hard limits
