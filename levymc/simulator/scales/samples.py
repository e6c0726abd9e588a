"""The simulator's own samples of the coefficients, and how much they vary in a window around each."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.coefficients.survey import survey
from levymc.model.functional import Running
from levymc.model.process import Axis
from levymc.model.regions.domain import Domain, unit_length
from levymc.model.regions.region import Interval, Intervals
from levymc.simulator.jumps.registry import local_at

Indices = NDArray[np.intp]

# Points across the interval. An expression needs few, since its survey adds the rest.
BLACK_BOX_SAMPLES = 8192
_FORMULA_SAMPLES = 128
# Points for each factor of e in the distance to a wall or a breakpoint.
_BLACK_BOX_PER_FACTOR = 12
_FORMULA_PER_FACTOR = 2
# Samples come this near to a wall, in units of length.
NEAREST = 1e-12
# Towards an infinite wall, points for each factor of e in the distance.
_FAR_PER_FACTOR = 4
_GOLDEN = (math.sqrt(5) - 1) / 2


class Variation(NamedTuple):
    """In a window: the values at its ends, and how far the curve turns back, which is 0 if it is monotone."""

    left: Floats
    right: Floats
    turning: Floats


class Curve:
    """Values at the samples, with straight lines between them."""

    def __init__(self, x: Floats, values: Floats) -> None:
        self.x, self.values = x, values
        # The total variation is summed outwards from 0, so that a far wall's values don't swamp the rest.
        changes, middle = np.abs(np.diff(values)), int(np.abs(x).argmin())
        self._travel = np.concatenate([-np.cumsum(changes[:middle][::-1])[::-1], [0], np.cumsum(changes[middle:])])

    def around(self, chosen: Indices, reach: Floats) -> Variation:
        ends = self.x[chosen] - reach, self.x[chosen] + reach
        left, right = (np.interp(end, self.x, self.values) for end in ends)
        before, after = (np.interp(end, self.x, self._travel) for end in ends)
        return Variation(left, right, np.maximum(after - before - np.abs(right - left), 0) / 2)


class Samples:
    """A variable's terms on one interval, and any `running` ones."""

    def __init__(self, axis: Axis, running: Running, interval: Interval) -> None:
        self.interval, (self.x, self.unproved) = interval, _points(axis.region, [*axis.terms, *running], interval)
        self.local, self.running = local_at(axis, self.x), [each.near(self.x) for each in running]
        self.drift, self.diffusion = self.local[:2]
        # Half of the core, and as much more as a sample lies beyond it.
        a, b = axis.region.core_of(interval)
        self.is_far = (self.x < a) | (self.x > b)
        self.widest = (b - a) / 2 + np.abs(self.x - np.clip(self.x, a, b))
        has_walls = not np.isinf(interval).all()
        self.to_wall = np.minimum(self.x - interval[0], interval[1] - self.x) if has_walls else self.widest
        # About how far a path at each sample ranges: to the nearer wall, or by a unit of length if that is more.
        self.range = np.maximum(self.to_wall, np.minimum(unit_length(self.x, math.inf), self.widest))

    def noise_speeds(self, chosen: Indices | slice, length: Floats) -> list[Floats]:
        """How fast the diffusion, and each law's jumps, carry a path across this length."""
        pairs = zip(self.local.rates, self.local.measures, strict=True)
        jumps = (rate[chosen] * (measure.speedup * length * measure.rate(length)) for rate, measure in pairs)
        return [self.diffusion[chosen] / length, *jumps]

    def rate(self, length: Floats) -> Floats:
        """One over the time that a path takes to move by this length from each sample."""
        return np.asarray((np.abs(self.drift) + sum(self.noise_speeds(slice(None), length))) / length)


def _points(region: Domain, followed: list[Coefficient], interval: Interval) -> tuple[Floats, Intervals]:
    (a, b), (first, last) = region.core_of(interval), region.reach_of(interval)
    surveys = [survey(term, region, interval) for term in followed]
    is_surveyed = not any(term.is_opaque for term in followed)
    count = _FORMULA_SAMPLES if is_surveyed else BLACK_BOX_SAMPLES
    per_factor = _FORMULA_PER_FACTOR if is_surveyed else _BLACK_BOX_PER_FACTOR
    # Each is shifted within its cell by the golden ratio's multiples, so that no period aliases.
    shares = (np.arange(count) + 0.25 + np.arange(count) * _GOLDEN % 1 / 2) / count
    parts = [a + (b - a) * shares, *(each.points for each in surveys)]
    if b - a > 10:
        parts.append(np.sinh(math.asinh(a) + (math.asinh(b) - math.asinh(a)) * shares))
    walls = [wall for wall in interval if math.isfinite(wall)]
    widest = (b - a) / 8 if len(walls) == 2 else min(last - first, 1e15 * (b - a))
    for centre in (*walls, *region.breakpoints_in(interval), *[0.0] * (first < 0 < last and not is_surveyed)):
        nearest = max(NEAREST * float(unit_length(centre, b - a)), 4 * math.ulp(centre))
        distances = np.exp(np.arange(math.log(nearest), math.log(widest), 1 / per_factor))
        parts += [centre - distances, centre + distances]
    for wall, end, farthest in zip(region.walls_of(interval), (a, b), (first, last), strict=True):
        if wall.is_open:
            near, far = end - wall.anchor, farthest - wall.anchor
            parts.append(wall.anchor + np.geomspace(near, far, 3 + int(_FAR_PER_FACTOR * math.log(far / near))))
    x = np.unique(np.concatenate(parts))
    inset = [NEAREST / 2 * float(unit_length(wall, b - a)) for wall in interval]
    is_kept = (x - first > inset[0]) & (last - x > inset[1])
    return x[is_kept], tuple(each for found in surveys for each in found.unproved)
