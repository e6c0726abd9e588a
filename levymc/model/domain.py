"""The domain, a union of open intervals: as it is stated, and as an object that knows its walls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.errors import InputError, shown
from levymc.model import expression, targets
from levymc.model.targets import Target

Interval = tuple[float, float]
Intervals = tuple[Interval, ...]

MAX_INTERVALS = 16
MAX_BREAKPOINTS = 1000
# Rates near a wall reach (1e-70 * length)^-3, which must stay inside the range of a float.
LENGTHS = (1e-30, 1e30)
# An interval must hold enough floats for a coefficient and a start to be stated in it.
LEAST_FLOATS = 1e4


class Wall(NamedTuple):
    """An end of an `interval`. `outward` is -1 for its left end, and 1 for its right."""

    place: float
    outward: int
    interval: Interval
    # What happens to a path that reaches it: it has left the domain.
    kind: Literal["absorbing"] = "absorbing"

    @property
    def unit(self) -> float:
        """The length that counts as 1 beside it."""
        return float(unit_length(self.place, self.interval[1] - self.interval[0]))


@dataclass(frozen=True)
class Domain:
    """Open intervals from left to right, with gaps between them."""

    intervals: Intervals

    @property
    def walls(self) -> list[Wall]:
        return [
            Wall(place, outward, each) for each in self.intervals for place, outward in zip(each, (-1, 1), strict=True)
        ]

    @property
    def wall_places(self) -> Floats:
        return np.ravel(self.intervals)

    @property
    def bounds(self) -> Interval:
        """The two outermost walls."""
        return self.intervals[0][0], self.intervals[-1][1]

    @property
    def span(self) -> float:
        """From one outermost wall to the other."""
        return self.bounds[1] - self.bounds[0]

    @property
    def widest(self) -> float:
        """The length of the longest interval."""
        return max(b - a for a, b in self.intervals)

    @property
    def has_gaps(self) -> bool:
        return len(self.intervals) > 1

    @property
    def exterior(self) -> Intervals:
        """The closed pieces of the line outside, in order."""
        ends = [-math.inf, *(wall.place for wall in self.walls), math.inf]
        return tuple(zip(ends[::2], ends[1::2], strict=True))

    def contains(self, x: Floats | float) -> Flags:
        return np.asarray(np.array([(a < x) & (x < b) for a, b in self.intervals]).any(axis=0))

    def at_shares(self, shares: Any) -> Floats:
        """The points that lie these shares of the way along each interval: a row an interval."""
        return np.array([a + (b - a) * np.asarray(shares) for a, b in self.intervals])

    def target(self, given: Any) -> Target:
        """From "left", "right", a pair, text such as "3:inf", or a list of these: their union."""
        return targets.target(given, self)

    def targets(self, given: Any) -> list[Target]:
        return targets.targets(given, self)


def normalised(domain: Any) -> tuple[Any, ...]:
    """A domain as it was stated, in tuples: a pair of walls, or a tuple of pairs."""
    if checks.is_list(domain) and len(domain) and all(map(checks.is_list, domain)):
        pairs = tuple(map(_pair_of_walls, domain))
        return pairs[0] if len(pairs) == 1 else pairs
    return _pair_of_walls(domain)


def _pair_of_walls(pair: Any) -> tuple[float | str, ...]:
    if not checks.is_list(pair) or len(pair) != 2:
        raise InputError(f"domain must be a pair (a, b) or a list of pairs, not {shown(pair)}")
    allowed = "made of numbers or expressions"
    return tuple(w if isinstance(w, str) else checks.number("domain", w, allowed, lambda _: True) for w in pair)


def resolved(domain: tuple[Any, ...], values: Mapping[str, float]) -> Domain:
    """A normalised domain, with its walls as numbers."""
    pairs = domain if isinstance(domain[0], tuple) else (domain,)
    if len(pairs) > MAX_INTERVALS:
        raise InputError(f"domain may have {MAX_INTERVALS} intervals at most, not {len(pairs)}")
    intervals = sorted(_checked(_wall(a, values), _wall(b, values)) for a, b in pairs)
    for left, right in pairwise(intervals):
        if right[0] <= left[1]:
            fault = "overlap" if right[0] < left[1] else "touch"
            raise InputError(f"domain's intervals {left} and {right} {fault}; join them, or leave a gap")
    return Domain(tuple(intervals))


def normalised_points(points: Any) -> tuple[float | str, ...]:
    """Breakpoints as they were stated, in a tuple."""
    listed = () if points is None else points if checks.is_list(points) else [points]
    if len(listed) > MAX_BREAKPOINTS:
        raise InputError(f"breakpoints may have {MAX_BREAKPOINTS:,} points at most, not {len(listed):,}")
    allowed = "finite numbers or expressions in the params"
    return tuple(x if isinstance(x, str) else checks.number("breakpoints", x, allowed) for x in listed)


def resolved_points(points: tuple[float | str, ...], values: Mapping[str, float]) -> tuple[float, ...]:
    trees = (expression.parse(x, "breakpoints", frozenset(values)) if isinstance(x, str) else x for x in points)
    return tuple(sorted({checks.number("breakpoints", expression.evaluate(tree, values)) for tree in trees}))


def _wall(wall: float | str, values: Mapping[str, float]) -> float:
    if not isinstance(wall, str):
        return wall
    if wall.strip().lstrip("+-−") in {"inf", "infinity"} - set(values):
        return math.inf if wall.strip()[0] in "+i" else -math.inf
    return float(expression.evaluate(expression.parse(wall, "domain", frozenset(values)), values))


def _checked(a: float, b: float) -> Interval:
    if math.isinf(a) or math.isinf(b):
        raise InputError(
            f"domain must be bounded, not ({a:g}, {b:g}). Truncate it at a far wall, and move that wall out "
            "until the answer settles: jumps reach any wall, so a far one still biases the answer"
        )
    if not a < b:
        raise InputError(f"domain must have a < b, not ({a:g}, {b:g})")
    if not LENGTHS[0] <= b - a <= LENGTHS[1]:
        raise InputError(f"domain must be from {LENGTHS[0]:g} to {LENGTHS[1]:g} long, not {b - a:g}; rescale x")
    if b - a < LEAST_FLOATS * math.ulp(max(abs(a), abs(b))):
        raise InputError(f"domain ({a!r}, {b!r}) is too narrow for floating point; shift x towards 0")
    return a, b


def clipped_inside(interval: Interval, x: Floats) -> Floats:
    """`x`, with any point that has rounded onto a wall moved to the nearest float inside."""
    a, b = interval
    return np.clip(x, math.nextafter(a, b), math.nextafter(b, a))


def unit_length(x: Floats | float, length: float) -> Floats:
    """The length that counts as 1 near `x`, in an interval of this `length`: a far wall says nothing of scale."""
    return np.asarray(np.minimum(np.maximum(np.abs(x), 1.0), length))
