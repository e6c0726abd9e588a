"""The rates at which survival decays: the eigenvalues of -A."""

import math

import numpy as np
from scipy.linalg import eigvals

from levymc import checks
from levymc.errors import InputError, collected_warnings, warn
from levymc.model.system import Model, System
from levymc.pde.core.elimination import Array
from levymc.pde.core.fate import Fate
from levymc.pde.core.method import Discretisation, Method, Quantity, Scope, discretised, gridded, relative_gap
from levymc.pde.core.operator import Operator
from levymc.pde.quantities import systems
from levymc.pde.quantities.moments import require_no_lingering, time_scale

MAX_COUNT = 30
# Next to the largest eigenvalue of the inverse, one that is this much smaller has lost too many digits.
_SPREAD = 1e3
_MOST_SHIFTS = 60
# Rates that have not settled by this many nodes never will: strong drift makes the operator so non-normal that
# rounding alone moves its eigenvalues.
_ENOUGH_NODES = 1500
# A rate is told from a continuous spectrum if it is below this share of the spectrum's edge.
_BELOW_EDGE = 0.9
# A light tail is followed until it has fallen by e to the first of these, and to the second more for each mode.
_HEIGHT, _HEIGHT_A_MODE = 80.0, 8.0


class _Usual(int):
    """The default count, which a system takes to mean 1."""


_USUAL_COUNT = _Usual(3)


def decay_rates(problem: Model, count: int = _USUAL_COUNT, *, method: Method | None = None) -> Array:
    """The first `count` eigenvalues of -A, least real part first. The array is complex if one of them is.

    The first is real, and survival falls like `exp(-rate * t)` in the long run. With an infinite wall, the spectrum
    may be continuous from some rate on. Only the rates below that are returned, with a warning if they are fewer than
    `count`. If there is none, this raises `InputError`. A system has the first alone.

    >>> from levymc import Problem
    >>> decay_rates(Problem(alpha=1, domain=(-1, 1)), count=3).round(7)
    array([1.1577739, 2.7547547, 4.3168011])
    """
    if isinstance(problem, System):
        wanted = 1 if isinstance(count, _Usual) else checks.whole("count", count)
        return systems.rates_and_errors(gridded(problem, method), wanted)[0]
    return rates_and_errors(discretised(problem, method), checks.whole("count", count, most=MAX_COUNT))[0]


def rates_and_errors(on: Discretisation, count: int) -> tuple[Array, checks.Floats]:
    count, scope = scope_for(on, count)
    quantity = Quantity(
        "list of decay rates",
        lambda operator: _rates(operator, count, on.fate),
        lambda finer, coarser: relative_gap(finer, coarser, np.abs(finer)),
        max(_ENOUGH_NODES, time_scale(on).nodes),
        scope,
    )
    answer = on.answer(quantity)
    rates = answer.best
    errors = answer.error_of(lambda each: each) + 10 * answer.floor * np.abs(rates)
    return (rates if rates.imag.any() else rates.real), errors


def scope_for(on: Discretisation, count: int) -> tuple[int, Scope]:
    """How many of these rates there are, and what their modes need of a grid. If there is none, `InputError`."""
    require_no_lingering(on, "decay rates")
    if on.fate.may_stay:
        raise InputError(f"there are no decay rates, and the spectrum is continuous from 0: {on.fate.reason}")
    edge = min((end.continuum for end in on.fate.ends), default=math.inf)
    count, share = _below(on, edge, count) if edge < math.inf else (count, 1.0)
    return count, _scope(on, count, share)


def first_rate(operator: Operator, fate: Fate) -> float:
    return float(_rates(operator, 1, fate)[0].real)


def _scope(on: Discretisation, count: int, share: float) -> Scope:
    middle = float(on.problem.region.at_shares(0.5)[0])
    return Scope(start=middle, share=share, height=_HEIGHT + _HEIGHT_A_MODE * count)


def _below(on: Discretisation, edge: float, count: int) -> tuple[int, float]:
    """How many of the rates lie below a continuous spectrum, and the share of its edge that the last one leaves.

    A grid has eigenvalues above the edge too, which depend on where it stops.
    """
    rates = np.empty(0)
    if edge > 0:

        def compute(operator: Operator) -> Array:
            return np.asarray(np.fmin(_rates(operator, count, on.fate).real / edge, _BELOW_EDGE))

        def gap(finer: Array, coarser: Array) -> float:
            return 0.0 if np.allclose(finer, coarser, rtol=0, atol=1e-3) else np.inf

        with collected_warnings():
            rates = on.answer(Quantity("", compute, gap, _ENOUGH_NODES, _scope(on, count, 0.3))).best
        rates = rates[rates < _BELOW_EDGE]
    continuous = f"the spectrum is continuous from {edge:.3g} on"
    if not rates.size:
        fall = "no decay rate lies clear below that" if edge else "survival falls more slowly than any exponential"
        raise InputError(f"{continuous}, because of paths that stray towards an infinite wall: {fall}")
    if rates.size < count:
        warn(f"{continuous}, so of the {count} decay rates that were asked for only {rates.size} can be given")
    return rates.size, 1 - float(rates[-1])


def _weights(operator: Operator, fate: Fate) -> checks.Floats:
    """Modes grow towards an infinite wall. Weighted by how seldom paths are so far out, they keep their digits."""
    weights = np.ones(operator.grid.size)
    for end in fate.ends:
        core = operator.problem.region.core_of(end.wall.interval)
        spent = np.abs(operator.occupation(sum(core) / 2))[:: -end.wall.outward]
        beyond = np.cumsum(spent)[:: -end.wall.outward] / spent.sum()
        is_own = (operator.grid.low <= core[0]) & (core[1] <= operator.grid.high)
        # A light tail's modes are symmetric in the root of that.
        weights[is_own] *= np.clip(beyond * 2, 1e-200, 1)[is_own] ** (1 if end.power < math.inf else 0.5)
    return weights


def _rates(operator: Operator, count: int, fate: Fate) -> Array:
    if count > operator.grid.size:
        raise InputError(f"count must be at most the number of nodes, {operator.grid.size}, not {count}")
    # When exits are rare the first rates swamp the later ones. Shifts of growing size bring those back.
    rates: list[complex] = []
    shift, weights = 0.0, _weights(operator, fate)
    for _ in range(_MOST_SHIFTS):
        inverses = _leading_inverses(operator, shift, count, weights)
        if not np.isfinite(inverses).all():
            break
        resolved = 1 / inverses[np.abs(inverses) * _SPREAD > abs(inverses[0])] - shift
        rates += resolved[np.lexsort((-resolved.imag, resolved.real))][len(rates) : count].tolist()
        if len(rates) == count:
            break
        shift = 1 / max(abs(inverses[resolved.size]), abs(inverses[0]) * np.finfo(float).eps)
    return np.array(rates + [np.nan] * (count - len(rates)), dtype=complex)


def _leading_inverses(operator: Operator, shift: float, count: int, weights: checks.Floats) -> Array:
    """The largest eigenvalues of the inverse of `shift - A`, by Arnoldi's process (Q. Appl. Math. 9, 1951, 17)."""
    size = operator.grid.size
    solve = operator.shifted(shift).solve if shift else operator.solve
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
