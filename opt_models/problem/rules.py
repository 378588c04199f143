"""A user's own constraints, as linear rows over the named quantities of a plan."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.tolerances import POWER_TOLERANCE_KVA, TOLERANCE

ANY_PERIOD = -1


class Quantity(IntEnum):
    """What a term reads, with what its `element` indexes."""

    CLOSED = 0  # branch
    STEPS_ON = 1  # existing bank
    TAP = 2  # tap changer; counted from neutral
    GENERATOR_P_KW = 3
    GENERATOR_Q_KVAR = 4
    STORAGE_P_KW = 5
    STORAGE_Q_KVAR = 6
    NEW_KVAR = 7  # bus
    P_KW = 8  # branch; into it at its from_bus
    Q_KVAR = 9
    V_SQUARED_PU = 10  # bus


FROM_POWER_FLOW = (Quantity.P_KW, Quantity.Q_KVAR, Quantity.V_SQUARED_PU)

_TOLERANCES = np.full(len(Quantity), POWER_TOLERANCE_KVA)
_TOLERANCES[[Quantity.CLOSED, Quantity.STEPS_ON, Quantity.TAP, Quantity.NEW_KVAR]] = 1e-9
_TOLERANCES[Quantity.V_SQUARED_PU] = 2 * TOLERANCE


@dataclass(frozen=True, eq=False)
class Terms:
    """Each adds `coefficient` × `quantity`[`element`, `period`] to its `row`.

    The period is `ANY_PERIOD` for what cannot vary in time: a purchase, or a switch under one tree.
    """

    row: Ints
    quantity: Ints
    element: Ints
    period: Ints
    coefficient: Floats

    def where(self, kept: Flags) -> "Terms":
        return Terms(*(getattr(self, field.name)[kept] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Rules:
    """`lower` ≤ the sum of each row's terms ≤ `upper`."""

    name: tuple[str, ...]
    lower: Floats
    upper: Floats
    terms: Terms

    def __len__(self) -> int:
        return len(self.name)

    @cached_property
    def slack(self) -> Floats:
        """By how much the AC check lets each row be passed. A bound must widen it as much."""
        terms = self.terms
        return self.sum_rows(abs(terms.coefficient) * _TOLERANCES[terms.quantity])

    @cached_property
    def size(self) -> Floats:
        """What a miss of each row is measured against, to rank it beside other limits."""
        finite = np.nan_to_num([self.lower, self.upper], posinf=0, neginf=0)
        largest = np.maximum(abs(finite).max(0), 1e-12)
        np.maximum.at(largest, self.terms.row, abs(self.terms.coefficient))
        return largest

    @cached_property
    def span(self) -> tuple[Ints, Ints]:
        """The first and the last period that each row reads; both 0 if it reads none."""
        timed = self.terms.where(self.terms.period != ANY_PERIOD)
        last = np.zeros(len(self), np.int64)
        np.maximum.at(last, timed.row, timed.period)
        first = last.copy()
        np.minimum.at(first, timed.row, timed.period)
        return first, last

    def sum_rows(self, by_term: Floats) -> Floats:
        return np.bincount(self.terms.row, by_term, len(self)).astype(float)

    def only(self, kept: Flags) -> "Rules":
        """Some of the rows."""
        terms = self.terms.where(kept[self.terms.row])
        names = tuple(name for name, keep in zip(self.name, kept, strict=True) if keep)
        renumbered = replace(terms, row=(kept.cumsum() - 1)[terms.row])
        return Rules(names, self.lower[kept], self.upper[kept], renumbered)

    def without(self, terms: Flags) -> "Rules":
        """Less every row that has one of these terms, which relaxes the problem."""
        return self.only(self.sum_rows(terms.astype(float)) == 0)

    def take(self, periods: Ints) -> "Rules":
        """The rows that read no other periods than these."""
        if not len(self):
            return self
        old, first = np.unique(periods, return_index=True)
        kept = self.without(~np.isin(self.terms.period, [ANY_PERIOD, *old]))
        period = kept.terms.period
        moved = np.where(period == ANY_PERIOD, period, first[np.searchsorted(old, period)])
        return replace(kept, terms=replace(kept.terms, period=moved))


_NONE, _NO_INDEX = np.empty(0), np.empty(0, np.int64)
NO_RULES = Rules((), _NONE, _NONE, Terms(_NO_INDEX, _NO_INDEX, _NO_INDEX, _NO_INDEX, _NONE))
