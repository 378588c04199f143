"""Raises the dual function by quasi-Newton steps on a smoothed form of it."""

from collections import deque

import numpy as np

from opt_models.arrays import Floats
from opt_models.bounds import tuning
from opt_models.bounds.lagrangian.curvature import Solve, newton_step
from opt_models.bounds.lagrangian.dual import Dual, Point
from opt_models.bounds.lagrangian.scales import make_scales
from opt_models.bounds.lagrangian.sweeps import G, P, Q, Smoothing, U
from opt_models.powerflow.solver import Flow
from opt_models.runtime.clock import Clock

History = deque[tuple[Floats, Floats, float]]  # steps, the slope that each lost, and their product


class Ascent:
    def __init__(self, dual: Dual, flow: Flow, clock: Clock) -> None:
        """`flow` is that of any plan. It gives a start, and the sizes of things."""
        self.dual, self.clock, problem = dual, clock, dual.problem
        nodes, weight = dual.network.nodes, problem.loss_weight[:, None]
        near = np.nan_to_num(flow.v_pu[dual.states.host].T - 1).clip(nodes["low"], nodes["high"])
        self._near, self._damping = np.ascontiguousarray(near), tuning.DAMPING[1] / 10
        p, q = nodes["p"][..., 0], nodes["q"][..., 0]
        self.scales = make_scales(problem, np.hypot(p, q).sum(1), flow.total_loss_kw)
        x = np.zeros(len(dual.size))
        x[dual.node[..., P]], x[dual.node[..., Q]] = 2 * weight.clip(0) * [p, q]
        if problem.siting:  # start under the ceiling, above which ψ hardly moves
            x[dual.node[..., Q]] = 0
        if problem.objective == "energy" and not problem.free.any():
            x[dual.node[..., G]] = weight * nodes["kw"][..., 1]
        x[dual.peak] = problem.peak_per_kw / problem.periods / 2
        x[dual.junction[..., U]] = near[:, dual.states.junctions]
        self.x = np.where(dual.fixed, dual.start, x)

    def smoothing(self, heat: float) -> Smoothing:
        """At a `heat` of 1, the temperatures of all choices add up to the scale of the cost."""
        dual, scales = self.dual, self.scales
        tau = heat * scales.cost / (len(dual.states.choices) * dual.problem.periods)
        pull = tuning.PULL * heat**0.4 * scales.g / len(dual.problem.network.buses)
        return Smoothing(tau, tuning.SOFTNESS * scales.weight * scales.r, pull, self._near)

    def climb(self, heat: float) -> tuple[Point, float] | None:
        """One round. Gives where it ended, and by how much it rose."""
        smoothing, (least, most) = self.smoothing(heat), tuning.DAMPING
        first = point = self.dual.at(self.x, smoothing)
        if first is None or point is None:
            return None
        history: History = deque(maxlen=tuning.MEMORY)
        stride = 1.0
        for count in range(tuning.STEPS):
            if count % tuning.STEPS_A_FACTORISATION == 0:
                solve = newton_step(self.dual, point, smoothing, self.scales, self._damping)
                stride = max(stride, 0.5)
            direction = _direction(point.slope, history, solve, stride)
            better, length = self._search(point, direction, smoothing)
            if better is None:
                break
            move, turn = better.x - point.x, point.slope - better.slope
            if (curved := float(move @ turn)) > 0:
                history.append((move, turn, curved))
            point, stride = better, min(stride * (1.3 if length == 1 else 0.5), 1.0)
            self._damping = min(max(self._damping * (0.85 if length == 1 else 1.3), least), most)
        self.x, self._near = point.x, point.voltage
        return point, point.value - first.value

    def _search(
        self, point: Point, direction: Floats, smoothing: Smoothing
    ) -> tuple[Point | None, float]:
        """Shorten a step until it rises."""
        rise, length = float(direction @ point.slope), 1.0
        while length > 1e-6 and not self.clock.expired:
            least = point.value + 1e-4 * length * rise
            if better := self.dual.at(point.x + length * direction, smoothing, least):
                return better, length
            length *= 0.3
        return None, length


def _direction(slope: Floats, history: History, solve: Solve, stride: float) -> Floats:
    """The two loops of L-BFGS. SciPy's cannot start from a curvature of ours."""
    direction, parts = slope.copy(), []
    for move, turn, curved in reversed(history):
        parts.append(float(move @ direction) / curved)
        direction -= parts[-1] * turn
    direction = stride * solve(direction)
    for (move, turn, curved), part in zip(history, reversed(parts), strict=True):
        direction += (part - float(turn @ direction) / curved) * move
    return direction
