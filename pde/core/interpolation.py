"""Local polynomial interpolation on equally spaced points."""

import numpy as np
from scipy.special import comb

from levymc.checks import Floats
from levymc.pde.core.grid import InterpolationWeights


def lagrange(position: Floats, size: int, points: int) -> InterpolationWeights:
    """Indices and weights of the `points` entries nearest to each position in a table of `size` entries."""
    position = np.clip(position, 0, size - 1)
    first = np.clip(np.floor(position).astype(np.intp) - points // 2 + 1, 0, size - points)
    k = np.arange(points)
    offsets = (position - first)[:, None] - k
    weights = (-1.0) ** k * comb(points - 1, k) / np.where(offsets == 0, 1e-100, offsets)  # barycentric form
    return first[:, None] + k, weights / weights.sum(axis=1, keepdims=True)
