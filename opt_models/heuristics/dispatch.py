"""The locally best generator outputs for a plan's tree, banks and taps, on the exact power flow.

Periods are independent. Each is a small nonlinear programme for SLSQP, whose derivatives come from
one batch of perturbed power flows.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from opt_models.arrays import Flags, Floats
from opt_models.powerflow.balanced import Workbench, plan_points, topology_runs
from opt_models.powerflow.batch import Readings
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.runtime.clock import Clock
from opt_models.tolerances import TOLERANCE

_STEP = 1e-5  # of a generator's range, for finite differences
_SWEEP_TOLERANCE_PU = 1e-12
_MOST_CONSTRAINTS = 60
_STIFFNESS = 10.0  # scales relative margins so that SLSQP's accuracy is well inside TOLERANCE


def optimise_dispatch(problem: Problem, plan: Plan, clock: Clock) -> Plan:
    """No period comes back worse. Those not reached before the clock runs out stay as they were."""
    units = int(problem.generators.dispatchable.sum())
    if units == 0:
        return plan
    bench = Workbench(problem, 2 * units + 1, topology_runs(plan.closed)[0])
    plan = replace(plan, p_kw=plan.p_kw.copy(), q_kvar=plan.q_kvar.copy())
    for period in range(problem.periods):
        if clock.expired:
            break
        output = _Period(problem, plan, period, bench).optimise(clock)
        plan.p_kw[:, period], plan.q_kvar[:, period] = np.split(output, 2)
    return plan


class _Period:
    """The variables are each free P and Q, as shares of its range."""

    def __init__(self, problem: Problem, plan: Plan, period: int, bench: Workbench) -> None:
        self.problem, self.period, self.bench = problem, period, bench
        units = problem.generators
        top = np.minimum(units.p_kw[:, period], units.max_kva)
        reach = np.minimum(top * units.max_q_per_p, units.max_kva)
        low = np.concatenate([0 * top, np.maximum(units.q_min_kvar, -reach)])
        high = np.concatenate([top, np.minimum(units.q_max_kvar, reach)])
        self.given = np.concatenate([plan.p_kw[:, period], plan.q_kvar[:, period]])
        chosen = np.tile(units.dispatchable, 2)
        self.base = np.where(chosen, np.minimum(low, high), self.given)
        self.free = np.flatnonzero(chosen & (high - low > 1e-9))
        self.span = (high - low)[self.free]
        self.size_kva = np.maximum(top, 1.0)[:, None]
        columns = np.full(len(self.free) + 1, period)
        self.points = plan_points(problem, plan.take(columns), columns)
        self.topology = topology_runs(plan.closed[:, columns])
        self._probe = lru_cache(maxsize=2)(self._probe_anew)

    def optimise(self, clock: Clock) -> Floats:
        from scipy.optimize import minimize  # slow to import, and most studies never need it

        def halt(_: Floats) -> None:
            if clock.expired:
                raise StopIteration

        best = start = np.clip((self.given - self.base)[self.free] / self.span, 0, 1)
        if len(start) == 0 or not np.isfinite(self._at(start)[0]).all():
            return self._output(start)
        watched = np.zeros(len(self._at(start)[0]), bool)
        scale = 1 / max(abs(self._at(start)[1][0]).max(), 1e-12)
        for _ in range(3):
            watched |= self._may_bind(start)
            start = minimize(
                lambda x: (self._at(x)[0][0] * scale, self._at(x)[1][0] * scale),
                start,
                jac=True,
                method="SLSQP",
                bounds=[(0, 1)] * len(start),
                constraints={
                    "type": "ineq",
                    "fun": lambda x, rows=watched: self._at(x)[0][rows],
                    "jac": lambda x, rows=watched: self._at(x)[1][rows],
                },
                options={"ftol": 1e-9, "maxiter": 60},
                callback=halt,
            ).x.clip(0, 1)
            best = min(best, start, key=self._rank)
            if not (self._at(start)[0][1:] < 0)[~watched[1:]].any():
                break
        return self._output(best)

    def _rank(self, x: Floats) -> tuple[float, float]:
        values = self._at(x)[0]
        excess = np.maximum(-values[1:] / _STIFFNESS - TOLERANCE / 10, 0).sum()
        return (excess, values[0]) if np.isfinite(values).all() else (np.inf, np.inf)

    def _may_bind(self, x: Floats) -> Flags:
        """The constraints that a move within the generators' ranges could soonest break."""
        values, slopes = self._at(x)
        room = values / np.maximum(abs(slopes).sum(1), 1e-12)
        room[0] = np.inf
        return np.asarray((room < 2) & (room.argsort().argsort() < _MOST_CONSTRAINTS + 3 * len(x)))

    def _output(self, x: Floats) -> Floats:
        output = self.base.copy()
        output[self.free] += x * self.span
        return output

    def _at(self, x: Floats) -> tuple[Floats, Floats]:
        """The cost followed by every margin to a limit, and their derivatives."""
        return self._probe(x.tobytes())

    def _probe_anew(self, key: bytes) -> tuple[Floats, Floats]:
        problem, points = self.problem, self.points
        output = np.repeat(self._output(np.frombuffer(key))[:, None], len(points.period), axis=1)
        output[self.free, np.arange(1, len(points.period))] += _STEP * self.span
        points.unit_p[:], points.unit_q[:] = np.split(output, 2)
        flow = self.bench.read(points, *self.topology, _SWEEP_TOLERANCE_PU)
        cost = problem.price_per_kwh[self.period] * flow.total_loss_kw
        cost += problem.generators.cost_per_kwh @ points.unit_p
        margins = np.concatenate([*self._network_margins(flow), *self._unit_margins()])
        values = np.vstack([cost, _STIFFNESS * margins])
        return values[:, 0], (values[:, 1:] - values[:, :1]) / _STEP

    def _network_margins(self, flow: Readings) -> list[Floats]:
        problem, network = self.problem, self.problem.network
        limited, buses = ~network.is_source, network.buses
        kva = np.hypot(flow.source_kw, flow.source_kvar)
        margins = [
            (flow.v_pu - buses.vmin_pu[:, None])[limited],
            np.minimum(buses.vmax_pu[:, None] - flow.v_pu, 1)[limited],
            _below(flow.i_a, network.branches.max_a),
            _below(kva, network.sources.max_kva),
        ]
        if problem.source_min_pf:
            margins.append((abs(flow.source_kw) - problem.source_min_pf * kva) / 1e3)
        if not problem.source_absorbs_q:
            margins.append(flow.source_kvar / 1e3)
        return margins

    def _unit_margins(self) -> list[Floats]:
        units, p, q = self.problem.generators, self.points.unit_p, self.points.unit_q
        chosen, reach = units.dispatchable, p * units.max_q_per_p[:, None]
        sloped = chosen & (units.max_q_per_p > 0)
        return [
            ((reach - q) / self.size_kva)[sloped],
            ((reach + q) / self.size_kva)[sloped],
            _below(np.hypot(p, q)[chosen], units.max_kva[chosen]),
        ]


def _below(value: Floats, limit: Floats) -> Floats:
    capped = np.isfinite(limit) & (limit > 0)
    return np.asarray(1 - value[capped] / limit[capped, None])
