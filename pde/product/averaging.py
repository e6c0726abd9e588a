"""A source or a discount that steps along a curve, which no product grid can follow.

Its values at the nodes would move the step by up to a cell. So a node beside a step takes its average against the cubic
interpolation kernel instead, which keeps its first three moments, and leaves a smooth function as it is to that order.
"""

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Flags, Floats
from levymc.model.coefficient import Coefficient
from levymc.pde.core.interpolation import lagrange
from levymc.pde.product.factors import Factor
from levymc.pde.tanh_sinh.weights import K

# A cell holds a step if its centre differs from the mean of its corners by this share of their range,
_ROUGH = 0.12
# and the range is this share of that of all the nodes.
_NOTABLE = 1e-4
# It is then sampled at this many points along each side, or at fewer if that would pass the next number in all.
_POINTS = 24
_MOST_POINTS = 4e6


def averaged_at_steps(coefficient: Coefficient, factors: tuple[Factor, Factor], values: Floats) -> Floats:
    """`values` are those at the nodes."""
    cells = np.indices(np.subtract(values.shape, 1)).reshape(2, -1)
    is_rough = _has_step(values, _sampled(coefficient, factors, cells, 1).reshape(np.subtract(values.shape, 1)))
    # A cell counts for the four nodes around it each way, and they must all lie on the grid.
    is_averaged = _any_of_four(np.pad(is_rough, 2)) & np.pad(np.ones(np.subtract(values.shape, 2 * K), np.bool_), K)
    if not is_averaged.any():
        return values
    cells = np.array(np.nonzero(_any_of_four(np.pad(is_averaged, 1))))
    count = int(np.clip(np.sqrt(_MOST_POINTS / cells.shape[1]), 4, _POINTS))
    kernel = lagrange(1 + (np.arange(count) + 0.5) / count, 4, 4)[1] / count
    shares = np.einsum("cij,ik,jl->klc", _sampled(coefficient, factors, cells, count), kernel, kernel, optimize=True)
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


def _sampled(coefficient: Coefficient, factors: tuple[Factor, Factor], cells: NDArray[np.intp], count: int) -> Floats:
    """On a lattice in each cell, which is numbered by its lowest node."""
    lines = []
    for factor, first in zip(factors, cells, strict=True):
        numbers = (np.arange(factor.size - 1)[:, None] + (np.arange(count) + 0.5) / count).ravel()
        x = np.add(*factor.line.stretch.points(factor.line.first_t + factor.line.spacing * numbers))
        lines.append(np.clip(x, factor.x[0], factor.x[-1]).reshape(-1, count)[first])
    points = np.stack(np.broadcast_arrays(lines[0][:, :, None], lines[1][:, None, :]), axis=-1)
    return coefficient.near(points.reshape(-1, 2)).reshape(-1, count, count)
