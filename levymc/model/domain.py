"""The domain, a union of open intervals, and targets, the closed sets outside it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.errors import InputError, did_you_mean, shown
from levymc.model import expression

Interval = tuple[float, float]
Intervals = tuple[Interval, ...]

MAX_INTERVALS = 16
MAX_BREAKPOINTS = 1000
# Rates near a wall reach (1e-70 * length)^-3, which must stay inside the range of a float.
LENGTHS = (1e-30, 1e30)
# An interval must hold enough floats for a coefficient and a start to be stated in it.
LEAST_FLOATS = 1e4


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


def resolved(domain: tuple[Any, ...], values: Mapping[str, float]) -> Intervals:
    """The intervals of a normalised domain, as numbers and in order."""
    pairs = domain if isinstance(domain[0], tuple) else (domain,)
    if len(pairs) > MAX_INTERVALS:
        raise InputError(f"domain may have {MAX_INTERVALS} intervals at most, not {len(pairs)}")
    intervals = sorted(_checked(_wall(a, values), _wall(b, values)) for a, b in pairs)
    for left, right in pairwise(intervals):
        if right[0] <= left[1]:
            fault = "overlap" if right[0] < left[1] else "touch"
            raise InputError(f"domain's intervals {left} and {right} {fault}; join them, or leave a gap")
    return tuple(intervals)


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


def inside(intervals: Intervals, x: Floats | float) -> Flags:
    return np.asarray(np.array([(a < x) & (x < b) for a, b in intervals]).any(axis=0))


def exterior(intervals: Intervals) -> Intervals:
    """The closed pieces of the line outside the domain, in order."""
    walls = [-math.inf, *(wall for interval in intervals for wall in interval), math.inf]
    return tuple(zip(walls[::2], walls[1::2], strict=True))


def clipped_inside(interval: Interval, x: Floats) -> Floats:
    """`x`, with any point that has rounded onto a wall moved to the nearest float inside."""
    a, b = interval
    return np.clip(x, math.nextafter(a, b), math.nextafter(b, a))


def unit_length(x: Floats | float, length: float) -> Floats:
    """The length that counts as 1 near `x`, in an interval of this `length`: a far wall says nothing of scale."""
    return np.asarray(np.minimum(np.maximum(np.abs(x), 1.0), length))


@dataclass(frozen=True)
class Target:
    """A closed set outside the domain. Its `label` is also a way to state it."""

    label: str
    pieces: Intervals

    def holds(self, y: Floats | float) -> Flags:
        return np.asarray(np.array([(low <= y) & (y <= high) for low, high in self.pieces]).any(axis=0))


def target(given: Any, intervals: Intervals) -> Target:
    """A target from "left", "right", a pair, text such as "3:inf", or a list of these: their union."""
    if isinstance(given, Target):
        return given
    if isinstance(given, str):
        parts: list[Any] = re.split(r"\s+or\s+", given.strip())
    else:
        parts = list(given) if checks.is_list(given) and len(given) and not _is_pair(given) else [given]
        if len(parts) > 1 or parts[0] is not given:
            return _union([target(part, intervals) for part in parts])
    return _union([_piece(part, intervals) for part in parts])


def targets(given: Any, intervals: Intervals) -> list[Target]:
    """Several targets. A lone name or pair is read as a list of one."""
    several = given if checks.is_list(given) and not _is_pair(given) else [given]
    return list(dict.fromkeys(target(each, intervals) for each in several))


def _is_pair(given: Any) -> bool:
    return checks.is_list(given) and len(given) == 2 and all(map(checks.is_number, given))


def _piece(given: Any, intervals: Intervals) -> Target:
    sides = {"left": exterior(intervals)[0], "right": exterior(intervals)[-1]}
    if isinstance(given, str) and given in sides:
        return Target(given, (sides[given],))
    try:
        ends = re.split("[:,]", given.replace("−", "-").strip("[]()")) if isinstance(given, str) else given
        low, high = (float(end) + 0.0 for end in ends)
    except (TypeError, ValueError):
        raise InputError(
            f"target must be 'left', 'right', a pair (lo, hi) or 'lo:hi', not {shown(given)}."
            + did_you_mean(str(given), sides)
        ) from None
    if not low <= high or low == math.inf or high == -math.inf:
        raise InputError(f"target must have lo <= hi and hold a point of the line, not ({low:g}, {high:g})")
    for a, b in intervals:
        if low < b and high > a:
            raise InputError(f"target ({low:g}, {high:g}) overlaps the domain ({a:g}, {b:g}); it must lie outside")
    opening, closing = "(" if math.isinf(low) else "[", ")" if math.isinf(high) else "]"
    return Target(f"{opening}{number_text(low)}, {number_text(high)}{closing}", ((low, high),))


def _union(parts: list[Target]) -> Target:
    merged: list[Interval] = []
    for low, high in sorted(piece for part in parts for piece in part.pieces):
        if merged and low <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return Target(" or ".join(part.label for part in parts), tuple(merged))


def number_text(value: float) -> str:
    """A float with every digit, and no idle `.0`."""
    return repr(float(value)).removesuffix(".0")
