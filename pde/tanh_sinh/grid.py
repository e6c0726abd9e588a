"""The grid: nodes equally spaced in the variable t of a `Stretch`."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.regions.domain import Domain, clipped_inside
from levymc.model.regions.region import Interval
from levymc.pde.algebra.stencils import NODES, InterpolationWeights, K, lagrange
from levymc.pde.core.grid import LineGrid
from levymc.pde.core.method import Focus
from levymc.pde.tanh_sinh.compression import UNTOUCHED
from levymc.pde.tanh_sinh.kinks import Kink
from levymc.pde.tanh_sinh.stretch import Stretch
from levymc.pde.tanh_sinh.truncation import CHECKED_DEPTH, Truncation, WallTruncation

# Accuracy is promised down to 1e-9 half-lengths from a wall, which is this depth.
_CHECKED_AT_WALL = 21.5
# Deeper than this, floats can't tell a node from the wall.
_VISIBLE_DEPTH = 36
_KEPT_LISTS = 8  # of points, for which a grid keeps the weights
_KEPT_POINTS = 1000  # the most that such a list, or the grid, may have
# The coefficients of `delta / (2 asinh(delta / 2)) - 1`, in the square of the central difference delta.
_MIDPOINT_SERIES = (1 / 24, -17 / 5760, 367 / 967680, -27859 / 464486400, 1295803 / 122624409600)


class Depths(NamedTuple):
    """Values of `Stretch.depth`: where the rows of high order give way to monotone ones, and where the nodes end.

    `cuts` are for the left and the right outermost walls, where those are infinite, and `at_walls` for the singular
    ones. `keeps_paths` and `focus` are those of a `Scope`. The `wall_grading` is that of a `Stretch`, at
    every wall that absorbs.
    """

    high_order: float
    last: float
    cuts: tuple[Truncation, Truncation] = (Truncation(0.0), Truncation(0.0))
    at_walls: tuple[WallTruncation, ...] = ()
    keeps_paths: bool = False
    focus: Focus | None = None
    wall_grading: bool = False
    kinks: tuple[Kink, ...] = ()
    checked: float = _CHECKED_AT_WALL  # the depth down to which accuracy is promised
    followed: Interval = (-math.inf, math.inf)  # beyond this, a coefficient is too steep for rows of high order

    def span(self, stretch: Stretch) -> Floats:
        return stretch.span(self.last, (self.cuts[0].distance, self.cuts[1].distance))


class Line:
    """The nodes of one interval. `x`, `depth` and `is_deep` aside, each array has K ghosts beyond each end.

    Towards an infinite wall, K monotone rows follow the cut, and the `interval` ends with the last ghost's cell.
    """

    def __init__(self, stretch: Stretch, spacing: float, depths: Depths) -> None:
        self.stretch, self.spacing, is_open = stretch, spacing, np.isinf(stretch.interval)
        first, last = np.round(depths.span(stretch) / spacing).astype(int) + K * is_open * [-1, 1]
        self.first_t, self.size = first * spacing, int(last - first + 1)
        self.anchor, self.offset = stretch.points(np.arange(first - K, last + K + 1) * spacing)
        _, slope, curvature = stretch.mapped(self.anchor, self.offset)
        # Per node, not per unit of t: dx/dk, and (d²x/dk²) / (dx/dk).
        self.step, self.bend = spacing / slope, -spacing * curvature / slope**2
        x = self.anchor + self.offset
        a, b = np.where(is_open, x[[0, -1]] + self.step[[0, -1]] * [-0.5, 0.5], stretch.interval).tolist()
        self.interval, self.x = (a, b), clipped_inside(stretch.interval, x[NODES])
        self.from_low, self.from_high = (self.anchor - a) + self.offset, (b - self.anchor) - self.offset
        self.depth = stretch.depth(self.anchor, self.offset)[NODES]
        self.is_deep, self._checked_depth = self.depth > depths.high_order, depths.checked
        self.is_deep |= ~_is_in(self.x, depths.followed)
        self.is_deep[:K] |= is_open[0]
        self.is_deep[-K:] |= is_open[1]
        low, high = self.within(depths.cuts[0].trusted, depths.cuts[1].trusted)
        self.trusted = max(low, stretch.trusted[0]), min(high, stretch.trusted[1])

    def within(self, leftwards: float, rightwards: float) -> Interval:
        """The part of the interval that is no farther than this towards an infinite wall."""
        (a, b), anchors = self.stretch.interval, self.stretch.anchors
        return anchors[0] - leftwards if a == -math.inf else a, anchors[1] + rightwards if b == math.inf else b

    @property
    def is_checked(self) -> Flags:
        """The nodes at which accuracy is promised. No grid converges right beside a jump in the solution."""
        far = self.stretch.length * math.exp(CHECKED_DEPTH)
        is_near = _is_in(self.x, self.within(far, far)) & _is_in(self.x, self.trusted)
        return (self.depth < self._checked_depth) & is_near & ~_is_near(self.x, self.stretch.jumps)

    def numbers(self, x: Floats) -> Floats:
        """Where each point lies among the nodes, as a fractional index."""
        with np.errstate(all="ignore"):  # only the derivatives overflow, next to a wall at 0
            return np.asarray((self.stretch.mapped(x).t - self.first_t) / self.spacing)

    @property
    def gaps(self) -> Floats:
        """From each node or ghost to the next."""
        return np.diff(self.anchor) + np.diff(self.offset)

    def slopes(self, distances: Floats) -> Floats:
        """The nodes to a unit of length, at a row of distances past each node or ghost but the last."""
        anchor, offset = np.repeat(self.anchor[:-1], distances.shape[1]), (self.offset[:-1, None] + distances).ravel()
        with np.errstate(all="ignore"):  # only the curvature overflows
            return np.asarray(self.stretch.mapped(anchor, offset).slope.reshape(distances.shape) / self.spacing)

    def displacements(self) -> Floats:
        """`x_j - x_i`, from each node to each node and ghost. Every row is measured from its own anchor."""
        anchor, offset = self.anchor[NODES], self.offset[NODES]
        result = np.empty((self.size, self.anchor.size))
        for first, last in pairwise([0, *np.flatnonzero(np.diff(anchor)) + 1, self.size]):
            np.subtract((self.anchor - anchor[first]) + self.offset, offset[first:last, None], out=result[first:last])
        return result


class TanhSinhGrid(LineGrid):
    crowds_walls = True

    def __init__(self, region: Domain, stretches: Sequence[Stretch], spacing: float, depths: Depths) -> None:
        self.region, self._asked = region, dict[bytes, InterpolationWeights]()
        self.lines, self._depths = [Line(stretch, spacing, depths) for stretch in stretches], depths
        sizes, self.resolved_depth = [line.size for line in self.lines], depths.high_order
        self.graded_walls = [cut.number for cut in depths.at_walls if cut.is_graded and cut.compression == 1]
        self.size = sum(sizes)
        self.blocks = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        self.low, self.high = np.repeat([line.interval for line in self.lines], sizes, axis=0).T
        self.from_low = np.concatenate([line.from_low[NODES] for line in self.lines])
        self.from_high = np.concatenate([line.from_high[NODES] for line in self.lines])
        visible = [line.x[(line.depth < _VISIBLE_DEPTH) & _is_in(line.x, line.trusted)] for line in self.lines]
        self.widths = np.concatenate([line.step[NODES] for line in self.lines])
        self.steps = [step for stretch in stretches for step in stretch.jumps]
        self.points = np.unique(np.concatenate(visible))
        self.checkpoints = np.concatenate([line.x[line.is_checked] for line in self.lines])

    def interpolation_weights(self, x: Floats) -> InterpolationWeights:
        """Each quantity asks again for the same few lists of points, so those are kept."""
        if (found := self._asked.get(key := x.tobytes())) is None:
            found = self._weights(x)
            if max(x.size, self.size) <= _KEPT_POINTS:
                self._asked = {key: found} | (self._asked if len(self._asked) < _KEPT_LISTS else {})
        return found

    def _weights(self, x: Floats) -> InterpolationWeights:
        indices, weights = np.zeros((x.size, 2 * K), dtype=np.intp), np.zeros((x.size, 2 * K))
        for line, block in zip(self.lines, self.blocks, strict=True):
            within = _is_in(x, line.stretch.interval)
            local, weights[within] = lagrange(line.numbers(x[within]), line.size, 2 * K)
            indices[within] = local + block.start
        return indices, weights

    def cumulative(self, masses: Floats, x: Floats) -> Floats:
        """A running sum is the midpoint rule in t. Its error is a series in its own even differences.

        The masses may have further axes, after that of the nodes.
        """
        total, others = np.zeros(x.shape + masses.shape[1:]), [(0, 0)] * (masses.ndim - 1)
        for line, block in zip(self.lines, self.blocks, strict=True):
            sums = np.pad(np.cumsum(masses[block], axis=0), [(1, 0), *others])
            differences, corrected = sums, sums.copy()
            for factor in _MIDPOINT_SERIES:
                differences = np.diff(np.pad(differences, [(1, 1), *others], mode="edge"), 2, axis=0)
                corrected += factor * (differences.T * ~np.pad(line.is_deep, (1, 0), mode="edge")).T
            a, b = line.stretch.interval
            within = (a < x) & (x < b)
            indices, weights = lagrange(line.numbers(x[within]) + 0.5, len(sums), 2 * K)
            total[within] += np.einsum("pk...,pk->p...", corrected[indices], weights)
            total[x >= b] += sums[-1]
        return total

    def blind_share(self, x: Floats) -> Floats:
        """The deep rows are of first order on every grid, and their error spreads inwards like one over the distance.

        The solution is flat at a reflecting wall, where they cost nothing. At an unresolved layer, the whole value is
        in doubt, as it is where the depths are compressed or folded. Near a cut, it may be off by any factor.
        """
        share = np.zeros(x.shape)
        for line in self.lines:
            within, stretch = _is_in(x, line.stretch.interval), line.stretch
            for wall, scale in zip(stretch.interval, stretch.scales, strict=True):
                if wall in self.region.wall_places:
                    deep = scale * math.exp(-self._depths.high_order)
                    share[within] += 4 * deep / np.maximum(np.abs(x[within] - wall), deep)
            for cut in (cut for cut in self._depths.at_walls if cut.is_graded and line is self.lines[cut.number // 2]):
                side = cut.number % 2
                share += np.abs(x - stretch.interval[side]) < stretch.scales[side] * math.exp(-UNTOUCHED - 2)
            share[within] += _is_near(x[within], stretch.unresolved)
            share[within & ~_is_in(x, line.trusted)] = math.inf
        return share


def _is_in(x: Floats, interval: Interval) -> Flags:
    return (interval[0] <= x) & (x <= interval[1])


def _is_near(x: Floats, places: Sequence[tuple[float, float]]) -> Flags:
    is_near = np.zeros(x.shape, dtype=np.bool_)
    for place, radius in places:
        is_near |= np.abs(x - place) < radius
    return is_near


def node_count(stretches: Sequence[Stretch], depths: Depths) -> float:
    """At unit spacing."""
    return sum(float(np.diff(depths.span(stretch))[0]) for stretch in stretches)
