"""The generator's linear systems, by preconditioned GMRES (Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 1986)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from levymc.checks import Flags, Floats

_KEPT = (100, 300)  # the least and the most vectors that GMRES keeps
_ENTRIES = 2e7  # between those bounds, it keeps as many as have this many entries
_RESTARTS = 3


def gmres(apply: Callable[[Floats], Floats], right: Floats, tol: float, guess: Floats | None) -> tuple[Floats, bool]:
    """The solution, and whether its residual is within `tol` of the larger of it and the right side.

    scipy's can't hold the residual against the solution, which may be far the larger, and it orthogonalises vector by
    vector, which here costs as much as all the rest.
    """
    most = int(np.clip(_ENTRIES / right.size, *_KEPT))
    found, basis = np.zeros(right.size) if guess is None else guess, np.empty((most + 1, right.size))
    for restart in range(_RESTARTS):
        residual = right if guess is None and not restart else right - apply(found)
        size, left = float(max(np.linalg.norm(right), np.linalg.norm(found))), [float(np.linalg.norm(residual))]
        if not left[0] > tol * size:
            return found, left[0] <= tol * size
        basis[0], triangle, rotations = residual / left[0], np.zeros((most, most)), list[tuple[float, float]]()
        for k in range(most):
            *column, rest = orthogonalised(basis, k + 1, apply(basis[k])).tolist()
            for row, (cosine, sine) in enumerate(rotations):
                above, below = column[row : row + 2]
                column[row : row + 2] = cosine * above + sine * below, cosine * below - sine * above
            if not 0 < (pivot := math.hypot(column[k], rest)) < math.inf:
                return found, False
            rotations.append((column[k] / pivot, rest / pivot))
            triangle[:k, k], triangle[k, k] = column[:k], pivot
            left[k:] = left[k] * column[k] / pivot, -left[k] * rest / pivot
            if k % 4 == 3 or abs(left[-1]) <= tol * size:
                steps = solve_triangular(triangle[: k + 1, : k + 1], left[:-1], check_finite=False)
                if abs(left[-1]) <= tol * max(size, float(np.linalg.norm(steps))):
                    return found + steps @ basis[: k + 1], True
        found = found + solve_triangular(triangle, left[:-1], check_finite=False) @ basis[:-1]
    return found, False


def orthogonalised(basis: Floats, count: int, vector: Floats) -> Floats:
    """Add a row to the first rows of a basis. Return the vector's coordinates, with that along the new row last."""
    coordinates = basis[:count] @ vector
    vector = vector - coordinates @ basis[:count]
    rest = math.sqrt(vector @ vector)
    if rest < 1e-2 * math.sqrt(coordinates @ coordinates):  # digits have cancelled, and a second pass mends that
        vector -= (again := basis[:count] @ vector) @ basis[:count]
        coordinates, rest = coordinates + again, math.sqrt(vector @ vector)
    basis[count] = vector / (rest or 1)
    return np.append(coordinates, rest)


class Resolvent(NamedTuple):
    """The inverse of `shift - A`, or of its transpose. `apply` is that matrix, and `rough` inverts a likeness of it.

    Towards an infinite wall, a solution may grow without limit. Its error is then held against its own size there, and
    elsewhere against its size where it `is_in_core`.
    """

    apply: Callable[[Floats], Floats]
    rough: Callable[[Floats], Floats]
    is_in_core: Flags | None

    def iterated(self, source: Floats, tol: float, guess: Floats | None = None) -> tuple[Floats, bool]:
        """The solution, and whether it converged."""
        first = self.rough(source)
        if not (largest := float(np.abs(first).max())) > 0:
            return first, largest == 0
        scales = self.sizes(first)
        begin = None if guess is None else guess / scales
        found, has_converged = gmres(lambda u: self.rough(self.apply(u * scales)) / scales, first / scales, tol, begin)
        return found * scales, has_converged

    def sizes(self, values: Floats) -> Floats | float:
        largest = float((values := np.abs(values)).max())
        if self.is_in_core is None:
            return largest
        return np.maximum(values, max(float(values[self.is_in_core].max()), 1e-100 * largest))
