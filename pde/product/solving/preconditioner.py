"""A five-point operator that is like the generator, and sparse enough to factorise.

Along each axis, the moves of a few nodes become a drift and a diffusion with the same mean and variance. The longer
jumps all go to one node in the middle, so that it loses no more paths than the generator does. With it, GMRES takes a
few dozen iterations on any grid, and more where a variable has no noise.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.pde.algebra.stencils import NODES, K
from levymc.pde.product.factors import Factor

# Added to each pivot, as a share of it, so that a part of the box that no path leaves makes no exact zero.
_NUDGE = 1e-15
# Rows of high order damp the shortest waves this much less than those of first order do. So does their likeness.
_UPWINDING = 0.3
_FLAT = 0.1  # within this share of a side from a reflecting wall, values are alike, so a jump there is no loss


def five_point_solver(
    factors: tuple[Factor, Factor], weights: Sequence[Mapping[int, Floats]], discount: Floats
) -> Callable[[Floats, bool], Floats]:
    """It solves with the likeness to `discount - A`, or with its transpose."""
    from scipy.sparse.linalg import splu

    # SuperLU solves with a transpose a fifth faster, so it is given one.
    options = {"diag_pivot_thresh": 0, "relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}
    lu = splu(_matrix(factors, weights, discount).T, permc_spec="MMD_AT_PLUS_A", **options)
    return lambda source, transposed: np.asarray(lu.solve(source, "N" if transposed else "T"))


def _matrix(factors: tuple[Factor, Factor], weights: Sequence[Mapping[int, Floats]], discount: Floats) -> Any:
    from scipy import sparse

    diagonal, numbers, entries = discount.copy(), np.arange(discount.size).reshape(discount.shape), []
    for index, (factor, own) in enumerate(zip(factors, weights, strict=True)):
        down, up, far, loss = _three_point(factor, own, factors[1 - index].size)
        down[0], up[-1] = down[0] * ~factor.keeps[0], up[-1] * ~factor.keeps[1]
        rows, middle = numbers.T if index else numbers, factor.middle
        far[middle] = 0
        diagonal += (down + up + far + loss).T if index else down + up + far + loss
        entries += [(-down[1:], rows[1:], rows[:-1]), (-up[:-1], rows[:-1], rows[1:])]
        entries += [(-far, rows, np.broadcast_to(rows[middle], rows.shape))] * bool(far.any())
    entries.append((np.maximum(diagonal * (1 + _NUDGE), 1e-100), numbers, numbers))
    values, *places = (np.concatenate([each.ravel() for each in part]) for part in zip(*entries, strict=True))
    return sparse.csr_array((values, tuple(places)), shape=(discount.size,) * 2)


def _three_point(factor: Factor, weights: Mapping[int, Floats], width: int) -> Floats:
    """The rates to the node below, to the one above and to the middle; and the loss."""
    moves = np.arange(factor.size + 2 * K) - K - np.arange(factor.size)[:, None]
    is_short = np.abs(moves) <= max((each.local_reach(factor.size) for each in factor.measures), default=0) + K
    is_short &= np.abs(moves) <= np.minimum(np.arange(factor.size), np.arange(factor.size)[::-1])[:, None] + 1 + K
    is_long = ~is_short
    for keeps, distances in zip(factor.keeps, (factor.line.from_low, factor.line.from_high), strict=True):
        is_flat = (distances < _FLAT * factor.axis.region.widest) & keeps
        is_long &= ~np.outer(is_flat[NODES], is_flat)
    mean, variance, far, loss = np.zeros((4, factor.size, width))
    upwinding = np.where(factor.line.is_deep, 1, _UPWINDING)
    for number, weight in weights.items():
        term = factor.terms[number]
        short, long = term.rates * is_short, term.rates * is_long
        first, second = (short * moves).sum(axis=1), (short * moves**2).sum(axis=1)
        mean += weight * first[:, None]
        variance += weight * (np.abs(first) * upwinding if number < 2 else np.abs(second))[:, None]
        far += weight * long[:, NODES].sum(axis=1)[:, None]
        loss += weight * (long[:, :K].sum(axis=1) + long[:, -K:].sum(axis=1) + term.beyond + term.past)[:, None]
    variance = np.maximum(variance, np.abs(mean) * upwinding[:, None])
    return np.array([(variance - mean) / 2, (variance + mean) / 2, far, loss])
