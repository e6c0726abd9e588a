"""The distribution function of a stable law and its inverse, as tables for the kernel.

Each side of the law's centre has two tables, on one even grid. With p the chance of a distance beyond y on that side,
and `size = alpha log2 y`, `tails` gives `log2 p` from the size, and `sizes` the size from `log2((share - p) / p)`.
Both are straight far out, so a tail keeps its relative accuracy at any distance.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from levymc.checks import Floats
from levymc.model.laws import StableLaw
from levymc.simulator.jumps.zolotarev import chance_beyond

FIRST = -32  # the grid's first size
PER_UNIT = 64
ENTRIES = 96 * PER_UNIT
GRID = FIRST + np.arange(ENTRIES) / PER_UNIT
# What the tables' errors can add to a mean or a probability, relatively. Between entries, a heavy tail is off by
# about 4e-6. A light one is off by more, to either side in turn.
TABLE_ERROR = 3e-5

# Past this size a heavy tail is a pure power, to 1e-9.
_POWER_LAW = 32
FINE_GRID = np.arange((FIRST - 4) * 4 * PER_UNIT, _POWER_LAW * 4 * PER_UNIT + 1) / (4 * PER_UNIT)  # tables come from it
_LEAST = -100.0  # a light tail counts as 0 below 2 to this power
_ZERO = -1100.0  # the logarithm that stands for 0
# An entry is interpolated if rules of degree 3 and 5 agree on it this well, and else integrated.
_TOLERANCE = 2e-6
# Nearer than this to alpha = 1, a skewed law lies far from 0, and its centre is moved there.
_OFF_CENTRE = 0.25
# Nearer than this, rounding would swamp the law's shape about that centre, and the shape at alpha = 1 stands in.
_NEARLY_ONE = 1e-6
# Rules for the value midway along six.
_CUBIC = np.array([0, -1, 9, 9, -1, 0]) / 16
_QUINTIC = np.array([3, -25, 150, 150, -25, 3]) / 256


class Side(NamedTuple):
    share: float  # of the whole law
    tails: Floats
    sizes: Floats


class Distribution(NamedTuple):
    centre: float
    below: Side
    above: Side


@lru_cache(maxsize=64)
def distribution_of(law: StableLaw) -> Distribution:
    alpha, skew = law.alpha, law.skew
    is_moved = 0 < abs(alpha - 1) < _OFF_CENTRE
    centre = skew / math.tan(math.pi * (1 - alpha) / 2) if is_moved else 0.0
    shape, moved = (1.0, 0.0) if abs(alpha - 1) < _NEARLY_ONE else (alpha, centre)
    with np.errstate(all="ignore"):
        above = _side(shape, skew, moved)
        below = _side(shape, -skew, -moved) if skew else above
    return Distribution(centre, below, above)


@lru_cache(maxsize=1)
def normal_sizes() -> Floats:
    """`sizes` for the standard normal law, with alpha = 2."""
    return for_straight_lines(2 * np.log2(-ndtri(expit(-GRID * math.log(2)) / 2)))


def _side(alpha: float, skew: float, centre: float) -> Side:
    beyond = chance_beyond(alpha, skew, centre)
    share = float(beyond(np.array([-math.inf]))[0]) if skew else 0.5
    if share <= 0:
        return Side(0.0, np.full(ENTRIES, _ZERO), np.full(ENTRIES, _ZERO))
    return side_of(_tabulated(lambda size: np.maximum(np.log2(beyond(size)), _LEAST)), share, alpha)


def side_of(logs: Floats, share: float, alpha: float) -> Side:
    """From `log2 p` on the `FINE_GRID`."""
    is_heavy = logs[-1] > _LEAST
    sizes, logs = np.append(FINE_GRID, FINE_GRID[-1] + 200), np.append(logs, logs[-1] - 200 * is_heavy)
    tails = for_straight_lines(np.interp(GRID, sizes, logs))
    tails[(tails < _LEAST + 1) & ~is_heavy] = _ZERO
    # Next to the centre, where `share - p` has no digits left, it is taken as proportional to y.
    within = share - 2**logs
    kept = np.arange(np.flatnonzero(within < 1e-6 * share).max(initial=-1) + 1, sizes.size)
    odds = np.maximum.accumulate(np.log2(within[kept]) - logs[kept])
    inverse = np.interp(GRID, odds, sizes[kept]) + alpha * np.minimum(GRID - odds[0], 0)
    return Side(share, tails, for_straight_lines(inverse))


def for_straight_lines(values: Floats) -> Floats:
    """Entries moved so that the straight lines between them are right on average."""
    return np.asarray(values - np.pad(np.diff(values, 2), 1) / 12)


def _tabulated(function: Callable[[Floats], Floats]) -> Floats:
    """A function on the `FINE_GRID`. A coarse grid is halved, and most new points interpolated."""
    x = FINE_GRID[:: 4 * PER_UNIT]
    values = function(x)
    while (spacing := x[1] - x[0]) > 1 / PER_UNIT / 4:
        padded = np.concatenate([2 * values[0] - values[2:0:-1], values, 2 * values[-1] - values[-2:-4:-1]])
        cubic, between = np.convolve(padded, _CUBIC, "valid"), np.convolve(padded, _QUINTIC, "valid")
        rough = np.flatnonzero(np.abs(between - cubic) > _TOLERANCE)
        if rough.size:
            between[rough] = function(x[rough] + spacing / 2)
        x, coarse, values = x[0] + np.arange(2 * x.size - 1) * (spacing / 2), values, np.empty(2 * x.size - 1)
        values[::2], values[1::2] = coarse, between
    return values
