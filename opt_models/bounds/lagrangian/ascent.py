"""Raises the dual function by quasi-Newton steps on a smoothed form of it."""

from collections import deque

import numpy as np

from opt_models.arrays import Floats
from opt_models.bounds import tuning
from opt_models.bounds.lagrangian.curvature import Solve, newton_step
from opt_models.bounds.lagrangian.dual import Dual, Point
from opt_models.bounds.lagrangian.scales import Scales, make_scales
from opt_models.bounds.lagrangian.sweeps import G, P, Q, Smoothing, U
from opt_models.powerflow.solver import Flow
from opt_models.runtime.clock import Clock

History = deque[tuple[Floats, Floats, Floats]]  # steps, the slopes lost, and 1 / their product


def begin(dual: Dual, flow: Flow, clock: Clock) -> "Ascent":
    """`flow` is that of any plan. It gives a start, and the sizes of things."""
    problem, nodes = dual.problem, dual.network.nodes
    near = np.nan_to_num(flow.v_pu[dual.states.host].T - 1).clip(nodes["low"], nodes["high"])
    p, q, weight = nodes["p"][..., 0], nodes["q"][..., 0], problem.loss_weight[:, None]
    x = np.zeros(len(dual.size))
    x[dual.node[..., P]] = 2 * weight.clip(0) * p
    if not problem.siting:  # else ψ starts under its ceiling, above which it hardly moves
        x[dual.node[..., Q]] = 2 * weight.clip(0) * q
    if problem.objective == "energy" and not problem.free.any():
        x[dual.node[..., G]] = weight * nodes["kw"][..., 1]
    x[dual.peak] = problem.peak_per_kw / problem.periods / 2
    x[dual.junction[..., U]] = near[:, dual.states.junctions]
    scales = make_scales(problem, np.hypot(p, q).sum(1), flow.total_loss_kw)
    return Ascent(dual, scales, np.where(dual.fixed, dual.start, x), near, clock)


class Ascent:
    """It stands at the multipliers `x`, with each node's voltage pulled towards `near`."""

    def __init__(self, dual: Dual, scales: Scales, x: Floats, near: Floats, clock: Clock) -> None:
        self.dual, self.scales, self.clock = dual, scales, clock
        self.x, self.near = x, np.ascontiguousarray(near)
        self._damping = np.array([0.1])

    def smoothing(self, heat: float) -> Smoothing:
        """At a `heat` of 1, the temperatures of all decisions add up to the scale of the cost."""
        dual, scales = self.dual, self.scales
        cost = scales.cost if dual.apart else np.full_like(scales.cost, scales.cost.mean())
        pull = tuning.PULL * heat**0.55 * scales.g / len(dual.problem.network.buses)
        softness = tuning.SOFTNESS * scales.weight * scales.r
        return Smoothing(heat * cost / len(dual.states.choices), softness, pull, self.near)

    @np.errstate(all="ignore")  # a step may go far too far, and is then taken back
    def climb(self, heat: float, steps: int) -> tuple[Point, Floats]:
        """One round. Gives where it ended, and by how much each group rose in its second half.

        Each group has its own history and length of step. One whose step fails tries a shorter.
        """
        dual, smoothing, groups = self.dual, self.smoothing(heat), self.dual.groups
        point, history = dual.at(self.x, smoothing), History(maxlen=tuning.MEMORY)
        value = halfway = point.value
        slope, (stride, length) = point.slope[groups], np.ones((2, len(groups)))
        for count in range(steps):
            if self.clock.expired or not np.isfinite(value).all():
                break
            if count % tuning.STEPS_A_FACTORISATION == 0:
                point = self._at_x(point, smoothing)
                solve = newton_step(dual, point, smoothing, self.scales, self._damping)
                stride = np.maximum(stride, 0.5)
            move = length[:, None] * self._direction(slope, history, solve, stride)
            trial = self.x.copy()
            trial[groups] += move
            point = dual.at(trial, smoothing)
            rose = point.value > value + 1e-4 * _dot(move, slope)
            turn = np.where(rose[:, None], slope - point.slope[groups], 0)
            if (curved := _dot(move, turn)).max() > 0:
                history.append((move, turn, np.where(curved > 0, 1 / curved, 0.0)))
            self.x = self.x.copy()
            self.x[groups[rose]] = trial[groups[rose]]
            slope, value = slope - turn, np.where(rose, point.value, value)
            change = np.where(length < 1, 1, np.where(rose, 1.3, 0.5))
            stride, length = np.minimum(stride * change, 1), np.where(rose, 1, 0.3 * length)
            self._damping = (self._damping / np.sqrt(change)).clip(*tuning.DAMPING)
            halfway = value if count == steps // 2 else halfway
        point = self._at_x(point, smoothing)
        self.near = np.nan_to_num(point.voltage)
        return point, value - halfway

    def _at_x(self, point: Point, smoothing: Smoothing) -> Point:
        return point if np.array_equal(point.x, self.x) else self.dual.at(self.x, smoothing)

    def _direction(self, slope: Floats, history: History, solve: Solve, stride: Floats) -> Floats:
        """The two loops of L-BFGS. SciPy's cannot start from a curvature of ours."""
        direction, parts, whole = slope.copy(), [], np.zeros(len(self.x))
        for move, turn, scale in reversed(history):
            parts.append(_dot(move, direction) * scale)
            direction -= parts[-1][:, None] * turn
        whole[self.dual.groups] = direction
        direction = stride[:, None] * solve(whole)[self.dual.groups]
        for (move, turn, scale), part in zip(history, reversed(parts), strict=True):
            direction += (part - _dot(turn, direction) * scale)[:, None] * move
        return np.nan_to_num(direction)


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b))
