"""Operations between periods, replaced by a charge on each setting in each period.

Whatever the charges, the cheapest sequence of operations less those charges is what must be added
back. They are by setting and period.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import block_diag, csr_array

from opt_models.arrays import Floats
from opt_models.bounds.lagrangian import tuning
from opt_models.bounds.lagrangian.ascent import Ascent
from opt_models.bounds.lagrangian.choices import NEVER, choose
from opt_models.bounds.lagrangian.dual import Point
from opt_models.runtime.clock import Clock

_EXACT = 1e-30  # a temperature


class Charges:
    def __init__(self, root: Ascent, point: Point) -> None:
        dual, self._scale = root.dual, root.scales.cost
        self._price, self._unavoidable = dual.operation_prices(point.x), dual.unavoidable
        at, self._decision = dual.choices.setting_at, dual.choices.of_setting
        settings = np.arange(at[-1]) - at[self._decision]
        self._sequences = dual.choices._replace(option_at=at, setting=settings)
        self._step, self._most_step = np.divide(tuning.CHARGE_STEPS, len(at))
        own = np.full((at[-1], len(self._scale)), NEVER)
        np.minimum.at(own, dual.setting, point.cost)
        self.now = self._share_out(own, abs(point.value), root.clock)

    def _share_out(self, own: Floats, most: float, clock: Clock) -> Floats:
        """Move cost between each period and the sequence, until they rank the settings alike."""
        own, charges = self._above_least(own).clip(max=most), np.zeros_like(own)
        periods, weight = len(self._scale), self._scale / self._scale.mean()
        for _ in range(tuning.SHARING_ROUNDS * periods):
            if clock.expired:
                break
            apart = weight * self._cheapest(charges, _EXACT)[1] - self._above_least(own + charges)
            charges += apart / (1 + weight) / max(periods / 2, 1)
        charges += weight / periods * self._cheapest(charges, _EXACT)[1].clip(max=most)
        return charges

    def _above_least(self, cost: Floats) -> Floats:
        least = np.minimum.reduceat(cost, self._sequences.setting_at[:-1])
        return np.asarray(cost - least[self._decision])

    @property
    def rest(self) -> float:
        """The cost that the periods leave out."""
        return float(self._cheapest(self.now, _EXACT)[0] + self._unavoidable)

    def stretch(self, factor: float) -> None:
        self._step = min(self._step * factor, self._most_step)

    def improve(self, bounds: Sequence[Floats], shares: Sequence[Floats]) -> None:
        """A proximal step, with each period's lowest leaves as its cutting planes."""
        planes = block_diag([csr_array(share) for share in shares], "csr")
        period = np.repeat(np.arange(len(bounds)), [len(bound) for bound in bounds])
        starts, heights = np.flatnonzero(np.diff(period, prepend=-1)), np.concatenate(bounds)
        tau, reach = tuning.LEAF_HEAT * self._scale, self._step * self._scale
        typical = self._scale.mean()
        sequence_tau, unit = tuning.SEQUENCE_HEAT * typical, np.sqrt(reach * typical)

        def negated(z: Floats) -> tuple[float, Floats]:
            move = z.reshape(self.now.shape) * unit
            height = (heights + planes @ move.T.ravel()) / tau[period]
            least = np.minimum.reduceat(height, starts)
            odds = np.exp(least[period] - height)
            total = np.add.reduceat(odds, starts)
            value, excess = self._cheapest(self.now + move, sequence_tau)
            value += tau @ (least - np.log(total)) - (move**2 / reach).sum() / 2
            slope = (odds / total[period] @ planes).reshape(move.T.shape).T
            slope = slope - np.exp(-excess / sequence_tau) - move / reach
            return -value / typical, -(slope * unit).ravel() / typical

        options = {"maxfun": tuning.CHARGE_EVALUATIONS, "ftol": 0, "maxcor": 5}
        found = minimize(
            negated, np.zeros(self.now.size), jac=True, method="L-BFGS-B", options=options
        )
        self.now = self.now + np.nan_to_num(found.x).reshape(self.now.shape) * unit

    def _cheapest(self, charges: Floats, tau: float) -> tuple[float, Floats]:
        return choose(self._sequences, -charges, self._price, tau)[:2]
