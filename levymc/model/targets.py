"""Targets: the closed sets outside the domain in which a path may land."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.errors import InputError, did_you_mean, shown

if TYPE_CHECKING:
    from levymc.model.domain import Domain


@dataclass(frozen=True)
class Target:
    """A closed set outside the domain. Its `label` is also a way to state it."""

    label: str
    pieces: tuple[tuple[float, float], ...]

    def holds(self, y: Floats | float) -> Flags:
        return np.asarray(np.array([(low <= y) & (y <= high) for low, high in self.pieces]).any(axis=0))


class _Usual(str):
    """The default target. It is "right", unless nothing exits there."""


USUAL = _Usual("right")


def is_usual(given: Any) -> bool:
    """Whether some targets are the default, which equals an explicit "right" and may mean another."""
    return isinstance(given, tuple) and any(isinstance(each, _Usual) for each in given)


def target(given: Any, domain: "Domain") -> Target:
    """A target from "left", "right", a pair, text such as "3:inf", or a list of these: their union."""
    if isinstance(given, Target):
        return given
    domain.require_exits("a target")
    if isinstance(given, _Usual):
        absorbing = [wall.side for wall in domain.outermost if wall.absorbs]
        return target(absorbing[-1] if absorbing else list(domain.exterior), domain)
    if isinstance(given, str):
        parts: list[Any] = re.split(r"\s+or\s+", given.strip())
    else:
        parts = list(given) if checks.is_list(given) and len(given) and not is_pair(given) else [given]
        if len(parts) > 1 or parts[0] is not given:
            return _union([target(part, domain) for part in parts])
    return _union([_piece(part, domain) for part in parts])


def targets(given: Any, domain: "Domain") -> list[Target]:
    """Several targets. A lone name or pair is read as a list of one."""
    several = given if checks.is_list(given) and not is_pair(given) else [given]
    return list(dict.fromkeys(target(each, domain) for each in several))


def is_pair(given: Any) -> bool:
    return checks.is_list(given) and len(given) == 2 and all(map(checks.is_number, given))


def _piece(given: Any, domain: "Domain") -> Target:
    sides = {"left": domain.exterior[0], "right": domain.exterior[-1]}
    if isinstance(given, str) and given in sides:
        if not (wall := domain.outermost[given == "right"]).absorbs:
            fault = "is infinite" if wall.is_open else "reflects"
            raise InputError(f"target {given!r} is empty: the {given} wall {fault}, so nothing exits there")
        return Target(given, (sides[given],))
    low, high = pair_from("target", given)
    for a, b in domain.intervals:
        if low < b and high > a:
            raise InputError(f"target ({low:g}, {high:g}) overlaps the domain ({a:g}, {b:g}); it must lie outside")
    if not any(first <= low and high <= last for first, last in domain.exterior):
        raise InputError(f"target ({low:g}, {high:g}) lies on or behind a reflecting wall, where nothing exits")
    opening, closing = "(" if math.isinf(low) else "[", ")" if math.isinf(high) else "]"
    return Target(f"{opening}{number_text(low)}, {number_text(high)}{closing}", ((low, high),))


def pair_from(name: str, given: Any) -> tuple[float, float]:
    try:
        ends = re.split("[:,]", given.replace("−", "-").strip("[]()")) if isinstance(given, str) else given
        low, high = (float(end) + 0.0 for end in ends)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be 'left', 'right', a pair (lo, hi) or 'lo:hi', not {shown(given)}."
            + did_you_mean(str(given), ("left", "right"))
        ) from None
    if not low <= high or low == math.inf or high == -math.inf:
        raise InputError(f"{name} must have lo <= hi and hold a point of the line, not ({low:g}, {high:g})")
    return low, high


def merged(pieces: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """The union of closed intervals, as disjoint ones in order."""
    union: list[tuple[float, float]] = []
    for low, high in sorted(pieces):
        if union and low <= union[-1][1]:
            union[-1] = (union[-1][0], max(high, union[-1][1]))
        else:
            union.append((low, high))
    return union


def _union(parts: list[Target]) -> Target:
    pieces = merged(piece for part in parts for piece in part.pieces)
    return Target(" or ".join(part.label for part in parts), tuple(pieces))


def number_text(value: float) -> str:
    """A float with every digit, and no idle `.0`."""
    return repr(float(value)).removesuffix(".0")
