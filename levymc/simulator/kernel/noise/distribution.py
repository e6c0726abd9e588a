"""The distribution function of a stable law and its inverse, as tables for the kernel.

Chambers, Mallows and Stuck make a variate Z from an angle and an exponential W. For a given angle, `Z > z` is a bound
on W, whose chance is known. The integral of that chance over the angle is `P(Z > z)` (Zolotarev, One-dimensional
Stable Distributions, 1986, 2.2).

Each side of the law's centre has two tables, on one even grid. With p the chance of a distance beyond y on that side,
and `size = alpha log2 y`, `tails` gives `log2 p` from the size, and `sizes` the size from `log2((share - p) / p)`.
Both are straight far out, so a tail keeps its relative accuracy at any distance.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from levymc.checks import Floats
from levymc.model.noise import StableLaw

FIRST, PER_UNIT, ENTRIES = -32, 64, 96 * 64
GRID = FIRST + np.arange(ENTRIES) / PER_UNIT
# What the tables' errors can add to a mean or a probability, relatively. Between entries, a heavy tail is off by
# about 4e-6. A light one is off by more, to either side in turn.
TABLE_ERROR = 3e-5

# Past this size a heavy tail is a pure power, to 1e-9.
_POWER_LAW = 32
# A light tail counts as 0 below 2 to this power.
_LEAST, _ZERO = -100.0, -1100.0
# An entry is interpolated if rules of degree 3 and 5 agree on it this well, and else integrated.
_TOLERANCE = 2e-6
# Nearer than this to alpha = 1, a skewed law lies far from 0, and its centre is moved there.
_OFF_CENTRE = 0.25
# Nearer than this, rounding would swamp the law's shape about that centre, and the shape at alpha = 1 stands in.
_NEARLY_ONE = 1e-6
# The angle's relative distance from its end is expit(t). Panels end at even steps of t, and at each level of log W.
_EVEN = np.arange(-80, 25, 2.5)
_LEVELS = np.append([-24, -17, -12, -8, -5, -3, -1.7, -0.7], np.log([1, 2, 4, 7, 12, 19, 28, 39, 52, 70]))
_FINE = np.arange(32 * _EVEN[0], 32 * _EVEN[-1] + 1) / 32
# Rules for the value midway along six.
_CUBIC, _QUINTIC = np.array([0, -1, 9, 9, -1, 0]) / 16, np.array([3, -25, 150, 150, -25, 3]) / 256
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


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
    return _for_straight_lines(2 * np.log2(-ndtri(expit(-GRID * math.log(2)) / 2)))


def _side(alpha: float, skew: float, centre: float) -> Side:
    if alpha == 1:
        beyond = partial(_cauchy_beyond, skew, _Curve(partial(_cauchy_curve, skew)))
    else:
        beyond = partial(_beyond, alpha, skew, centre, [_Curve(partial(_curve, alpha, each)) for each in (skew, -skew)])
    share = float(beyond(np.array([-math.inf]))[0]) if skew else 0.5
    if share <= 0:
        return Side(0.0, np.full(ENTRIES, _ZERO), np.full(ENTRIES, _ZERO))
    sizes, logs = _tabulated(lambda size: np.maximum(np.log2(beyond(size)), _LEAST))
    is_heavy = logs[-1] > _LEAST
    sizes, logs = np.append(sizes, sizes[-1] + 200), np.append(logs, logs[-1] - 200 * is_heavy)
    tails = _for_straight_lines(np.interp(GRID, sizes, logs))
    tails[(tails < _LEAST + 1) & ~is_heavy] = _ZERO
    # Next to the centre, where `share - p` has no digits left, it is taken as proportional to y.
    within = share - 2**logs
    kept = np.arange(np.flatnonzero(within < 1e-6 * share).max(initial=-1) + 1, sizes.size)
    odds = np.maximum.accumulate(np.log2(within[kept]) - logs[kept])
    inverse = np.interp(GRID, odds, sizes[kept]) + alpha * np.minimum(GRID - odds[0], 0)
    return Side(share, tails, _for_straight_lines(inverse))


def _for_straight_lines(values: Floats) -> Floats:
    """Entries moved so that the straight lines between them are right on average."""
    return np.asarray(values - np.pad(np.diff(values, 2), 1) / 12)


def _tabulated(function: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """A function on a grid four times finer than the tables'. The grid is halved, and most new points interpolated."""
    x = np.arange(FIRST - 4.0, _POWER_LAW + 1)
    values = function(x)
    while (spacing := x[1] - x[0]) > 1 / PER_UNIT / 4:
        padded = np.concatenate([2 * values[0] - values[2:0:-1], values, 2 * values[-1] - values[-2:-4:-1]])
        cubic, between = np.convolve(padded, _CUBIC, "valid"), np.convolve(padded, _QUINTIC, "valid")
        rough = np.flatnonzero(np.abs(between - cubic) > _TOLERANCE)
        if rough.size:
            between[rough] = function(x[rough] + spacing / 2)
        x, coarse, values = x[0] + np.arange(2 * x.size - 1) * (spacing / 2), values, np.empty(2 * x.size - 1)
        values[::2], values[1::2] = coarse, between
    return x, values


def _cauchy_beyond(skew: float, curve: "_Curve", sizes: Floats) -> Floats:
    return curve.chance(2**sizes, 2 * skew / math.pi or 1e-300, is_above=True)


def _beyond(alpha: float, skew: float, centre: float, curves: list["_Curve"], sizes: Floats) -> Floats:
    """`P(Z > centre + y)`, for `alpha log2 y` at each of the sizes. The `curves` are those of Z and of -Z."""
    logs = sizes * math.log(2)
    is_positive = np.ones(sizes.shape, dtype=np.bool_)
    if centre:
        z = centre + np.exp(logs / alpha)
        is_positive, logs = z >= 0, alpha * np.log(np.abs(z))
    chances = np.empty(sizes.shape)
    for sign, chosen, curve in zip((1, -1), (is_positive, ~is_positive), curves, strict=True):
        # Below 0, it is the chance of a positive Z, plus that of a negative one nearer to 0.
        share = _positive_share(alpha, sign * skew)
        part = share * curve.chance(logs[chosen], 1 - alpha, is_above=sign > 0) if share and chosen.any() else 0.0
        chances[chosen] = part if sign > 0 else _positive_share(alpha, skew) + part
    return chances


def _positive_share(alpha: float, skew: float) -> float:
    if abs(skew) == 1:
        return float(skew > 0) if alpha < 1 else 1 - 1 / alpha if skew > 0 else 1 / alpha
    return 0.5 + math.atan(skew * math.tan(math.pi * alpha / 2)) / (math.pi * alpha)


def _log_sine(angle: Floats, supplement: Floats) -> Floats:
    """Of pi times an angle, which is given with its distance from 1, so that neither end loses digits."""
    return np.asarray(np.log(np.sin(math.pi * np.minimum(angle, supplement))))


def _curve(alpha: float, skew: float, t: Floats) -> Floats:
    """`alpha log Z` at W = 1, over the angles that make Z positive. It falls with t."""
    share, tilt = _positive_share(alpha, skew), skew * math.tan(math.pi * alpha / 2)
    to_end, to_zero, rest = share * expit(t), share * expit(-t), 0.0 if skew == -1 else max(1 - alpha * share, 0.0)
    supplement = 1 - share + (1 - alpha) * to_zero if alpha < 1 else rest + (alpha - 1) * to_end
    return np.asarray(
        alpha * _log_sine(alpha * to_zero, rest + alpha * to_end)
        + (1 - alpha) * _log_sine(to_end + alpha * to_zero, supplement)
        - _log_sine(to_end, 1 - share + to_zero)
        + math.log(math.hypot(1, tilt))
    )


def _cauchy_curve(skew: float, t: Floats) -> Floats:
    """Z itself at W = 1, for alpha = 1."""
    low, high = expit(t), expit(-t)
    weight = ((1 + skew) * high + (1 - skew) * low) / np.sin(math.pi * np.minimum(low, high))
    return np.asarray(weight * np.cos(math.pi * low) + 2 * skew / math.pi * np.log(weight))


class _Curve:
    """A function that falls with t, where `expit(t)` is uniform."""

    def __init__(self, function: Callable[[Floats], Floats]) -> None:
        self._function = function

    def chance(self, levels: Floats, factor: float, *, is_above: bool) -> Floats:
        """That the function, less `factor log W`, is above each level, or below it."""
        crossings = self._crossings(levels[:, None] + factor * _LEVELS)
        edges = np.sort(np.hstack([crossings, np.tile(_EVEN, (levels.size, 1))]))
        low, high, is_under = edges[:, :-1], edges[:, 1:], (factor > 0) == is_above
        # The event is that W is under a bound, or over it. Past the outer crossings that is all but sure, or can't be.
        first, last = crossings[:, :1], crossings[:, -1:]
        is_small, is_large = (low >= first, high <= last) if factor > 0 else (high <= first, low >= last)
        is_sure = is_large if is_under else is_small
        rows, panels = np.nonzero(~(is_sure | is_large) & (low < high))
        half = (high - low)[rows, panels, None] / 2
        t = low[rows, panels, None] + half * (1 + _NODES)
        bound = np.exp((self._function(t) - levels[rows, None]) / factor)
        chances = -np.expm1(-bound) if is_under else np.exp(-bound)
        parts = (chances * half * _WEIGHTS / (2 + 2 * np.cosh(t))).sum(axis=1)
        begin, end = (
            low.min(axis=1, where=is_sure, initial=_EVEN[-1]),
            high.max(axis=1, where=is_sure, initial=_EVEN[0]),
        )
        sure = np.maximum(expit(end) * expit(-begin) * -np.expm1(begin - end), 0)
        return np.asarray(sure + np.bincount(rows, parts, levels.size))

    @cached_property
    def _table(self) -> Floats:
        return np.asarray(np.maximum.accumulate(-np.arcsinh(self._function(_FINE))))

    def _crossings(self, levels: Floats) -> Floats:
        """Where it passes each level: from a table of it, then by Newton's method with the table's slopes."""
        table, wanted = self._table, -np.arcsinh(levels)
        cell = np.clip(np.searchsorted(table, wanted), 1, _FINE.size - 1)
        low, high = _FINE[cell - 1], _FINE[cell]
        t, found, slope = low, table[cell - 1], np.maximum((table[cell] - table[cell - 1]) / (high - low), 1e-300)
        for step in range(4):
            found = -np.arcsinh(self._function(t)) if step else found
            t = np.clip(t + (wanted - found) / slope, low, high)
        return t
