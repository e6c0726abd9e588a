"""Where a grid stops short of an infinite wall or a singular one, and how to tell what that leaves out.

A cut changes an answer by a power of its distance, which refining the grid does not show. So the answer is computed
again with a nearer cut, and the difference is scaled by that power.
"""

import math
from typing import NamedTuple

import numpy as np

from levymc.errors import UnresolvedError
from levymc.model.functional import Running
from levymc.pde.boundary.depths import Reach
from levymc.pde.boundary.far_ends import FarEnd
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.core.method import Scope
from levymc.pde.core.refinement import SAFETY
from levymc.pde.tanh_sinh import compression

# Depths are logarithms of distances, in lengths of the core. A profile meets its tolerance out to this one.
CHECKED_DEPTH = 14.0
_PROFILE = 50.0  # the least depth of a profile's grid
_LIGHT = 30.0  # the same, where every moment is finite and grows as a power, which would overflow
_DEEPEST = 200.0
_COMPRESSED = 130.0  # the depth of a compressed grid
_COMPRESSED_NEARER = 110.0  # that of the one that it is compared with
SHALLOW_DEPTH = 84.0  # at a finite wall, how deep the rows of high order reach on the grid that is compared with
_DEEPER = 42.0  # how much deeper they reach on the answer's own
# The cut is placed to change an answer by e to minus this.
_MARGIN = 26.0
# Depths are rounded up to a multiple of this, so that quantities share their operators.
_ROUNDED = 10.0
_FOLD = 2.0  # the nearer cut leaves out e to this power times as much
_LEAST_APART = 5.0  # the least difference in depth between the two
# Beyond a nearer cut that is past where paths have spread, they have thinned by this further depth.
_PAST_SPREAD = 3.0


class Truncation(NamedTuple):
    """Distances from the anchor: of the cut, and of the farthest start whose error can be told."""

    distance: float
    trusted: float = math.inf
    nearer: float | None = None  # that of the cut to compare with, unless this one leaves nothing out
    factor: float = 0.0  # the error, over the difference between the two
    is_graded: bool = False  # whether the nodes up to it must follow a power of the distance, whatever the drift
    compression: float = 1.0
    is_lost: bool = False  # whether what passes it never comes back
    is_doubtful: bool = False  # if so, the nearer cut loses it, and the two bracket a probability

    def moved_in(self) -> "Truncation":
        return self._replace(distance=self.nearer or self.distance, is_lost=self.is_lost or self.is_doubtful)


class WallTruncation(NamedTuple):
    """The same for a finite wall, by its `number`."""

    number: int
    factor: float
    is_graded: bool
    compression: float = 1.0
    is_doubtful: bool = False  # for a wall that only seems to be out of reach: whether this grid lets paths out there


def wall_truncations(tails: TailBehaviour, running: Running, scope: Scope) -> tuple[WallTruncation, ...]:
    """One for each wall at which the problem or the quantity is singular."""
    found, own = [], dict(scope.wall_powers)
    for number, wall in enumerate(tails.walls):
        if not (wall.is_singular or number in own):
            continue
        power, ratio, moment = own.get(number, math.inf), 1.0, scope.moment or 0
        if wall.is_singular and wall.absorbs and scope.moment is not None:
            deepest = compression.deepest(wall.axis, running, wall.scaling.order)
            reach = wall.reach(moment, _MARGIN, max(deepest, SHALLOW_DEPTH) - math.log(wall.wall.unit))
            depth = max(reach.depth + math.log(wall.wall.unit), _MARGIN / power)
            ratio = compression.ratio_for(depth, SHALLOW_DEPTH, SHALLOW_DEPTH + 2 * _DEEPER, deepest)
            # The rows by a wall that repels are exact for the probabilities, and so for the paths that get to it.
            is_exact = wall.repulsion is not None and ratio == 1
            power = min(power, wall.scaling.order if is_exact else reach.power)
        found.append(WallTruncation(number, _factor(power * ratio * _DEEPER), number in own or ratio > 1, ratio))
    return tuple(found)


def _factor(fall: float) -> float:
    """For two cuts, of which the nearer leaves out `exp(fall)` times as much."""
    return max(SAFETY / math.expm1(min(max(fall, 1e-9), _FOLD)), 1.0)


def truncation_for(end: FarEnd, running: Running, scope: Scope) -> Truncation:
    cut = _placed(end, running, scope)._replace(is_lost=end.is_lost and not scope.keeps_paths)
    return cut._replace(is_doubtful=not (end.is_proved or scope.keeps_paths or scope.height))


def _placed(end: FarEnd, running: Running, scope: Scope) -> Truncation:
    wall = end.wall
    if stops := scope.stops[wall.outward > 0]:
        return Truncation(stops[2], stops[0], stops[1], 1.0, is_graded=True)
    if scope.height is not None and end.power == math.inf:
        return Truncation(end.climbed(scope.height))
    start = 0.0 if scope.start is None else wall.outward * (scope.start - wall.anchor)
    nearest, depths, powers = math.log(max(end.onset, start) / wall.length), [], []
    last = min(_DEEPEST, math.log(end.farthest / wall.length))
    if scope.moment is not None or end.order >= 0:
        deepest = compression.deepest(end.axis, running, end.order) * (last > _COMPRESSED and scope.height is None)
        reach = _reach(end, scope, nearest + CHECKED_DEPTH * (scope.start is None), max(deepest, last))
        if reach.depth > last and deepest > _DEEPEST and nearest < compression.UNTOUCHED:
            ratio = compression.ratio_for(reach.depth, _COMPRESSED_NEARER, _COMPRESSED, deepest)
            far, trusted, nearer = wall.length * np.exp([_COMPRESSED, compression.UNTOUCHED, _COMPRESSED_NEARER])
            factor = _factor(reach.power * ratio * (_COMPRESSED - _COMPRESSED_NEARER))
            return Truncation(far, trusted, nearer, factor, end.is_swift, ratio)
        depths.append(reach.depth)
        powers.append(reach.power)
    if scope.time is not None and end.order < 0:  # only one long jump gets past where paths have spread by then
        powers.append(end.axis.fall)
        spread = max(nearest, math.log(end.reached_by(scope.time) / wall.length))
        depths.append(spread + max(_MARGIN / powers[-1], _LEAST_APART + 2 * _PAST_SPREAD))
    if scope.time is not None and scope.focus is not None and end.is_lost and end.order == 0:
        # The mass itself moves out.
        depths.append(nearest + end.powers.unit * scope.time + _MARGIN / min(end.powers.by_one_jump, _FOLD))
    least = 0.0 if scope.start is not None else _LIGHT if end.power == math.inf and end.order < 0 else _PROFILE
    depth = min(math.ceil(min(max(*depths, nearest + 2 * _LEAST_APART, least), _DEEPEST) / _ROUNDED) * _ROUNDED, last)
    if end.settled <= wall.length * math.exp(depth):
        # What a path does beyond is over at once, but the density there is not that of the last node.
        return Truncation(end.settled, math.inf if scope.focus is None else end.settled / 20)
    apart = min(max(_FOLD / min(powers), _LEAST_APART), depth / 2)
    trusted = wall.length * math.exp(max(depth - apart - _PAST_SPREAD, (depth - apart) / 2))
    if start > trusted:
        raise UnresolvedError(f"x0 must be within {trusted:.1e} of {wall.anchor:g} for the solver, not {scope.start:g}")
    nearer, is_graded = wall.length * math.exp(depth - apart), scope.height is not None and end.is_swift
    return Truncation(wall.length * math.exp(depth), trusted, nearer, _factor(min(powers) * apart), is_graded)


def _reach(end: FarEnd, scope: Scope, start: float, deepest: float) -> Reach:
    """With depths in cores."""
    moment, shift = scope.moment or 0, math.log(end.wall.length)
    power = (scope.power or end.cut_power(moment)) * scope.share
    found = end.reach(moment, power, start + shift, _MARGIN, deepest + shift)
    return found._replace(depth=found.depth - shift)
