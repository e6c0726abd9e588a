"""Where the grid must crowd: a spacing wanted at each sample point, and the spots that provide it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.domain import FARTHEST, Interval, Intervals, unit_length
from levymc.model.problem import COEFFICIENTS, Problem
from levymc.pde.core.far_ends import FarEnd
from levymc.pde.core.jumps import terms
from levymc.pde.core.method import Focus
from levymc.pde.core.panels import Panels, fitted_panels
from levymc.pde.tanh_sinh.resting import barrier_slopes, refuse_dead_points, resting_layers, wall_layers
from levymc.pde.tanh_sinh.stretch import GRADING, Spot, Stretch

# The spacing in t of the first grid. Wanted spacings in x are that grid's.
FIRST_SPACING = 0.056
# A grid that is within this factor of the wanted spacing sees the feature, and plain refinement does the rest.
_SLACK = 3.0
# A wall has a scale of its own if that is less than this share of the interval.
_OWN_SCALE = 1e-4
# An answer may be off by this many times the sum of the panels' misses; past _LINEAR, by any amount.
_SAFETY, _LINEAR = 2.5, 0.1
_MOST_SPOTS = 1000
# Under a swift drift, a solution grows like a logarithm at most. It needs no grading for this many lengths.
_UNGRADED = 1e15


class Crowding(NamedTuple):
    """A stretch for each interval, and the relative error from what they leave `unseen`, most of it at `roughest`."""

    stretches: list[Stretch]
    unseen: float
    roughest: float
    unproved: Intervals = ()


def crowding_for(problem: Problem, ends: Sequence[FarEnd], tol: float, room: float) -> Crowding:
    """The spots may add `room` to the range of t. If they need more, the weakest features are left unresolved."""
    if all(problem.coefficient(name).constant is not None for name in COEFFICIENTS) and not problem.running:
        return Crowding([_plain(problem, ends, interval, np.empty(0)) for interval in problem.intervals], 0.0, math.nan)
    tolerance, roughest = min(max(tol / 1e4, 1e-13), 1e-8), sum(problem.region.cores[0]) / 2
    while tolerance < _LINEAR:
        # An unresolved layer shows when two grids are compared, so layers are the first to go.
        for has_layers in (True, False):
            if (crowding := _attempt(problem, ends, tolerance, room, has_layers)) is not None:
                return crowding
        tolerance *= 100 if tolerance < 1e-7 else 10
    return Crowding(
        [_plain(problem, ends, interval, np.empty(0)) for interval in problem.intervals], math.inf, roughest
    )


def _attempt(
    problem: Problem, ends: Sequence[FarEnd], tolerance: float, room: float, has_layers: bool
) -> Crowding | None:
    stretches, fitted = [], []
    for interval in problem.intervals:
        # A panel beside a jump takes the least of t: its share of the grading.
        own = [end for end in ends if end.wall.interval == interval]
        panels = fitted_panels(problem, interval, tolerance, int(room / GRADING / math.log(2)), own)
        if panels is None or (stretch := _stretch(problem, own, interval, panels, room, has_layers)) is None:
            return None
        room -= sum(spot.span(problem.region.core_of(interval)) for spot in stretch.spots)
        stretches.append(stretch)
        fitted.append(panels)
    miss, low = (
        np.concatenate([each.miss + each.rounding for each in fitted]),
        np.concatenate([each.low for each in fitted]),
    )
    unseen = _SAFETY * float(miss.sum())
    unproved = tuple(stretch for each in fitted for stretch in each.unproved)
    return Crowding(stretches, unseen if unseen < _LINEAR else math.inf, float(low[miss.argmax()]), unproved)


def _plain(problem: Problem, ends: Sequence[FarEnd], interval: Interval, features: Floats) -> Stretch:
    """The stretch for the walls alone. A wall's scale is the unit of length, or the distance to a nearer feature."""
    walls, length = problem.region.walls_of(interval), problem.region.length_of(interval)
    features = np.append(features, wall_layers(problem, interval))
    scales = [float(np.abs(features - wall.place).min(initial=wall.unit)) for wall in walls]
    low, high = (s if s < _OWN_SCALE * length and not w.is_open else length for s, w in zip(scales, walls, strict=True))
    # Between a wall's own scale and the interval's, the nodes are graded as they are around a spot. So they are towards
    # an infinite wall, where a solution is a power of the distance.
    spots = tuple(Spot(wall, scale) for wall, scale in zip(interval, (low, high), strict=True) if scale < length)
    graded = [Spot(end.wall.anchor, length * (_UNGRADED if end.is_swift else 1)) for end in ends if end.wall in walls]
    return Stretch(interval, length, (low, high), spots or tuple(graded[:1]))


def _stretch(
    problem: Problem, ends: Sequence[FarEnd], interval: Interval, panels: Panels, room: float, has_layers: bool
) -> Stretch | None:
    a, b = interval
    x, first = np.unique(panels.nodes[1:-1], return_index=True)
    local = terms(problem, x)
    refuse_dead_points(problem, interval, x)
    # The walls' own crowding serves a feature that is as wide as it is far from them.
    reach = np.minimum(panels.high - a, b - panels.low)
    reach = np.minimum(reach, np.abs(panels.low) + problem.region.widest) if np.isinf(interval).all() else reach
    spacing = (panels.high - panels.low) / np.maximum(panels.degree / 2, 1)
    wanted = np.where(spacing < reach / 50, spacing, np.inf)[1 + first // panels.nodes.shape[1]]
    with np.errstate(divide="ignore", over="ignore"):
        wanted = np.minimum(wanted, 0.5 / barrier_slopes(problem, interval, x, local))
    layers = resting_layers(problem, interval, x, local["drift"])
    if has_layers:
        order = np.argsort(np.append(x, layers.place), kind="stable")
        x, wanted = np.append(x, layers.place)[order], np.append(wanted, layers.width * FIRST_SPACING / GRADING)[order]
    stretch = _plain(problem, ends, interval, x[wanted < np.minimum(x - a, b - x) / 50])
    spots = _spots(x, wanted, FIRST_SPACING / wanted, stretch.mapped(x).slope, stretch, room)
    if spots is None:
        return None
    jumps = [(s.place, 1e3 * s.width) for s in spots if s.width < 1e-9 * unit_length(s.place, b - a)]
    unresolved = zip(layers.place[layers.is_unresolved], 100 * layers.width[layers.is_unresolved], strict=True)
    stretch = replace(stretch, spots=(*stretch.spots, *spots), unresolved=tuple(unresolved), trusted=panels.trusted)
    return replace(stretch, jumps=(*jumps, *((place, 10 * radius) for place, radius in stretch.unresolved)))


def focused(stretch: Stretch, focus: Focus, room: float) -> Stretch:
    """With the spacing that a quantity wants at some places, or the nearest to it that fits in the room."""
    x, wanted = np.reshape(
        sorted(each for each in focus if stretch.interval[0] < each[0] < stretch.interval[1]), (-1, 2)
    ).T
    if not x.size:
        return stretch
    # Between the places of a path, the spacing is that at its ends.
    pieces = np.clip(np.diff(x) / np.maximum(wanted[1:], wanted[:-1]) / 4, 1, 64).astype(int) if x.size > 8 else 1
    numbers = np.append(0, np.cumsum(np.broadcast_to(pieces, x.size - 1)))
    between = np.arange(numbers[-1] + 1)
    x, wanted = np.interp(between, numbers, x), np.exp(np.interp(between, numbers, np.log(wanted)))
    with np.errstate(all="ignore"):
        density = stretch.mapped(x).slope
    while (spots := _spots(x, wanted, FIRST_SPACING / wanted, density, stretch, room)) is None:
        wanted = np.maximum(wanted, min(2 * wanted.min(), 1e3 * np.median(wanted))) * 1.2
    return replace(stretch, spots=(*stretch.spots, *spots))


def _spots(
    x: Floats, wanted: Floats, needed: Floats, density: Floats, stretch: Stretch, room: float
) -> list[Spot] | None:
    """Spots that raise the `density` dt/dx to what is `needed`, the finest first. None if they don't fit."""
    spots: list[Spot] = []
    while (short := np.flatnonzero(needed > _SLACK * density)).size:
        finest = short[wanted[short].argmin()]
        low, high = _extent(x, wanted, finest)
        spot = Spot(float(x[finest]), float(GRADING / needed[finest]))
        if high - low > 10 * wanted[finest]:
            width = (high - low) / 2
            spot = Spot(low + width, width, float(1.3 * width * (needed[finest] - density[finest])))
        if np.isinf(stretch.interval).any():
            spot = spot._replace(outer=max(stretch.length, 4 * spot.width, np.abs(stretch.anchors - spot.place).min()))
        spots.append(spot)
        density, room = density + spot.density(x), room - spot.span(_finite(stretch.interval))
        if room < 0 or len(spots) > _MOST_SPOTS:
            return None
    return spots


def _finite(interval: Interval) -> Interval:
    return max(interval[0], -FARTHEST), min(interval[1], FARTHEST)


def _extent(x: Floats, wanted: Floats, index: int) -> tuple[float, float]:
    """The stretch around a point that wants about the same spacing, across any short gaps."""
    alike = np.flatnonzero((wanted >= wanted[index]) & (wanted < 2.5 * wanted[index]))
    group = np.cumsum(np.append(0, (np.diff(alike) > 1) & (np.diff(x[alike]) > 30 * wanted[index])))
    members = x[alike[group == group[np.searchsorted(alike, index)]]]
    return float(members[0]), float(members[-1])
