"""The Lagrangian dual function: a lower bound on every plan's cost, at any multipliers."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import pairwise
from math import isfinite

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.lagrangian import tuning
from opt_models.bounds.lagrangian.choices import choose, pack
from opt_models.bounds.lagrangian.devices import add_injector, add_peak, list_injectors
from opt_models.bounds.lagrangian.options import OptionTable
from opt_models.bounds.lagrangian.ranges import Ranges
from opt_models.bounds.lagrangian.sites import Sites
from opt_models.bounds.lagrangian.states import NONE, list_states
from opt_models.bounds.lagrangian.sweeps import (
    FEED,
    PHI,
    PSI,
    G,
    Minima,
    Multipliers,
    Smoothing,
    U,
    below,
    sweep_states,
    work_space,
)
from opt_models.bounds.lagrangian.unrolling import unroll
from opt_models.problem import Problem
from opt_models.problem.plan import baseline
from opt_models.runtime.threads import thread_count

ROUNDING = 1e-9  # of the terms that cancel, taken off lest huge multipliers leave a false bound


@dataclass(frozen=True, eq=False)
class Point:
    """The smoothed dual function at the multipliers `x`. The tables are by option and period."""

    x: Floats
    value: float
    slope: Floats
    cost: Floats
    excess: Floats  # see `choose`
    share: Floats
    voltage: Floats  # as in `Minima`


class Dual:
    """`v_pu` holds the voltages of all plans of interest, by end of its range, bus and period.

    `junction`, `node` and `peak` give the numbers of those multipliers, by period first.
    """

    def __init__(self, problem: Problem, v_pu: Floats, pool: Executor, opens: bool) -> None:
        self.problem, self.pool, periods = problem, pool, problem.periods
        self.threads = thread_count()
        units, network = list_injectors(problem), problem.network
        self.states = states = list_states(problem, np.array([u.bus for u in units], np.int64))
        self.ranges = Ranges(states)
        self.network = unroll(problem, states, self.ranges, v_pu, units)
        self.options = options = OptionTable(periods, opens)
        buses, fed = len(network.buses), network.is_source[states.junctions]
        sizes = np.where(fed[:, None], np.nan, [0, 0, 0, 1])
        self.junction = options.multipliers((periods, *sizes.shape), sizes)
        sizes = np.where(np.arange(len(states.host)) < buses + len(units), 0, np.nan)
        sizes[network.sources.bus] = np.nan
        self.node = options.multipliers((periods, len(sizes), G + 1), sizes[:, None])
        self._add_states()
        most_kw = float(self.network.nodes["most"].sum(1).max() * v_pu.max())
        self.peak = add_peak(options, problem.peak_per_kw, most_kw)
        self.injections: list[tuple[Ints, Floats]] = []  # by device, from `add_injector`
        for node, unit in enumerate(units, buses):
            at = self.junction[:, np.searchsorted(states.junctions, unit.bus)]
            prices = np.array([at[:, PHI], at[:, PSI], self.node[:, node, G], self.peak])
            self.injections.append(add_injector(options, problem, unit, v_pu, prices))
        self.sites = Sites(options, problem, v_pu)
        self.at_sites = self.junction[:, np.isin(states.junctions, self.sites.buses), PSI]
        self._add_counters()
        self.constant, self.slopes, self.size = options.finish()
        self.choices = choices = pack(options.choices)
        self.decision = np.repeat(np.arange(len(choices.held)), np.diff(choices.option_at))
        self.setting = choices.setting_at[self.decision] + choices.setting  # both by option
        self.fixed, self.start = np.isnan(self.size), np.zeros(len(self.size))
        sources = self.junction[:, np.searchsorted(states.junctions, network.sources.bus), U]
        self.start[sources] = network.sources.v_pu.T - 1

    def _add_states(self) -> None:
        """Each junction but a source is fed by exactly one chain."""
        problem, options, states = self.problem, self.options, self.states.states
        cells = np.vstack([options.add(choice) for choice in self.states.choices])
        feeds = np.flatnonzero(states["direction"] != NONE)
        fed = states["ends"][feeds, states["fed"][feeds]]
        options.charge(cells[feeds], self.junction[:, fed, FEED].T, 1.0)
        options.charge(options.always()[:, None], self.junction[..., FEED], -1.0)
        units, plan = problem.generators, baseline(problem)
        plan = replace(plan, p_kw=plan.p_kw * ~units.dispatchable[:, None])
        self.unavoidable = sum(units.costs(problem, plan).values())
        self.unavoidable += (
            self.states.forced_operations * options.opens * problem.operations.switch_cost
        )

    def _add_counters(self) -> None:
        """A limit on operations adds a multiplier to their cost."""
        options, unpriced = self.options, self.options.multipliers((1,), np.nan)
        limits = {c.counter: c.limit for c in options.choices if isfinite(c.limit)}
        price = {counter: options.multipliers((1,), 1.0) for counter in limits}
        for counter, limit in limits.items():
            options.at_most(price[counter], np.floor(limit))
        self.counter = np.concatenate([price.get(c.counter, unpriced) for c in options.choices])
        self._operation_cost = np.array([choice.cost for choice in options.choices])

    def bound(self, x: Floats) -> float:
        """No plan costs less."""
        none = np.zeros(self.problem.periods)
        exact = Smoothing(1e-30, none, none, np.zeros(self.node.shape[:2]))
        cost = self.costs(x, self.prices(x, exact)._replace(offers=self.sites.offers(x)), exact)
        value, excess, _ = self.decide(x, cost, exact.tau)
        rounding = ROUNDING * abs(cost).sum(where=excess <= ROUNDING * abs(cost))
        return float(value - rounding) if isfinite(value - rounding) else -np.inf

    def at(self, x: Floats, smoothing: Smoothing) -> Point:
        """The smoothed function and its slope. It is NaN where the multipliers give no bound."""
        prices = self.prices(x, smoothing)
        cost = self.costs(x, prices, smoothing)
        value, excess, operations = self.decide(x, cost, smoothing.tau)
        share = np.exp(-excess / smoothing.tau)
        slopes, readings = self.sweep(prices, smoothing, share, derive=True)
        slope = self.slopes.T @ share.ravel()
        _, bent, raised = below(x[self.at_sites], prices.ceiling[:, None])
        slopes.ceiling[:] += (slope[self.at_sites] * raised).sum(1)
        slope[self.at_sites] *= bent
        slopes.node[..., G] += self.ranges.pass_back(
            prices.node[..., G], smoothing.pull, slopes.beyond
        )
        swept = np.r_[slopes.junction.ravel(), slopes.node.ravel()]
        slope[: len(swept)] += swept
        slope[self.peak] += slopes.weights.sum(1)
        if self.sites.terms:  # a barrier, since a negative ceiling gives no bound
            weight = tuning.CEILING_BARRIER * smoothing.tau * len(self.states.choices)
            value += weight * np.log(prices.ceiling.clip(1e-100)).mean()
            slopes.ceiling[:] += weight / len(prices.ceiling) / prices.ceiling.clip(1e-100)
        self.sites.pass_back(x, slopes.ceiling, slope)
        np.add.at(slope, self.counter, operations)
        slope[self.fixed] = 0
        return Point(x, value, slope, cost, excess, share, readings.voltage)

    def prices(self, x: Floats, smoothing: Smoothing) -> Multipliers:
        problem, edge = self.problem, self.junction.size
        junction = x[:edge].reshape(self.junction.shape)
        node = x[edge : edge + self.node.size].reshape(self.node.shape)
        drawn = problem.loss_weight * (problem.objective == "energy")
        weights = np.column_stack([problem.loss_weight, drawn]) + x[self.peak, None]
        beyond = self.ranges.ends(node[..., G], smoothing.pull)
        fractional = np.empty((problem.periods, 0))
        return Multipliers(junction, node, beyond, weights, self.sites.ceiling(x), fractional)

    def operation_prices(self, x: Floats) -> Floats:
        return self._operation_cost + x[self.counter]

    def sweep(
        self, prices: Multipliers, smoothing: Smoothing, shares: Floats, derive: bool
    ) -> tuple[Multipliers, Minima]:
        network, periods, states = self.network, self.problem.periods, len(self.states.states)
        slopes = Multipliers(*map(np.zeros_like, prices))
        readings = Minima.blank(periods, self.node.shape[1], states, derive)
        threads = min(
            self.threads, periods, len(self.states.rows) * periods // tuning.ROWS_A_THREAD
        )
        mine, *others = pairwise(np.linspace(0, periods, max(threads, 1) + 1).astype(int).tolist())

        def run(part: tuple[int, int]) -> None:
            work = work_space(network, prices)
            sweep_states(network, prices, smoothing, part, derive, shares, slopes, readings, work)

        running = [self.pool.submit(run, part) for part in others]
        run(mine)
        for future in running:
            future.result()
        return slopes, readings

    def costs(self, x: Floats, prices: Multipliers, smoothing: Smoothing) -> Floats:
        """By option and period."""
        paid = x.copy()
        paid[self.at_sites] = below(x[self.at_sites], prices.ceiling[:, None])[0]
        cost = self.constant + (self.slopes @ paid).reshape(self.constant.shape)
        of_states = self.sweep(prices, smoothing, np.ones_like(cost), derive=False)[1].cost.T
        cost[: len(of_states)] += of_states
        cost[:, prices.ceiling < 0] = np.nan
        return np.asarray(cost)

    def decide(self, x: Floats, cost: Floats, tau: float) -> tuple[float, Floats, Floats]:
        """The soft least total, then the `excess` and `operations` of `choose`."""
        value, excess, operations = choose(self.choices, cost, self.operation_prices(x), tau)
        value += self.unavoidable
        return np.nan if np.isnan(cost).any() else value, excess, operations
