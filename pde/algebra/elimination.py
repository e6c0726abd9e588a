"""Gaussian elimination without cancellation (Grassmann, Taksar and Heyman, Oper. Res. 33, 1985, 1107).

When exits are rare the answer hangs on row sums near zero, which ordinary LU loses. Here each row carries
its rate of leaving along, and each pivot is rebuilt as that rate plus the row's remaining rates. Done in
blocks, nearly all of the work is matrix products. A block whose pivots lose nothing by LU is left to LAPACK.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray
from scipy.linalg import get_blas_funcs, get_lapack_funcs

Array = NDArray[Any]
# The Python loop inside a block and the products between blocks cost about the same at these sizes.
_BLOCKS = (320, 32)
# LAPACK's pivots must be this near to the rebuilt ones. That is as if each rate were off by as much, which is harmless.
_SOUND = 1e-13


class Elimination:
    """The factors of `diag(leaving + rates.sum(1)) - rates`. The diagonal of `rates` is ignored."""

    def __init__(self, rates: Array, leaving: Array) -> None:
        factors = np.negative(rates, dtype=leaving.dtype, order="C")
        with np.errstate(all="ignore"):  # a time past the range of floats shows as inf or NaN in the result
            _factorise(factors, leaving.copy(), _BLOCKS)
        # BLAS reads columns, so it sees the transpose.
        self._transpose = factors.T
        self._substitute = get_blas_funcs("trsv", (factors,))

    def solve(self, source: Array, *, transposed: bool = False) -> Array:
        """For a vector, or for each column of a matrix."""
        unit_lower, upper, trans = {"lower": 0, "diag": 1}, {"lower": 1, "diag": 0}, int(not transposed)
        for triangle in (upper, unit_lower) if transposed else (unit_lower, upper):
            if source.ndim == 1:
                source = self._substitute(self._transpose, source, trans=trans, **triangle)
            else:
                source = get_blas_funcs("trsm", (source,))(1.0, self._transpose, source, trans_a=trans, **triangle)
        return source


def _factorise(matrix: Array, leaving: Array, blocks: tuple[int, ...]) -> None:
    """Overwrite `matrix`, whose rows sum to `leaving`, with its LU factors."""
    if not blocks:
        return _factorise_small(matrix, leaving)
    divide = get_blas_funcs("trsm", (matrix,))
    for start in range(0, len(matrix), blocks[0]):
        head, rest = slice(start, start + blocks[0]), slice(start + blocks[0], None)
        corner, right, below = matrix[head, head], matrix[head, rest], matrix[rest, head]
        own = leaving[head] - right.sum(axis=1)
        if not (blocks[1:] and _factorised_plainly(corner, own)):
            _factorise(corner, own, blocks[1:])
        if right.size:
            bordered = np.column_stack([right, leaving[head]])
            bordered = divide(1.0, corner.T, bordered.T, side=1, diag=1, overwrite_b=1).T
            right[:], below[:] = bordered[:, :-1], divide(1.0, corner.T, below.T, lower=1).T
            update = get_blas_funcs("gemm", (matrix,))(1.0, bordered.T, below.T).T
            matrix[rest, rest] -= update[:, :-1]
            leaving[rest] -= update[:, -1]
    return None


def _factorised_plainly(matrix: Array, leaving: Array) -> bool:
    """As `_factorise`, unless LU would exchange rows or lose digits: the matrix is then left as it was."""
    work, size = matrix.copy(), len(matrix)
    np.fill_diagonal(work, 0)
    np.fill_diagonal(work, leaving - work.sum(axis=1))
    # Falling scales keep LAPACK from exchanging rows. They are powers of 2, so they change no digit.
    scales = np.ldexp(1.0, size - 2 * np.arange(size))
    work *= scales
    transpose, order, _ = get_lapack_funcs("getrf", (work,))(work.T, overwrite_a=True)
    # It saw the transpose, so here the upper factor is the one with a unit diagonal.
    work, diagonal, is_upper = transpose.T, transpose.diagonal().copy(), ~np.tri(size, dtype=np.bool_)
    lost = get_blas_funcs("trsv", (work,))(transpose, leaving, trans=1) * scales
    factors = np.where(is_upper, np.multiply.outer(diagonal, 1 / scales), 1 / diagonal)
    factors *= work
    pivots = diagonal / scales
    rebuilt = lost * pivots - factors.sum(axis=1, where=is_upper)
    if (order != np.arange(size)).any() or not (np.abs(rebuilt / pivots - 1) < _SOUND).all():
        return False
    matrix[:] = factors
    np.fill_diagonal(matrix, rebuilt)
    return True


def _factorise_small(matrix: Array, leaving: Array) -> None:
    work = np.column_stack([matrix, -leaving])
    for k in range(len(work)):
        row, column = work[k, k + 1 :], work[k + 1 :, k : k + 1]
        work[k, k] = pivot = -np.add.reduce(row)
        column /= pivot
        work[k + 1 :, k + 1 :] -= column * row
    matrix[:] = work[:, :-1]


class BandElimination:
    """The same factors, when row i of `rates` holds only the rates to the nodes from `i - reach` to `i + reach`."""

    def __init__(self, rates: Array, leaving: Array) -> None:
        size, self._reach = len(rates), rates.shape[1] // 2
        reach = self._reach
        factors = np.zeros((size + reach, rates.shape[1]), dtype=leaving.dtype)
        factors[:size] = -rates
        lost = np.concatenate([leaving, np.zeros(reach)])
        # Corner k is the square of the full matrix that begins on the diagonal at k.
        line, entry = factors.strides
        corners = as_strided(factors[0, reach:], (size, reach + 1, reach + 1), (line, line - entry, entry))
        with np.errstate(all="ignore"):
            for k, corner in enumerate(corners):
                row, column = corner[0, 1:], corner[1:, 0]
                corner[0, 0] = pivot = lost[k] - np.add.reduce(row)
                column /= pivot
                corner[1:, 1:] -= column[:, None] * row
                lost[k + 1 : k + 1 + reach] -= column * lost[k]
        # As BLAS stores bands, these are the transposes of the two factors.
        self._unit_lower = np.asfortranarray(factors[:size, : reach + 1].T)
        self._upper = np.asfortranarray(factors[:size, reach:].T)
        self._substitute = get_blas_funcs("tbsv", (factors,))

    def solve(self, source: Array, *, transposed: bool = False) -> Array:
        unit_lower, upper = (self._unit_lower, {"lower": 0, "diag": 1}), (self._upper, {"lower": 1, "diag": 0})
        for band, triangle in (upper, unit_lower) if transposed else (unit_lower, upper):
            if source.ndim == 1:
                source = self._substitute(self._reach, band, source, trans=int(not transposed), **triangle)
            else:
                flags = "UL"[triangle["lower"]], "TN"[transposed], "NU"[triangle["diag"]]
                source = get_lapack_funcs("tbtrs", (band,))(band, source, *flags)[0]
        return source
