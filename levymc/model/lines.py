"""A system's coefficients along lines that run parallel to an axis, where the tools for one variable apply.

Each engine chooses its own lines. The model uses a few to screen the input.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model import screening
from levymc.model.box import Box
from levymc.model.coefficient import Coefficient, Formula, Function
from levymc.model.formula import expression
from levymc.model.survey import survey

if TYPE_CHECKING:
    from levymc.model.system import System

# The shares of the way along the other sides at which the lines of the screening cross the box.
_SHARES = (0.473, 0.071, 0.937)
_PROBES = 4096
# Lines run through this many combinations of breakpoints at most.
_MOST_MARKS = 16


class Section(NamedTuple):
    """A coefficient on a line along one `axis`: its `values` at the `points`, between which nothing hides, unless it is
    a black box or `is_unproved`. `owner` is the index of its variable; None for a source or a discount."""

    owner: int | None
    coefficient: Coefficient
    axis: int
    points: Floats
    values: Floats
    is_unproved: bool

    @property
    def x(self) -> Floats:
        return self.points[:, self.axis]


class _Along(Coefficient):
    """A coefficient as a function of one variable, with the others held at a point."""

    def __init__(self, whole: Coefficient, axis: int, point: Floats) -> None:
        self.tree = whole.tree
        self.name, self._whole, self._axis, self._point = whole.name, whole, axis, point

    def points(self, x: Floats) -> Floats:
        return np.where(np.arange(self._point.size) == self._axis, x[:, None], self._point)

    def unchecked(self, x: Floats) -> Floats:
        return self._whole.unchecked(self.points(x))

    def place(self, x: Floats | float) -> str:
        return self._whole.place(self.points(np.array([x]))[0])

    @property
    def parts(self) -> tuple[Coefficient, ...]:
        """Each formula with its one variable renamed to x, as a survey needs."""
        names: dict[str, expression.Tree] = dict(zip(self._whole.variables, self._point.tolist(), strict=True))
        names[self._whole.variables[self._axis]] = "x"
        formulas = (part for part in self._whole.parts if isinstance(part, Formula))
        return tuple(Formula(self.name, expression.substituted(part.tree, names)) for part in formulas)


@lru_cache(maxsize=4)
def probes(box: Box) -> Floats:
    """Points spread evenly through the box by a Kronecker sequence, and some close to its faces and corners."""
    shares = box.even_shares(_PROBES)
    outer = np.where(np.abs(shares[:512] - 0.5) < 0.3, shares[:512], np.where(shares[:512] < 0.5, 1e-8, 1 - 1e-8))
    points = box.at_shares(np.vstack([shares, outer]))
    points.flags.writeable = False
    return points


def crossing(box: Box, shares: Sequence[float]) -> Floats:
    """Points at which each variable has each of these shares of its side in turn."""
    return box.at_shares(np.array([np.resize(np.roll(shares, -turn), len(box.names)) for turn in range(len(shares))]))


def _lines(system: "System", coefficient: Coefficient, through: Floats) -> Iterator[tuple[int, _Along]]:
    names = system.region.names
    used = set(names) if coefficient.is_opaque else set()
    used.update(*(expression.names_in(part.tree) for part in coefficient.parts if isinstance(part, Formula)))
    for axis in (axis for axis, name in enumerate(names) if name in used):
        others = [index for index, name in enumerate(names) if name in used and index != axis]
        for point in {tuple(point[others]): point for point in through}.values():
            yield axis, _Along(coefficient, axis, point)


def screen(system: "System", coefficients: Iterable[Coefficient]) -> None:
    """Raise `InputError` if a coefficient is not finite, or is a negative noise, at a point found inside."""
    for coefficient in coefficients:
        coefficient(probes(system.region))
        for axis, line in _lines(system, coefficient, crossing(system.region, _SHARES)):
            region = system.axes[axis].region
            screening.screen(line, region, region.bounds, system.axes[axis].marked)


def refuse_dead_walls(system: "System", index: int) -> None:
    """A wall is dead if halving the distance to it gets nowhere quicker as it gets nearer, and no jump crosses it."""
    axis, points = system.axes[index], system.region.at_shares(system.region.even_shares(64))
    for wall in axis.region.walls:
        nearest = max(1e-9 * wall.unit, 1e4 * math.ulp(wall.place))
        rates = []
        for distance in (min(1e3 * nearest, wall.length / 2), min(nearest, wall.length / 10)):
            points[:, index] = wall.place - wall.outward * distance
            drift, diffusion, epsilon = (np.abs(term.near(points)) for term in axis.terms.values())
            rates.append((drift / distance + diffusion / distance**2, epsilon / distance**axis.alpha))
        (creeping_far, jumping_far), (creeping, jumping) = rates
        is_dead = (creeping <= 1.01 * creeping_far) & (jumping <= 0.99 * jumping_far)
        if is_dead.all() and (creeping_far + jumping_far).any():
            raise InputError(
                f"a System does not support a wall that paths approach and never reach, and the drift and the noise "
                f"vanish at {wall.place:g}. Move that wall, or use the logarithm of the distance as the variable"
            )


def varying(system: "System") -> list[tuple[int | None, Coefficient]]:
    """Each coefficient that is no constant, with the `owner` that its sections have."""
    owned: list[tuple[int | None, Coefficient]] = [(None, each) for each in system.running]
    owned += [(index, term) for index, axis in enumerate(system.axes) for term in axis.terms.values()]
    return [(owner, each) for owner, each in owned if each.constant is None]


def sections(
    system: "System", owner: int | None, coefficient: Coefficient, through: Floats, shares: Floats
) -> list[Section]:
    """Along each axis through each of some points, and through the breakpoints. Besides the points of its survey, a
    line is sampled at these `shares` of its side, and a black box closely by the walls, breakpoints and knots."""
    marks = itertools.product(*(axis.marked or [x] for axis, x in zip(system.axes, through[0], strict=True)))
    found = []
    for index, line in _lines(system, coefficient, np.vstack([through, *itertools.islice(marks, _MOST_MARKS)])):
        axis, surveyed = system.axes[index], survey(line, system.axes[index].region, system.region.sides[index])
        x = [surveyed.points, axis.region.at_shares(shares)[0]]
        for part in (part for part in coefficient.parts if isinstance(part, Function)):
            knots = part.knots.get(axis.name, np.empty(0))
            x += [screening.probes(axis.region, axis.region.bounds, axis.marked), knots[axis.region.contains(knots)]]
        points = line.points(np.unique(np.concatenate(x)))
        found.append(Section(owner, coefficient, index, points, coefficient.near(points), bool(surveyed.unproved)))
    return found
