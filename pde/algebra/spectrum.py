"""The least eigenvalues of -A, from solves with `shift - A`.

ARPACK loses the later ones when exits are rare, since they then span more than the digits of a float.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvals

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.pde.algebra.elimination import Array

Solve = Callable[[Floats], Floats]
# Next to the largest eigenvalue of the inverse, one that is this much smaller has lost too many digits.
_SPREAD = 1e3
_MOST_SHIFTS = 60


class Rates(NamedTuple):
    values: Array
    slack: float = 0.0  # their relative error from linear systems that were solved by iteration


def least_rates(solver: Callable[[float], Solve], count: int, weights: Floats) -> Rates:
    """When exits are rare the first rates swamp the later ones. Shifts of growing size bring those back."""
    if count > weights.size:
        raise InputError(f"count must be at most the number of nodes, {weights.size}, not {count}")
    rates, shift = list[complex](), 0.0
    for _ in range(_MOST_SHIFTS):
        inverses = _leading_inverses(solver(shift), count, weights)
        if not np.isfinite(inverses).all():
            break
        resolved = 1 / inverses[np.abs(inverses) * _SPREAD > abs(inverses[0])] - shift
        rates += resolved[np.lexsort((-resolved.imag, resolved.real))][len(rates) : count].tolist()
        if len(rates) == count:
            break
        shift = 1 / max(abs(inverses[resolved.size]), abs(inverses[0]) * np.finfo(float).eps)
    return Rates(np.array(rates + [np.nan] * (count - len(rates)), dtype=complex))


def _leading_inverses(solve: Solve, count: int, weights: Floats) -> Array:
    """The largest eigenvalues of an inverse, by Arnoldi's process (Q. Appl. Math. 9, 1951, 17)."""
    size = weights.size
    # The space grows with the grid, so that comparing two grids tests it too.
    dimension = min(size, 20 + 4 * count + math.isqrt(size))
    basis, projected = np.zeros((dimension + 1, size)), np.zeros((dimension + 1, dimension))
    basis[0] = np.linspace(1, 2, size) / np.linalg.norm(np.linspace(1, 2, size))
    for k in range(dimension):
        image = weights * solve(basis[k] / weights)
        size_left = 1.0
        # What is left after a pass may be rounding alone, so rescale it, and pass again.
        for _ in range(3):
            overlap = basis[: k + 1] @ image
            projected[: k + 1, k] += size_left * overlap
            image = image - overlap @ basis[: k + 1]
            largest = np.abs(image).max()
            norm = largest * np.linalg.norm(image / largest) if largest else 1.0
            image, size_left = image / norm, size_left * norm
        projected[k + 1, k], basis[k + 1] = size_left, image
    if not np.isfinite(projected).all():
        return np.full(count, np.nan)
    inverses = eigvals(projected[:-1])
    # Least real part and least size are not quite the same order, so take a few to spare.
    return np.asarray(inverses[np.argsort(-np.abs(inverses))][: count + 4])
