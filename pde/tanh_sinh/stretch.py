"""The map from x to the variable t in which the nodes are equally spaced.

Without clusters it is the tanh-sinh map `x = m + r tanh((pi/2) sinh t)` (Takahasi and Mori, Publ. RIMS 9, 1974, 721),
which puts the walls at infinity, so that their singularities cost the trapezoid rule no order. On a half-line, the
distance from the wall is `s exp(pi sinh t)` in its place. On the whole line, x is `s sinh(pi sinh t)`.

A point is held as `anchor + offset`, where the anchor is the nearest wall or cluster. Nodes crowd there far more
closely than floats do, and only the offsets tell them apart.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.regions.region import Interval

# How much of t each factor of e in the distance to a cluster takes up.
GRADING = 0.1
_CLOSE = 1e-9  # from this near in t, one more of Newton's steps leaves only rounding
_MOST_ITERATIONS = 200
# Points times clusters in one batch.
_BATCH = 200_000
# Towards an infinite wall, no ghost lies farther than this.
_TABULATED = 1e110
# A fit asks for the same few grids again and again.
_KEPT_GRIDS = 4
_GRADED_DEPTH = 20.0  # the depth around which wall grading spaces the nodes as a cluster does
_GRADED_WIDTH = 12.0  # about how far from that depth it does


class Cluster(NamedTuple):
    """With `y = (x - place) / width`, it adds `GRADING asinh(y) + plateau atan(y)` to t.

    The first term spaces nodes in proportion to their distance, down to `width`. The second adds nodes evenly
    within `width`, for a feature that is many nodes long. On an infinite interval the first fades out from the distance
    `outer`, or every cluster would grade the whole way to the cut.
    """

    place: float
    width: float
    plateau: float = 0.0
    outer: float = math.inf

    def density(self, x: Floats) -> Floats:
        """Its term in dt/dx."""
        inverse = 1 / np.hypot(x - self.place, self.width)
        return np.asarray(
            (GRADING + self.plateau * self.width * inverse) * inverse - GRADING / np.hypot(x - self.place, self.outer)
        )

    def span(self, interval: Interval | Floats) -> float:
        """How much it adds to t across the interval."""
        y = (np.array(interval) - self.place) / self.width
        graded = np.arcsinh(y) - np.arcsinh(y * (self.width / self.outer))
        return float(np.diff(GRADING * graded + self.plateau * np.arctan(y))[0])


class Mapped(NamedTuple):
    """t, and its first two derivatives in x."""

    t: Floats
    slope: Floats
    curvature: Floats


@dataclass(frozen=True)
class Stretch:
    """For one interval `x = m + r tanh(phi)`, t is `asinh(phi / (pi/2))` plus the terms of its clusters.

    `2 phi` is the logarithm of the ratio of the distances to the walls. To an infinite wall, the distance is taken to
    be `length`, that of the core. `scales` are the lengths against which distances to the two walls count as small. One
    that is less than the interval's, as opposite a far wall, adds a term like the first for itself.
    """

    interval: Interval
    length: float
    scales: tuple[float, float]
    clusters: tuple[Cluster, ...] = ()
    # Places, with a radius for each, at which the solution may jump or changes faster than any grid follows.
    jumps: tuple[tuple[float, float], ...] = ()
    unresolved: tuple[tuple[float, float], ...] = ()
    # Beyond these, towards an infinite wall, a ripple is followed only as far as it matters to the starts within.
    trusted: Interval = (-math.inf, math.inf)
    # For each wall, whether nodes are added at the greatest depths at which accuracy is promised. The plain map is
    # sparse there, for a solution that falls as a power of the distance.
    wall_grading: tuple[bool, bool] = (False, False)
    # One of which this is a scaled copy, and whose points it scales.
    origin: "Stretch | None" = field(default=None, compare=False)

    @property
    def anchors(self) -> Floats:
        """From where distances towards the low wall, and the high one, are measured if that is infinite."""
        return np.asarray(np.nan_to_num(self.interval[::-1], posinf=0, neginf=0))

    def moved_to(self, interval: Interval) -> "Stretch":
        """The same local refinement on an interval of the same kind. One that is bounded is scaled, and a half-line
        shifted."""
        if interval == self.interval:
            return self
        is_bounded = bool(np.isfinite(interval).all())
        length = interval[1] - interval[0] if is_bounded else self.length
        ratio, places = (
            length / self.length,
            self._carried(np.array([cluster.place for cluster in self.clusters]), interval),
        )
        pairs = zip(places.tolist(), self.clusters, strict=True)
        clusters = tuple(Cluster(place, ratio * s.width, s.plateau, ratio * s.outer) for place, s in pairs)
        low, high = (length * (scale / self.length) for scale in self.scales)
        return Stretch(interval, length, (low, high), clusters, origin=self if is_bounded else None)

    def _carried(self, x: Floats, interval: Interval) -> Floats:
        """To the same places in another interval."""
        (a, b), (low, high) = self.interval, interval
        if math.isinf(b - a):
            return np.asarray(x + (high - b if math.isfinite(b) else low - a))
        return np.where(x == b, high, low + (x - a) * ((high - low) / (b - a)))

    def distances(self, anchor: Floats, offset: Floats | float) -> tuple[Floats, Floats]:
        """To the low wall, and to the high one."""
        return (anchor - self.interval[0]) + offset, (self.interval[1] - anchor) - offset

    def depth(self, anchor: Floats, offset: Floats | float = 0.0) -> Floats:
        """The logarithm of how near a point is to a wall, in that wall's scale."""
        below, above = self.distances(anchor, offset)
        return np.asarray(np.log(np.maximum(np.maximum(self.scales[0] / below, self.scales[1] / above), 1e-300)))

    def mapped(self, anchor: Floats, offset: Floats | float = 0.0) -> Mapped:
        length, (below, above) = self.length, self.distances(anchor, offset)
        ratio = np.where(np.isinf(below), length, below) / np.where(np.isinf(above), length, above)
        total = _wall_term(np.log(ratio), 1 / below + 1 / above, above**-2 - below**-2)
        if np.isinf(self.interval).all():
            x, inverse = anchor + offset, 1 / np.hypot(anchor + offset, length / 4)
            total = _wall_term(np.arcsinh(4 * x / length), inverse, -(x * inverse) * inverse**2)
        for scale, r, outward, is_graded in zip(self.scales, (below, above), (-1, 1), self.wall_grading, strict=True):
            if is_graded:
                height = np.tanh((np.log(scale / r) - _GRADED_DEPTH) / _GRADED_WIDTH)
                slope = GRADING * (1 - height**2) / r
                total[0] += outward * GRADING * _GRADED_WIDTH * (1 + height)
                total[1] += slope
                total[2] += outward * slope * (1 - 2 * height / _GRADED_WIDTH) / r
            if scale < length:
                rate = scale / r / (r + scale)
                total += _wall_term(outward * np.log1p(scale / r), rate, outward * rate * (1 / r + 1 / (r + scale)))
        if self.clusters:
            place, width, plateau, grading = self._cluster_table
            offset, batch = np.broadcast_to(offset, anchor.shape), max(_BATCH // place.size, 1)
            for part in (slice(first, first + batch) for first in range(0, anchor.size, batch)):
                y = ((anchor[part, None] - place) + offset[part, None]) / width
                inverse = 1 / (1 + np.minimum(np.abs(y), 1e150) ** 2)
                graded, even = grading * np.sqrt(inverse), plateau * inverse
                total[0, part] += np.arcsinh(y) @ grading + np.arctan(y[:, plateau > 0]) @ plateau[plateau > 0]
                total[1, part] += (graded + even) @ (1 / width)
                total[2, part] -= ((graded + 2 * even) * inverse * y) @ width**-2
        return Mapped(*total)

    def span(self, depth: float, cuts: tuple[float, float]) -> Floats:
        """t at this depth by each finite wall; and towards an infinite one, at its cut, a distance from the other."""
        walls, inward = np.array(self.interval), np.array([1, -1])
        is_open = np.isinf(walls)
        offsets = np.where(is_open, np.negative(cuts), np.multiply(self.scales, math.exp(-depth))) * inward
        return self.mapped(np.where(is_open, self.anchors, walls), offsets).t

    def points(self, t: Floats) -> tuple[Floats, Floats]:
        """The anchor and the offset of the point at each t."""
        if not (self.clusters or any(self.wall_grading)):
            distance = (self.interval[1] - self.interval[0]) / (1 + np.exp(np.pi * np.sinh(np.abs(t))))
            return np.where(t < 0, *self.interval), np.where(t < 0, distance, -distance)
        if self.origin is not None:
            anchor, offset = self.origin.points(t)
            return self.origin._carried(anchor, self.interval), offset * (self.length / self.origin.length)
        if (key := t.tobytes()) not in self._placed:
            if len(self._placed) == _KEPT_GRIDS:
                self._placed.clear()
            self._placed[key] = self._inverted(t)
        return self._placed[key]

    @cached_property
    def _placed(self) -> dict[bytes, tuple[Floats, Floats]]:
        return {}

    def _inverted(self, t: Floats) -> tuple[Floats, Floats]:
        anchors, widths, logs, table = self._table
        before = np.clip(np.searchsorted(table, t) - 1, 0, table.size - 2)
        before += anchors[before] != anchors[before + 1]  # those two rows are one point, where two shares meet
        anchor, width, low, high = anchors[before], widths[before], logs[before] - 1e-3, logs[before + 1] + 1e-3
        # Newton's method in v = asinh(offset / width), where t is nearly linear, with bisection if it strays.
        v, offset, left = (low + high) / 2, np.zeros(t.shape), np.arange(t.size)
        for iteration in range(_MOST_ITERATIONS):
            found = self.mapped(anchor[left], width[left] * np.sinh(v))
            shift = (t[left] - found.t) / found.slope
            offset[left] = width[left] * np.sinh(v) + shift  # the last step is in x, which keeps every digit
            low, high = np.where(shift > 0, v, low), np.where(shift > 0, high, v)
            newton = v + shift / (width[left] * np.cosh(v))
            may_cycle = iteration > _MOST_ITERATIONS / 20 and iteration % 2  # as Newton's steps do across a plateau
            v = np.where((low < newton) & (newton < high) & (not may_cycle), newton, (low + high) / 2)
            is_open = np.abs(t[left] - found.t) > _CLOSE
            left, v, low, high = left[is_open], v[is_open], low[is_open], high[is_open]
            if not left.size:
                return anchor, offset
        raise ArithmeticError("the grid's nodes could not be placed")

    @cached_property
    def _cluster_table(self) -> Floats:
        """Place, width, plateau and grading. A cluster that fades has a second column, which takes its grading back."""
        fading = [(cluster.place, cluster.outer, 0, -GRADING) for cluster in self.clusters if cluster.outer < math.inf]
        return np.array([*((*cluster[:3], GRADING) for cluster in self.clusters), *fading]).T

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Points that run through each anchor's share of the interval: anchor, width, asinh(offset / width) and t."""
        a, b = self.interval
        widths = {cluster.place: cluster.width for cluster in sorted(self.clusters, key=lambda cluster: -cluster.width)}
        widths |= {x: 1e-100 * scale for x, scale in zip(self.interval, self.scales, strict=True) if math.isfinite(x)}
        places = sorted(widths)
        halves = np.array([_TABULATED, *np.diff(places) / 2, _TABULATED])
        rows = []
        for index, place in enumerate(places):
            first = 1.0 if place == a else -math.asinh(halves[index] / widths[place])
            last = -1.0 if place == b else math.asinh(halves[index + 1] / widths[place])
            v = np.linspace(first, last, 3 + int(2 * (last - first)))
            rows.append(np.broadcast_arrays(place, widths[place], v))
        anchor, width, v = np.concatenate(rows, axis=1)
        return anchor, width, v, np.maximum.accumulate(self.mapped(anchor, width * np.sinh(v)).t)


def _wall_term(log: Floats, slope: Floats, curvature: Floats) -> Floats:
    """`asinh(log / pi)` and its derivatives, from those of a logarithm of the distance to a wall."""
    inverse = 1 / np.hypot(log, np.pi)
    return np.array([np.arcsinh(log / np.pi), slope * inverse, (curvature - log * (slope * inverse) ** 2) * inverse])
