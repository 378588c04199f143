"""The cost and the limits near one dispatch, to first order, from perturbed power flows."""

from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.evaluation.cost import priced_kw
from opt_models.evaluation.limits import margins
from opt_models.evaluation.rules import term_values
from opt_models.heuristics import tuning
from opt_models.heuristics.dispatch.setpoints import Setpoints
from opt_models.powerflow.readings import Readings
from opt_models.powerflow.solver import solver_for
from opt_models.problem import Problem
from opt_models.problem.plan import topology_runs
from opt_models.runtime.clock import Clock

_STEP = 2e-4  # of a variable's range
_SWEEP_TOLERANCE_PU = 1e-11
_NOISE = 1e-7  # a margin that moves less over a variable's whole range does not depend on it


@dataclass(frozen=True, eq=False)
class Margins:
    """A row for each watched limit: `value` + `slope` · change ≥ 0, or else `price` is paid."""

    period: Ints
    value: Floats
    slope: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Slopes are for 1 kW or kvar, by variable and period; those of rules by term and variable."""

    solved: Flags
    scale: float  # the running cost, unsigned
    cost_slope: Floats
    supply_kw: Floats
    supply_slope: Floats
    margins: Margins
    term_value: Floats
    term_slope: Floats


class Prober:
    """A limit that could bind is watched from then on, so that the programme keeps its rows."""

    def __init__(self, problem: Problem, setpoints: Setpoints) -> None:
        self.problem, self.setpoints = problem, setpoints
        self._free = np.flatnonzero(setpoints.span.any(1))
        self._width = len(self._free) + 1
        self.work = self._width * problem.periods * len(problem.network.buses)  # of one model
        stride = max(int(tuning.SLICE / 10 / len(problem.network.buses) / self._width), 1)
        self._parts = np.split(np.arange(problem.periods), range(stride, problem.periods, stride))
        large = len(self._free) * problem.periods > tuning.LARGE_DISPATCH
        self._near, self._most_new = tuning.WATCHED_IF_LARGE if large else tuning.WATCHED
        self._watched: dict[int, Flags] = {}
        trees = topology_runs(setpoints.start.closed)[0]
        self._solver = solver_for(problem, self._width * len(self._parts[0]), trees)
        self._rated = bool(np.isfinite(problem.network.branches.max_a).any())

    def linearise(self, x: Floats, reach: Floats, clock: Clock) -> LinearModel | None:
        """None if the clock runs out."""
        problem, terms, scale = self.problem, self.problem.rules.terms, 0.0
        solved, supply_kw = np.empty(problem.periods, bool), np.empty(problem.periods)
        cost_slope, supply_slope = np.zeros((2, *x.shape))
        term_value, term_slope = np.zeros(len(terms.row)), np.zeros((len(terms.row), len(x)))
        found = []
        for periods in self._parts:
            if clock.expired:
                return None
            at, step = np.repeat(periods, self._width), self._steps(periods)
            probes = x[:, at].reshape(len(x), len(periods), self._width)
            probes[self._free, :, np.arange(1, self._width)] += step.T
            columns = self.setpoints.plan(probes.reshape(len(x), -1), at)
            flow = self._solver.read(
                columns, at, _SWEEP_TOLERANCE_PU, self._rated or len(terms.row) > 0
            )
            solved[periods] = flow.solved.reshape(len(periods), -1).all(1)
            supply = flow.source_kw.sum(0)
            cost = priced_kw(problem, flow.total_loss_kw, supply) * problem.loss_weight[at]
            value, slope = self._differences(np.array([cost, supply]), step)
            supply_kw[periods], scale = value[1], scale + abs(value[0]).sum()
            cost_slope[:, periods], supply_slope[:, periods] = slope.swapaxes(1, 2)
            kept, penalty_slope = self._margins(flow, periods, step, reach[:, periods].T)
            cost_slope[:, periods] += penalty_slope.T
            found.append(kept)
            if (here := np.isin(np.maximum(terms.period, 0), periods)).any():
                own = np.maximum(terms.period[here], 0) - periods[0]
                cells = own[:, None] * self._width + np.arange(self._width)
                read = term_values(terms.where(here), columns, flow, cells)
                term_value[here] = read[:, 0]
                term_slope[np.ix_(here, self._free)] = (read[:, 1:] - read[:, :1]) / step[own]
        rows = Margins(*map(np.concatenate, zip(*found, strict=True)))
        scale += problem.peak_per_kw * supply_kw.max(initial=0)
        return LinearModel(
            solved, scale, cost_slope, supply_kw, supply_slope, rows, term_value, term_slope
        )

    def _steps(self, periods: Ints) -> Floats:
        """By period and free variable."""
        return _STEP * np.maximum(self.setpoints.span[np.ix_(self._free, periods)].T, 1.0)

    def _differences(self, readings: Floats, step: Floats) -> tuple[Floats, Floats]:
        """Each row's value by period, and its slope by period and variable; 0 where unsolved."""
        readings = readings.reshape(len(readings), len(step), self._width)
        slope = np.zeros((*readings.shape[:2], len(self.setpoints.span)))
        slope[..., self._free] = (readings[..., 1:] - readings[..., :1]) / step
        return np.nan_to_num(readings[..., 0]), np.nan_to_num(slope, copy=False)

    def _margins(
        self, flow: Readings, periods: Ints, step: Floats, reach: Floats
    ) -> tuple[tuple[np.ndarray, ...], Floats]:
        """The watched limits, and the slope of the penalties on those that are not."""
        readings, price_an_hour = margins(self.problem, flow)
        value, slope = self._differences(readings, step)
        slope[abs(slope) * self.setpoints.span[:, periods].T < _NOISE] = 0
        price = np.outer(price_an_hour, self.problem.hours[periods])
        watched = self._watched.setdefault(int(periods[0]), np.zeros(value.shape, bool))
        room = np.where(np.isinf(price), value, abs(value))
        movable = (abs(slope) * reach).sum(2)
        nearness = np.where(watched | (movable == 0), np.inf, room / np.maximum(movable, 1e-300))
        watched |= (nearness < self._near) & (nearness.argsort(0).argsort(0) < self._most_new)
        paying = np.where(~watched & (value < 0) & np.isfinite(price), price, 0)
        column, row = np.nonzero(watched.T)
        kept = periods[column], value[row, column], slope[row, column], price[row, column]
        return kept, -np.einsum("rt,rtv->tv", paying, slope)
