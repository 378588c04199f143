"""The backward sweep: what a part of a tree draws through the branch that feeds it, as a band in v.

The lower edge of each loss is a tangent, so an equivalent is exact at the voltage it is taken
`near` and errs only to second order around it.
"""

from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Flags, Floats
from opt_models.formulations.domain import ArcRanges
from opt_models.formulations.per_unit import P, PerUnit, Q
from opt_models.intervals import ROUNDING, Band, Span


@dataclass(frozen=True, eq=False)
class Equivalent:
    """What is drawn at a bus (by P, Q or LOSS, then as `v`), and the v at which that is allowed."""

    draw: Band
    v: Span


@dataclass(frozen=True, eq=False)
class ArcSweep:
    """All by case and period."""

    equivalent: Equivalent  # at the tail
    head_v: Band  # in terms of the tail's
    ranges: ArcRanges
    possible: Flags


def sweep_arc(
    network: PerUnit, arc: int, beyond: Equivalent, tail_v: Span, near: Floats, max_current: Floats
) -> ArcSweep:
    """With S arriving at v:  current² = |S|² / v,  v(tail) = v + 2(rP + xQ) + |z|² current².

    `max_current` is squared.
    """
    z, gain, v = network.z[arc // 2], network.gain[arc ^ 1], beyond.v
    series = beyond.draw.tilted(network.shunt(arc ^ 1)[:, None, None])
    p, q = series[P], series[Q]
    current = _current(p, q, gain, v, v.clip(near), max_current)
    sent = series + current * np.array([z.real, z.imag, z.real])[:, None, None]
    drop = p * (2 * z.real) + q * (2 * z.imag) + current * abs(z) ** 2
    steep = abs(drop.slope) > gain / 2  # only near collapse, where inverting it would be unsound
    if steep.any():
        drop[steep] = Band.flat(drop.over(v))[steep]
    tail = drop.tilted(gain) * (1 / network.gain[arc])
    head_v = Band(np.ones_like(tail.slope), -tail.high, -tail.low) * (1 / tail.slope)
    draw = sent.of(head_v).tilted(network.shunt(arc)[:, None, None])
    reach, flow = tail.over(v), series.over(v)
    currents = current.over(v)
    possible = reach.meets(tail_v) & (currents.low <= max_current + ROUNDING)
    currents = currents.within(Span(0 * max_current, max_current))
    ranges = ArcRanges(flow[P], flow[Q], currents, v)
    return ArcSweep(Equivalent(draw, reach.within(tail_v)), head_v, ranges, possible)


def _current(p: Band, q: Band, gain: float, v: Span, near: Floats, most: Floats) -> Band:
    """S² / u = 2tS − t²u + (S − tu)² / u  for any t, where u = gain × v and S is P or Q."""
    parts, rest = [], np.zeros(())
    for side in (p, q):
        t = side.over(Span(near, near)).clip(0) / (gain * near)
        parts.append((side * (2 * t)).tilted(-gain * t * t))
        rest = rest + side.tilted(-gain * t).over(v).largest ** 2
    tangent = parts[0] + parts[1]
    ceiling = most - Band(tangent.slope, 0 * most, 0 * most).over(v).low
    high = np.minimum(tangent.high + rest / (gain * v.low), ceiling)
    return Band(tangent.slope, tangent.low, np.maximum(high, tangent.low))


class PathSweep:
    """A path swept back to its first bus, for every place at which a tree can end it.

    Case k ends at bus k of the path. The last case, at the far end, is the path fed right through.
    """

    def __init__(self, cases: Equivalent) -> None:
        self.equivalent = cases
        self.possible = np.ones(len(cases.v.low), bool)
        self.steps: list[ArcSweep] = []  # by arc; arc k is swept by the cases after k

    def step_back(self, position: int, step: ArcSweep, allowed: bool) -> None:
        after = slice(position + 1, None)
        self.equivalent.draw[:, after], self.equivalent.v[after] = (
            step.equivalent.draw,
            step.equivalent.v,
        )
        self.possible[after] &= step.possible.all(-1) & allowed
        self.steps.insert(0, step)

    def beyond(self, position: int) -> Equivalent:
        after = slice(position + 1, None)
        return Equivalent(self.equivalent.draw[:, after], self.equivalent.v[after].copy())

    def far_v(self) -> Band:
        """The last bus's v in terms of the first's, when the path is fed right through."""
        band = self.steps[0].head_v[-1]
        for step in self.steps[1:]:
            band = step.head_v[-1].of(band)
        return band
