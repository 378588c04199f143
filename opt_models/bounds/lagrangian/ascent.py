"""Raises the dual function by quasi-Newton steps on a smoothed form of it."""

from collections import deque

import numpy as np

from opt_models.arrays import Floats
from opt_models.bounds.lagrangian import tuning
from opt_models.bounds.lagrangian.curvature import Solve, newton_step
from opt_models.bounds.lagrangian.dual import Dual, Point
from opt_models.bounds.lagrangian.scales import Scales, make_scales
from opt_models.bounds.lagrangian.sweeps import G, P, Q, Smoothing, U
from opt_models.powerflow.solver import Flow
from opt_models.runtime.clock import Clock

History = deque[tuple[Floats, Floats, float]]  # steps, the slopes lost, and 1 / their product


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
        self._damping = 0.1

    def smoothing(self, heat: float) -> Smoothing:
        """At a `heat` of 1, the temperatures of all decisions add up to the scale of the cost."""
        dual, scales = self.dual, self.scales
        pull = tuning.PULL * heat**0.55 * scales.g / len(dual.problem.network.buses)
        softness = tuning.SOFTNESS * scales.weight * scales.r
        tau = heat * float(scales.cost.mean()) / len(dual.states.choices)
        return Smoothing(tau, softness, pull, self.near)

    @np.errstate(all="ignore")  # a step may go far too far, and is then taken back
    def climb(self, heat: float, steps: int) -> tuple[Point, float]:
        """One round. Gives where it ended, and by how much it rose in its second half."""
        dual, smoothing, history = self.dual, self.smoothing(heat), History(maxlen=tuning.MEMORY)
        point, stride, length = dual.at(self.x, smoothing), 1.0, 1.0
        halfway = point.value
        for count in range(steps):
            if self.clock.expired or not np.isfinite(point.value):
                break
            if count % tuning.STEPS_A_FACTORISATION == 0:
                solve = newton_step(dual, point, smoothing, self.scales, self._damping)
                stride = max(stride, 0.5)
            move = length * _direction(point.slope, history, solve, stride)
            trial = dual.at(point.x + move, smoothing)
            if rose := trial.value > point.value + 1e-4 * _dot(move, point.slope):
                turn, point = point.slope - trial.slope, trial
                if _dot(move, turn) > 0:
                    history.append((move, turn, 1 / _dot(move, turn)))
            change = 1 if length < 1 else 1.3 if rose else 0.5
            stride, length = min(stride * change, 1), 1 if rose else 0.3 * length
            self._damping = float(np.clip(self._damping / change**0.5, *tuning.DAMPING))
            halfway = point.value if count == steps // 2 else halfway
        self.x, self.near = point.x, np.nan_to_num(point.voltage)
        return point, point.value - halfway


def _direction(slope: Floats, history: History, solve: Solve, stride: float) -> Floats:
    """The two loops of L-BFGS. SciPy's cannot start from a curvature of ours."""
    direction, parts = slope.copy(), []
    for move, turn, scale in reversed(history):
        parts.append(_dot(move, direction) * scale)
        direction -= parts[-1] * turn
    direction = stride * solve(direction)
    for (move, turn, scale), part in zip(history, reversed(parts), strict=True):
        direction += (part - _dot(turn, direction) * scale) * move
    return np.nan_to_num(direction)


def _dot(a: Floats, b: Floats) -> float:
    """Not by BLAS, whose threads would spin beside ours."""
    return float(np.einsum("i,i", a, b))
