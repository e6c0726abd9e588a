"""The paper's system without its matrix: products by FFT, and preconditioned GMRES.

The preconditioner is `B⁻¹ B₀ tau⁻¹`. `tau` is the sine-transform approximation of the Toeplitz part, `B` is a
band of the whole matrix, and `B₀` is that band without the drift. `tau` alone stalls for alpha < 1 with
drift, and `B` alone stalls at alpha = 1.5.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.special import zeta

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Formula
from levymc.pde.trapezoid.scheme import Scheme

_HALF_WIDTH = 16
_RESTART = 60
_CYCLES = 5
_TOLERANCE = 1e-11  # on the preconditioned residual, which is close to the error
_RESIDUAL = 1e-6  # on the true one, which is checked after


class MatrixFree:
    """Products with A and solves of `A u = -source`. `iterations` counts those of the last solve."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme, self.size, self.iterations = scheme, scheme.grid.size, 0
        self._length = fft.next_fast_len(2 * self.size, real=True)
        column = np.zeros(self._length)
        column[: self.size] = scheme.jumps[:-1]
        self._symbol = 2 * fft.rfft(column).real
        self._local = _sparse(scheme, 0)

    def product(self, values: Floats) -> Floats:
        far = fft.irfft(fft.rfft(values, self._length) * self._symbol, self._length)[: self.size]
        return np.asarray(far + self._local @ values)

    @cached_property
    def _preconditioner(self) -> tuple[Floats, Any, tuple[Any, ...]]:
        scheme = self.scheme
        width = min(_HALF_WIDTH, self.size - 1)
        # The jumps' symbol, with the whole of their sum on the diagonal; then the second difference's.
        total = 2 * scheme.jumps[1] * zeta(1 + scheme.alpha)
        angles = np.pi * np.arange(1, self.size + 1) / (self.size + 1)
        cosines = fft.dct(np.concatenate([scheme.jumps[:-1], [0, 0]]), type=1)[1:-1]
        eigenvalues = cosines - total - 4 * scheme.spread * np.sin(angles / 2) ** 2
        still = replace(scheme, axis=replace(scheme.axis, drift=Formula("drift", 0.0)))
        band, storage = _sparse(scheme, width), np.zeros((3 * width + 1, self.size), order="F")
        for offset, diagonal in zip(band.offsets, band.data, strict=True):
            storage[2 * width - offset] = diagonal
        factors, pivots, _ = lapack.dgbtrf(storage, width, width, overwrite_ab=True)
        return eigenvalues, _sparse(still, width), (factors, width, pivots)

    def _precondition(self, values: Floats) -> Floats:
        eigenvalues, still, (factors, width, pivots) = self._preconditioner
        smoothed = fft.idst(fft.dst(values, type=1) / eigenvalues, type=1)
        return np.asarray(lapack.dgbtrs(factors, width, width, still @ smoothed, pivots)[0])

    def solve(self, source: Floats) -> tuple[Floats, bool]:
        """The solution, and whether its true residual is as small as it should be."""

        def count(_: float) -> None:
            self.iterations += 1

        shape = (self.size, self.size)
        system = LinearOperator(shape, lambda v: self._precondition(self.product(v)), dtype=float)
        solution, residual, self.iterations = np.zeros(self.size), -source, 0
        for cycle in range(_CYCLES):
            # A later cycle only polishes what the first has left.
            options = {"rtol": 1e-3 if cycle else _TOLERANCE, "restart": _RESTART, "maxiter": 1}
            with np.errstate(all="ignore"):
                right = self._precondition(residual)
                solution += gmres(system, right, callback=count, callback_type="pr_norm", **options)[0]
                residual = -source - self.product(solution)
            # No solution in floats does better than the rounding of one product.
            floor = 100 * np.finfo(float).eps * np.abs(self.scheme.diagonal).max() * np.abs(solution).max()
            if np.abs(residual).max() <= _RESIDUAL * np.abs(source).max() + floor:
                return solution, True
        return solution, False


def _sparse(scheme: Scheme, width: int) -> Any:
    """The diagonal, the derivatives' band, and the jumps to at most `width` cells away."""
    size = scheme.grid.size
    diagonals = {k: np.full(size - abs(k), scheme.jumps[abs(k)]) for k in range(-width, width + 1)}
    for k, values in ({0: scheme.diagonal} | scheme.diagonals()).items():
        if abs(k) < size:
            diagonals[k] = diagonals.get(k, 0) + values
    return sparse.diags_array(list(diagonals.values()), offsets=list(diagonals), shape=(size, size))
