"""An interval whose walls move in time."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from levymc.checks import Flags, Floats
from levymc.errors import InputError, UnsupportedError
from levymc.model.coefficients import timing
from levymc.model.coefficients.coefficient import TIME, VARIABLES, Coefficient, Formula
from levymc.model.coefficients.composition import composed
from levymc.model.formula.expression import applied
from levymc.model.formula.ranges import range_of
from levymc.model.regions.domain import Domain
from levymc.model.regions.region import Target

# A target of fixed numbers is held against the walls at these times.
_TRIED = np.append(0, np.geomspace(1e-9, timing.LATEST, 20_000))


@dataclass(frozen=True)
class MovingDomain(Domain):
    """As a `Domain`, it is the one at t = 0. `motion` has a signal for each wall."""

    motion: tuple[Coefficient, ...] = ()
    moves = True

    @classmethod
    def from_start(cls, start: Domain, motion: tuple[Coefficient, ...]) -> "MovingDomain":
        return cls(**{each.name: getattr(start, each.name) for each in fields(Domain)}, motion=motion)

    def bounds_at(self, t: Any) -> Floats:
        t = np.asarray(t, dtype=float)
        walls = np.empty((2, t.size))
        for row, each, x in zip(walls, self.motion, self.bounds, strict=True):
            row[:] = x if each.constant is not None else each.unchecked(t.ravel())
        return walls.reshape(2, *t.shape)

    def at(self, t: float) -> Domain:
        a, b = self.bounds_at(t).tolist()
        if not a < b or np.isinf([a, b]).sum() > len(self.open_walls):
            raise InputError(f"domain's walls must be finite, and are ({a:g}, {b:g}) at t = {t:.12g}")
        low, high = self.cores[0]
        core = (b - (high - low) if math.isinf(a) else a), (a + (high - low) if math.isinf(b) else b)
        farthest = self.farthest[0] if math.isinf(a) else a, self.farthest[1] if math.isinf(b) else b
        return Domain(((a, b),), self.reflect, (core,), farthest, self.failures, self.breakpoints, self.least)

    @cached_property
    def _carrying(self) -> Coefficient:
        """As a function of the place at t = 0, and of the time."""
        (a, b), both = self.bounds, (*VARIABLES, TIME)
        if self.open_walls:
            tree = applied("+", "a" if math.isinf(b) else "b", applied("-", "x", a if math.isinf(b) else b))
        else:
            tree = applied("+", "a", applied("*", applied("-", "b", "a"), applied("/", applied("-", "x", a), b - a)))
        walls = {name: composed(each, both, {"x": TIME}) for name, each in zip("ab", self.motion, strict=True)}
        return composed(Formula("x", tree, ("x", "a", "b")), both, walls)

    def carried(self, x: float) -> Coefficient:
        return timing.signal(self._carrying, {"x": x})

    def held_still(self, coefficient: Coefficient) -> Coefficient:
        return composed(coefficient, coefficient.variables, {"x": self._carrying})

    @cached_property
    def width(self) -> Coefficient:
        inner = dict(zip("ab", self.motion, strict=True))
        return composed(Formula("domain", applied("-", "b", "a"), ("a", "b")), VARIABLES, inner)

    def meeting(self, first: float, last: float) -> float:
        width = self.width
        if self.open_walls or (width.tree is not None and range_of(width.tree, {"x": (first, last)})[0] > 0):
            return math.inf
        t = np.union1d(timing.surveyed(width, first, last).points, np.linspace(first, last, 257))
        if (is_apart := width.unchecked(t) > 0).all():
            return math.inf
        for _ in range(11):
            index = max(int(is_apart.argmin()), 1)
            is_apart = width.unchecked(t := np.linspace(t[index - 1], t[index], 33)) > 0
        return float(t[is_apart.argmin()])

    @property
    def anywhere(self) -> Target:
        return self.target([wall.side for wall in self.walls if wall.absorbs])

    def cover(self, shares: Any) -> list[Target]:
        return self.targets([wall.side for wall in self.walls if wall.absorbs])

    def target(self, given: Any = None) -> Target:
        found = super().target(given)
        return MovingTarget(found.label, found.pieces, self)

    def _piece(self, given: Any) -> Target:
        piece = super()._piece(given)
        if piece.label not in ("left", "right"):
            (low, high), (a, b) = piece.pieces[0], self.bounds_at(_TRIED)
            is_open = np.logical_and.accumulate(a < b)
            if (meets := is_open & (low < b) & (high > a)).any() or self.side_of(piece.pieces[0]):
                raise UnsupportedError(
                    f"with walls that move, a target must be 'left' or 'right', or clear of the domain at all times. "
                    f"A wall gets to {piece.label} at t = {_TRIED[meets.argmax()]:.3g}"
                )
        return piece

    def side_of(self, piece: tuple[float, float]) -> int:
        """-1 or 1 if that piece of a target is a side that moves, and otherwise 0."""
        pairs = zip(self.walls, self.motion, strict=True)
        return sum(wall.outward for wall, motion in pairs if motion.constant is None and wall.place in piece)


@dataclass(frozen=True)
class MovingTarget(Target):
    """Its `pieces` are those at t = 0. One that is a side follows its wall."""

    region: MovingDomain = field(compare=False)

    def holds(self, y: Any, t: Any = 0.0) -> Flags:
        a, b = self.region.bounds_at(np.where(np.isfinite(t), t, 0))
        found = np.zeros(np.shape(y), dtype=np.bool_)
        for piece in self.pieces:
            if side := self.region.side_of(piece):  # the nearer wall is the one by which a path has left
                middle = (a + b) / 2 if self.region.wall_places[1:].size else -side * math.inf
                found |= y >= middle if side > 0 else y < middle
            else:
                found |= (piece[0] <= y) & (y <= piece[1])
        return found

    def at(self, t: float) -> Target:
        a, b = self.region.bounds_at(t).tolist()
        sides = {-1: (self.region.least, a), 1: (b, math.inf)}
        return Target(self.label, tuple(sides.get(self.region.side_of(piece), piece) for piece in self.pieces))
