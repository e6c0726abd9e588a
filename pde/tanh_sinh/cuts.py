"""Where a grid stops short of an infinite wall, and how to tell what that leaves out.

A cut at distance r changes an answer by a power of r, which refining the grid does not show. So the answer is computed
again with a nearer cut, and the difference is scaled by that power.
"""

import math
from typing import NamedTuple

from levymc.errors import InputError
from levymc.pde.core.far_ends import FarEnd
from levymc.pde.core.method import SAFETY, Scope

# Depths are logarithms of distances, in lengths of the core. A profile meets its tolerance out to the first. Its grid
# goes to the second at least, or to the third where every moment is finite and grows as a power, which would
# overflow. No grid passes the fourth.
CHECKED_DEPTH, _PROFILE, _LIGHT, _DEEPEST = 14.0, 50.0, 30.0, 200.0
# The cut is placed to change an answer by e to minus this.
_MARGIN = 26.0
# Depths are rounded up to a multiple of this, so that quantities share their operators.
_ROUNDED = 10.0
# The nearer cut leaves out e^2 times as much, if that puts it from 5 to half of the depth nearer.
_FOLD, _LEAST_APART = 2.0, 5.0
# Where the error falls more slowly than any power, it is taken as this many times the difference.
_MOST_FACTOR = 1e3


class Cut(NamedTuple):
    """Distances from the anchor: of the cut, and of the farthest start whose error can be told."""

    distance: float
    trusted: float = math.inf
    nearer: float | None = None  # that of the cut to compare with, unless this one leaves nothing out
    factor: float = 0.0  # the error, over the difference between the two
    is_graded: bool = False  # whether the nodes up to it must follow a power of the distance, whatever the drift

    def moved_in(self) -> "Cut":
        return self._replace(distance=self.nearer or self.distance)


def cut_for(end: FarEnd, scope: Scope) -> Cut:
    wall = end.wall
    if scope.height is not None and end.power == math.inf:
        return Cut(end.climbed(scope.height))
    is_graded = scope.height is not None and end.is_swift
    start = 0.0 if scope.start is None else wall.outward * (scope.start - wall.anchor)
    nearest, depths, powers = math.log(max(end.onset, start) / wall.length), [], []
    if scope.moment is not None or end.order >= 0:
        powers.append(max((scope.power or end.cut_power(scope.moment or 0)) * scope.share, 1e-9))
        depths.append(nearest + _MARGIN / powers[-1] + CHECKED_DEPTH * (scope.start is None))
    if scope.time is not None and end.order < 0:  # only one long jump gets past where paths have spread by then
        powers.append(end.powers.alpha if end.problem.has_jumps else math.inf)
        depths.append(max(nearest, math.log(end.reached_by(scope.time) / wall.length)) + _MARGIN / powers[-1])
    if (
        scope.time is not None and scope.focus is not None and end.is_lost and end.order == 0
    ):  # the mass itself moves out
        depths.append(nearest + end.powers.unit * scope.time + _MARGIN / min(end.powers.by_one_jump, _FOLD))
    least = 0.0 if scope.start is not None else _LIGHT if end.power == math.inf and end.order < 0 else _PROFILE
    depth = min(max(*depths, nearest + 2 * _LEAST_APART, least), _DEEPEST)
    depth = min(math.ceil(depth / _ROUNDED) * _ROUNDED, math.log(end.farthest / wall.length))
    if end.settled <= wall.length * math.exp(depth):
        # What a path does beyond is over at once, but the density there is not that of the last node.
        return Cut(end.settled, math.inf if scope.focus is None else end.settled / 20)
    apart = min(max(_FOLD / min(powers), _LEAST_APART), depth / 2)
    trusted = wall.length * math.exp(max(depth - apart - 3, (depth - apart) / 2))
    if start > trusted:
        raise InputError(f"x0 must be within {trusted:.1e} of {wall.anchor:g} for the solver, not {scope.start:g}")
    factor = min(max(SAFETY / math.expm1(min(min(powers) * apart, _FOLD)), 1.0), _MOST_FACTOR)
    return Cut(wall.length * math.exp(depth), trusted, wall.length * math.exp(depth - apart), factor, is_graded)
