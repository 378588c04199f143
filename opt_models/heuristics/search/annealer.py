"""Drives the annealing kernel: one tree for all periods, with banks, taps and dispatch."""

import math
from dataclasses import dataclass

import numpy as np

from opt_models.arrays import Floats
from opt_models.heuristics import tuning
from opt_models.heuristics.search import encoding
from opt_models.heuristics.search.metropolis import Plateau, run_plateau
from opt_models.heuristics.search.state import (
    BUILT,
    EXCESS,
    PENALTY,
    SCALE,
    WORK,
    Elite,
    SearchState,
)
from opt_models.powerflow.balanced import plan_points
from opt_models.powerflow.batch import fill, most_chords
from opt_models.powerflow.grid import (
    NONE,
    ZIP_TERMS,
    make_demand,
    make_grid,
    make_lanes,
    make_layout,
)
from opt_models.powerflow.measure import make_limits
from opt_models.problem import Problem
from opt_models.problem.plan import Plan
from opt_models.runtime.clock import Clock
from opt_models.topology.trees import backbone


@dataclass(frozen=True)
class Candidate:
    """A plan, with its cost and excess as the search sees them."""

    excess: float
    cost: float
    key: int
    plan: Plan


class Annealer:
    """The best distinct states of all its runs collect in `found`.

    `bias` is what having each branch closed costs in operations, and `nudge` a tiny cost of any
    operation of a bank or tap.
    """

    def __init__(
        self, problem: Problem, start: Plan, bias: Floats, nudge: float, seed: int, keep: int
    ) -> None:
        self.problem = problem
        self._grid = grid = make_grid(problem, new_banks=problem.siting is not None)
        self._demand = make_demand(problem)
        closed = np.array(start.closed[:, 0])
        chords = most_chords(grid, make_layout(grid, 0), closed[None])
        self._layout = make_layout(grid, chords)
        self._lanes = make_lanes(grid, chords, problem.periods)
        self._limits = make_limits(problem, leeway=0.5)
        self._devices = encoding.make_devices(problem, nudge)
        self._units = encoding.make_units(problem)
        self._scoring = encoding.make_scoring(problem, grid, self._devices, bias)
        self._trial = encoding.make_trial(grid, problem.periods)
        self._backbone = backbone(problem)
        self._random = np.array([seed << 40], np.uint64)
        self._elite: Elite | None = None
        self._keep = keep
        # Whether limits, or the loads' response to voltage, matter as much as losses.
        self.was_misled = encoding.prices_draw(problem)
        extra_terms = len(grid.exponent) - ZIP_TERMS
        self._bus_work = tuning.BUS_OVERHEAD + problem.periods * (1 + extra_terms / 2)
        self.restart(start)

    def restart(self, plan: Plan) -> None:
        """Go on from `plan`, with the tree of its first period."""
        grid, problem, closed = self._grid, self.problem, np.array(plan.closed[:, 0])
        self._start = plan
        self._state = SearchState(
            closed=closed,
            ties=np.flatnonzero(self._backbone & ~closed).copy(),
            level=encoding.levels_of(problem, self._devices, plan),
            unit_p=np.array(plan.p_kw, float, order="C"),
            unit_q=np.array(plan.q_kvar, float, order="C"),
            built=np.full(len(self._devices.bus) + 1, NONE),
            tally=np.zeros(SCALE + 1),
            key=np.zeros(1, np.int64),
            random=self._random,
        )
        self._elite = self._elite or encoding.make_elite(self._state, self._keep)
        self._accepted = encoding.make_accepted(
            grid, problem.periods, self._limits.on_sources, len(self._scoring.rules.total)
        )
        self._accepted.e[:] = 1
        fill(grid, self._demand, plan_points(problem, plan), self._lanes, 0, problem.periods)
        self._run(Plateau(True, 0, 0, 1.0, 0.0, 0.0, 0.0))

    @property
    def decisions(self) -> Floats:
        """Roughly how many choices there are of ties, of devices and of dispatch."""
        devices, spread = self._devices, math.sqrt(min(self.problem.periods, 9))
        stepping = len(devices.movable) * spread
        sites = len(devices.bus) - devices.first_site
        if sites and devices.most_banks:
            expected = min(
                devices.most_banks, max(self._state.tally[BUILT], len(self._grid.heads), 3)
            )
            stepping += 3 * expected * (spread if np.isfinite(devices.price[1, 1]) else 1)
        return np.array([len(self._state.ties), stepping, len(self._units.chosen) * spread / 2])

    @property
    def _is_beyond_limits(self) -> bool:
        return bool(self._state.tally[EXCESS] or self._state.tally[PENALTY])

    @property
    def work(self) -> float:
        """Bus-periods solved so far, weighted for exponent loads and for few periods."""
        return float(self._trial.counts[WORK]) * self._bus_work

    def cool(
        self,
        effort: float,
        hottest: float,
        most_work: float,
        clock: Clock,
        plateaus: int = tuning.PLATEAUS,
    ) -> None:
        """Anneal from `hottest` down, with `effort` moves for each decision if the work allows."""
        limit, penalty = self.work + most_work, 100.0
        temperatures = [
            *np.geomspace(hottest, min(tuning.COLDEST, hottest), plateaus - 2),
            1e-12,
            1e-12,
        ]
        for plateau, temperature in enumerate(temperatures):
            decisions = self.decisions
            total = float(decisions.sum())
            if total == 0:
                return
            unit = max(self._state.tally[SCALE], 1e-9) / max(total / 2, 1)
            penalty = (
                tuning.FIRMEST if plateau >= plateaus - 1 and self._state.tally[EXCESS] else penalty
            )
            shares = float(decisions[0]) / total, float(decisions[1]) / total
            wanted, allowed = (
                int(effort * total / plateaus) + 1,
                (limit - self.work) / (plateaus - plateau),
            )
            made, within = self._spend(
                Plateau(
                    False, wanted, 0, float(temperature * unit), float(penalty * unit), *shares
                ),
                allowed,
                clock,
            )
            if made == 0:
                return
            self.was_misled |= temperature < tuning.SETTLED and self._is_beyond_limits
            # Staying near the edge of the limits lets the search cross between feasible regions.
            penalty *= 3 if within < 0.2 * made else 0.6 if within > 0.8 * made else 1
            penalty = min(max(penalty, tuning.SOFTEST), tuning.FIRMEST)

    def _spend(self, plateau: Plateau, most_work: float, clock: Clock) -> tuple[int, int]:
        """Run a plateau in slices. Returns the moves made, and how many ended within limits."""
        made, within, count, weight = 0, 0, self._trial.counts, self._bus_work
        end = count[WORK] + most_work / weight
        while made < plateau.moves and not clock.expired:
            last_work = int(min(end, count[WORK] + tuning.SLICE / weight))
            moves, inside = self._run(
                plateau._replace(moves=plateau.moves - made, last_work=last_work)
            )
            made, within = made + moves, within + inside
            if count[WORK] > end:
                break
        return made, within

    def _run(self, plateau: Plateau) -> tuple[int, int]:
        assert self._elite is not None
        physics = self._grid, self._layout, self._lanes, self._limits
        choices = self._devices, self._units, self._scoring
        return run_plateau(
            *physics, *choices, self._state, self._trial, self._accepted, self._elite, plateau
        )

    def found(self, most: int | None = None) -> list[Candidate]:
        """Best first."""
        elite = self._elite
        assert elite is not None
        rows = [row for row in np.lexsort((elite.cost, elite.excess)) if elite.key[row] != NONE]
        return [
            Candidate(
                float(elite.excess[row]),
                float(elite.cost[row]),
                int(elite.key[row]),
                encoding.plan_of(self.problem, self._devices, elite, row, self._start),
            )
            for row in rows[:most]
        ]
