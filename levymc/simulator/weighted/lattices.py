"""The lattice of a bin: walker j of m has the points `j g / m`, for one multiplier g to each noise.

Each round shifts them at random, so every point is exactly uniform, while together they are far more even than
random ones (Cranley and Patterson, SIAM J. Numer. Anal. 13, 1976).
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2
_CANDIDATES = 48
# Bins' lattices are offset from one another by multiples of these, so that their errors don't add up.
_OFFSETS = np.array([[0x9E3779B97F4A7C15], [0x6A09E667F3BCC909]], dtype=np.uint64)


def _sequence(first: int, second: int) -> list[int]:
    return [first, *_sequence(second, first + second)] if first < 1e7 else []


# Fibonacci's and Lucas's numbers: for these, m times the golden ratio gives the best lattices in the plane.
_SIZES = np.array(sorted(_sequence(2, 3) + _sequence(7, 11)))
_BETWEEN = np.sqrt(_SIZES[1:] * _SIZES[:-1])


def nearest_sizes(wanted: Floats) -> NDArray[np.int64]:
    return np.asarray(_SIZES[np.searchsorted(_BETWEEN, wanted)])


def points_for(counts: NDArray[np.int64], noises: int) -> NDArray[np.uint64]:
    """For every slot, given the walkers of each kind in each bin."""
    sizes = counts[counts > 0]
    lattices = np.concatenate([_points(size, noises) for size in sizes.tolist()], axis=1)
    return np.asarray(lattices + _OFFSETS * np.arange(sizes.size, dtype=np.uint64).repeat(sizes))


@cache
def _points(size: int, noises: int) -> NDArray[np.uint64]:
    """A row of points for each of two noises, as shares of 2^64. If there is one noise, the rows are alike.

    The golden lattice is that of the rank and the one noise, or that of the two noises: a step's outcome depends far
    more on them than on where in its bin it began.
    """
    ranks, golden = np.arange(size), round(size * _GOLDEN)

    def roughness(multiplier: int, weight: float) -> Floats:
        """Its product over the coordinates has a mean that is least for the best lattice (Korobov's P2)."""
        shares = ranks * multiplier % size / size
        return np.asarray(1 + weight * 2 * math.pi**2 * (shares * (shares - 1) + 1 / 6))

    multipliers = [golden, golden]
    if noises > 1 and size > 3:
        tried = sorted({int(size * (index * math.sqrt(2) % 1) / 2) for index in range(1, _CANDIDATES)})
        first = min(
            (each for each in tried if math.gcd(each, size) == 1),
            key=lambda each: (roughness(1, 0.1) * roughness(each, 0.3) * roughness(each * golden % size, 0.3)).sum(),
        )
        multipliers = [first, first * golden % size]
    shares = np.multiply.outer(multipliers, ranks) % size / size
    return np.asarray((shares * 2.0**53).astype(np.uint64) << np.uint64(11))
