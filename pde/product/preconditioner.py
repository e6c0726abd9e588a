"""A five-point operator that is like the generator, and sparse enough to factorise.

Along each axis, the moves of a few nodes become a drift and a diffusion with the same mean and variance, and the longer
jumps become a loss. With it, GMRES takes a few dozen iterations on any grid.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.pde.algebra.stencils import NODES, K
from levymc.pde.product.factors import Factor

# Added to each pivot, as a share of it, so that a part of the box that no path leaves makes no exact zero.
_NUDGE = 1e-15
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

    diagonal, bands = discount.copy(), {}
    for index, (factor, own) in enumerate(zip(factors, weights, strict=True)):
        down, up, loss = _three_point(factor, own, factors[1 - index].size)
        down[0], up[-1] = (
            rates * wall.absorbs for rates, wall in zip((down[0], up[-1]), factor.axis.region.walls, strict=True)
        )
        diagonal += (down + up + loss).T if index else down + up + loss
        down[0] = up[-1] = 0
        stride = 1 if index else factors[1].size
        bands[-stride], bands[stride] = (-(each.T if index else each).ravel() for each in (down, up))
        bands[-stride], bands[stride] = bands[-stride][stride:], bands[stride][:-stride]
    bands[0] = np.maximum(diagonal.ravel() * (1 + _NUDGE), 1e-100)
    return sparse.diags_array(list(bands.values()), offsets=list(bands), format="csr")


def _three_point(factor: Factor, weights: Mapping[int, Floats], width: int) -> tuple[Floats, Floats, Floats]:
    """The rates to the node below and to the one above, and the loss."""
    moves = np.arange(factor.size + 2 * K) - K - np.arange(factor.size)[:, None]
    is_short = np.abs(moves) <= max((each.local_reach(factor.size) for each in factor.measures), default=0) + K
    is_short &= np.abs(moves) <= np.minimum(np.arange(factor.size), np.arange(factor.size)[::-1])[:, None] + 1 + K
    is_lost = ~is_short
    for wall, distances in zip(factor.axis.region.walls, (factor.line.from_low, factor.line.from_high), strict=True):
        is_flat = (distances < _FLAT * wall.length) & (not wall.absorbs)
        is_lost &= ~np.outer(is_flat[NODES], is_flat)
    mean, variance, loss = np.zeros((3, factor.size, width))
    for number, weight in weights.items():
        term = factor.terms[number]
        short = term.rates * is_short
        first, second = (short * moves).sum(axis=1), (short * moves**2).sum(axis=1)
        mean += weight * first[:, None]
        variance += weight * (np.abs(first) if number < 2 else np.abs(second))[:, None]
        loss += weight * ((term.rates * is_lost).sum(axis=1) + term.beyond)[:, None]
    variance = np.maximum(variance, np.abs(mean))
    return (variance - mean) / 2, (variance + mean) / 2, loss
