"""Local refinement: a spacing wanted at each sample point, and the clusters of nodes that provide it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.functional import Running
from levymc.model.process import Axis
from levymc.model.regions.domain import FARTHEST, Domain, unit_length
from levymc.model.regions.region import Interval, Intervals
from levymc.pde.boundary.far_ends import FarEnd
from levymc.pde.core.method import Focus
from levymc.pde.core.panels import Panels, fitted_panels
from levymc.pde.core.refinement import SAFETY
from levymc.pde.jumps.registry import local_at
from levymc.pde.tanh_sinh.resting import barrier_slopes, refuse_dead_points, resting_layers, wall_layers
from levymc.pde.tanh_sinh.stretch import GRADING, Cluster, Stretch

# The spacing in t of the first grid. Wanted spacings in x are that grid's.
FIRST_SPACING = 0.056
# A grid that is within this factor of the wanted spacing sees the feature, and plain refinement does the rest.
_SLACK = 3.0
# A wall has a scale of its own if that is less than this share of the interval.
_OWN_SCALE = 1e-4
# Past this relative error, an answer may be off by any amount.
_LINEAR = 0.1
_MOST_CLUSTERS = 1000
# Under a swift drift, a solution grows like a logarithm at most. It needs no grading for this many lengths.
_UNGRADED = 1e15
# A front crosses the middle of the domain, where tanh-sinh nodes are sparsest. This plateau doubles them.
_PLATEAU = 1.0


class LocalRefinement(NamedTuple):
    """A stretch for each interval, and the relative error from what they leave `unseen`, most of it at `roughest`."""

    stretches: list[Stretch]
    unseen: float
    roughest: float
    unproved: Intervals = ()


def local_refinement_for(
    axis: Axis, running: Running, ends: Sequence[FarEnd], tol: float, room: float
) -> LocalRefinement:
    """The clusters may add `room` to the range of t. If they need more, the weakest features are left unresolved."""
    is_uniform, tolerance = axis.is_uniform and not running, min(max(tol / 1e4, 1e-13), 1e-8)
    while tolerance < _LINEAR and not is_uniform:
        # An unresolved layer shows when two grids are compared, so layers are the first to go.
        for has_layers in (True, False):
            if (refinement := _attempt(axis, running, ends, tolerance, room, has_layers)) is not None:
                return refinement
        tolerance *= 100 if tolerance < 1e-7 else 10
    plain = [_plain(axis, ends, interval, np.empty(0)) for interval in axis.intervals]
    return LocalRefinement(plain, 0.0 if is_uniform else math.inf, sum(axis.region.cores[0]) / 2)


def _attempt(
    axis: Axis, running: Running, ends: Sequence[FarEnd], tolerance: float, room: float, has_layers: bool
) -> LocalRefinement | None:
    stretches, fitted = [], []
    for interval in axis.intervals:
        # A panel beside a jump takes the least of t: its share of the grading.
        own = [end for end in ends if end.wall.interval == interval]
        panels = fitted_panels(axis, running, interval, tolerance, int(room / GRADING / math.log(2)), own)
        if panels is None or (stretch := _stretch(axis, own, interval, panels, room, has_layers)) is None:
            return None
        room -= sum(cluster.span(axis.region.core_of(interval)) for cluster in stretch.clusters)
        stretches.append(stretch)
        fitted.append(panels)
    miss = np.concatenate([each.miss + each.rounding for each in fitted])
    unseen, roughest = SAFETY * float(miss.sum()), np.concatenate([each.low for each in fitted])[miss.argmax()]
    unproved = tuple(stretch for each in fitted for stretch in each.unproved)
    return LocalRefinement(stretches, unseen if unseen < _LINEAR else math.inf, float(roughest), unproved)


def _plain(axis: Axis, ends: Sequence[FarEnd], interval: Interval, features: Floats) -> Stretch:
    """The stretch for the walls alone. A wall's scale is the unit of length, or the distance to a nearer feature."""
    walls, length = axis.region.walls_of(interval), axis.region.length_of(interval)
    features = np.append(features, wall_layers(axis, interval))
    scales = [float(np.abs(features - wall.place).min(initial=wall.unit)) for wall in walls]
    low, high = (s if s < _OWN_SCALE * length and not w.is_open else length for s, w in zip(scales, walls, strict=True))
    # Between a wall's own scale and the interval's, the nodes are graded as they are around a cluster. So they are
    # towards an infinite wall, where a solution is a power of the distance.
    clusters = tuple(Cluster(wall, scale) for wall, scale in zip(interval, (low, high), strict=True) if scale < length)
    graded = [
        Cluster(end.wall.anchor, length * (_UNGRADED if end.is_swift else 1)) for end in ends if end.wall in walls
    ]
    return Stretch(interval, length, (low, high), clusters or tuple(graded[:1]))


def _stretch(
    axis: Axis, ends: Sequence[FarEnd], interval: Interval, panels: Panels, room: float, has_layers: bool
) -> Stretch | None:
    a, b = interval
    x, first = np.unique(panels.nodes[1:-1], return_index=True)
    local = local_at(axis, x)
    refuse_dead_points(axis, interval, x)
    # The walls' own grading serves a feature that is as wide as it is far from them.
    reach = np.minimum(panels.high - a, b - panels.low)
    reach = np.minimum(reach, np.abs(panels.low) + axis.region.widest) if np.isinf(interval).all() else reach
    spacing = (panels.high - panels.low) / np.maximum(panels.degree / 2, 1)
    wanted = np.where(spacing < reach / 50, spacing, np.inf)[1 + first // panels.nodes.shape[1]]
    with np.errstate(divide="ignore", over="ignore"):
        wanted = np.minimum(wanted, 0.5 / barrier_slopes(axis, interval, x, local))
    layers = resting_layers(axis, interval, x, local.drift)
    if has_layers:
        order = np.argsort(np.append(x, layers.place), kind="stable")
        x, wanted = np.append(x, layers.place)[order], np.append(wanted, layers.width * FIRST_SPACING / GRADING)[order]
    stretch = _plain(axis, ends, interval, x[wanted < np.minimum(x - a, b - x) / 50])
    clusters = _clusters(x, wanted, FIRST_SPACING / wanted, stretch.mapped(x).slope, stretch, room)
    if clusters is None:
        return None
    jumps = [(s.place, 1e3 * s.width) for s in clusters if s.width < 1e-9 * unit_length(s.place, b - a)]
    unresolved = zip(layers.place[layers.is_unresolved], 100 * layers.width[layers.is_unresolved], strict=True)
    stretch = replace(
        stretch, clusters=(*stretch.clusters, *clusters), unresolved=tuple(unresolved), trusted=panels.trusted
    )
    return replace(stretch, jumps=(*jumps, *((place, 10 * radius) for place, radius in stretch.unresolved)))


def evened(region: Domain, stretch: Stretch) -> Stretch:
    a, b = region.core_of(stretch.interval)
    outer = 2 * (b - a) if np.isinf(stretch.interval).any() else math.inf
    return replace(stretch, clusters=(*stretch.clusters, Cluster((a + b) / 2, (b - a) / 2, _PLATEAU, outer)))


def focused(stretch: Stretch, focus: Focus, room: float) -> Stretch:
    """With the spacing that a quantity wants at some places, or the nearest to it that fits in the room."""
    inside = (each for each in focus if stretch.interval[0] < each[0] < stretch.interval[1])
    parts = [
        _filled(sorted(part)) for is_break, part in groupby(inside, lambda each: each[1] == math.inf) if not is_break
    ]
    if not parts:
        return stretch
    x, wanted = (joined := np.hstack(parts))[:, np.argsort(joined[0], kind="stable")]
    with np.errstate(all="ignore"):
        density = stretch.mapped(x).slope
    while (clusters := _clusters(x, wanted, FIRST_SPACING / wanted, density, stretch, room)) is None:
        wanted = np.maximum(wanted, min(2 * wanted.min(), 1e3 * np.median(wanted[wanted < math.inf]))) * 1.2
    return replace(stretch, clusters=(*stretch.clusters, *clusters))


def _filled(places: Sequence[tuple[float, float]]) -> Floats:
    """A row of places and one of spacings. Nothing is wanted at its two ends, so that no cluster bridges to another."""
    x, wanted = np.transpose(places)
    # Between the places of a path, the spacing is that at its ends.
    pieces = np.clip(np.diff(x) / np.maximum(wanted[1:], wanted[:-1]) / 4, 1, 64).astype(int) if x.size > 8 else 1
    numbers = np.append(0, np.cumsum(np.broadcast_to(pieces, x.size - 1)))
    between = np.arange(numbers[-1] + 1)
    x, wanted = np.interp(between, numbers, x), np.exp(np.interp(between, numbers, np.log(wanted)))
    return np.array([np.pad(x, 1, "edge"), np.pad(wanted, 1, constant_values=math.inf)])


def _clusters(
    x: Floats, wanted: Floats, needed: Floats, density: Floats, stretch: Stretch, room: float
) -> list[Cluster] | None:
    """Clusters that raise the `density` dt/dx to what is `needed`, the finest first. None if they don't fit."""
    clusters: list[Cluster] = []
    while (short := np.flatnonzero(needed > _SLACK * density)).size:
        finest = short[wanted[short].argmin()]
        low, high = _extent(x, wanted, finest)
        cluster = Cluster(float(x[finest]), float(GRADING / needed[finest]))
        if high - low > 10 * wanted[finest]:
            width = (high - low) / 2
            cluster = Cluster(low + width, width, float(1.3 * width * (needed[finest] - density[finest])))
        if np.isinf(stretch.interval).any():
            cluster = cluster._replace(
                outer=max(stretch.length, 4 * cluster.width, np.abs(stretch.anchors - cluster.place).min())
            )
        clusters.append(cluster)
        density, room = (
            density + cluster.density(x),
            room - cluster.span(np.clip(stretch.interval, -FARTHEST, FARTHEST)),
        )
        if room < 0 or len(clusters) > _MOST_CLUSTERS:
            return None
    return clusters


def _extent(x: Floats, wanted: Floats, index: int) -> tuple[float, float]:
    """The stretch around a point that wants about the same spacing, across any short gaps."""
    alike = np.flatnonzero((wanted >= wanted[index]) & (wanted < 2.5 * wanted[index]))
    group = np.cumsum(np.append(0, (np.diff(alike) > 1) & (np.diff(x[alike]) > 30 * wanted[index])))
    members = x[alike[group == group[np.searchsorted(alike, index)]]]
    return float(members[0]), float(members[-1])
