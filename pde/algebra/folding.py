"""An integral up to a wall, whose integrand is a known power of the distance z there, from where grids resolve it.

If the integrand in `log z` goes as `z^k`, it is multiplied by `S + S'/k`, for a smooth step S from 0 to 1. By parts,
that has the same integral, and it is 0 deep down. Lower-order terms leave an error, which a shallower step shows.
"""

import math

import numpy as np
from scipy.special import ndtr

from levymc.checks import Floats

_DEPTH = 0.55  # where the step lies, as a share of the depth that the grid resolves
_WIDTH = 3.5  # its deviation in log z
_REACH = 8.5  # the deviations from which it is 0 to rounding


def weights(logs: Floats, depth: float, power: float, *, has_log: bool = False) -> Floats:
    """At these logarithms of the distance, in units of length, for a grid that resolves this `depth`.

    If the integrand `has_log` z as a factor too, the same is done twice.
    """
    shifts = (logs + _DEPTH * depth) / _WIDTH
    slope = np.exp(-np.minimum(shifts**2 / 2, 700)) / math.sqrt(2 * math.pi) / _WIDTH
    return np.asarray(ndtr(shifts) + slope / power * (2 - shifts / _WIDTH / power if has_log else 1))


def nearest(depth: float) -> float:
    """The distance, in units of length, within which the weights are 0."""
    return math.exp(-_DEPTH * depth - _REACH * _WIDTH)
