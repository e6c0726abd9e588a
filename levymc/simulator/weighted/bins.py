"""The bins of an ensemble. Within one, neither the walkers' density nor their prospects should change much.

A poor choice makes an ensemble slow to settle, and does not change what it settles to.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Flags, Floats
from levymc.model.process import Axis, Local
from levymc.model.regions.region import Interval
from levymc.simulator.jumps.registry import local_at
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.samples import NEAREST

# Finer bins settle sooner, but the chain's cost is the cube of their number.
_MOST = 400
_ENOUGH = 200  # if the rules below ask for fewer, they get the geometric mean of the two
_FEW = 40  # but for a rough answer, so few get no more if jumps outrun the drift, since they settle at once
# A bound on `Bins.doubt` where there are as many bins as were asked for; the most that was measured is 0.1. With fewer,
# each may hide a barrier.
_DOUBT = 0.15
_EVEN = 16  # bins across an interval, and across its core
_PER_FACTOR = 2.0  # for each factor of e in the distance to a wall, the start or an equilibrium
_PER_MARK = 4.0  # between two marks
_PER_FEATURE = 3.0  # across the length of a feature
# A barrier has one for each factor of e by which it thins the paths, up to this many times what the rest ask for. Weak
# jumps have a barrier too narrow to matter in every well.
_STEEPEST = 50
_MOST_EQUILIBRIA = 400  # at which the fine grid crowds
_LEAST_FLOATS = 4096  # in a bin, or short steps might stick in it
# Prospects are flat at a reflecting wall, so bins crowd there only down to this share of its unit of length.
_REFLECTING = 0.03
_GRID = 512  # even points of the fine grid
_GRID_PER_FACTOR = 6
_ABOVE_EXIT = 40  # a climb matters up to e to this power above the easiest way out, which reaches a chance of 1e-17
_ABOVE_JUMPS = 8  # or up to e to this power above where a jump is the likelier way up


@dataclass(frozen=True)
class Bins:
    """Their edges. Bin 0 is the start, a point that no walker enters. The rest cover the domain from left to right."""

    left: Floats
    right: Floats
    doubt: float  # the relative error in how fast their chain spreads

    @cached_property
    def widths(self) -> Floats:
        return self.right - self.left

    @cached_property
    def inverse_widths(self) -> Floats:
        return np.append(0, 1 / self.widths[1:])

    @cached_property
    def middles(self) -> Floats:
        return self.left + self.widths / 2

    @cached_property
    def neighbours(self) -> NDArray[np.intp]:
        """The bin to the left of each, and the bin to the right; or its own number where there is none."""
        is_joined, own = self.left[2:] == self.right[1:-1], np.tile(np.arange(self.left.size), (2, 1))
        own[0, 2:] -= is_joined
        own[1, 1:-1] += is_joined
        return own

    def from_origin(self, origin: float) -> "Bins":
        return replace(self, left=self.left - origin, right=self.right - origin)


def to_nearest_wall(axis: Axis, x0: float) -> float:
    """That absorbs; or if none does, the width of the domain."""
    return float(min(np.abs(axis.region.wall_places - x0), default=axis.region.widest))


def bins_for(run: Run, lengths: Floats, resolution: float, origin: float, marks: Floats, *, is_rough: bool) -> Bins:
    """`lengths` are a `StepLimit`'s, and `resolution` is the least length that matters at a wall.

    No bin spans one of the `marks`, or is so narrow that it would round to nothing when measured from `origin`.
    """
    axis, x0, cores = run.walled or run.process.axis, run.x0, run.process.axis.region.cores
    with np.errstate(all="ignore"):
        counted = [
            _counted(axis, interval, core, x0, lengths, resolution, marks)
            for interval, core in zip(axis.intervals, cores, strict=True)
        ]
    asked = sum(each.counts[-1] for each in counted)
    is_easy = is_rough and asked <= _FEW and all(each.is_mixed for each in counted)
    share = 1.0 if is_easy else min(max(math.sqrt(_ENOUGH / asked), 1), _MOST / asked)
    parts = [np.full((2, 1), x0)]
    for x, counts, wells, _ in counted:
        spacing = counts[-1] / math.ceil(share * counts[-1])
        numbers = np.arange(1, counts[-1] / spacing - 0.5)
        # An edge through a well would part it in two that weak noise seldom joins.
        own = marks[(x[0] < marks) & (marks < x[-1])]
        numbers = np.setdiff1d(numbers, np.round(np.interp(np.append(wells, own), x, counts) / spacing))
        inner = np.interp(numbers * spacing, counts, x)
        room = np.minimum(np.diff(inner, prepend=x[0]), x[-1] - inner)
        inner = np.union1d(inner[room > _LEAST_FLOATS * np.spacing(np.abs(inner) + abs(origin))], own)
        parts.append(np.array([np.append(x[0], inner), np.append(inner, x[-1])]))
    left, right = np.hstack(parts)
    return Bins(left, right, _DOUBT * math.exp(min(max(asked / _MOST - 1, 0), 50)))


class _Counted(NamedTuple):
    x: Floats  # a fine grid from wall to wall
    counts: Floats  # the number of bins up to each of its points
    wells: Floats
    is_mixed: bool  # whether jumps cross half of it faster than the drift does


def _counted(
    axis: Axis, interval: Interval, core: Interval, x0: float, lengths: Floats, resolution: float, marks: Floats
) -> _Counted:
    a, b = interval
    to_wall = to_nearest_wall(axis, x0)
    least = NEAREST * min(b - a, 1)
    edges = _grid(interval, [a, b, x0], max(min(least, to_wall / 1000), 1e-100 * least), lengths[0])
    zeros, attracts = _equilibria(axis, edges[1:-1])
    edges = _grid(interval, list(zeros[:_MOST_EQUILIBRIA]), least, edges)
    x, widths = np.clip(edges[:-1] + np.diff(edges) / 2, edges[1], edges[-2]), np.diff(edges)
    local, scales = local_at(axis, x), [np.abs(x - x0) + to_wall]
    for wall in axis.region.walls_of(interval):
        near = min(abs(x0 - wall.place), resolution) if wall.absorbs else wall.unit
        distance = np.abs(x - wall.place)
        scales.append(_eased(distance, near) if wall.absorbs else distance + _REFLECTING * near)
    even = _EVEN / np.where((core[0] <= x) & (x <= core[1]), min(core[1] - core[0], b - a), b - a)
    density = np.maximum(even, _PER_FACTOR / np.min(scales, axis=0))
    if lengths.size:
        length = np.interp(x, *lengths)
        density = np.fmax(density, _PER_FEATURE / length * (length < np.minimum(x - a, b - x) / 2))
    if (marks := marks[np.isfinite(marks)])[1:].size:
        beyond = np.maximum(np.maximum(marks[0] - x, x - marks[-1]), 0)
        density = np.maximum(density, _PER_MARK / (np.interp(x, marks, np.gradient(marks)) + beyond))
    density = np.clip(_climbs(axis, edges, x0, local) / widths, density, _STEEPEST * density)
    if zeros.size:
        nearest, gaps = np.searchsorted((zeros[1:] + zeros[:-1]) / 2, x), np.diff([a, *zeros, b])
        # Paths leave a ridge slowly, so it matters how near to one they start.
        reaches = np.minimum(np.minimum(gaps[1:], gaps[:-1]), np.where(attracts, math.inf, np.abs(x0 - zeros)))
        distance = np.abs(x - zeros[nearest])
        crowding = np.fmin(np.abs(local.drift) / distance / local.noise_rate(distance), 1) / _eased(
            distance, reaches[nearest]
        )
        density = np.maximum(density, _PER_FACTOR * np.nan_to_num(crowding, posinf=0))
    is_mixed = bool(local.jump_rate((b - a) / 2) @ widths * (b - a) / 2 > np.abs(local.drift) @ widths)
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


def _equilibria(axis: Axis, x: Floats) -> tuple[Floats, Flags]:
    """Where the drift changes sign, and whether each of those points attracts."""
    signs = np.sign(axis.drift.near(x))
    x, signs = x[signs != 0], signs[signs != 0]
    cells = np.flatnonzero(np.diff(signs))
    low, high = x[cells], x[cells + 1]
    for _ in range(32 if cells.size else 0):
        middle = (low + high) / 2
        is_left = np.sign(axis.drift.unchecked(middle)) == signs[cells]
        low, high = np.where(is_left, middle, low), np.where(is_left, high, middle)
    return low, signs[cells] > 0


def _climbs(axis: Axis, edges: Floats, x0: float, local: Local) -> Floats:
    """In each cell, the logarithm of the factor by which paths thin out against the drift, as far up as that matters.

    They thin by e over the length across which the noise is as fast as the drift. Jumps with alpha > 1 have such a
    length too, and near alpha = 2, or against a full skew, they must climb as a diffusion does.
    """
    drift, widths, length = local.drift, np.diff(edges), local.diffusion / 2 / np.abs(local.drift)
    for rate, measure in zip(local.rates, local.measures, strict=True):
        length = np.maximum(length, measure.balance(rate / np.abs(drift)))
    rises = np.where(drift == 0, 0, np.minimum(np.nan_to_num(widths / length), 1e6))
    heights, from_foot = _from_foot(rises, drift), _from_foot(widths, drift) + widths
    potential, start = np.cumsum(-np.sign(drift) * rises), int(np.searchsorted(edges[1:-1], x0))
    sides = zip((potential[start::-1], potential[start:]), edges[[0, -1]], strict=True)
    barriers = [(wall, float((side - np.minimum.accumulate(side)).max())) for side, wall in sides]
    easiest = min((height for wall, height in barriers if wall in axis.region.wall_places), default=0.0)
    tail = math.pi * from_foot * local.over_jumps(lambda measure: measure.law.density(np.copysign(from_foot, -drift)))
    by_jumps = _ABOVE_JUMPS + np.log1p(np.abs(drift) / from_foot / tail)
    return np.asarray(np.clip(np.fmin(easiest + _ABOVE_EXIT, by_jumps) - heights, 0, rises) * (length > 0))


def _from_foot(amounts: Floats, drift: Floats) -> Floats:
    """For each cell, their sum over the cells between it and the point to which the drift leads from there."""
    totals = np.zeros(amounts.size)
    for run in np.split(np.arange(amounts.size), np.flatnonzero(np.diff(np.sign(drift))) + 1):
        upwards = run if drift[run[0]] < 0 else run[::-1]
        totals[upwards[1:]] = np.cumsum(amounts[upwards[:-1]])
    return totals
