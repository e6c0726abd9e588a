"""The region of several variables: a product of intervals."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.errors import InputError, did_you_mean, shown
from levymc.model.regions.domain import Domain
from levymc.model.regions.region import Interval, Intervals, Region, Target, number_text, pair_from

_PROBES = 4096


class Point(tuple[float, ...]):
    """A value for each variable, which knows their `names`. A format applies to each value."""

    names: tuple[str, ...]

    def __new__(cls, named: Mapping[str, float]) -> Self:
        point = super().__new__(cls, named.values())
        point.names = tuple(named)
        return point

    @property
    def named(self) -> dict[str, float]:
        return dict(zip(self.names, self, strict=True))

    def __format__(self, spec: str) -> str:
        return ",".join(format(value, spec) for value in self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Point, (self.named,)


@dataclass(frozen=True)
class Box(Region):
    """An interval for each variable. A reflecting wall belongs to it."""

    names: tuple[str, ...]
    sides: tuple[Domain, ...]

    @classmethod
    def over_time(cls, region: Region, first: float, last: float) -> "Box":
        """With the time as a last variable. Each other side is the hull of the region's."""
        hulls = (Domain.of((side.bounds,), breakpoints=side.breakpoints) for side in region.sides)
        pairs = zip(hulls, region.sides, strict=True)
        sides = [
            replace(hull, cores=((own.cores[0][0], own.cores[-1][1]),), farthest=own.farthest) for hull, own in pairs
        ]
        return cls((*region.names, "t"), (*sides, Domain.of(((first, last),))))

    @property
    def bounds(self) -> Intervals:
        return tuple(side.bounds for side in self.sides)

    @cached_property
    def corners(self) -> Floats:
        """The low ends of the cores, and the high ones."""
        return np.array([side.cores[0] for side in self.sides]).T

    @property
    def core(self) -> "Box":
        """With each infinite wall brought in to the end of its core."""
        sides = (Domain.of(s.cores, s.reflect, s.breakpoints) if s.open_walls else s for s in self.sides)
        return self.with_sides(list(sides))

    @property
    def anywhere(self) -> Target:
        """The whole exterior."""
        return self.target(self.cover(()))

    def contains(self, x: Any) -> Flags:
        return np.asarray(np.all([side.contains(own) for side, own in self._by_side(x)], axis=0))

    def is_behind(self, x: Any) -> Flags:
        return np.asarray(np.any([side.is_behind(own) for side, own in self._by_side(x)], axis=0))

    def _by_side(self, x: Any) -> Iterable[tuple[Domain, Floats]]:
        return zip(self.sides, np.moveaxis(np.asarray(x, dtype=float), -1, 0), strict=True)

    def refuse_behind(self, name: str, x: Any) -> None:
        for variable, (side, own) in zip(self.names, self._by_side(x), strict=True):
            side.refuse_behind(f"{name}'s {variable}", np.ravel(own))

    def at_shares(self, shares: Any) -> Floats:
        """The points that lie these shares of the way along each side."""
        low, high = self.corners
        return np.asarray(np.clip(low + (high - low) * shares, np.nextafter(low, high), np.nextafter(high, low)))

    def even_shares(self, count: int) -> Floats:
        """For `at_shares`: points that fill the box evenly, by a Kronecker sequence."""
        roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][: len(self.names)])
        return np.asarray(np.outer(np.arange(1.0, count + 1), roots) % 1, dtype=float)

    @cached_property
    def probes(self) -> Floats:
        shares = self.even_shares(_PROBES)
        outer = np.where(np.abs(shares[:512] - 0.5) < 0.3, shares[:512], np.where(shares[:512] < 0.5, 1e-8, 1 - 1e-8))
        return self.at_shares(np.vstack([shares, outer]))

    @cached_property
    def scan(self) -> dict[str, Floats]:
        lines, shares = [side.scan["x"] for side in self.sides], self.even_shares(1024)
        graded = np.column_stack([x[(share * x.size).astype(int)] for x, share in zip(lines, shares.T, strict=True)])
        return dict(zip(self.names, np.vstack([self.at_shares(shares), graded[:256]]).T, strict=True))

    def start(self, x0: Any, name: str = "x0") -> Point:
        """From a number for each variable: in a tuple, a list or a dict, or as text with commas between."""
        given = x0
        if isinstance(x0, str):
            given = [_number_or_text(part) for part in x0.strip().strip("()[]").split(",")]
        elif isinstance(x0, Mapping):
            given = [x0[each] for each in self.names] if set(x0) == set(self.names) else None
        if not checks.is_list(given) or len(given) != len(self.names) or not all(map(checks.is_number, given)):
            raise InputError(f"{name} must give a number for each of {', '.join(self.names)}, not {shown(x0)}")
        self.refuse_behind(name, point := self.point([checks.number(name, value) for value in given]))
        return point

    def point(self, values: Sequence[float]) -> Point:
        return Point(dict(zip(self.names, values, strict=True)))

    def points(self, x0: Any, name: str = "x0") -> list[Point]:
        is_several = checks.is_list(x0) and len(x0) and not any(map(checks.is_number, x0))
        return [self.start(each, name) for each in (x0 if is_several else [x0])]

    def columns(self, name: str, points: Any) -> dict[str, Any]:
        return {f"{name}.{each}": np.asarray(points)[..., index][()] for index, each in enumerate(self.names)}

    def cover(self, shares: Sequence[float]) -> list[Target]:
        pairs = zip(self.names, self.sides, strict=True)
        return [self.target({name: wall.side}) for name, side in pairs for wall in side.walls[::-1] if wall.absorbs]

    @property
    def usual_target(self) -> Any:
        return "right" if self.sides[0].walls[-1].absorbs else self.cover(())[0]

    def with_sides(self, sides: Sequence[Domain]) -> "Box":
        return Box(self.names, tuple(sides))

    def _joined(self, pieces: Iterable[Intervals]) -> list[Intervals]:
        return sorted(set(pieces))

    def _piece(self, given: Any) -> Target:
        """A bare "left" or "right" is the first variable's."""
        given = self._parsed(given) if isinstance(given, str) else given
        if not isinstance(given, Mapping) or not given:
            raise InputError(f"target must be like {{{self.names[0]!r}: 'right'}}, or a list, not {shown(given)}")
        for name in given.keys() - set(self.names):
            raise InputError(f"target names {name!r}, which is no variable.{did_you_mean(str(name), self.names)}")
        sides = dict(zip(self.names, self.bounds, strict=True))
        ranges = {name: _range(name, given[name], side) for name, side in sides.items() if name in given}
        label = ",".join(f"{name}={text}" for name, (text, _) in ranges.items())
        box = tuple(ranges[name][1] if name in ranges else (-math.inf, math.inf) for name in self.names)
        if all(low < b and high > a for (low, high), (a, b) in zip(box, self.bounds, strict=True)):
            raise InputError(f"target {label} overlaps the domain; some variable must be outside its interval")
        for name, side, (low, high) in zip(self.names, self.sides, box, strict=True):
            for wall in (wall for wall in side.walls if not wall.absorbs):
                if low >= wall.place if wall.outward > 0 else high <= wall.place:
                    kind = "an infinite" if wall.is_open else "a reflecting"
                    raise InputError(f"target {label} lies on or behind {kind} wall of {name}, where nothing exits")
        return Target(label, (tuple(side.widened(*each) for side, each in zip(self.sides, box, strict=True)),))

    def _parsed(self, text: str) -> dict[str, Any]:
        if text in ("left", "right"):
            return {self.names[0]: text}
        pairs = [[word.strip() for word in part.split("=")] for part in re.split(r",(?![^()\[\]]*[)\]])", text)]
        if any(len(pair) != 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
            first, second = self.names[:2]
            raise InputError(f"target must be like {first}=right or {first}=1:inf,{second}=0:2, not {shown(text)}")
        return dict(pairs)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        return text


def _range(name: str, given: Any, side: Interval) -> tuple[str, Interval]:
    """As text, and as numbers."""
    beyond = {"left": (-math.inf, side[0]), "right": (side[1], math.inf)}
    if isinstance(given, str) and given in beyond:
        return given, beyond[given]
    low, high = pair_from(f"target's {name}", given)
    return f"{number_text(low)}:{number_text(high)}", (low, high)
