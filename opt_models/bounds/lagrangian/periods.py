"""The dual of one period at a time, with the links between periods held at the root's prices.

A *subproblem* is a period in which only some settings are allowed. Only the junctions' prices are
its own. Each state and each option of a device derives the g of its nodes from those, within some
leeway of the root's, and the ranges of G allow for all of that leeway.
Arrays are by subproblem first.
"""

from typing import NamedTuple

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.lagrangian import tuning
from opt_models.bounds.lagrangian.ascent import Ascent
from opt_models.bounds.lagrangian.choices import NEVER
from opt_models.bounds.lagrangian.device_options import DeviceOptions
from opt_models.bounds.lagrangian.dual import ROUNDING
from opt_models.bounds.lagrangian.elimination import WIDTH, order_blocks
from opt_models.bounds.lagrangian.newton import Quadratics, Structure, maximise
from opt_models.bounds.lagrangian.states import NONE
from opt_models.bounds.lagrangian.sweeps import (
    FEED,
    PSI,
    G,
    Minima,
    Multipliers,
    Smoothing,
    sweep_states,
    work_space,
)


class Solved(NamedTuple):
    """No plan costs less than `value` plus the `excess` of its settings, before any charges."""

    prices: Floats  # by junction
    value: Floats
    excess: Floats  # by setting, and infinite where that is barred
    share: Floats  # by option
    slope: Floats  # by option, end and price


class Periods:
    """A state's g may differ from the root's by the share `leeway`."""

    def __init__(self, root: Ascent, leeway: float) -> None:
        self._dual = dual = root.dual
        self._scales, states, x = root.scales, dual.states.states, root.x
        self._smoothing = root.smoothing(tuning.HEATS[1])
        self._prices = dual.prices(x, self._smoothing)._replace(offers=dual.sites.offers(x))
        self.start, links = self._prices.junction, x.copy()
        links[dual.junction] = links[dual.node] = 0
        self._constant = (dual.constant + (dual.slopes @ links).reshape(dual.constant.shape)).T
        self._devices = devices = DeviceOptions(dual, self.start, tuning.DEVICE_LEEWAY * leeway)
        self.ends = np.zeros((len(dual.setting), 2), np.int64)  # by option: its junctions
        self.ends[: len(states)], self.ends[devices.options] = states["ends"], devices.at[:, None]
        self._feeds = np.flatnonzero(states["direction"] != NONE)
        self._fed = states["fed"][self._feeds]
        self._by_setting = np.argsort(dual.setting, kind="stable")
        self._first_options = np.flatnonzero(np.diff(dual.setting[self._by_setting], prepend=-1))
        self._give_leeway(root.near, leeway)
        self._lay_out_model()

    def _give_leeway(self, near: Floats, leeway: float) -> None:
        """A node whose voltage is at a limit keeps the root's g, which prices that limit."""
        dual, nodes, node = self._dual, self._dual.network.nodes.copy(), self._prices.node.copy()
        room_pu = np.minimum(near - nodes["soft_low"], nodes["soft_high"] - near)
        node[:, self._devices.nodes, G] = 0  # their options hold their g
        width = leeway * node[..., G] * (room_pu > tuning.AT_LIMIT_PU)
        ends = np.sort(node[..., G] + np.array([-tuning.TOWARDS_ZERO * width, width]), axis=0)
        nodes["least_g"], nodes["most_g"] = ends
        ends[..., self._devices.nodes] = self._devices.range_of_g()
        self._prices = self._prices._replace(node=node, beyond=dual.ranges.ends_between(*ends))
        self._network = dual.network._replace(nodes=nodes, adapts_g=True)

    def _lay_out_model(self) -> None:
        dual, scales, states = self._dual, self._scales, self._dual.states.states
        pairs = self.ends[dual.choices.option_at[:-1]]
        place, pattern = order_blocks(len(dual.states.junctions), pairs)
        self._place = WIDTH * place[:, None] + np.arange(WIDTH)
        through = np.flatnonzero(states["last"] != NONE)
        last = dual.network.arcs[(states["start"] + states["last"])[through]]
        across, fed = np.zeros(self.ends.shape), states["fed"][through]
        across[through, fed], across[through, 1 - fed] = last["head_gain"], -last["tail_gain"]
        linear = np.zeros(self._place.size)
        linear[self._place[:, FEED]] = -1
        unknowns = self._place[pairs].reshape(len(pairs), -1)
        self._structure = Structure(dual.choices.option_at, unknowns, across, linear), pattern

        weight = np.maximum(self._prices.weights[:, :1], 1e-3 * scales.weight[:, None])
        r = abs(states["r"][through]) + tuning.SOFTNESS * scales.r
        self._conductance = np.zeros(self._constant.shape)
        self._conductance[:, through] = 1 / (2 * weight * r)
        typical = 1 / (2 * scales.weight * scales.r)
        sizes = typical, typical, scales.g**2 / scales.cost, 1 / scales.cost
        ridge = tuning.RIDGE * np.transpose(sizes)
        ridge[:, PSI] += tuning.SITE_STIFFNESS * typical * (len(dual.sites.buses) > 0)
        self._fixed, self._ridge = dual.fixed[dual.junction[0]], np.empty((len(ridge), len(linear)))
        self._ridge[:, self._place] = np.where(self._fixed, NEVER, ridge[:, None])

    def solve(
        self, periods: Ints, prices: Floats, allowed: Flags, charges: Floats, parent: Ints
    ) -> Solved:
        """`periods` and `prices` are those of the subproblems' parents, which `parent` numbers."""
        setting, choices = self._dual.setting, self._dual.choices
        of_option = allowed[:, setting]
        needed = np.logical_or.reduceat(of_option, np.flatnonzero(np.diff(parent, prepend=-1)))
        cost, slope, headroom = (a[parent] for a in self._price(periods, prices, needed, True))
        periods, prices = periods[parent], prices[parent]
        cost += np.where(of_option, charges.T[periods][:, setting], np.inf)
        model = Quadratics(
            cost,
            slope.reshape(*cost.shape, -1),
            self._conductance[periods],
            headroom,
            self._ridge[periods],
            self._scales.cost[periods],
        )
        moves, share = maximise(model, *self._structure, tuning.BARRIER)
        prices = np.where(self._fixed, self.start[periods], prices + moves[:, self._place])
        cost = np.where(of_option, self._price(periods, prices, of_option, False)[0], np.inf)
        cost = np.minimum.reduceat(cost[:, self._by_setting], self._first_options, axis=1)
        least = np.minimum.reduceat(cost, choices.setting_at[:-1], axis=1)
        terms = np.hstack([least, -prices[..., FEED]])
        value = terms.sum(1) - ROUNDING * abs(terms).sum(1)
        return Solved(prices, value, cost - least[:, choices.of_setting], share, slope)

    def _price(
        self, periods: Ints, junction: Floats, allowed: Flags, derive: bool
    ) -> tuple[Floats, Floats, Floats]:
        """Each option's cost, slopes and headroom. Only without `derive` are the costs bounds."""
        network, states, devices = self._network, len(self._network.states), self._devices.options
        network = network._replace(nodes=network.nodes[periods], beyond=network.beyond[periods])
        prices = Multipliers(junction.copy(), *(each[periods] for each in self._prices[1:]))
        softness, pull, near = (each[periods] for each in self._smoothing[1:])
        smoothing = Smoothing(self._smoothing.tau, softness * derive, pull * derive, near)
        minima = Minima.blank(len(periods), near.shape[1], states, derive)
        unused, shares = Multipliers(*map(np.zeros_like, prices)), allowed.T.astype(float, "C")
        every, work = (0, len(periods)), work_space(network, prices)
        sweep_states(network, prices, smoothing, every, derive, shares, unused, minima, work)

        cost, (paid, by_prices) = self._constant[periods], self._devices.price(periods, prices)
        cost[:, :states] += minima.cost
        cost[:, self._feeds] += junction[:, self.ends[self._feeds, self._fed], FEED]
        cost[:, devices] += paid
        shape = len(periods) * derive, len(self.ends), 2
        slope, headroom = np.zeros((*shape, WIDTH)), np.zeros(shape)
        if derive:
            slope[:, :states, :, :FEED], headroom[:, :states] = minima.ends, minima.headroom
            slope[:, self._feeds, self._fed, FEED], slope[:, devices, 0, :FEED] = 1, by_prices
        return cost, slope, headroom
