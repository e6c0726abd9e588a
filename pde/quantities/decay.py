"""The rates at which survival decays: the eigenvalues of -A."""

import math

import numpy as np
from scipy.linalg import eigvals

from levymc import checks
from levymc.errors import InputError
from levymc.model.problem import Problem
from levymc.pde.core.elimination import Array
from levymc.pde.core.method import Discretisation, Method, Quantity, discretised, relative_gap
from levymc.pde.core.operator import Operator
from levymc.pde.quantities.moments import require_finite_mean, time_scale

MAX_COUNT = 30
# Next to the largest eigenvalue of the inverse, one that is this much smaller has lost too many digits.
_SPREAD = 1e3
_MOST_SHIFTS = 60
# Rates that have not settled by this many nodes never will: strong drift makes the operator so non-normal that
# rounding alone moves its eigenvalues.
_ENOUGH_NODES = 1500


def decay_rates(problem: Problem, count: int = 3, *, method: Method | None = None) -> Array:
    """The first `count` eigenvalues of -A, least real part first. The array is complex if one of them is.

    The first is real, and survival falls like `exp(-rate * t)` in the long run.

    >>> from levymc import Problem
    >>> decay_rates(Problem(alpha=1, domain=(-1, 1)), count=3).round(7)
    array([1.1577739, 2.7547547, 4.3168011])
    """
    return rates_and_errors(discretised(problem, method), checks.whole("count", count, most=MAX_COUNT))[0]


def rates_and_errors(on: Discretisation, count: int) -> tuple[Array, checks.Floats]:
    require_finite_mean(on, "decay rates")
    enough = max(_ENOUGH_NODES, time_scale(on).nodes)
    quantity = Quantity(
        "list of decay rates", lambda op: _rates(op, count), lambda a, b: relative_gap(a, b, np.abs(a)), enough
    )
    answer = on.answer(quantity)
    rates = answer.best
    return (rates if rates.imag.any() else rates.real), answer.error_of(lambda each: each) + 10 * answer.floor * np.abs(
        rates
    )


def _rates(operator: Operator, count: int) -> Array:
    if count > operator.grid.size:
        raise InputError(f"count must be at most the number of nodes, {operator.grid.size}, not {count}")
    # When exits are rare the first rates swamp the later ones. Shifts of growing size bring those back.
    rates: list[complex] = []
    shift = 0.0
    for _ in range(_MOST_SHIFTS):
        inverses = _leading_inverses(operator, shift, count)
        if not np.isfinite(inverses).all():
            break
        resolved = 1 / inverses[np.abs(inverses) * _SPREAD > abs(inverses[0])] - shift
        rates += resolved[np.lexsort((-resolved.imag, resolved.real))][len(rates) : count].tolist()
        if len(rates) == count:
            break
        shift = 1 / max(abs(inverses[resolved.size]), abs(inverses[0]) * np.finfo(float).eps)
    return np.array(rates + [np.nan] * (count - len(rates)), dtype=complex)


def _leading_inverses(operator: Operator, shift: float, count: int) -> Array:
    """The largest eigenvalues of the inverse of `shift - A`, by Arnoldi's process (Q. Appl. Math. 9, 1951, 17)."""
    size = operator.grid.size
    solve = operator.shifted(shift).solve if shift else operator.solve
    # The space grows with the grid, so that comparing two grids tests it too.
    dimension = min(size, 20 + 4 * count + math.isqrt(size))
    basis, projected = np.zeros((dimension + 1, size)), np.zeros((dimension + 1, dimension))
    basis[0] = np.linspace(1, 2, size) / np.linalg.norm(np.linspace(1, 2, size))
    for k in range(dimension):
        image = solve(basis[k])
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
