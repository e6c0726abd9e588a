"""A change of variable that brings the depths beyond floats within reach of a grid, for a problem without jumps.

With `diffusion = x^1.99`, a fifth of the mean exit time is spent nearer to 0 than 1e-65. So a node at the depth D
stands for the true depth `T(D)`, where T' rises smoothly from 1 to a `ratio`, far deeper than any start. By Itô's
formula the process in D is again a diffusion, so nothing is approximated.
"""

import math

import numpy as np
from scipy.special import ndtr

from levymc.checks import Floats
from levymc.model.functional import Running
from levymc.model.process import Axis
from levymc.model.regions.domain import Wall
from levymc.pde.boundary.depths import DEPTHS, rates_at

_CENTRE = 60.0  # of the normal distribution function by which T' rises
_WIDTH = 3.0  # its standard deviation
# Up to this depth, T is D to rounding.
UNTOUCHED = 36.0
# The rates may grow or fall by e to this power, and stay floats on the grid.
_RANGE = 200.0


def deepest(axis: Axis, running: Running, order: float) -> float:
    """The greatest true depth that a grid can stand for, where the rates have this order; or 0."""
    if axis.has_jumps or any(each.is_opaque for each in (*axis.terms, *running)):
        return 0.0
    return min(_RANGE / max(abs(order), 1e-9), DEPTHS[1] / 2)


def ratio_for(depth: float, nearer: float, last: float, deepest: float) -> float:
    """The ratio at which the `nearer` depth stands for this true one, or as near to it as the `last` allows."""
    wanted = min((depth - _CENTRE) / (nearer - _CENTRE), (deepest - _CENTRE) / (last - _CENTRE))
    # It is rounded to a power of 2, so that quantities share their operators.
    return 2.0 ** math.ceil(math.log2(wanted) - 0.25) if wanted > 1.2 else 1.0


def true_depths(wall: Wall, distances: Floats, unit: float, ratio: float) -> tuple[Floats, Floats, Floats]:
    """T and its two derivatives at these distances. D is in the `unit`, and T in a unit of 1."""
    turn = wall.turn
    z = (turn * np.log(distances / unit) - _CENTRE) / _WIDTH
    bell = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    depths = turn * np.log(distances) + (ratio - 1) * _WIDTH * (z * ndtr(z) + bell)
    return depths, 1 + (ratio - 1) * ndtr(z), (ratio - 1) * bell / _WIDTH


def compressed_terms(axis: Axis, wall: Wall, distances: Floats, unit: float, ratio: float) -> tuple[Floats, Floats]:
    """The drift and the diffusion of the process whose depth is D, at these distances."""
    turn, (depths, slope, bend) = wall.turn, true_depths(wall, distances, unit, ratio)
    rates = rates_at(axis, wall, depths)
    variance = rates["diffusion"] / slope**2
    # That of the logarithm of the distance.
    drift = (rates["drift"] - rates["diffusion"] / 2 - turn * variance * bend / 2) / slope
    return turn * wall.outward * (drift + variance / 2) * distances, variance * distances**2
