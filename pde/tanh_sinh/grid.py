"""The grid: nodes equally spaced in the variable t of a `Stretch`."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.domain import clipped_inside
from levymc.pde.core.grid import Grid, InterpolationWeights
from levymc.pde.core.interpolation import lagrange
from levymc.pde.tanh_sinh.stretch import Stretch
from levymc.pde.tanh_sinh.weights import K

# Accuracy is promised down to 1e-9 half-lengths from a wall, which is this depth.
_CHECKED_DEPTH = 21.5
# Deeper than this, floats can't tell a node from the wall.
_VISIBLE_DEPTH = 36


class Depths(NamedTuple):
    """Values of `Stretch.depth`: where the rows of high order give way to monotone ones, and where the nodes end."""

    high_order: float
    last: float


class Line:
    """The nodes of one interval. `x`, `depth` and `is_deep` aside, each array has K ghosts beyond each end."""

    def __init__(self, stretch: Stretch, spacing: float, depths: Depths) -> None:
        self.stretch, self.spacing, self.interval = stretch, spacing, stretch.interval
        first, last = np.round(stretch.span(depths.last) / spacing).astype(int)
        self.first_t, self.size = first * spacing, int(last - first + 1)
        self.anchor, self.offset = stretch.points(np.arange(first - K, last + K + 1) * spacing)
        self.from_low, self.from_high = stretch.distances(self.anchor, self.offset)
        _, slope, curvature = stretch.mapped(self.anchor, self.offset)
        # Per node, not per unit of t: dx/dk, and (d²x/dk²) / (dx/dk).
        self.step, self.bend = spacing / slope, -spacing * curvature / slope**2
        self.depth = stretch.depth(self.anchor, self.offset)[K:-K]
        self.is_deep = self.depth > depths.high_order
        self.x = clipped_inside(self.interval, (self.anchor + self.offset)[K:-K])

    def displacements(self) -> Floats:
        """`x_j - x_i`, from each node to each node and ghost. Every row is measured from its own anchor."""
        anchor, offset = self.anchor[K:-K], self.offset[K:-K]
        result = np.empty((self.size, self.anchor.size))
        for first, last in pairwise([0, *np.flatnonzero(np.diff(anchor)) + 1, self.size]):
            np.subtract((self.anchor - anchor[first]) + self.offset, offset[first:last, None], out=result[first:last])
        return result


class TanhSinhGrid(Grid):
    def __init__(self, stretches: Sequence[Stretch], spacing: float, depths: Depths) -> None:
        self.lines, self._depths = [Line(stretch, spacing, depths) for stretch in stretches], depths
        sizes = [line.size for line in self.lines]
        self.blocks = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        self.low, self.high = np.repeat([line.interval for line in self.lines], sizes, axis=0).T
        self.from_low = np.concatenate([line.from_low[K:-K] for line in self.lines])
        self.from_high = np.concatenate([line.from_high[K:-K] for line in self.lines])
        self.points = np.unique(np.concatenate([line.x[line.depth < _VISIBLE_DEPTH] for line in self.lines]))
        # No grid converges right beside a jump in the solution.
        self.checkpoints = np.concatenate(
            [line.x[(line.depth < _CHECKED_DEPTH) & ~_is_near(line.x, line.stretch.jumps)] for line in self.lines]
        )

    def interpolation_weights(self, x: Floats) -> InterpolationWeights:
        indices, weights = np.zeros((x.size, 2 * K), dtype=np.intp), np.zeros((x.size, 2 * K))
        for line, block in zip(self.lines, self.blocks, strict=True):
            within = (line.interval[0] < x) & (x < line.interval[1])
            with np.errstate(all="ignore"):  # only the derivatives overflow, next to a wall at 0
                place = (line.stretch.mapped(x[within]).t - line.first_t) / line.spacing
            local, weights[within] = lagrange(place, line.size, 2 * K)
            indices[within] = local + block.start
        return indices, weights

    def blind_share(self, x: Floats) -> Floats:
        """The deep rows are of first order on every grid, and their error spreads inwards like one over the distance.

        At an unresolved layer, the whole value is in doubt.
        """
        share = np.zeros(x.shape)
        for line in self.lines:
            within = (line.interval[0] < x) & (x < line.interval[1])
            with np.errstate(over="ignore"):
                share[within] = 4 * np.exp(np.minimum(line.stretch.depth(x[within]) - self._depths.high_order, 0))
            share[within] += _is_near(x[within], line.stretch.unresolved)
        return share


def _is_near(x: Floats, places: Sequence[tuple[float, float]]) -> Flags:
    is_near = np.zeros(x.shape, dtype=np.bool_)
    for place, radius in places:
        is_near |= np.abs(x - place) < radius
    return is_near


def node_count(stretches: Sequence[Stretch], depths: Depths) -> float:
    """At unit spacing."""
    return sum(float(np.diff(stretch.span(depths.last))[0]) for stretch in stretches)
