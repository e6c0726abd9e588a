"""What every region has: starts inside it, and targets outside it."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.errors import InputError, UndefinedError, did_you_mean, shown

Interval = tuple[float, float]
Intervals = tuple[Interval, ...]


@dataclass(frozen=True)
class Target:
    """A closed set outside the region. Its `label` is also a way to state it.

    Each of its `pieces` is an interval; or, with several variables, an interval for each.
    """

    label: str
    pieces: tuple[Any, ...]

    def at(self, t: float) -> "Target":
        return self

    def holds(self, y: Any, t: Any = 0.0) -> Flags:
        """Whether it holds these landings, at the times of their exits."""
        lows, highs = np.moveaxis(np.array(self.pieces), -1, 0)
        variables = tuple(range(1 - lows.ndim, 0))
        inside = [((low <= y) & (y <= high)).all(axis=variables) for low, high in zip(lows, highs, strict=True)]
        return np.asarray(np.any(inside, axis=0))


class Region(ABC):
    """A point is a number. With several variables it is a tuple, or lies along the last axis of an array."""

    names: tuple[str, ...]
    sides: tuple[Any, ...]  # the `Domain` of each variable
    moves = False  # whether a wall does

    def at(self, t: float) -> Any:
        return self

    @abstractmethod
    def contains(self, x: Any) -> Flags: ...

    @abstractmethod
    def point(self, values: Sequence[float]) -> Any:
        """From a number for each variable."""

    @abstractmethod
    def points(self, x0: Any, name: str = "x0") -> list[Any]:
        """One point or several that a public function was given, as a list. They may be anywhere."""

    @abstractmethod
    def start(self, x0: Any) -> Any:
        """One point at which a path can be."""

    def place(self, x: Any) -> str:
        """One point, as a message names it."""
        return ", ".join(f"{name} = {value:.12g}" for name, value in zip(self.names, np.ravel(x), strict=True))

    def starts(self, x0: Any) -> list[Any]:
        return [self.start(each) for each in self.points(x0)]

    def is_behind(self, x: Any) -> Flags:
        """Whether no path can be there: behind a reflecting wall, or on an infinite one."""
        return np.zeros_like(self.contains(x))

    @abstractmethod
    def columns(self, name: str, points: Any) -> dict[str, Any]:
        """A point or an array of them, as the columns of a table."""

    def from_columns(self, columns: Floats) -> Floats:
        """Points, from an array that has a column for each variable."""
        return columns.reshape(len(columns), *self.probes.shape[1:])

    @property
    def exit_columns(self) -> list[str]:
        """Those of a table that can say where paths left."""
        return [*self.columns("landing", self.probes)]

    @property
    @abstractmethod
    def probes(self) -> Floats:
        """A few thousand points spread through it, some of them close to its walls."""

    @property
    @abstractmethod
    def scan(self) -> dict[str, Floats]:
        """Points at every scale that floats hold, by variable."""

    @property
    @abstractmethod
    def anywhere(self) -> Target:
        """The whole exterior."""

    @abstractmethod
    def at_shares(self, shares: Any) -> Floats: ...

    @abstractmethod
    def cover(self, shares: Sequence[float]) -> list[Target]:
        """Targets that hold every landing. A line's are cut at these shares of half of its length beyond each wall."""

    @abstractmethod
    def with_sides(self, sides: Sequence[Any]) -> "Region": ...

    @abstractmethod
    def _piece(self, given: Any) -> Target: ...

    @abstractmethod
    def _joined(self, pieces: Iterable[Any]) -> Iterable[Any]: ...

    @property
    def open_walls(self) -> list[Any]:
        return [wall for side in self.sides for wall in side.outermost if wall.is_open]

    @property
    def is_plain(self) -> bool:
        """Whether every wall is finite and absorbs."""
        return all(wall.absorbs for side in self.sides for wall in side.walls)

    @property
    def has_exits(self) -> bool:
        return any(wall.absorbs for side in self.sides for wall in side.walls)

    def require_exits(self, wanted: str, advice: str = "") -> None:
        if not self.has_exits:
            raise UndefinedError(
                f"nothing exits, since no wall absorbs, so it makes no sense to ask for {wanted}{advice}"
            )

    @property
    def usual_target(self) -> Any:
        absorbing = [wall.side for wall in self.sides[0].outermost if wall.absorbs]
        return absorbing[-1] if absorbing else list(self.sides[0].exterior)

    def target(self, given: Any = None) -> Target:
        """From "left", "right", a pair, a dict, text such as "3:inf" or "v=right,w=0:2", or a list: their union.

        The default is "right", unless nothing exits there.
        """
        if isinstance(given, Target):
            return given
        self.require_exits("a target")
        if given is None:
            return self.target(self.usual_target)
        if isinstance(given, str):
            parts = list(map(self._piece, re.split(r"\s+or\s+", given.strip())))
        else:
            parts = list(map(self.target, given)) if _is_several(given) and len(given) else [self._piece(given)]
        pieces = self._joined(piece for part in parts for piece in part.pieces)
        return Target(" or ".join(part.label for part in parts), tuple(pieces))

    def targets(self, given: Any = None) -> list[Target]:
        """Several targets. A lone name or pair is read as a list of one."""
        return list(dict.fromkeys(map(self.target, given if _is_several(given) else [given])))


def _is_several(given: Any) -> bool:
    return checks.is_list(given) and not (len(given) == 2 and all(map(checks.is_number, given)))


def pair_from(name: str, given: Any) -> Interval:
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


def merged(pieces: Iterable[Interval]) -> list[Interval]:
    """The union of closed intervals, as disjoint ones in order."""
    union: list[Interval] = []
    for low, high in sorted(pieces):
        if union and low <= union[-1][1]:
            union[-1] = (union[-1][0], max(high, union[-1][1]))
        else:
            union.append((low, high))
    return union


def number_text(value: float) -> str:
    """A float with every digit, and no idle `.0`."""
    return repr(float(value)).removesuffix(".0")
