"""What customers draw, as a function of their voltage."""

from dataclasses import dataclass, replace

import numpy as np

from opt_models.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Loads:
    """Row r draws  p_kw[r] × Σ_k p_factor[shape[r], k, period] × V^exponent[k],  and Q likewise.

    A shape is a profile under a load model. ZIP loads are the exponents 0, 1 and 2.
    """

    bus: Ints
    p_kw: Floats
    q_kvar: Floats
    shape: Ints
    exponent: Floats
    p_factor: Floats
    q_factor: Floats

    @property
    def acts(self) -> Flags:
        """By shape and exponent: whether any factor is not 0."""
        return np.asarray(self.p_factor.any(2) | self.q_factor.any(2))

    @property
    def depend_on_voltage(self) -> bool:
        return bool(self.acts[:, self.exponent != 0].any())

    def by_shape(self) -> tuple[Floats, Floats]:
        """P and Q at 1 pu, by shape and period."""
        p_kw, q_kvar = (
            np.bincount(self.shape, nominal, len(factor))[:, None] * factor.sum(1)
            for nominal, factor in ((self.p_kw, self.p_factor), (self.q_kvar, self.q_factor))
        )
        return p_kw, q_kvar

    def take(self, periods: Ints) -> "Loads":
        p_factor, q_factor = self.p_factor.take(periods, 2), self.q_factor.take(periods, 2)
        return replace(self, p_factor=p_factor, q_factor=q_factor)
