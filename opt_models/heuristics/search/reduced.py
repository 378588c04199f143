"""A long horizon as the annealer sees it: a few representative periods."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.evaluation.incumbent import Incumbent
from opt_models.heuristics import tuning
from opt_models.heuristics.search.annealer import Annealer, Candidate
from opt_models.problem import Operations, Problem
from opt_models.problem.plan import Plan, baseline
from opt_models.problem.reduction import matched_weights, reduce_periods
from opt_models.topology.trees import count_loops


class ReducedHorizon:
    """The problem on representative periods, each priced as the periods that it stands for.

    Batteries do as in `base` throughout.
    """

    def __init__(
        self, incumbent: Incumbent, base: Plan, count: int, also: Ints | None = None
    ) -> None:
        self.incumbent, self.base, whole = incumbent, base, incumbent.problem
        periods, _, labels = reduce_periods(whole, count)
        stand_in = periods[labels]
        if also is not None:
            stand_in[also] = also
        self.periods, self.labels = np.unique(stand_in, return_inverse=True)
        self.problem = whole
        self.is_whole = len(self.periods) == whole.periods
        if not self.is_whole:
            hours = np.bincount(self.labels, whole.hours).astype(float)
            weight = matched_weights(whole, self.periods, self.labels)
            price = weight / np.maximum(hours, 1e-12)
            self.problem = replace(timeless(whole.take(self.periods, hours)), price_per_kwh=price)

    def annealer(self, start: Plan, seed: int) -> Annealer:
        """`start` is over the whole horizon."""
        incumbent, start = self.incumbent, start.take(self.periods)
        bias = switching_bias(incumbent, self.problem.network.branches.closed)
        return Annealer(self.problem, start, bias, _nudge(incumbent), seed, incumbent.keep)

    def plans(self, found: Sequence[Candidate]) -> list[Plan]:
        """Over the whole horizon: each period does as the one that stands for it."""
        if self.is_whole:
            return [each.plan for each in found]
        return [self._expand(each.plan) for each in found]

    def _expand(self, plan: Plan) -> Plan:
        whole, plan = self.incumbent.problem, plan.take(self.labels)
        units, fallback = whole.generators, baseline(whole)
        p_kw = np.minimum(plan.p_kw, units.p_kw)
        q_low, q_high = units.q_range(p_kw)
        q_kvar, follows = (
            plan.q_kvar.clip(q_low, q_high),
            units.dispatchable[:, None] & (q_low <= q_high),
        )
        rules, steps_on, tap = whole.operations, plan.steps_on, plan.tap
        # Labels flicker, which could pass a limit on operations; refinement then starts from rest.
        if math.isfinite(rules.max_bank):
            steps_on = np.repeat(steps_on.max(1, keepdims=True), whole.periods, axis=1)
            steps_on[: len(whole.banks)] = fallback.steps_on
        return replace(
            self.base,
            closed=plan.closed,
            new_banks=plan.new_banks,
            steps_on=steps_on,
            tap=fallback.tap if math.isfinite(rules.max_tap) else tap,
            p_kw=np.where(follows, p_kw, fallback.p_kw),
            q_kvar=np.where(follows, q_kvar, fallback.q_kvar),
        )


def timeless(problem: Problem) -> Problem:
    """Periods out of sequence say nothing of how often banks and taps move, unless never."""
    rules = problem.operations
    most_bank, most_tap = (math.inf if most else 0 for most in (rules.max_bank, rules.max_tap))
    loose = Operations(rules.switch_cost, 0, 0, rules.max_switch, most_bank, most_tap)
    return replace(problem, operations=loose)


def switching_bias(incumbent: Incumbent, reference: Flags) -> Floats:
    """By branch, the cost of having it closed, when each change from `reference` is paid for."""
    return (incumbent.problem.operations.switch_cost + _nudge(incumbent)) * np.where(
        reference, -1.0, 1.0
    )


def _nudge(incumbent: Incumbent) -> float:
    """A share of what the losses cost, which is the size of what moves can gain."""
    problem, loss_kwh = incumbent.problem, incumbent.entries[0].loss_kwh
    cost = loss_kwh * float(abs(problem.loss_weight).sum() / problem.hours.sum())
    return tuning.NUDGE * cost / (count_loops(problem) + 1) if math.isfinite(cost) else 0.0
