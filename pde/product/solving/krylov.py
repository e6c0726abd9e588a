"""The subspace that repeated solves with `shift - A` span, in which the generator is a small matrix.

A few dozen vectors hold its slowest modes, and the motion of a vector over a wide range of times, however stiff it is
(van den Eshof and Hochbruck, SIAM J. Sci. Comput. 27, 2006). Later solves count for less, and may be rougher.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.pde.algebra.elimination import Array
from levymc.pde.algebra.spectrum import Rates
from levymc.pde.core.operator import Reduced
from levymc.pde.core.propagator import Propagator
from levymc.pde.product.solving.iteration import Resolvent, orthogonalised

_MOST = (60, 240)  # vectors
_ENTRIES = 2e7  # between those bounds, as many as have this many entries
_ROUGHEST = 1e-3  # no solve is rougher than this
_A_MODE = 14  # vectors for each mode, and two to spare, at most
_AT_A_TIME = 4  # vectors, between two looks at the motion
_SMALL, _STALLED = 3e-4, 0.25  # a small error has stalled if four looks have left this share of it
_UNFINISHED = 4.0  # what is then left, over the last change
_STEPS = 24  # in which the motion is followed, to see whether it has converged


class _Matrix(NamedTuple):
    matrix: Array

    def solve(self, source: Array, *, transposed: bool = False) -> Array:
        """The coordinates move in the same way, whether they are of masses or of a function."""
        return np.asarray(self.matrix @ source)


class _Projected(NamedTuple):
    """The generator in the subspace, by its `inverse` at one `shift`."""

    inverse: Floats
    shift: float

    def shifted(self, shift: Any) -> _Matrix:
        return _Matrix(np.linalg.solve(np.eye(len(self.inverse)) + (shift - self.shift) * self.inverse, self.inverse))


class Krylov:
    """Arnoldi's process, from one or more `starts`. A mode that is repeated shows as often as there are starts."""

    def __init__(self, resolvent: Resolvent, shift: float, starts: Floats, tol: float) -> None:
        self._resolvent, self._shift, self._tol, self._width = resolvent, shift, tol, len(starts)
        self._most, self._count = int(np.clip(_ENTRIES / starts.shape[1], *_MOST)), 0
        self._basis, self._inverse = np.empty((self._width + 16, starts.shape[1])), np.zeros((self._most + 40,) * 2)
        self._first = float(np.linalg.norm(starts[0]))
        for count, start in enumerate(starts):
            orthogonalised(self._basis, count, start)
        self._has_failed = not np.isfinite(starts).all()

    def _extend(self, error: float) -> bool:
        """By one vector, if it can. `error` is that of the answer so far."""
        k, known = self._count, self._count + self._width
        if k >= self._most or self._has_failed:
            return False
        tol = min(self._tol / np.fmin(error, 1), _ROUGHEST)
        image, has_converged = self._resolvent.iterated(self._basis[k], tol)
        if known == len(self._basis):
            self._basis = np.concatenate([self._basis, np.empty_like(self._basis[: known // 2])])
        self._inverse[: known + 1, k] = orthogonalised(self._basis, known, image)
        self._count, self._has_failed = k + 1, not (has_converged and np.isfinite(image).all())
        return not self._has_failed

    def modes(self, count: int) -> tuple[Rates, Floats]:
        """The least rates, and the mode of the first."""
        error, rates, mode = math.inf, np.full(count, np.nan + 0j), np.full(self._basis.shape[1], np.nan)
        while error > 10 * self._tol and self._count < _A_MODE * (count + 2) and self._extend(error):
            if (size := self._count) < count:
                continue
            inverses, vectors = np.linalg.eig(self._inverse[:size, :size])
            # Least real part and least size are not quite the same order, so take one to spare.
            order = np.argsort(-np.abs(inverses))[: count + 2 * (count > 1)]
            found = 1 / inverses[order] - self._shift
            order = order[np.lexsort((-found.imag, found.real))][:count]
            residuals = np.linalg.norm(self._inverse[size : size + self._width, :size] @ vectors[:, order], axis=0)
            error, rates = float((residuals / np.abs(inverses[order])).max()), 1 / inverses[order] - self._shift + 0j
            known = size + self._width
            mode = (self._inverse[:known, :size] @ vectors[:, order[0]].real) @ self._basis[:known]
        return Rates(rates, math.inf if self._has_failed else 10 * error), mode

    def motion(self, first: float, last: float) -> tuple[Reduced, float]:
        """For the vector whose image is the start, with its relative error between these times.

        Far out, a nonlinear force may swing a little mass ever faster. That is followed only while it pays.
        """
        reduced = Reduced(_Projected(np.eye(1), self._shift), np.full(1, np.nan), self._basis[:1])
        errors, earlier = [math.inf], np.zeros((_STEPS, 0))
        for size in range(_AT_A_TIME, self._most + 1, _AT_A_TIME):
            while self._count < size and self._extend(min(errors)):
                pass
            if self._count < size:
                break
            inverse = self._inverse[:size, :size]
            values = np.linalg.lstsq(inverse, self._first * np.eye(size)[0])[0]
            reduced = Reduced(_Projected(inverse, self._shift), values, self._basis[:size])
            later = Propagator(reduced.operator, last / _STEPS).history(values, 1, _STEPS + 1)
            change = later - np.pad(earlier, [(0, 0), (0, size - earlier.shape[1])])
            wanted, earlier = slice(min(int(_STEPS * first / last), _STEPS - 1), None), later
            sizes = np.linalg.norm(later[wanted], axis=1)
            errors.append(float(np.max(np.linalg.norm(change[wanted], axis=1) / (sizes + 1e-3 * sizes.max() + 1e-300))))
            if errors[-1] < 20 * self._tol:
                return reduced, errors[-1]
            if _STALLED * min(errors[:-4], default=math.inf) < errors[-1] < min(_SMALL, errors[-2]):
                break
        return reduced, _UNFINISHED * float(np.nan_to_num(errors[-1], nan=math.inf))
