"""The simulator's own samples of the coefficients, and how much they vary in a window around each."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.model.domain import Interval, Intervals, unit_length
from levymc.model.problem import Problem, marked_points
from levymc.model.survey import survey

Indices = NDArray[np.intp]

# Points across the interval, and for each factor of e in the distance to a wall or a breakpoint. An expression
# needs few, since its survey adds the rest.
BLACK_BOX_SAMPLES = 8192
_FOR_FORMULAS, _FOR_FUNCTIONS = (128, 2), (BLACK_BOX_SAMPLES, 12)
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
    """The problem's terms on one interval."""

    def __init__(self, problem: Problem, interval: Interval, intensity: float) -> None:
        """`intensity` is the factor by which a skewed law moves faster than its epsilon says."""
        self.alpha, self.interval = problem.alpha, interval
        self.x, self.unproved = _points(problem, interval)
        self.drift, self.diffusion, epsilon = (term.near(self.x) for term in problem.terms.values())
        self.jumps, self.running = epsilon * intensity, [each.near(self.x) for each in problem.running]
        # Half of the core, and as much more as a sample lies beyond it.
        a, b = problem.region.core_of(interval)
        self.is_far = (self.x < a) | (self.x > b)
        self.widest = (b - a) / 2 + np.abs(self.x - np.clip(self.x, a, b))
        has_walls = not np.isinf(interval).all()
        self.to_wall = np.minimum(self.x - interval[0], interval[1] - self.x) if has_walls else self.widest
        # About how far a path at each sample ranges: to the nearer wall, or by a unit of length if that is more.
        self.range = np.maximum(self.to_wall, np.minimum(unit_length(self.x, math.inf), self.widest))

    def noise_speeds(self, chosen: Indices | slice, length: Floats) -> tuple[Floats, Floats]:
        """How fast diffusion, and jumps, carry a path across this length."""
        return self.diffusion[chosen] / length, self.jumps[chosen] * length ** (1 - self.alpha)

    def rate(self, length: Floats) -> Floats:
        """One over the time that a path takes to move by this length from each sample."""
        diffusing, jumping = self.noise_speeds(slice(None), length)
        return (np.abs(self.drift) + diffusing + jumping) / length


def _points(problem: Problem, interval: Interval) -> tuple[Floats, Intervals]:
    region = problem.region
    (a, b), (first, last) = region.core_of(interval), region.reach_of(interval)
    followed = [*problem.terms.values(), *problem.running]
    surveys = [survey(term, region, interval) for term in followed]
    is_surveyed = not any(term.is_opaque for term in followed)
    count, per_factor = _FOR_FORMULAS if is_surveyed else _FOR_FUNCTIONS
    # Each is shifted within its cell by the golden ratio's multiples, so that no period aliases.
    shares = (np.arange(count) + 0.25 + np.arange(count) * _GOLDEN % 1 / 2) / count
    parts = [a + (b - a) * shares, *(each.points for each in surveys)]
    if b - a > 10:
        parts.append(np.sinh(math.asinh(a) + (math.asinh(b) - math.asinh(a)) * shares))
    walls = [wall for wall in interval if math.isfinite(wall)]
    widest = (b - a) / 8 if len(walls) == 2 else min(last - first, 1e15 * (b - a))
    for centre in (*walls, *marked_points(problem, interval), *[0.0] * (first < 0 < last and not is_surveyed)):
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
