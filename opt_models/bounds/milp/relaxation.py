"""The relaxation of one domain, ready to solve, and the way back from its solutions to plans."""

from functools import partial

import numpy as np

from opt_models.arrays import Flags, Floats, Ints
from opt_models.bounds.best_first import cutoff_of
from opt_models.bounds.milp.cutting import Cutter
from opt_models.bounds.milp.matrix import Columns
from opt_models.bounds.milp.programme import LpResult
from opt_models.bounds.milp.tuning import TYPICAL_COST, VIOLATION, WHOLE
from opt_models.evaluation.incumbent import Incumbent
from opt_models.formulations import chains
from opt_models.formulations.domain import Domain, narrow_by_cost
from opt_models.formulations.enclosure.sweep import enclose
from opt_models.formulations.model import Choice, Detail, ModelBuilder
from opt_models.formulations.per_unit import per_unit, power_base_kva
from opt_models.formulations.statement import formulate, read_plan
from opt_models.intervals import Span
from opt_models.problem.plan import Plan


class ChoiceTable:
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

    def are_whole(self, x: Floats) -> bool:
        weights = self.weights(x)
        return bool((np.minimum(weights, 1 - weights) < WHOLE).all())

    def likeliest(self, allowed: Flags, x: Floats) -> Flags:
        """Of each choice, the allowed option with most weight in `x`."""
        order = np.lexsort((-self.weights(x), ~allowed, self.owner))
        return np.isin(np.arange(len(allowed)), order[self.starts])


class Relaxation:
    """The model of a domain's plans under the cutoff, by chains. Making it narrows the domain.

    Its costs, `cutoff` and `precision` among them, are the problem's over `scale`.
    """

    def __init__(self, incumbent: Incumbent, domain: Domain) -> None:
        problem, self._incumbent = incumbent.problem, incumbent
        network = per_unit(problem, power_base_kva(problem))
        typical = abs(problem.loss_weight).sum() * network.base_kva / 10
        known = abs(incumbent.cost) if np.isfinite(incumbent.cost) else typical
        self.scale = float(max(known, typical / 1e4) or 1) / TYPICAL_COST
        self.precision = TYPICAL_COST * max(incumbent.gap, 1e-6) / 10  # too small a cost to matter

        near = np.ones_like(domain.v.low)
        if incumbent.evaluation is not None:
            v_pu = incumbent.evaluation.flow.v_pu
            near[: len(v_pu)] = np.nan_to_num(v_pu, nan=1.0) ** 2
        max_loss = narrow_by_cost(problem, domain, cutoff_of(incumbent)) / network.base_kva
        stages = np.split(np.arange(problem.periods), domain.stages)
        enclosures = [enclose(network, domain, periods, near, max_loss) for periods in stages]
        self._chains = [enclosure.parts.chains for enclosure in enclosures]

        add_network = partial(chains.add_network, enclosures=enclosures)
        self.model = formulate(ModelBuilder(network, domain, Detail.LEAN), add_network)
        self.columns = Columns(self.model)
        self.cutter = Cutter(self.model, self.columns, self.scale)
        self.programme = self.cutter.programme
        self.options = ChoiceTable(self.model.choices, self.columns)

    @property
    def cutoff(self) -> float:
        return cutoff_of(self._incumbent) / self.scale

    def confine(self, allowed: Flags) -> None:
        """Give the programme only the `allowed` options."""
        span = Span(np.zeros(len(allowed)), allowed.astype(float))
        self.programme.set_range(self.options.columns, span)

    def affordable(self, result: LpResult) -> Flags:
        """Reduced-cost fixing: the options that the latest multipliers keep under the cutoff."""
        options = self.options
        if result.reduced_cost is None or not np.isfinite(result.bound):
            return np.ones(len(options.columns), bool)
        reduced = result.reduced_cost[options.columns]
        credit = np.minimum(reduced, 0) * self.programme.columns.high[options.columns]
        forgone = np.bincount(options.owner, credit)[options.owner]
        return np.asarray(result.bound + reduced - forgone < self.cutoff)

    def restrict(self, allowed: Flags) -> Domain:
        """The part of the domain that takes only the `allowed` options."""
        domain = self.model.domain.copy()
        left = {choice.key: choice.options for choice in self.model.choices}
        for choice, start in zip(self.options.choices, self.options.starts, strict=True):
            left[choice.key] = choice.options[allowed[start : start + len(choice.options)]]
        for key, options in left.items():
            if key[0] == "chain":
                _, index, stage = key
                chains.keep_states(domain.branches[stage], self._chains[stage][index], options)
            else:
                domain.options[key] = np.bincount(options) > 0
        return domain

    def plan(self, taken: Flags, x: Floats) -> Plan:
        """The plan of one option of each choice, with the set-points in `x`."""
        x = x.copy()
        x[self.options.columns] = taken
        self.columns.load(x)
        return read_plan(self.model)
