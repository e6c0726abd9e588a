"""The bins of a population. Within one, neither the walkers' density nor their prospects should change much.

A poor choice makes a population slow to settle, and does not change what it settles to.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Flags, Floats
from levymc.model.domain import Interval
from levymc.model.problem import Problem
from levymc.simulator.population.barriers import climbs
from levymc.simulator.steppers.samples import NEAREST

# Finer bins settle sooner, but the chain's cost is the cube of their number. If the rules below ask for less than
# enough, they get the geometric mean of the two. For a rough answer, one that asks for very few gets no more, if jumps
# outrun its drift: it settles at once.
_FEW, _ENOUGH, _MOST = 40, 200, 400
# A bound on `Bins.doubt` where there are as many bins as were asked for; the most that was measured is 0.1. With fewer,
# each may hide a barrier.
_DOUBT = 0.15
# Bins across an interval; for each factor of e in the distance to a wall, the start or an equilibrium; and across
# the length of a feature. A barrier has one for each factor of e by which it thins the paths.
_EVEN, _PER_FACTOR, _PER_FEATURE = 16, 2.0, 3.0
# But no more than this many times what the rest ask for: weak jumps have a barrier too narrow to matter in every well.
_STEEPEST = 50
# The fine grid crowds at this many equilibria at most. A bin holds this many floats, or short steps might stick in it.
_MOST_EQUILIBRIA, _LEAST_FLOATS = 400, 4096
# Prospects are flat at a reflecting wall, so bins crowd there only down to this share of its unit of length.
_REFLECTING = 0.03
_GRID, _GRID_PER_FACTOR = 512, 6


class Bins(NamedTuple):
    """Their edges. Bin 0 is the start, a point that no walker enters. The rest cover the domain from left to right."""

    left: Floats
    right: Floats
    doubt: float  # the relative error in how fast their chain spreads

    @property
    def widths(self) -> Floats:
        return self.right - self.left

    @property
    def inverse_widths(self) -> Floats:
        return np.append(0, 1 / self.widths[1:])

    @property
    def middles(self) -> Floats:
        return self.left + self.widths / 2

    @property
    def neighbours(self) -> NDArray[np.intp]:
        """The bin to the left of each, and the bin to the right; or its own number where there is none."""
        is_joined, own = self.left[2:] == self.right[1:-1], np.tile(np.arange(self.left.size), (2, 1))
        own[0, 2:] -= is_joined
        own[1, 1:-1] += is_joined
        return own

    def from_origin(self, origin: float) -> "Bins":
        return self._replace(left=self.left - origin, right=self.right - origin)


def bins_for(problem: Problem, x0: float, lengths: Floats, resolution: float, origin: float, *, is_rough: bool) -> Bins:
    """`lengths` are a `Pace`'s, and `resolution` is the least length that matters at a wall.

    No bin is so narrow that it would round to nothing when measured from `origin`.
    """
    with np.errstate(all="ignore"):
        counted = [_counted(problem, interval, x0, lengths, resolution) for interval in problem.intervals]
    asked = sum(each.counts[-1] for each in counted)
    is_easy = is_rough and asked <= _FEW and all(each.is_mixed for each in counted)
    share = 1.0 if is_easy else min(max(math.sqrt(_ENOUGH / asked), 1), _MOST / asked)
    parts = [np.full((2, 1), x0)]
    for x, counts, wells, _ in counted:
        spacing = counts[-1] / math.ceil(share * counts[-1])
        numbers = np.arange(1, counts[-1] / spacing - 0.5)
        # An edge through a well would part it in two that weak noise seldom joins.
        numbers = np.setdiff1d(numbers, np.round(np.interp(wells, x, counts) / spacing))
        inner = np.interp(numbers * spacing, counts, x)
        room = np.minimum(np.diff(inner, prepend=x[0]), x[-1] - inner)
        inner = inner[room > _LEAST_FLOATS * np.spacing(np.abs(inner) + abs(origin))]
        parts.append(np.array([np.append(x[0], inner), np.append(inner, x[-1])]))
    left, right = np.hstack(parts)
    return Bins(left, right, _DOUBT * math.exp(min(max(asked / _MOST - 1, 0), 50)))


class _Counted(NamedTuple):
    x: Floats  # a fine grid from wall to wall
    counts: Floats  # the number of bins up to each of its points
    wells: Floats
    is_mixed: bool  # whether jumps cross half of it faster than the drift does


def _counted(problem: Problem, interval: Interval, x0: float, lengths: Floats, resolution: float) -> _Counted:
    a, b = interval
    drift = problem.terms["drift"].near
    to_wall = float(np.abs(problem.region.wall_places - x0).min())
    least = NEAREST * min(b - a, 1)
    edges = _grid(interval, [a, b, x0], max(min(least, to_wall / 1000), 1e-100 * least), lengths[0])
    zeros, attracts = _equilibria(problem, edges[1:-1])
    edges = _grid(interval, list(zeros[:_MOST_EQUILIBRIA]), least, edges)
    x, widths = np.clip(edges[:-1] + np.diff(edges) / 2, edges[1], edges[-2]), np.diff(edges)
    speed, diffusion, jumps = drift(x), problem.noise.gaussian.near(x), problem.noise.jumps.near(x)
    scales = [np.abs(x - x0) + to_wall]
    for wall in problem.region.walls_of(interval):
        near = min(abs(x0 - wall.place), resolution) if wall.absorbs else wall.unit
        distance = np.abs(x - wall.place)
        scales.append(_eased(distance, near) if wall.absorbs else distance + _REFLECTING * near)
    density = np.maximum(_EVEN / (b - a), _PER_FACTOR / np.min(scales, axis=0))
    if lengths.size:
        length = np.interp(x, *lengths)
        density = np.fmax(density, _PER_FEATURE / length * (length < np.minimum(x - a, b - x) / 2))
    density = np.clip(climbs(problem, edges, x0, speed, diffusion, jumps) / widths, density, _STEEPEST * density)
    if zeros.size:
        nearest, gaps = np.searchsorted((zeros[1:] + zeros[:-1]) / 2, x), np.diff([a, *zeros, b])
        # Paths leave a ridge slowly, so it matters how near to one they start.
        reaches = np.minimum(np.minimum(gaps[1:], gaps[:-1]), np.where(attracts, math.inf, np.abs(x0 - zeros)))
        distance = np.abs(x - zeros[nearest])
        noise = diffusion / distance + jumps * distance ** (1 - problem.alpha)
        crowding = np.fmin(np.abs(speed) / noise, 1) / _eased(distance, reaches[nearest])
        density = np.maximum(density, _PER_FACTOR * np.nan_to_num(crowding, posinf=0))
    is_mixed = bool(jumps @ widths * ((b - a) / 2) ** (1 - problem.alpha) > np.abs(speed) @ widths)
    return _Counted(edges, np.append(0, np.cumsum(density * widths)), zeros[attracts], is_mixed)


def _eased(distance: Floats, scale: Floats | float) -> Floats:
    """As in the adaptive step, this shrinks more slowly than a distance below `scale`: its inverse has an integral."""
    return np.asarray(np.maximum(distance, distance**0.75 * scale**0.25))


def _grid(interval: Interval, centres: list[float], least: float, more: Floats) -> Floats:
    a, b = interval
    distances = np.exp(np.arange(math.log(least), math.log(b - a), 1 / _GRID_PER_FACTOR))
    around = np.add.outer(centres, np.append(distances, -distances)).ravel()
    x = np.unique(np.concatenate([np.linspace(a, b, _GRID), around, more]))
    return x[(a <= x) & (x <= b)]


def _equilibria(problem: Problem, x: Floats) -> tuple[Floats, Flags]:
    """Where the drift changes sign, and whether each of those points attracts."""
    drift = problem.terms["drift"].near
    signs = np.sign(drift(x))
    x, signs = x[signs != 0], signs[signs != 0]
    cells = np.flatnonzero(np.diff(signs))
    low, high = x[cells], x[cells + 1]
    for _ in range(32 if cells.size else 0):
        middle = (low + high) / 2
        is_left = np.sign(problem.terms["drift"].unchecked(middle)) == signs[cells]
        low, high = np.where(is_left, middle, low), np.where(is_left, high, middle)
    return low, signs[cells] > 0
