"""New banks, which cap the price of reactive current wherever one may be bought.

Each period pays a share of what the banks cost, and keeps the limits on them by multipliers of its
own. While ψ stays under the price of the cheapest kvar, no bank gains, so none need be chosen.
What whole banks cost beyond that is in `whole_banks`.
"""

import numpy as np

from opt_models.arrays import Floats, Ints
from opt_models.bounds.lagrangian import tuning
from opt_models.bounds.lagrangian.choices import NEVER
from opt_models.bounds.lagrangian.options import OptionTable
from opt_models.problem import Problem


class Sites:
    def __init__(self, options: OptionTable, problem: Problem, v_pu: Floats) -> None:
        siting, periods = problem.siting, problem.periods
        self.buses = site_buses(problem)
        self.terms: list[tuple[Ints, Floats]] = []  # multipliers, and what each type pays of them
        self._cost, self._current = np.zeros((periods, 1)), np.ones((periods, 1))
        self._settings: list[tuple[int, float]] = []  # each type's, in kvar
        if not siting or not len(self.buses):
            return
        kvar, cost = np.array([(kind.kvar, kind.annual_cost) for kind in siting.types]).T
        cost, weight = cost * problem.years, abs(problem.loss_weight) + 1e-12
        per_kvar = (v_pu[:, self.buses] ** (problem.bank_exponent - 1)).max((0, 1))
        self._cost, self._current = np.outer(weight / weight.sum(), cost), np.outer(per_kvar, kvar)
        self._per_kvar = per_kvar
        self._least_per_kvar = (v_pu[:, self.buses] ** (problem.bank_exponent - 1)).min((0, 1))
        if (problem.network.z_pu.imag >= 0).all():  # else a branch may give kvar, not take it
            settings = enumerate(kind.settings_kvar for kind in siting.types)
            self._settings = [(k, each) for k, own in settings for each in own if each > 0]
        moved = options.multipliers((periods,), 0.0)  # shares, from each period to the next
        self.terms += [(moved, cost), (np.roll(moved, 1), -cost)]
        for limit, amount in ((siting.max_banks, kvar**0), (siting.max_kvar + 1e-9, kvar)):
            if limit < len(siting.candidates) * amount.max():
                price = options.multipliers((periods,), amount.max())
                options.at_most(price, limit)
                self.terms.append((price, amount))

    def ceiling(self, x: Floats) -> Floats:
        """By period. A negative one gives no bound."""
        return np.asarray(self._by_type(x).min(1))

    def offers(self, x: Floats) -> Floats:
        """As `whole_banks` reads them. Each setting counts as the nearest whole number of units."""
        if not self._settings:
            return np.empty((len(self._cost), 0))
        kind, kvar = map(np.array, zip(*self._settings, strict=True))
        unit = max(kvar.min(), kvar.max() / tuning.MOST_UNITS)
        units = np.rint(kvar / unit).clip(1).astype(int)
        least, most = (kvar / units).min(), (kvar / units).max()
        price = (self._by_type(x) * self._current)[:, kind]
        surcharge = np.full((units.max(), len(price)), NEVER)
        np.minimum.at(
            surcharge, units - 1, (price - np.outer(self.ceiling(x) * self._per_kvar, kvar)).T
        )
        sizes = least * self._least_per_kvar, most * self._per_kvar, least * self._per_kvar
        return np.vstack([sizes, surcharge.clip(0)]).T.copy()

    def rates(self, x: Floats) -> list[tuple[Ints, Floats]]:
        """The ceilings' derivatives in some multipliers."""
        cheapest = self._by_type(x).argmin(1)
        current = self._current[np.arange(len(cheapest)), cheapest]
        return [(multipliers, amount[cheapest] / current) for multipliers, amount in self.terms]

    def pass_back(self, x: Floats, of_ceiling: Floats, slope: Floats) -> None:
        for multipliers, rate in self.rates(x):
            slope[multipliers] += of_ceiling * rate

    def _by_type(self, x: Floats) -> Floats:
        cost = self._cost + sum(np.outer(x[at], amount) for at, amount in self.terms)
        return np.asarray(cost / self._current)


def site_buses(problem: Problem) -> Ints:
    """A bank at a source changes no flow."""
    siting = problem.siting
    if not siting or not siting.types:
        return np.empty(0, np.int64)
    return siting.candidates[~problem.network.is_source[siting.candidates]]
