"""The domain of a system: a product of intervals, with its starts and its targets."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.errors import InputError, did_you_mean, shown
from levymc.model.domain import Interval, Intervals, Wall
from levymc.model.targets import is_pair, number_text, pair_from

_LINE = (-math.inf, math.inf)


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
class Boxes:
    """A target: a union of closed boxes outside the domain. Its `label` is also a way to state it."""

    label: str
    pieces: tuple[Intervals, ...]

    def holds(self, y: Any) -> Flags:
        """Of points whose last axis is the variables."""
        y, (low, high) = np.asarray(y)[..., None, :], np.moveaxis(np.array(self.pieces), -1, 0)
        return np.asarray(((low <= y) & (y <= high)).all(axis=-1).any(axis=-1))


@dataclass(frozen=True)
class Box:
    """An open, bounded interval for each variable. Every wall absorbs."""

    names: tuple[str, ...]
    sides: Intervals

    has_exits = True

    @property
    def open_walls(self) -> list[Wall]:
        return []

    @property
    def unusual_walls(self) -> dict[str, bool]:
        return {}

    def require_exits(self, wanted: str, advice: str = "") -> None:
        """Paths can always leave."""

    @cached_property
    def corners(self) -> Floats:
        """The low walls, and the high ones."""
        return np.array(self.sides).T

    def contains(self, x: Any) -> Flags:
        """Of points whose last axis is the variables."""
        return np.asarray(((self.corners[0] < x) & (x < self.corners[1])).all(axis=-1))

    def at_shares(self, shares: Any) -> Floats:
        """The points that lie these shares of the way along each side. Their last axis is the variables."""
        low, high = self.corners
        return np.asarray(np.clip(low + (high - low) * shares, np.nextafter(low, high), np.nextafter(high, low)))

    def even_shares(self, count: int) -> Floats:
        """For `at_shares`: points that fill the box evenly, by a Kronecker sequence."""
        roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][: len(self.names)])
        return np.asarray(np.outer(np.arange(1.0, count + 1), roots) % 1, dtype=float)

    def start(self, x0: Any) -> Point:
        """From a number for each variable: in a tuple, a list or a dict, or as text with commas between."""
        given = x0
        if isinstance(x0, str):
            given = [_number_or_text(part) for part in x0.strip().strip("()[]").split(",")]
        elif isinstance(x0, Mapping):
            given = [x0[name] for name in self.names] if set(x0) == set(self.names) else None
        if not checks.is_list(given) or len(given) != len(self.names) or not all(map(checks.is_number, given)):
            raise InputError(f"x0 must give a number for each of {', '.join(self.names)}, not {shown(x0)}")
        return Point({name: checks.number("x0", value) for name, value in zip(self.names, given, strict=True)})

    def starts(self, x0: Any) -> list[Point]:
        is_several = checks.is_list(x0) and len(x0) and not any(map(checks.is_number, x0))
        return [self.start(each) for each in (x0 if is_several else [x0])]

    def target(self, given: Any) -> Boxes:
        """From a dict such as `{"v": "right", "w": (0, 2)}`, text such as "v=right,w=0:2", or a list: their union.

        A bare "left" or "right" is the first variable's.
        """
        if isinstance(given, Boxes):
            return given
        if isinstance(given, str):
            return _union(self._piece(self._parsed(part)) for part in re.split(r"\s+or\s+", given.strip()))
        if checks.is_list(given) and len(given) and not is_pair(given):
            return _union(map(self.target, given))
        if not isinstance(given, Mapping) or not given:
            raise InputError(f"target must be like {{{self.names[0]!r}: 'right'}}, or a list, not {shown(given)}")
        return self._piece(given)

    def targets(self, given: Any) -> list[Boxes]:
        return list(dict.fromkeys(map(self.target, given if checks.is_list(given) and not is_pair(given) else [given])))

    @property
    def faces(self) -> list[Boxes]:
        """A target for each wall. Together they hold every landing."""
        return [self.target({name: side}) for name in self.names for side in ("right", "left")]

    def _parsed(self, text: str) -> dict[str, Any]:
        if text in ("left", "right"):
            return {self.names[0]: text}
        pairs = [[word.strip() for word in part.split("=")] for part in re.split(r",(?![^()\[\]]*[)\]])", text)]
        if any(len(pair) != 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
            first, second = self.names[:2]
            raise InputError(f"target must be like {first}=right or {first}=1:inf,{second}=0:2, not {shown(text)}")
        return dict(pairs)

    def _piece(self, given: Mapping[str, Any]) -> Boxes:
        for name in given.keys() - set(self.names):
            raise InputError(f"target names {name!r}, which is no variable.{did_you_mean(str(name), self.names)}")
        ranges = {
            name: _range(name, given[name], side)
            for name, side in zip(self.names, self.sides, strict=True)
            if name in given
        }
        label = ",".join(f"{name}={text}" for name, (text, _) in ranges.items())
        box = tuple(ranges[name][1] if name in ranges else _LINE for name in self.names)
        if all(low < b and high > a for (low, high), (a, b) in zip(box, self.sides, strict=True)):
            raise InputError(f"target {label} overlaps the domain; some variable must be outside its interval")
        return Boxes(label, (box,))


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


def _union(parts: Iterable[Boxes]) -> Boxes:
    listed: Sequence[Boxes] = list(parts)
    pieces = sorted({piece for part in listed for piece in part.pieces})
    return Boxes(" or ".join(part.label for part in listed), tuple(pieces))
