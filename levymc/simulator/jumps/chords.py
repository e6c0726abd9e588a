"""The isotropic stable increment as a direction, and a signed length along it: the law of each, for the kernel.

The increment is a Gaussian vector whose variance is twice a positive stable variate. So the moments of its length are
the products of those of a chi variate and of that one, and their inverse Mellin transform is its tail.
"""

import math
from functools import cache, lru_cache

import numpy as np
from scipy.special import betaincinv, expit, loggamma, rgamma

from levymc.checks import Floats
from levymc.model.laws import IsotropicLaw
from levymc.simulator.jumps.distribution import FINE_GRID, GRID, Distribution, for_straight_lines, side_of

# The transform is inverted over this many points of the fine grid, so its copies lie 2^-64 below it.
_POINTS = 2**15
_ROUNDING = 1e-12  # a smaller value of the inverse has few digits, and the tail's power stands in


@lru_cache(maxsize=64)
def squared_lengths(law: IsotropicLaw) -> Distribution:
    """Of the length's square, with either sign. Its index is alpha/2, as the subordinator's is."""
    half, shape = law.alpha / 2, law.dimensions / 2

    def chi_moment(q: np.typing.NDArray[np.complex128] | float) -> np.typing.NDArray[np.complex128]:
        return np.asarray(half * q * math.log(4) + loggamma(shape + half * q) - loggamma(shape))

    # The moments of length^alpha, on the line Re q = 1/2.
    logs = FINE_GRID * math.log(2)
    t = 2 * math.pi * np.fft.rfftfreq(_POINTS, spacing := logs[1] - logs[0])
    q = 0.5 - 1j * t
    transform = np.exp(chi_moment(q) + loggamma(1 - q) - loggamma(1 - half * q) + 1j * t * logs[0]) / q
    inverse = np.fft.irfft(transform, _POINTS)[: logs.size] / spacing
    power = np.exp(chi_moment(1.0) - logs) * rgamma(1 - half)
    tails = np.where((inverse < _ROUNDING) & (logs > 0), power, inverse * np.exp(-logs / 2))
    side = side_of(np.log2(np.minimum.accumulate(np.minimum(tails, 1)) / 2), 0.5, half)
    return Distribution(0.0, side, side)


@cache
def slopes(dimensions: int) -> Floats:
    """log2 of the squared cotangent of a direction's angle to a fixed line, from log2 of the odds of a smaller one."""
    across, odds = (dimensions - 1) / 2, GRID * math.log(2)
    cosines, sines = betaincinv(0.5, across, expit(odds)), betaincinv(across, 0.5, expit(-odds))
    is_steep = odds < 0  # then the cosine has the digits
    return for_straight_lines(np.log2(np.where(is_steep, cosines, 1 - sines) / np.where(is_steep, 1 - cosines, sines)))
