"""The relaxation of one domain, ready to solve, and the way back from its solutions to plans."""

from functools import partial

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.milp import chains
from opt_models.bounds.milp.cutting import Cutter
from opt_models.bounds.milp.enclosures import Period
from opt_models.bounds.milp.matrix import Columns
from opt_models.bounds.milp.programme import Outcome
from opt_models.bounds.milp.tuning import VIOLATION
from opt_models.devices.base import Linear
from opt_models.formulations.domain import OPEN, Domain
from opt_models.formulations.model import Choice, Model
from opt_models.formulations.statement import formulate, read_plan
from opt_models.intervals import Span
from opt_models.problem.plan import Plan


class Options:
    """The options of every choice that has several, end to end.

    A choice is `firm` if it tells plans apart. The others only permit some set-points, so that
    their weights matter only while a solution uses more than one.
    """

    def __init__(self, choices: list[Choice], columns: Columns) -> None:
        self.choices = [choice for choice in choices if len(choice.options) > 1]
        sizes = np.array([len(choice.options) for choice in self.choices], np.int64)
        self.owner, self.starts = np.repeat(np.arange(len(sizes)), sizes), sizes.cumsum() - sizes
        self.firm = np.array([not choice.permitted for choice in self.choices], bool)
        self.columns = columns.of(w for choice in self.choices for w in choice.weights)
        self._used = columns.of(x for c in self.choices for x in c.permitted or c.weights)

    def count(self, allowed: Flags) -> Ints:
        return np.bincount(self.owner[allowed], minlength=len(self.choices))

    def weights(self, x: Floats) -> Floats:
        """The share of its choice that each option has in a solution."""
        used = x[self._used]
        if self.firm.all():
            return used
        used = np.where(used > VIOLATION, used, 0)
        return used / np.maximum(np.bincount(self.owner, used), VIOLATION)[self.owner]

    def likeliest(self, allowed: Flags, x: Floats) -> Flags:
        """Of each choice, the allowed option with most weight in `x`."""
        order = np.lexsort((-self.weights(x), ~allowed, self.owner))
        return np.isin(np.arange(len(allowed)), order[self.starts])


class Relaxation:
    """An empty `model`, formulated by chains. The programme's costs are its own over `scale`."""

    def __init__(self, model: Model, periods: list[Period], scale: float) -> None:
        self.model = formulate(model, partial(chains.add_network, periods=periods))
        self.scale, self.layouts = scale, {period.stage: period.layout for period in periods}
        self.columns = Columns(model)
        self.cutter = Cutter(model, self.columns, scale)
        self.programme = self.cutter.programme
        self.options = Options(model.choices, self.columns)

    def cost_row(self, expression: Linear) -> Floats:
        """A sum of money, linear in the model's variables, as a cost for the programme."""
        return np.asarray(self.columns.matrix([expression]).toarray()[0] / self.scale)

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

    def restrict(self, allowed: Flags) -> Domain:
        """The part of the domain that takes only the `allowed` options."""
        domain = self.model.domain.copy()
        left = {choice.key: choice.options for choice in self.model.choices}
        for choice, start in zip(self.options.choices, self.options.starts, strict=True):
            left[choice.key] = choice.options[allowed[start : start + len(choice.options)]]
        for key, options in left.items():
            if key[0] == "chain":
                _, index, stage = key
                arcs = np.array(self.layouts[stage].chains[index].arcs)
                branches, opening = domain.branches[stage], np.arange(1, len(arcs) + 1)
                branches[arcs // 2, OPEN] &= np.isin(opening, options)
                branches[arcs // 2, arcs % 2] &= opening < options.max()
                branches[arcs // 2, 1 - arcs % 2] &= opening > options.min()
            else:
                domain.options[key] = np.bincount(options) > 0
        return domain

    def plan(self, taken: Flags, x: Floats) -> Plan:
        """The plan of one option of each choice, with the set-points in `x`."""
        x = x.copy()
        x[self.options.columns] = taken
        self.columns.load(x)
        return read_plan(self.model)
