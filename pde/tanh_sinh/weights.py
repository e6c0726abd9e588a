"""Weights on the 2K + 1 nodes around a node: finite differences, and the correction of the quadrature's hole."""

from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from scipy.special import zeta

from levymc.checks import Floats

K = 6
OFFSETS = np.arange(-K, K + 1)


@cache
def _lagrange_coefficients(first: int, last: int) -> list[list[Fraction]]:
    """For each offset, the coefficients of its Lagrange polynomial on `first..last`, lowest power first.

    They are the inverse of a badly conditioned Vandermonde matrix, so they are found exactly.
    """
    rows = []
    for k in range(-K, K + 1):
        numerator, denominator = [int(first <= k <= last)], 1
        for j in range(first, last + 1):
            if j != k:
                numerator = [a - j * b for a, b in zip([0, *numerator], [*numerator, 0], strict=True)]
                denominator *= k - j
        rows.append([Fraction(coefficient, denominator) for coefficient in numerator])
    return rows


@cache
def difference(order: int, first: int = -K, last: int = K) -> Floats:
    """Weights for the first or second derivative at offset 0, at unit spacing, from the offsets `first..last`."""
    return np.array([float(order * row[order]) for row in _lagrange_coefficients(first, last)])


@lru_cache(maxsize=64)
def hole_correction(alpha: float) -> tuple[Floats, Floats]:
    """The even and the odd part of the weights w with `sum_k w_k k^p = -zeta(1 + alpha - p)`, p = 2..2K.

    They correct the trapezoid rule for `y^(-1-alpha) g(y)` on the right of its hole, by the Euler–Maclaurin formula
    for an algebraic singularity (Navot, J. Math. Phys. 40, 1961, 271). The term p = 1 is left out: it is a drift, has
    a pole at alpha = 1, and cancels between the sides without skew.
    """
    powers = np.arange(2, 2 * K + 1)
    inverse = np.array(_lagrange_coefficients(-K, K), dtype=float)[:, 2:]
    moments = -zeta(alpha - (powers - 1))  # in this order, it keeps its digits by the pole at alpha = 2
    return inverse[:, ::2] @ moments[::2], inverse[:, 1::2] @ moments[1::2]
