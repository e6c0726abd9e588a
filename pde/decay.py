"""The rates at which survival decays: the eigenvalues of -A."""

import numpy as np
from scipy.linalg import eigvals

from levymc import checks
from levymc.errors import InputError
from levymc.pde.elimination import Array
from levymc.pde.generator import Operator
from levymc.pde.method import Method, Quantity, chosen, relative_gap
from levymc.pde.moments import require_finite_mean
from levymc.problem import Problem

MAX_COUNT = 30
# Next to the largest eigenvalue of the inverse, one that is this much smaller has lost too many digits.
_SPREAD = 1e3


def decay_rates(problem: Problem, count: int = 3, *, method: Method | None = None) -> Array:
    """The first `count` eigenvalues of -A, least real part first. The array is complex if one of them is.

    The first is real, and survival falls like `exp(-rate * t)` in the long run.

    >>> from levymc import Problem
    >>> decay_rates(Problem(alpha=1, domain=(-1, 1)), count=3).round(7)
    array([1.1577739, 2.7547547, 4.3168011])
    """
    return rates_and_errors(problem, count, method)[0]


def rates_and_errors(problem: Problem, count: int, method: Method | None) -> tuple[Array, checks.Floats]:
    method, count = chosen(problem, method), checks.whole("count", count, most=MAX_COUNT)
    require_finite_mean(problem, method, "decay rates")
    quantity = Quantity("decay rates", lambda op: _rates(op, count), lambda a, b: relative_gap(a, b, np.abs(a)))
    answer = method.answer(problem, quantity)
    rates = answer.best
    return (rates if rates.imag.any() else rates.real), answer.error_of(lambda each: each) + 10 * answer.floor * np.abs(rates)


def _rates(operator: Operator, count: int) -> Array:
    if count > operator.grid.size:
        raise InputError(f"count must be at most the number of nodes, {operator.grid.size}, not {count}")
    rates = _nearest(operator, 0.0, count)
    first, shift = rates[0].real, 0.0
    # When exits are rare the first rate swamps the others, which a shift of their own size brings back.
    while count > 1 and abs(rates[1]) > _SPREAD * (first + shift) > 0:
        shift = float(abs(rates[1]))
        rates = _nearest(operator, shift, count)
    rates[0] = first
    return rates


def _nearest(operator: Operator, shift: float, count: int) -> Array:
    """Rates from Arnoldi's process on the inverse of `shift - A`, whose leading eigenvalues stand well apart."""
    size = operator.grid.size
    solve = operator.shifted(shift).solve if shift else operator.solve
    # The space grows with the grid, so that comparing two grids tests it too.
    dimension = min(size, 20 + 4 * count + size // 16)
    basis, projected = np.zeros((dimension + 1, size)), np.zeros((dimension + 1, dimension))
    basis[0] = np.linspace(1, 2, size) / np.linalg.norm(np.linspace(1, 2, size))
    for k in range(dimension):
        image = solve(basis[k])
        for _ in range(2):  # twice is enough for orthogonality
            overlap = basis[: k + 1] @ image
            image, projected[: k + 1, k] = image - overlap @ basis[: k + 1], projected[: k + 1, k] + overlap
        projected[k + 1, k] = np.linalg.norm(image)
        basis[k + 1] = image / (projected[k + 1, k] or 1)
    if not np.isfinite(projected).all():
        return np.full(count, np.nan, dtype=complex)
    inverses = eigvals(projected[:-1])
    leading = inverses[np.argsort(-np.abs(inverses))][: count + 4]
    rates = 1 / leading[leading != 0] - shift
    # Rounding can turn the rates that the first one swamps negative. They belong at the end.
    order = np.lexsort((-rates.imag, np.where(rates.real > -shift / 2, rates.real, np.inf)))
    return np.asarray(np.resize(rates[order], count))
