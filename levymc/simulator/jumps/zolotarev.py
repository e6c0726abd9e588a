"""The distribution function of a stable law, as an integral.

Chambers, Mallows and Stuck make a variate Z from an angle and an exponential W. For a given angle, `Z > z` is a bound
on W, whose chance is known. The integral of that chance over the angle is `P(Z > z)` (Zolotarev, One-dimensional
Stable Distributions, 1986, 2.2).
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.special import expit

from levymc.checks import Floats

# The angle's relative distance from its end is expit(t). Panels end at even steps of t, and at each level of log W.
_EVEN = np.arange(-80, 25, 2.5)
_LEVELS = np.append([-24, -17, -12, -8, -5, -3, -1.7, -0.7], np.log([1, 2, 4, 7, 12, 19, 28, 39, 52, 70]))
_FINE = np.arange(32 * _EVEN[0], 32 * _EVEN[-1] + 1) / 32
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def chance_beyond(alpha: float, skew: float, centre: float) -> Callable[[Floats], Floats]:
    """`P(Z > centre + y)`, as a function of `alpha log2 y`. At alpha = 1 the centre is 0."""
    if alpha == 1:
        return partial(_cauchy_beyond, skew, _Curve(partial(_cauchy_curve, skew)))
    return partial(_beyond, alpha, skew, centre, [_Curve(partial(_curve, alpha, each)) for each in (skew, -skew)])


def _cauchy_beyond(skew: float, curve: "_Curve", sizes: Floats) -> Floats:
    return curve.chance(2**sizes, 2 * skew / math.pi or 1e-300, is_above=True)


def _beyond(alpha: float, skew: float, centre: float, curves: list["_Curve"], sizes: Floats) -> Floats:
    """The `curves` are those of Z and of -Z."""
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
        begin = low.min(axis=1, where=is_sure, initial=_EVEN[-1])
        end = high.max(axis=1, where=is_sure, initial=_EVEN[0])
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
