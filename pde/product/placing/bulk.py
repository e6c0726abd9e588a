"""Where paths spend their time, as the masses on a coarse grid show it, and what a grid needs in order to hold them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from levymc.checks import Floats
from levymc.model.regions.domain import LENGTHS
from levymc.model.regions.region import Interval
from levymc.pde.algebra.stencils import NODES
from levymc.pde.core.method import Focus
from levymc.pde.product.factors import Factor

# Quantiles are taken at these normal scores. Their gaps give a local standard deviation.
_SCORES = np.linspace(-2.5, 2.5, 11)
_WIDE = 2.5  # the bulk reaches this many times as far from the median as the quantiles at ±1 do
_SAME = 1.6  # a bulk that changes by less than this factor has settled
_NARROW = 2.5  # a finite side is all bulk, unless that is this many times shorter
_MOST_GROWTH = 30.0  # of its length at one time
_COARSE = 0.9  # a grid holds the mass if its spacing is at most this many local standard deviations
_WANTED = 0.135  # otherwise it asks for this many, as a `Focus` counts them


class Bulk(NamedTuple):
    """Along one axis. If it `is_held`, the grid that showed it needs no change."""

    interval: Interval
    focus: Focus
    is_held: bool


def bulk_of(factor: Factor, masses: Floats, expected: Interval, start: float | None) -> Bulk:
    """A grid that is too coarse shows the mass in a few cells, so each new one closes in by a factor.

    The nodes must carry the mass from its `start`, if it has one.
    """
    (a, b), sizes = factor.axis.region.bounds, np.abs(masses) * (factor.line.depth < factor.depths.checked)
    if not 0 < sizes.sum() < math.inf:
        return Bulk(expected, (), is_held=True)
    x = np.interp(ndtr(_SCORES), (np.cumsum(sizes) - sizes / 2) / sizes.sum(), factor.x)
    middles, deviations = (x[1:] + x[:-1]) / 2, np.diff(x) / np.diff(_SCORES)
    deviations = np.maximum(deviations, 1e-11 * np.abs(middles) + LENGTHS[0])
    focus = [*zip(middles.tolist(), (_WANTED * deviations).tolist(), strict=True)]
    focus += [] if start is None else [(start, _WANTED * float(np.median(deviations)))]
    places, wanted = np.transpose(focus)
    is_held = bool((np.interp(places, factor.x, factor.line.step[NODES]) <= _COARSE / _WANTED * wanted).all())
    length, median = expected[1] - expected[0], x[_SCORES == 0][0]
    ends = np.clip(median + _WIDE * (x[np.abs(_SCORES) == 1] - median), max(a, -LENGTHS[1]), min(b, LENGTHS[1]))
    low, high = np.clip(ends, expected[0] - _MOST_GROWTH * length, expected[1] + _MOST_GROWTH * length).tolist()
    low, high = (low, high) if low < high else (low - length, high + length)
    low, high = a if low - a < (high - low) / 2 else low, b if b - high < (high - low) / 2 else high
    low, high = (a, b) if high - low > (b - a) / _NARROW else (low, high)
    hull = max(high, expected[1]) - min(low, expected[0])
    is_same = hull < _SAME * min(length, high - low)
    return Bulk(expected, tuple(focus), is_held) if is_same else Bulk((low, high), (), is_held=False)
