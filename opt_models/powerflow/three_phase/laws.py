"""How a load's admittance follows its voltage, for each of the engine's load models.

At v pu a load takes (P × g(v) − jQ × b(v)) × its voltage, so constant power is g = b = 1 / v².
Both g and b are 1 up to `vlow`; a + c / v from there to `vmin`; a polynomial in 1 / v up to `vmax`;
and constant above. A ZIP load takes nothing from `vlow` up to its cut-off.
"""

from math import inf

import numpy as np
from numpy.polynomial import Polynomial

from opt_models.arrays import Floats

VLOW, VMIN, VMAX, CUT_OFF, ACTIVE = range(5)  # a row: these four, then the terms of g, then of b
BELOW, BELOW_OVER_V, ABOVE, WITHIN = range(4)  # those terms
DEGREE = 4
REACTIVE = ACTIVE + WITHIN + DEGREE + 1

GENERATOR = 0
_IMPEDANCE, _CURRENT, _POWER = np.eye(3)
_FITTED_PU = 0.6, 1.3


def law(
    model: int, vmin: float, vmax: float, vlow: float = 0.0, terms: tuple[float, ...] = ()
) -> Floats:
    """`terms` are model 4's two exponents, or model 8's ZIP shares of P and Q and its cut-off."""
    vmax = vmax or inf
    p_shares, q_shares = {
        2: (_IMPEDANCE, _IMPEDANCE),
        5: (_CURRENT, _CURRENT),
        7: (_POWER, _IMPEDANCE),
        8: (np.array(terms[:3]), np.array(terms[3:6])),
    }.get(model, (_POWER, _POWER))
    active, reactive = (_zip_terms(shares, vlow, vmin, vmax) for shares in (p_shares, q_shares))
    if model in (GENERATOR, 6, 7):  # below vmin these turn straight into an impedance
        for side in (active, reactive):
            side[[BELOW, BELOW_OVER_V]] = 1 / max(vmin, 1e-3) ** 2, 0
    if model in (6, 7):
        reactive[[BELOW, BELOW_OVER_V, ABOVE]] = 1, 0, 1
    if model == 3:
        reactive[WITHIN:] = _exponent_terms(2, vmin, vmax)
    if model == 4:
        active[WITHIN:], reactive[WITHIN:] = (_exponent_terms(n, vmin, vmax) for n in terms)
    return np.r_[vlow, vmin, vmax, terms[6] if model == 8 else 0, active, reactive]


def impedance_share(laws: Floats) -> Floats:
    """How much of each law acts as an impedance: half the exponent of its power at 1 pu.

    With that much of a load in the admittance matrix, the iteration converges fastest.
    """
    terms = laws[:, ACTIVE + WITHIN : REACTIVE]
    return np.clip(terms @ (2 - np.arange(DEGREE + 1)) / 2, 0.01, 1)


def _zip_terms(shares: Floats, vlow: float, vmin: float, vmax: float) -> Floats:
    """Below `vmin` the current falls in a straight line, to that of an impedance at `vlow`."""
    z, i, p = shares
    slope = z + i + p
    if vmin > vlow:
        slope = (z * vmin + i + p / vmin - (z + i + p) * vlow) / (vmin - vlow)
    above = z + i / vmax + p / vmax**2
    return np.r_[slope, (z + i + p - slope) * vlow, above, shares, np.zeros(DEGREE - 2)]


def _exponent_terms(exponent: float, vmin: float, vmax: float) -> Floats:
    """Of v^(exponent − 2), fitted at Chebyshev points: to 1e-8 or so from 0.95 to 1.05 pu."""
    low, high = np.clip([vmin, vmax], *_FITTED_PU)
    points = np.cos(np.pi * (np.arange(DEGREE + 1) + 0.5) / (DEGREE + 1))
    inverse = 2 / (low + high + max(high - low, 0.05) * points)
    fit = Polynomial.fit(inverse, inverse ** (2 - exponent), DEGREE).convert().coef
    return np.r_[fit, np.zeros(DEGREE + 1 - len(fit))]
