"""The domain, a union of open intervals: as it is stated, and as an object that knows its walls."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.errors import InputError, shown
from levymc.model import targets
from levymc.model.formula import parsing
from levymc.model.formula.precise import real_value
from levymc.model.targets import Target

Interval = tuple[float, float]
Intervals = tuple[Interval, ...]

MAX_INTERVALS = 16
MAX_BREAKPOINTS = 1000
# Rates near a wall reach (1e-70 * length)^-3, which must stay inside the range of a float.
LENGTHS = (1e-30, 1e30)
# An interval must hold enough floats for a coefficient and a start to be stated in it.
LEAST_FLOATS = 1e4
# Towards an infinite wall, nothing is evaluated at a larger |x|.
FARTHEST = 2e100
_INFINITY = re.compile(r"(?:(?P<minus>[-−])|\+)?\s*(?P<word>inf|infinity|∞)", re.IGNORECASE)
# For each value of `reflect`, whether the left and the right outermost walls do.
REFLECTING = {None: (False, False), "left": (True, False), "right": (False, True), "both": (True, True)}

# What happens to a path at a wall: it has left; it is stopped there, and goes on; or the wall is infinitely far.
Kind = Literal["absorbing", "reflecting", "open"]


class Wall(NamedTuple):
    """An end of an `interval`, whose core is `length` long. `outward` is -1 for its left end, and 1 for its right."""

    place: float
    outward: int
    interval: Interval
    kind: Kind
    length: float

    @property
    def absorbs(self) -> bool:
        return self.kind == "absorbing"

    @property
    def is_open(self) -> bool:
        return self.kind == "open"

    @property
    def side(self) -> str:
        return "right" if self.outward > 0 else "left"

    @property
    def anchor(self) -> float:
        """From where distances towards it are measured: the interval's other wall, or 0 if that is infinite."""
        other = self.interval[self.outward < 0]
        return other if math.isfinite(other) else 0.0

    @property
    def unit(self) -> float:
        """The length that counts as 1 beside it."""
        return float(unit_length(self.place, self.length))


@dataclass(frozen=True)
class Domain:
    """Open intervals from left to right, with gaps between them. A reflecting wall belongs to its interval.

    `cores` are the intervals, each with any infinite wall brought in: by convention to two units of length, and by an
    engine to where it finds that nothing more happens. Every length is theirs.

    `farthest` are the outermost walls, each infinite one brought in to where the coefficients are still floats.
    Where that is because a black box fails, so that nothing is known beyond, `failures` says so.
    """

    intervals: Intervals
    reflect: str | None
    cores: Intervals
    farthest: Interval
    failures: tuple[str, str] = ("", "")

    @cached_property
    def walls(self) -> list[Wall]:
        reflecting = {place for place, does in zip(self.bounds, REFLECTING[self.reflect], strict=True) if does}
        return [
            Wall(x, outward, each, "open" if math.isinf(x) else "reflecting" if x in reflecting else "absorbing", b - a)
            for each, (a, b) in zip(self.intervals, self.cores, strict=True)
            for x, outward in zip(each, (-1, 1), strict=True)
        ]

    @property
    def outermost(self) -> tuple[Wall, Wall]:
        return self.walls[0], self.walls[-1]

    @property
    def open_walls(self) -> list[Wall]:
        return [wall for wall in self.outermost if wall.is_open]

    @property
    def wall_places(self) -> Floats:
        """Of the absorbing walls."""
        return np.array([wall.place for wall in self.walls if wall.absorbs])

    @property
    def has_exits(self) -> bool:
        return any(wall.absorbs for wall in self.walls)

    @property
    def unusual_walls(self) -> dict[str, bool]:
        """For `checks.refuse_unsupported`."""
        return {"an infinite wall": bool(self.open_walls), "a reflecting wall": self.reflect is not None}

    @property
    def bounds(self) -> Interval:
        """The two outermost walls."""
        return self.intervals[0][0], self.intervals[-1][1]

    def reaching(self, wall: Wall, x: float, failure: str) -> "Domain":
        """With its `farthest` point towards an infinite wall no farther than `x`."""
        side, farthest, failures = int(wall.outward > 0), list(self.farthest), list(self.failures)
        if abs(x) < abs(farthest[side]):
            farthest[side], failures[side] = x, failure
        return replace(self, farthest=(farthest[0], farthest[1]), failures=(failures[0], failures[1]))

    def with_lengths(self, length: Callable[[Wall], float]) -> "Domain":
        """With cores that reach this far, to two digits, from its anchor towards each infinite wall."""
        ends = [w.anchor + w.outward * float(f"{length(w):.2g}") if w.is_open else w.place for w in self.walls]
        return replace(self, cores=tuple(zip(ends[::2], ends[1::2], strict=True)))

    def core_of(self, interval: Interval) -> Interval:
        return self.cores[self.intervals.index(interval)]

    def length_of(self, interval: Interval) -> float:
        """Of its core."""
        return self.walls_of(interval)[0].length

    def walls_of(self, interval: Interval) -> list[Wall]:
        return self.walls[2 * self.intervals.index(interval) :][:2]

    def reach_of(self, interval: Interval) -> Interval:
        """The part of an interval on which coefficients may be evaluated."""
        return max(interval[0], self.farthest[0]), min(interval[1], self.farthest[1])

    @property
    def span(self) -> float:
        """From one end of the cores to the other."""
        return self.cores[-1][1] - self.cores[0][0]

    @property
    def widest(self) -> float:
        """The length of the longest core."""
        return max(b - a for a, b in self.cores)

    @property
    def has_gaps(self) -> bool:
        return len(self.intervals) > 1

    @property
    def exterior(self) -> Intervals:
        """The closed pieces of the line in which a path may land, in order."""
        first, last = self.outermost
        ends = [*[-math.inf] * first.absorbs, *self.wall_places.tolist(), *[math.inf] * last.absorbs]
        return tuple(zip(ends[::2], ends[1::2], strict=True))

    def contains(self, x: Floats | float) -> Flags:
        inside = [(a < x) & (x < b) for a, b in self.intervals]
        inside += [np.equal(x, wall.place) for wall in self.outermost if wall.kind == "reflecting"]
        return np.asarray(np.array(inside).any(axis=0))

    def is_behind(self, x: Floats | float) -> Flags:
        """Whether no path can be there: behind a reflecting wall, or on an infinite one."""
        behind = [(np.multiply(x, w.outward) >= w.place * w.outward) & (not w.absorbs) for w in self.outermost]
        return np.asarray(np.array(behind).any(axis=0) & ~self.contains(x))

    def refuse_behind(self, name: str, x: Floats) -> None:
        if (behind := x[self.is_behind(x)]).size:
            wall = self.outermost[bool(behind[0] > self.bounds[0])]
            fault = "is not finite" if wall.is_open else f"lies behind the reflecting wall at {wall.place:.15g}"
            raise InputError(f"{name} must be a point at which a path can be, and {behind[0]:.15g} {fault}")

    def start(self, x0: object) -> float:
        """A start that a public function was given."""
        start = checks.number("x0", x0)
        self.refuse_behind("x0", np.array([start]))
        return start

    def starts(self, x0: object) -> list[float]:
        return [self.start(each) for each in checks.starts(x0)]

    def require_exits(self, wanted: str, advice: str = "") -> None:
        if not self.has_exits:
            raise InputError(f"nothing exits, since no wall absorbs, so it makes no sense to ask for {wanted}{advice}")

    def at_shares(self, shares: Any) -> Floats:
        """The points that lie these shares of the way along each core: a row an interval."""
        return np.array([a + (b - a) * np.asarray(shares) for a, b in self.cores])

    def target(self, given: Any) -> Target:
        """From "left", "right", a pair, text such as "3:inf", or a list of these: their union."""
        return targets.target(given, self)

    def targets(self, given: Any) -> list[Target]:
        return targets.targets(given, self)


def normalised(domain: Any, params: Collection[str]) -> tuple[Any, ...]:
    """A domain as it was stated, in tuples: a pair of walls, or a tuple of pairs."""
    if checks.is_list(domain) and len(domain) and all(map(checks.is_list, domain)):
        pairs = tuple(_pair_of_walls(pair, params) for pair in domain)
        return pairs[0] if len(pairs) == 1 else pairs
    return _pair_of_walls(domain, params)


def _pair_of_walls(pair: Any, params: Collection[str]) -> tuple[float | str, ...]:
    if not checks.is_list(pair) or len(pair) != 2:
        raise InputError(f"domain must be a pair (a, b) or a list of pairs, not {shown(pair)}")
    return tuple(_stated_wall(wall, params) for wall in pair)


def _stated_wall(wall: Any, params: Collection[str]) -> float | str:
    """Text that spells infinity is that number, unless a param has the name."""
    if not isinstance(wall, str):
        return checks.number("domain", wall, "made of numbers or expressions", lambda _: True)
    found = _INFINITY.fullmatch(wall.strip())
    return wall if not found or found["word"] in params else -math.inf if found["minus"] else math.inf


def written(domain: Any, params: Collection[str]) -> Any:
    """A normalised domain with each infinite wall as text, which JSON can hold and `normalised` reads back."""
    if isinstance(domain, tuple):
        return tuple(written(each, params) for each in domain)
    is_infinite = not isinstance(domain, str) and math.isinf(domain)
    return "-" * (domain < 0) + ("∞" if "inf" in params else "inf") if is_infinite else domain


def checked_reflect(reflect: object) -> str | None:
    """A problem file or an option says None as "none"."""
    if reflect is None or checks.choice("reflect", reflect, ("left", "right", "both", "none")) == "none":
        return None
    return str(reflect)


def resolved(domain: tuple[Any, ...], reflect: str | None, values: Mapping[str, float]) -> Domain:
    """A normalised domain, with its walls as numbers."""
    pairs = domain if isinstance(domain[0], tuple) else (domain,)
    if len(pairs) > MAX_INTERVALS:
        raise InputError(f"domain may have {MAX_INTERVALS} intervals at most, not {len(pairs)}")
    intervals = tuple(sorted(_checked(_wall(a, values), _wall(b, values)) for a, b in pairs))
    for left, right in pairwise(intervals):
        if right[0] <= left[1]:
            fault = "overlap" if right[0] < left[1] else "touch"
            raise InputError(f"domain's intervals {left} and {right} {fault}; join them, or leave a gap")
    region = Domain(intervals, reflect, intervals, farthest_of(intervals))
    region = region.with_lengths(lambda wall: 2 * max(abs(wall.anchor), 1))
    for wall, does in zip(region.outermost, REFLECTING[reflect], strict=True):
        if does and wall.is_open:
            raise InputError(f"reflect is {reflect!r}, but the {wall.side} wall is infinite, and can't reflect")
    return region


def farthest_of(intervals: Intervals) -> Interval:
    return max(intervals[0][0], -FARTHEST), min(intervals[-1][1], FARTHEST)


def normalised_points(points: Any) -> tuple[float | str, ...]:
    """Breakpoints as they were stated, in a tuple."""
    listed = () if points is None else points if checks.is_list(points) else [points]
    if len(listed) > MAX_BREAKPOINTS:
        raise InputError(f"breakpoints may have {MAX_BREAKPOINTS:,} points at most, not {len(listed):,}")
    allowed = "finite numbers or expressions in the params"
    return tuple(x if isinstance(x, str) else checks.number("breakpoints", x, allowed) for x in listed)


def resolved_points(points: tuple[float | str, ...], values: Mapping[str, float]) -> tuple[float, ...]:
    trees = (parsing.parse(x, "breakpoints", frozenset(values)) if isinstance(x, str) else x for x in points)
    return tuple(sorted({checks.number("breakpoints", real_value(tree, values)) for tree in trees}))


def _wall(wall: float | str, values: Mapping[str, float]) -> float:
    if not isinstance(wall, str):
        return wall
    place = real_value(parsing.parse(wall, "domain", frozenset(values)), values)
    if math.isinf(place):  # a division by 0 is likelier than a half-line
        raise InputError(f"domain's wall {shown(wall)} comes out as {place:g}. For an infinite wall, write inf or -inf")
    return place


def _checked(a: float, b: float) -> Interval:
    if not a < b:
        raise InputError(f"domain must have a < b, not ({a:g}, {b:g})")
    if math.isinf(a) or math.isinf(b):
        if LENGTHS[1] < min(abs(a), abs(b)) < math.inf:
            raise InputError(f"domain ({a:g}, {b:g}) must have its finite wall within {LENGTHS[1]:g} of 0; rescale x")
        return a, b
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
