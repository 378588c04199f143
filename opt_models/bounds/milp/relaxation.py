"""The relaxation of one domain, ready to solve, and the way back from its solutions to plans."""

from dataclasses import dataclass, replace

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.milp.bands import Span
from opt_models.bounds.milp.circuit import P, Q
from opt_models.bounds.milp.cutting import Cutter
from opt_models.bounds.milp.device_rules import levels_kvar, offers
from opt_models.bounds.milp.domain import OPEN, ChoiceKey, Domain
from opt_models.bounds.milp.formulation import formulate
from opt_models.bounds.milp.period import Period
from opt_models.bounds.milp.programme import Outcome
from opt_models.bounds.milp.sheet import Choice, column
from opt_models.devices.siting import NewBank
from opt_models.problem import Problem
from opt_models.problem.plan import Plan, baseline

TYPICAL_COST = 100.0  # of a plan, in the programme


@dataclass(frozen=True, eq=False)
class Options:
    """The options of every choice that has several, end to end."""

    choices: list[Choice]
    columns: Ints
    owner: Ints
    starts: Ints

    def count(self, allowed: Flags) -> Ints:
        return np.bincount(self.owner[allowed], minlength=len(self.choices))

    def likeliest(self, allowed: Flags, x: Floats) -> Flags:
        """Of each choice, the allowed option with most weight in `x`."""
        order = np.lexsort((-x[self.columns], ~allowed, self.owner))
        return np.isin(np.arange(len(allowed)), order[self.starts])

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, self.starts[1:])[: len(self.choices)]


class Relaxation:
    """The programme's costs are the problem's divided by `scale`."""

    def __init__(
        self, problem: Problem, domain: Domain, periods: list[Period], scale: float
    ) -> None:
        self.problem, self.domain, self.scale = problem, domain, scale
        self.base_kva = periods[0].circuit.base_kva
        sheet, books = formulate(problem, domain, periods)
        self.cutter = Cutter(sheet, scale)
        self.programme = self.cutter.programme
        self.layouts = {period.stage: period.layout for period in periods}
        self.settled = [choice for choice in sheet.choices if len(choice.options) == 1]
        choices = [choice for choice in sheet.choices if len(choice.options) > 1]
        sizes = np.array([len(choice.options) for choice in choices], np.int64)
        columns = np.array([at for choice in choices for at in choice.columns], np.int64)
        self.options = Options(
            choices, columns, np.repeat(np.arange(len(sizes)), sizes), sizes.cumsum() - sizes
        )
        self.v_columns = {
            (bus, book.period.index): column(v) for book in books for bus, v in book.v.items()
        }
        self.output_columns = {
            (*key, book.period.index): column(power)
            for book in books
            for key, power in book.output.items()
        }

    def confine(self, allowed: Flags) -> None:
        """Give the programme only the `allowed` options."""
        span = Span(np.zeros(len(allowed)), allowed.astype(float))
        self.programme.set_range(self.options.columns, span)

    def affordable(self, outcome: Outcome, cutoff: float) -> Flags:
        """The options that the latest outcome's multipliers do not price beyond the cutoff."""
        options = self.options
        if outcome.reduced_cost is None or not np.isfinite(outcome.bound):
            return np.ones(len(options.columns), bool)
        reduced = outcome.reduced_cost[options.columns]
        credit = np.minimum(reduced, 0) * self.programme.columns.high[options.columns]
        forgone = np.bincount(options.owner, credit)[options.owner]
        return np.asarray(outcome.bound + reduced - forgone < cutoff)

    def _remaining(self, allowed: Flags) -> list[tuple[Choice, Ints]]:
        kept = zip(self.options.choices, self.options.split(allowed), strict=True)
        return [(c, c.options) for c in self.settled] + [(c, c.options[flags]) for c, flags in kept]

    def restrict(self, allowed: Flags) -> Domain:
        """The part of the domain that takes only the `allowed` options."""
        domain = self.domain.copy()
        for choice, options in self._remaining(allowed):
            kind, element, stage = choice.key
            if kind == "chain":
                branches, arcs = (
                    domain.branches[stage],
                    np.array(self.layouts[stage].chains[element].arcs),
                )
                opening = np.arange(1, len(arcs) + 1)
                branches[arcs // 2, OPEN] &= np.isin(opening, options)
                branches[arcs // 2, arcs % 2] &= opening < options.max()
                branches[arcs // 2, 1 - arcs % 2] &= opening > options.min()
            else:
                domain.options[choice.key] = np.bincount(options) > 0
        return domain

    def _picks(self, taken: Flags) -> dict[ChoiceKey, int]:
        return {choice.key: int(options[0]) for choice, options in self._remaining(taken)}

    def closed(self, taken: Flags) -> Flags:
        """The trees of one option of each choice, by branch and stage."""
        picks = self._picks(taken)
        closed = np.ones((len(self.problem.network.branches), len(self.layouts)), bool)
        for stage, layout in self.layouts.items():
            closed[list(layout.idle), stage] = False
            for index, chain in enumerate(layout.chains):
                if 0 < (state := picks["chain", index, stage]) <= len(chain.arcs):
                    closed[chain.arcs[state - 1] // 2, stage] = False
        return closed

    def plan(self, taken: Flags, x: Floats) -> Plan:
        """The plan of one option of each choice, with the generators' outputs in `x`."""
        problem, plan, picks = self.problem, baseline(self.problem), self._picks(taken)
        plan.closed[:] = self.closed(taken)
        for (kind, element, at), option in picks.items():
            if kind == "bank":
                plan.steps_on[element, at] = option
            elif kind == "tap":
                plan.tap[element, at] = problem.taps.lowest[element] + option
        for (side, unit, at), place in self.output_columns.items():
            {P: plan.p_kw, Q: plan.q_kvar}[side][unit, at] = x[place] * self.base_kva
        return _with_purchases(problem, plan, picks)


def _with_purchases(problem: Problem, plan: Plan, picks: dict[ChoiceKey, int]) -> Plan:
    if not problem.siting:
        return plan
    kinds, levels, bought, steps_on = (
        offers(problem.siting),
        levels_kvar(problem.siting),
        [],
        [plan.steps_on],
    )
    for bus in problem.siting.candidates.tolist():
        if option := picks["site", bus, 0]:
            kind = kinds[option - 1]
            keys = [("level", bus, period) for period in range(problem.periods)]
            kvar = np.array([levels[picks[key]] if key in picks else kind.kvar for key in keys])
            steps = np.round(kvar / kind.step_kvar) if kind.switchable else 0 * kvar + kind.steps
            bought.append(NewBank(bus, kind))
            steps_on.append(steps.astype(np.int64)[None])
    return replace(plan, steps_on=np.vstack(steps_on), new_banks=tuple(bought))
