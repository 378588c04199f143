"""Interval arithmetic that keeps a quantity's dependence on one squared voltage, v."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from opt_models.arrays import Flags, Floats

ROUNDING = 1e-9  # by which two ranges may miss each other and still be taken to meet


@dataclass(frozen=True, eq=False, slots=True)
class Span:
    """low ≤ x ≤ high, element by element."""

    low: Floats
    high: Floats

    @classmethod
    def between(cls, a: Floats | float, b: Floats | float) -> "Span":
        return cls(np.minimum(a, b), np.maximum(a, b))

    def __getitem__(self, index: Any) -> "Span":
        return Span(self.low[index], self.high[index])

    def __setitem__(self, index: Any, other: "Span") -> None:
        self.low[index], self.high[index] = other.low, other.high

    def __add__(self, other: "Span") -> "Span":
        return Span(self.low + other.low, self.high + other.high)

    def __mul__(self, factor: Floats | float) -> "Span":
        return Span.between(self.low * factor, self.high * factor)

    @property
    def width(self) -> Floats:
        return self.high - self.low

    @property
    def largest(self) -> Floats:
        """The greatest magnitude."""
        return np.maximum(-self.low, self.high)

    def copy(self) -> "Span":
        return Span(self.low.copy(), self.high.copy())

    def clip(self, value: Floats | float) -> Floats:
        return np.minimum(np.maximum(value, self.low), self.high)

    def meets(self, other: "Span") -> Flags:
        return (other.low <= self.high + ROUNDING) & (self.low <= other.high + ROUNDING)

    def within(self, other: "Span") -> "Span":
        """The intersection or, where there is none, the nearest point of `other`."""
        return Span(other.clip(self.low), other.clip(self.high))

    def or_zero(self) -> "Span":
        return Span(np.minimum(self.low, 0), np.maximum(self.high, 0))

    def sum(self, axis: int) -> "Span":
        return Span(self.low.sum(axis), self.high.sum(axis))


@dataclass(frozen=True, eq=False, slots=True)
class Band:
    """slope × v + low ≤ x ≤ slope × v + high, for every v in some span."""

    slope: Floats
    low: Floats
    high: Floats

    @classmethod
    def flat(cls, span: Span) -> "Band":
        return cls(np.zeros_like(span.low), span.low, span.high)

    def __getitem__(self, index: Any) -> "Band":
        return Band(self.slope[index], self.low[index], self.high[index])

    def __setitem__(self, index: Any, other: "Band") -> None:
        self.slope[index], self.low[index], self.high[index] = other.slope, other.low, other.high

    def __add__(self, other: "Band") -> "Band":
        return Band(self.slope + other.slope, self.low + other.low, self.high + other.high)

    def __mul__(self, factor: Floats | float) -> "Band":
        a, b = self.low * factor, self.high * factor
        return Band(self.slope * factor, np.minimum(a, b), np.maximum(a, b))

    def copy(self) -> "Band":
        return Band(self.slope.copy(), self.low.copy(), self.high.copy())

    def tilted(self, slope: Floats | float) -> "Band":
        """x + slope × v."""
        return Band(self.slope + slope, self.low, self.high)

    def over(self, v: Span) -> Span:
        a, b = self.slope * v.low, self.slope * v.high
        return Span(self.low + np.minimum(a, b), self.high + np.maximum(a, b))

    def of(self, v: "Band") -> "Band":
        """The same quantity in terms of the voltage on which `v` depends."""
        inner = v * self.slope
        return Band(inner.slope, inner.low + self.low, inner.high + self.high)


def demand_within(exponents: Floats, demand: Floats, v: Span) -> Span:
    """Σ demand × V^exponent over the first axis, where V² = v."""
    total = Span(np.zeros(demand.shape[1:]), np.zeros(demand.shape[1:]))
    for power, part in zip(exponents / 2, demand, strict=True):
        if part.any():
            total += Span.between(part * v.low**power, part * v.high**power)
    return total


def power_law(factor: Floats, exponent: float, v: Span, near: Floats) -> Band:
    """factor × V^exponent, where V² = v.

    The lower edge is the best line there is: the tangent at `near` where the curve is convex, and
    the chord where it is concave.
    """
    power, zero = exponent / 2, np.zeros_like(factor)
    if power == 0:
        return Band(zero, factor, factor)
    if power == 1:
        return Band(factor, zero, zero)
    near, wide = v.clip(near), v.width > ROUNDING
    tangent = power * near ** (power - 1)
    chord = np.where(wide, (v.high**power - v.low**power) / np.where(wide, v.width, 1), tangent)
    slope = np.where(factor * power * (power - 1) > 0, tangent, chord)
    turning = v.clip((slope / power) ** (1 / (power - 1)))
    rests = np.array([at**power - slope * at for at in (v.low, v.high, turning)])
    return Band(slope, rests.min(0), rests.max(0)) * factor
