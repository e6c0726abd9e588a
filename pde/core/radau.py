"""One step of Radau IIA with four stages, for a generator that changes in time.

It has order 7 and damps the stiffest modes. For a constant generator it is the Padé step of `propagator`. With W the
inverse of Butcher's matrix, the stages solve `sum_j W_ij (U_j - u) / h - A_i U_i = source_i` (Hairer and Wanner, IV.5).
"""

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy.linalg import lapack

from levymc.checks import Floats
from levymc.pde.algebra.elimination import BandElimination, Elimination
from levymc.pde.algebra.stencils import OFFSETS, K

STAGES = 4
# The shares of a step at which it begins, and at which its stages lie.
SHARES = np.append(0, (np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1])) + 1) / 2)
SHARES[-1] = 1.0
# From values at those, the coefficients of their polynomial, lowest power first; and its slope at each stage.
TO_POLYNOMIAL = np.linalg.inv(polynomial.polyvander(SHARES, STAGES))
SLOPES = polynomial.polyvander(SHARES[1:], STAGES - 1) @ polynomial.polyder(TO_POLYNOMIAL)
WEIGHTS = np.linalg.inv(SLOPES[:, 1:])[-1]  # of the stages, in an integral over the step
_REACH = STAGES * K  # of the band, with each node's stages side by side
# LU serves if it gives a constant back to within this. It does not where paths are caught between nodes that are very
# close, or where a step is very long beside the fastest rates.
_SOUND = 1e-10


def stages(
    rates: Floats, leaving: Floats, step: float, values: Floats, source: Floats | float, *, are_masses: bool
) -> Floats:
    """The values at each stage, in columns. `rates`, dense or a band, `leaving` and `source` are for each stage."""
    coupling: Floats = np.divide(SLOPES[:, 1:].T if are_masses else SLOPES[:, 1:], step)
    right, size = (-SLOPES[:, 0, None, None] / step) * values + source, len(values)
    sums = coupling.sum(axis=1)[:, None] + leaving  # of the rows of the whole system
    is_band = rates.shape[-1] != size
    factors = (_Band if is_band else _Dense)(rates, leaving, coupling)
    with np.errstate(all="ignore"):
        if np.abs(factors.solve(sums[..., None], transposed=False) - 1).max() < _SOUND:
            return factors.solve(right, transposed=are_masses)
    eliminated = (BandElimination if is_band else Elimination)(_interleaved(rates, coupling), sums.T.ravel())
    found = eliminated.solve(right.transpose(1, 0, 2).reshape(STAGES * size, -1), transposed=are_masses)
    return np.asarray(found.reshape(size, STAGES, -1).transpose(1, 0, 2))


def _interleaved(rates: Floats, coupling: Floats) -> Floats:
    """The whole system as rates, with each node's stages side by side."""
    size, own = rates.shape[1], np.arange(STAGES)
    if rates.shape[-1] == size:
        whole = np.zeros((size, STAGES, size, STAGES))
        whole[:, own, :, own] = rates
        whole[np.arange(size), :, np.arange(size), :] = -coupling
        return whole.reshape(STAGES * size, -1)
    whole = np.zeros((size, STAGES, 2 * _REACH + 1))
    whole[:, :, _REACH + STAGES * OFFSETS] = rates.transpose(1, 0, 2)
    whole[:, own[:, None], _REACH + own - own[:, None]] = -coupling
    return whole.reshape(STAGES * size, -1)


class _Dense:
    """The stages are coupled by multiples of the identity, so the first is eliminated at the cost of one inverse."""

    def __init__(self, rates: Floats, leaving: Floats, coupling: Floats) -> None:
        size, nodes, self._coupling = rates.shape[1], np.arange(rates.shape[1]), coupling
        diagonals = rates.sum(axis=2) + leaving
        scales = 1 / (np.abs(diagonals) + np.abs(coupling).max())  # rates by a wall are huge
        first = rates[0] * -scales[0, :, None]
        first[nodes, nodes] = (diagonals[0] + coupling[0, 0]) * scales[0]
        self._inverse = lapack.dgetri(*lapack.dgetrf(first.T, overwrite_a=True)[:2], lwork=64 * size)[0].T * scales[0]
        rest = np.outer(-coupling[1:, 0], coupling[0, 1:])[:, None, :, None] * self._inverse[:, None, :]
        for stage, block in enumerate(rest, 1):
            block[:, stage - 1] -= rates[stage]
            block[nodes, :, nodes] += coupling[stage, 1:]
            block[nodes, stage - 1, nodes] += diagonals[stage]
        self._scales = scales[1:].reshape(-1, 1)
        rest = rest.reshape(len(self._scales), -1)
        rest *= self._scales
        self._factors = lapack.dgetrf(rest.T, overwrite_a=True)[:2]

    def solve(self, right: Floats, *, transposed: bool) -> Floats:
        coupling, inverse = (self._coupling.T, self._inverse.T) if transposed else (self._coupling, self._inverse)
        first = inverse @ right[0]
        rest = (right[1:] - coupling[1:, :1, None] * first).reshape(len(self._scales), -1)
        if transposed:
            rest = lapack.dgetrs(*self._factors, rest)[0] * self._scales
        else:
            rest = lapack.dgetrs(*self._factors, rest * self._scales, trans=1)[0]
        rest = rest.reshape(right[1:].shape)
        return np.concatenate([[first - inverse @ np.tensordot(coupling[0, 1:], rest, 1)], rest])


class _Band:
    def __init__(self, rates: Floats, leaving: Floats, coupling: Floats) -> None:
        rows = -_interleaved(rates, coupling)
        rows[:, _REACH] += (rates.sum(axis=2) + leaving).T.ravel()
        self._scales = 1 / (np.abs(rows[:, _REACH, None]) + np.abs(coupling).max())
        # Rows of a band are, as LAPACK stores it, the columns of the transpose.
        stored = np.empty((len(rows), 3 * _REACH + 1))
        np.multiply(rows, self._scales, out=stored[:, _REACH:])
        self._factors, self._order, _ = lapack.dgbtrf(stored.T, _REACH, _REACH, overwrite_ab=True)

    def solve(self, right: Floats, *, transposed: bool) -> Floats:
        flat = right.transpose(1, 0, 2).reshape(len(self._scales), -1) * (1 if transposed else self._scales)
        found = lapack.dgbtrs(self._factors, _REACH, _REACH, flat, self._order, trans=int(not transposed))[0]
        found = found * self._scales if transposed else found
        return np.asarray(found.reshape(right.shape[1], STAGES, -1).transpose(1, 0, 2))
