"""The region of one variable: a union of open intervals, which knows its walls."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.errors import InputError
from levymc.model.regions.region import Interval, Intervals, Region, Target, merged, number_text, pair_from

# Rates near a wall reach (1e-70 * length)^-3, which must stay inside the range of a float.
LENGTHS = (1e-30, 1e30)
# Towards an infinite wall, nothing is evaluated at a larger |x|.
FARTHEST = 2e100
# Probes lie at these shares of a core, and these shares of the room to each side of a breakpoint.
PROBED_SHARES = np.concatenate([[1e-12, 1e-8, 1e-5], np.arange(1, 1024) / 1024, 1 - np.array([1e-5, 1e-8, 1e-12])])
_AROUND = np.outer([-1, 1], 0.25 ** np.arange(1, 21)).ravel()
_FAR_PROBES = 400  # between a core and an infinite wall
_INSET = 1e-250  # at the first float beside a wall at 0, even 1/x overflows
_SCANNED = 128  # even points of an interval
# A scan also has two points for each factor of e in the distance to a wall or to 0, from this distance on.
_NEAREST = 1e-70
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
    def turn(self) -> int:
        """1 if the distance grows towards it, as for an infinite wall, and -1 if it falls."""
        return 1 if self.is_open else -1

    @property
    def anchor(self) -> float:
        """From where distances towards it are measured: the interval's other wall, or 0 if that is infinite."""
        other = self.interval[self.outward < 0]
        return other if math.isfinite(other) else 0.0

    @property
    def unit(self) -> float:
        """The length that counts as 1 beside it."""
        return float(unit_length(self.place, self.length))

    def at(self, distance: Any) -> Any:
        """The point inside at this distance: from the wall, or if that is infinite from its anchor."""
        return (self.anchor if self.is_open else self.place) + self.turn * self.outward * distance


@dataclass(frozen=True)
class Domain(Region):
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
    breakpoints: tuple[float, ...] = ()
    least: float = -math.inf  # no point is lower. For a radius it is 0
    slack: float = 0.0  # where landings have atoms: one that is this near to a target's end is on it, but for rounding
    names = ("x",)

    @classmethod
    def of(cls, intervals: Intervals, reflect: str | None = None, breakpoints: tuple[float, ...] = ()) -> "Domain":
        farthest = max(intervals[0][0], -FARTHEST), min(intervals[-1][1], FARTHEST)
        domain = cls(intervals, reflect, intervals, farthest, breakpoints=breakpoints)
        return domain.with_lengths(lambda wall: 2 * max(abs(wall.anchor), 1)) if domain.open_walls else domain

    @property
    def sides(self) -> tuple["Domain"]:  # type: ignore[override]
        return (self,)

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

    @cached_property
    def open_walls(self) -> list[Wall]:
        return super().open_walls

    @property
    def wall_places(self) -> Floats:
        """Of the absorbing walls."""
        return np.array([wall.place for wall in self.walls if wall.absorbs])

    @property
    def unusual_walls(self) -> dict[str, bool]:
        """For `checks.refuse_unsupported`."""
        return {"an infinite wall": bool(self.open_walls), "a reflecting wall": self.reflect is not None}

    @property
    def bounds(self) -> Interval:
        """The two outermost walls."""
        return self.intervals[0][0], self.intervals[-1][1]

    def bounds_at(self, t: Any) -> Floats:
        """Those at some times, along a first axis."""
        return np.multiply.outer(self.bounds, np.ones(np.shape(t)))

    def frame_at(self, t: Any) -> tuple[Floats, Floats]:
        """The shift and the scale that carry the walls from t = 0 to each of some times."""
        (a, b), (low, high) = self.bounds, self.bounds_at(t)
        scales = np.ones(np.shape(t)) if self.open_walls else (high - low) / (b - a)
        return low - a * scales if a > -math.inf else high - b if b < math.inf else 0 * scales, scales

    def carried(self, x: float) -> Any:
        """A number or a signal: the point that is at `x` at first, and keeps its place between the walls."""
        return x

    def held_still(self, coefficient: Any) -> Any:
        """A coefficient of x and t, as a function of the time and of the place at t = 0 that is `carried` there."""
        return coefficient

    def meeting(self, first: float, last: float) -> float:
        """The first time between these at which the walls have met; or infinity."""
        return math.inf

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

    def part(self, intervals: Intervals, reflecting: Sequence[bool]) -> "Domain":
        """No wall of it may be newly infinite. `reflecting` says whether each of its two outermost walls is."""
        reflect = next(name for name, walls in REFLECTING.items() if walls == tuple(reflecting))
        cores = tuple(self.core_of(each) if each in self.intervals else each for each in intervals)
        farthest = self.reach_of((intervals[0][0], intervals[-1][1]))
        return replace(self, intervals=intervals, reflect=reflect, cores=cores, farthest=farthest)

    def interval_at(self, x: float) -> Interval:
        return next(each for each in self.intervals if each[0] <= x <= each[1])

    def breakpoints_in(self, interval: Interval) -> list[float]:
        return [x for x in self.breakpoints if interval[0] < x < interval[1]]

    def limit_of(self, wall: Wall) -> float:
        """The distance from its anchor to the `farthest` point towards an infinite wall."""
        return abs(self.farthest[wall.outward > 0] - wall.anchor)

    def core_length(self, wall: Wall) -> float:
        """The same, to the end of the core."""
        return abs(self.core_of(wall.interval)[wall.outward > 0] - wall.anchor)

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

    @cached_property
    def exterior(self) -> Intervals:
        """The closed pieces of the line in which a path may land, in order."""
        first, last = self.outermost
        ends = [*[self.least] * first.absorbs, *self.wall_places.tolist(), *[math.inf] * last.absorbs]
        return tuple(zip(ends[::2], ends[1::2], strict=True))

    @property
    def anywhere(self) -> Target:
        """The whole exterior."""
        return self.target(list(self.exterior))

    def contains(self, x: Floats | float) -> Flags:
        inside = [(a < x) & (x < b) for a, b in self.intervals]
        inside += [np.equal(x, wall.place) for wall in self.outermost if wall.kind == "reflecting"]
        return np.asarray(np.array(inside).any(axis=0))

    def is_behind(self, x: Floats | float) -> Flags:
        behind = [(np.multiply(x, w.outward) >= w.place * w.outward) & (not w.absorbs) for w in self.outermost]
        return np.asarray((np.array(behind).any(axis=0) | np.less(x, self.least)) & ~self.contains(x))

    def refuse_behind(self, name: str, x: Floats) -> None:
        if (behind := x[self.is_behind(x)]).size:
            wall = self.outermost[bool(behind[0] > self.bounds[0])]
            fault = "is not finite" if wall.is_open else f"lies behind the reflecting wall at {wall.place:.15g}"
            fault = "is no radius" if behind[0] < self.least else fault
            raise InputError(f"{name} must be a point at which a path can be, and {behind[0]:.15g} {fault}")

    def start(self, x0: object) -> float:
        start = checks.number("x0", x0)
        self.refuse_behind("x0", np.array([start]))
        return start

    def point(self, values: Sequence[float]) -> float:
        return float(values[0])

    def points(self, x0: object, name: str = "x0") -> list[float]:
        return checks.starts(x0, name)

    @property
    def exit_columns(self) -> list[str]:
        return [*super().exit_columns, "side"]

    def columns(self, name: str, points: Any) -> dict[str, Any]:
        return {name: points}

    def at_shares(self, shares: Any) -> Floats:
        """The points that lie these shares of the way along each core: a row an interval."""
        return np.array([a + (b - a) * np.asarray(shares) for a, b in self.cores])

    def probes_in(self, interval: Interval) -> Floats:
        """Those in its core come first. The rest lie around each breakpoint, and towards each infinite wall."""
        a, b = self.core_of(interval)
        points = [clipped_inside((a, b), a + (b - a) * PROBED_SHARES)]
        for x in self.breakpoints_in(interval):
            room = min(x - interval[0], interval[1] - x, b - a)
            points.append(np.clip(clipped_inside(interval, x + room * _AROUND), *self.farthest))
        for wall, end, farthest in zip(self.walls_of(interval), (a, b), self.reach_of(interval), strict=True):
            if wall.is_open:
                points.append(wall.anchor + np.geomspace(end - wall.anchor, farthest - wall.anchor, _FAR_PROBES)[:-1])
        return np.concatenate(points)

    @cached_property
    def probes(self) -> Floats:
        return np.concatenate([self.probes_in(each) for each in self.intervals])

    @property
    def scan(self) -> dict[str, Floats]:
        return {"x": _scan(self.intervals)}

    def cover(self, shares: Sequence[float]) -> list[Target]:
        half, pairs = self.widest / 2, list[Interval]()
        distances = [float(f"{half * share:.2g}") for share in shares]
        for low, high in self.exterior:
            cuts = [low + distance for distance in distances] if high == math.inf else []
            cuts += [high - distance for distance in distances] if low == -math.inf else []
            cuts += [(low + high) / 2] if math.isfinite(high - low) else []
            tidy = [round(cut, 3 - math.floor(math.log10(min(half, high - low)))) for cut in cuts]
            pairs += pairwise([low, *sorted(tidy), high])
        return self.targets(pairs)

    def with_sides(self, sides: Sequence["Domain"]) -> "Domain":
        return sides[0]

    def _joined(self, pieces: Iterable[Interval]) -> list[Interval]:
        return merged(pieces)

    def widened(self, low: float, high: float) -> Interval:
        """A target's ends, each moved out by the `slack`, unless it is by a wall."""
        below, above = (bool((np.abs(self.wall_places - end) > 2 * self.slack).all()) for end in (low, high))
        return low - self.slack * below, high + self.slack * above

    def _piece(self, given: Any) -> Target:
        if isinstance(given, str) and given in ("left", "right"):
            if not (wall := self.outermost[given == "right"]).absorbs:
                fault = "is infinite" if wall.is_open else "is the centre" if wall.place == self.least else "reflects"
                raise InputError(f"target {given!r} is empty: the {given} wall {fault}, so nothing exits there")
            return Target(given, (self.exterior[-(given == "right")],))
        low, high = pair_from("target", given)
        low = min(max(low, self.least), high)
        for a, b in self.intervals:
            if low < b and high > a:
                raise InputError(f"target ({low:g}, {high:g}) overlaps the domain ({a:g}, {b:g}); it must lie outside")
        if not any(first <= low and high <= last for first, last in self.exterior):
            raise InputError(f"target ({low:g}, {high:g}) lies on or behind a reflecting wall, where nothing exits")
        opening, closing = "(" if math.isinf(low) else "[", ")" if math.isinf(high) else "]"
        return Target(f"{opening}{number_text(low)}, {number_text(high)}{closing}", (self.widened(low, high),))


@lru_cache(maxsize=32)
def _scan(intervals: Intervals) -> Floats:
    distances, parts = np.exp(np.arange(math.log(_NEAREST), math.log(FARTHEST), 0.5)), []
    for a, b in intervals:
        x = [centre + side * distances for centre in (a, b, 0.0) if math.isfinite(centre) for side in (-1, 1)]
        x.append(np.array([-FARTHEST, FARTHEST]))
        if math.isfinite(b - a):
            x.append(a + (b - a) * (np.arange(_SCANNED) + 0.382) / _SCANNED)
        parts += [each[(a < each) & (each < b)] for each in x]
    return np.unique(np.concatenate(parts))


def clipped_inside(interval: Interval, x: Floats) -> Floats:
    """`x`, with any point that has rounded onto a wall moved to the nearest float inside."""
    a, b = interval
    return np.clip(x, math.nextafter(a, b) + _INSET, math.nextafter(b, a) - _INSET)


def unit_length(x: Floats | float, length: float) -> Floats:
    """The length that counts as 1 near `x`, in an interval of this `length`: a far wall says nothing of scale."""
    return np.asarray(np.minimum(np.maximum(np.abs(x), 1.0), length))
