"""Landings that repeat more often than rounding explains: the mark of workers that shared a seed."""

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.special import pdtrc

from levymc.checks import Floats
from levymc.model.regions.domain import Domain

# Paths that creep, or that round onto a wall, repeat by right. These many lengths away they don't.
_CLEARANCE = 1e-3
_FALSE_ALARM = 1e-6
# Where chance alone would repeat more than this share of the values, a repeat says nothing.
_CROWDED = 0.1
_NEIGHBOURS = 5


def repeated_landings(landings: Floats, region: Domain) -> int:
    """How many landings clear of the walls are copies of another; 0 if rounding would give as many."""
    clear = landings[np.isfinite(landings)]
    for wall in region.wall_places:
        clear = clear[np.abs(clear - wall) > _CLEARANCE * region.span]
    values, counts = np.unique(clear, return_counts=True)
    if values.size <= 2 * _NEIGHBOURS:
        return 0
    gaps = np.diff(values)
    # No gap is less than the unit that values were rounded to. That unit may change along the line,
    # so take the least gap on each side, and believe the larger.
    window = min(max(gaps.size // 8, _NEIGHBOURS), 5000)
    padded = np.pad(gaps, window, mode="reflect")
    least = minimum_filter1d(padded, window, origin=-(window // 2))
    unit = np.maximum(least[: values.size], least[window : window + values.size])
    unit = np.maximum(unit, _last_digit(values))
    inner = slice(_NEIGHBOURS, -_NEIGHBOURS)
    below, above = values[inner] - values[: -2 * _NEIGHBOURS], values[2 * _NEIGHBOURS :] - values[inner]
    chance = unit[inner] * _NEIGHBOURS / np.minimum(below, above)
    sparse = chance < _CROWDED
    seen = int((counts[inner][sparse] > 1).sum())
    is_too_many = seen > 0 and pdtrc(seen - 1, chance[sparse].sum()) < _FALSE_ALARM
    return int((counts - 1).sum()) if is_too_many else 0


def _last_digit(values: Floats) -> Floats:
    """The unit of each value's last digit, if all were written to a few significant digits; otherwise 0."""
    decade = 10.0 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-300)))
    for digits in range(1, 10):
        unit = decade * 10.0 ** (1 - digits)
        if np.abs(values / unit - np.round(values / unit)).max() < 1e-5:
            return np.asarray(unit)
    return np.zeros(values.shape)
