"""Weights on equally spaced points: finite differences, and Lagrange's interpolation."""

from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb

from levymc.checks import Floats

K = 6  # a stencil's half-width; the method's order is twice that
OFFSETS = np.arange(-K, K + 1)
NODES = slice(K, -K)  # of an array that has K ghosts beyond each end

InterpolationWeights = tuple[NDArray[np.intp], Floats]


@cache
def lagrange_coefficients(first: int, last: int) -> Floats:
    """For each offset, the coefficients of its Lagrange polynomial on `first..last`, lowest power first.

    They are the inverse of a badly conditioned Vandermonde matrix, so they are found exactly.
    """
    rows = []
    for k in range(-K, K + 1):
        numerator, denominator = [int(first <= k <= last)], 1
        for j in (j for j in range(first, last + 1) if j != k):
            numerator = [a - j * b for a, b in zip([0, *numerator], [*numerator, 0], strict=True)]
            denominator *= k - j
        rows.append([float(Fraction(each, denominator)) for each in numerator[: last - first + 1]])
    return np.array(rows)


def difference(order: int, first: int = -K, last: int = K) -> Floats:
    """Weights for the first or second derivative at offset 0, at unit spacing, from the offsets `first..last`."""
    return order * lagrange_coefficients(first, last)[:, order]


def lagrange(position: Floats, size: int, points: int) -> InterpolationWeights:
    """Indices and weights of the `points` entries nearest to each position in a table of `size` entries."""
    position = np.clip(position, 0, size - 1)
    first = np.clip(np.floor(position).astype(np.intp) - points // 2 + 1, 0, size - points)
    k = np.arange(points)
    offsets = (position - first)[:, None] - k
    weights = (-1.0) ** k * comb(points - 1, k) / np.where(offsets == 0, 1e-100, offsets)  # barycentric form
    return first[:, None] + k, weights / weights.sum(axis=1, keepdims=True)
