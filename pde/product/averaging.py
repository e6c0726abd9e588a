"""A source or a discount that steps along a curve, which no product grid can follow.

Its values at the nodes would move the step by up to a cell. So a node beside a step takes its average against the cubic
interpolation kernel instead, which keeps its first three moments, and leaves a smooth function as it is to that order.
"""

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.pde.algebra.stencils import K, lagrange
from levymc.pde.product.factors import Factor

# A cell holds a step if its centre differs from the mean of its corners by this share of their range.
_ROUGH = 0.12
_NOTABLE = 1e-4  # the least share of the whole range that such a step has
# The sizes of the Fibonacci lattices on which such a cell may be sampled. No two points of one share an x or a y.
_FIBONACCI = (21, 34, 55, 89, 144, 233, 377, 610, 987)
_MOST_POINTS = 6e6  # in all the cells


def averaged_at_steps(coefficient: Coefficient, factors: tuple[Factor, Factor], values: Floats) -> Floats:
    """`values` are those at the nodes."""
    centres = np.stack(
        np.meshgrid(*((factor.places[1:] + factor.places[:-1]) / 2 for factor in factors), indexing="ij"), axis=-1
    )
    is_rough = _has_step(values, coefficient.near(centres))
    # A cell counts for the four nodes around it each way, and they must all lie on the grid.
    is_averaged = _any_of_four(np.pad(is_rough, 2)) & np.pad(np.ones(np.subtract(values.shape, 2 * K), np.bool_), K)
    if not is_averaged.any():
        return values
    cells = np.array(np.nonzero(_any_of_four(np.pad(is_averaged, 1))))
    index = max(int(np.searchsorted(_FIBONACCI, _MOST_POINTS / cells.shape[1])) - 1, 1)
    count = _FIBONACCI[index]
    offsets = np.array([np.arange(count), np.arange(count) * _FIBONACCI[index - 1] % count]) + 0.5
    kernels = [lagrange(1 + each / count, 4, 4)[1] for each in offsets]
    around = (factor.places[first[:, None] + np.arange(-1, 3)] for factor, first in zip(factors, cells, strict=True))
    places = [np.clip(x @ kernel.T, x[:, 1:2], x[:, 2:3]) for x, kernel in zip(around, kernels, strict=True)]
    sampled = coefficient.near(np.stack(places, axis=-1))
    shares = np.einsum("cp,pk,pl->klc", sampled / count, *kernels, optimize=True)
    total = np.zeros(values.shape)
    for k, m in np.ndindex(4, 4):
        total[cells[0] + k - 1, cells[1] + m - 1] += shares[k, m]
    return np.where(is_averaged, total, values)


def _any_of_four(flags: Flags) -> Flags:
    return np.asarray(np.lib.stride_tricks.sliding_window_view(flags, (4, 4)).any(axis=(2, 3)))


def _has_step(values: Floats, centres: Floats) -> Flags:
    corners = np.array([values[:-1, :-1], values[1:, :-1], values[:-1, 1:], values[1:, 1:]])
    spread = np.maximum(np.ptp(corners, axis=0), np.abs(centres - corners[0]))
    is_rough = np.abs(centres - corners.mean(axis=0)) > _ROUGH * spread
    # At a smooth extremum, or in a steep tail, the centre stands out too. But there the cells around change by more.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(spread, 1), (3, 3)).max(axis=(2, 3))
    return np.asarray(is_rough & (spread > around * 0.7) & (spread > _NOTABLE * np.ptp(values)))
