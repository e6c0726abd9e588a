"""Coefficients along lines that run parallel to an axis, where the tools for one variable apply.

Each engine chooses its own lines. The model uses a few to screen the input.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import EVERYWHERE, Coefficient, Formula, Function
from levymc.model.coefficients.survey import survey
from levymc.model.formula import expression
from levymc.model.regions.box import Box
from levymc.model.regions.region import Region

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

    @property
    def is_plain(self) -> bool:
        return self._whole.is_plain

    def points(self, x: Floats) -> Floats:
        return np.where(np.arange(self._point.size) == self._axis, x[:, None], self._point)

    def unchecked(self, x: Floats) -> Floats:
        return self._whole.unchecked(self.points(x))

    def _refuse(self, x: Floats, value: float) -> NoReturn:
        self._whole._refuse(self.points(np.ravel(x))[0], value)

    def place(self, x: Floats | float) -> str:
        return self._whole.place(self.points(np.array([x]))[0])

    @property
    def parts(self) -> tuple[Coefficient, ...]:
        """Each formula with its one variable renamed to x, as a survey needs."""
        names: dict[str, expression.Tree] = dict(zip(self._whole.variables, self._point.tolist(), strict=True))
        names[self._whole.variables[self._axis]] = "x"
        formulas = (part for part in self._whole.parts if isinstance(part, Formula))
        return tuple(Formula(self.name, expression.substituted(part.tree, names)) for part in formulas)


def mixes(tree: expression.Tree) -> bool:
    """Whether it is more than a sum of functions of one variable each, which any line shows whole."""
    if isinstance(tree, expression.Operation) and tree.name in ("+", "-", "negative"):
        return any(map(mixes, tree.operands))
    return len(expression.names_in(tree)) > 1


def inner_parts(coefficient: Coefficient) -> list[Formula]:
    """The arguments of its functions, if it `mixes` variables. A line that passes a peak by still shows these turn."""

    def arguments(tree: expression.Tree) -> Iterator[expression.Tree]:
        if isinstance(tree, expression.Operation):
            if tree.name not in ("+", "-", "*", "^", "negative", "either"):
                yield from tree.operands[tree.name == "/" :]
            for operand in tree.operands:
                yield from arguments(operand)

    formulas = (part for part in coefficient.parts if isinstance(part, Formula) and mixes(part.tree))
    trees = dict.fromkeys((each, part.variables) for part in formulas for each in arguments(part.tree))
    return [Formula("part", tree, names, plain=EVERYWHERE) for tree, names in trees if expression.names_in(tree)]


def crossing(region: Region, shares: Sequence[float]) -> Floats:
    """Points at which each variable has each of these shares of its side in turn."""
    return np.transpose([side.at_shares(np.roll(shares, -index))[0] for index, side in enumerate(region.sides)])


def along(coefficient: Coefficient, region: Region, through: Floats) -> Iterator[tuple[int, _Along]]:
    """The distinct lines through these points, each with the number of its axis."""
    names = region.names
    used = set(names) if coefficient.is_opaque else set()
    used.update(*(expression.names_in(part.tree) for part in coefficient.parts if isinstance(part, Formula)))
    for axis in (axis for axis, name in enumerate(names) if name in used):
        others = [index for index, name in enumerate(names) if name in used and index != axis]
        for point in {tuple(point[others]): point for point in through}.values():
            yield axis, _Along(coefficient, axis, point)


def sections(box: Box, owner: int | None, coefficient: Coefficient, through: Floats, shares: Floats) -> list[Section]:
    """Along each axis through each of some points, and through the breakpoints. Besides the points of its survey, a
    line is sampled at these `shares` of its side, and a black box closely by the walls, breakpoints and knots."""
    pairs = zip(box.sides, through[0], strict=True)
    marks = itertools.product(*(side.breakpoints_in(side.bounds) or [x] for side, x in pairs))
    found = []
    for index, line in along(coefficient, box, np.vstack([through, *itertools.islice(marks, _MOST_MARKS)])):
        side = box.sides[index]
        surveyed = survey(line, side, side.bounds)
        x = [surveyed.points, side.at_shares(shares)[0]]
        for part in (part for part in coefficient.parts if isinstance(part, Function)):
            knots = part.knots.get(box.names[index], np.empty(0))
            x += [side.probes, knots[side.contains(knots)]]
        points = line.points(np.unique(np.concatenate(x)))
        found.append(Section(owner, coefficient, index, points, coefficient.near(points), bool(surveyed.unproved)))
    return found
