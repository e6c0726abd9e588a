"""The grid: `x = m + r tanh(phi)`, with nodes equally spaced in a variable t that stretches phi."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.domain import Interval
from levymc.pde.generator import Grid, Stencil
from levymc.pde.interpolation import lagrange
from levymc.pde.tanh_sinh.spots import FINEST, Spot, position
from levymc.pde.tanh_sinh.weights import K

# How much of t each factor of e in the distance to a rough spot takes up.
_CROWDING = 0.1
# Accuracy is promised down to 1e-9 half-lengths from a wall, which is this value of 2 |phi|.
_CHECKED_DEPTH = 21.5


class Depths(NamedTuple):
    """Values of 2 |phi|: where the rows of high order give way to monotone ones, and where the nodes end."""

    high_order: float
    last: float


@dataclass(frozen=True)
class Stretch:
    """The map from phi to t for one interval."""

    interval: Interval
    spots: tuple[Spot, ...]
    # The weight of a term in t that is linear in x, and so adds nodes evenly.
    bulk: float

    @cached_property
    def _terms(self) -> tuple[Floats, Floats, Floats]:
        """t is a sum of `weight * asinh((phi - place) / width)`: one term for the walls, and one a spot."""
        table = np.array([(1.0, 0.0, np.pi / 2), *((_CROWDING, spot.place, spot.width) for spot in self.spots)])
        return table[:, 0], table[:, 1], table[:, 2]

    def t(self, phi: Floats, rest: Floats | float = 0.0) -> Floats:
        """t at `phi + rest`, where `rest` holds the digits that `phi` has no room for."""
        weight, place, width = self._terms
        offset = (phi[:, None] - place) + np.reshape(rest, (-1, 1))
        return np.asarray(np.arcsinh(offset / width) @ weight + self.bulk * np.tanh(phi))

    def derivatives(self, phi: Floats, rest: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The first two derivatives of t."""
        weight, place, width = self._terms
        offset = (phi[:, None] - place) + np.reshape(rest, (-1, 1))
        inverse = 1 / np.hypot(offset, width)
        even = self.bulk / np.cosh(phi) ** 2
        return inverse @ weight + even, -(offset * inverse**3) @ weight - 2 * even * np.tanh(phi)

    def phi(self, t: Floats) -> tuple[Floats, Floats]:
        """phi, and its rest: next to a spot, nodes are so close that rounding would make them uneven."""
        if not self.spots and not self.bulk:
            return np.asarray(np.pi / 2 * np.sinh(t)), np.zeros(t.shape)
        # Bisection in asinh(phi / tiny), so that a spot at 0 is resolved as finely as floats allow.
        low, high = np.full(t.shape, -38.0), np.full(t.shape, 38.0)
        for _ in range(48):
            middle = (low + high) / 2
            is_below = self.t(1e-14 * np.sinh(middle)) < t
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        phi: Floats = 1e-14 * np.sinh(low)
        for _ in range(3):
            phi = phi - (self.t(phi) - t) / self.derivatives(phi)[0]
        return phi, (t - self.t(phi)) / self.derivatives(phi)[0]

    def span(self, depth: float) -> Floats:
        return self.t(np.array([-depth, depth]) / 2)


class Line:
    """The nodes of one interval. Each array includes K ghosts beyond each end, which stand for the wall."""

    def __init__(self, stretch: Stretch, spacing: float, depths: Depths) -> None:
        self.stretch, self.spacing, self.interval = stretch, spacing, stretch.interval
        first, last = np.round(stretch.span(depths.last) / spacing).astype(int)
        self.first_t = first * spacing
        self.phi, self.rest = stretch.phi(np.arange(first - K, last + K + 1) * spacing)
        self.size = self.phi.size - 2 * K
        length = self.interval[1] - self.interval[0]
        self.from_low, self.from_high = (length / (1 + np.exp(-2 * self.phi)), length / (1 + np.exp(2 * self.phi)))
        slope, curvature = stretch.derivatives(self.phi, self.rest)
        # Per node, not per unit of t: dx/dk, and (d²x/dk²) / (dx/dk).
        self.step = spacing * 2 * self.from_low * (self.from_high / length) / slope
        self.bend = -spacing * (curvature / slope**2 + 2 * np.tanh(self.phi) / slope)
        self.is_deep = 2 * np.abs(self.phi[K:-K]) > depths.high_order
        self.x = position(self.interval, self.phi[K:-K])

    def phi_of(self, x: Floats) -> Floats:
        return np.asarray((np.log(x - self.interval[0]) - np.log(self.interval[1] - x)) / 2)


class TanhSinhGrid(Grid):
    def __init__(self, stretches: list[Stretch], spacing: float, depths: Depths) -> None:
        self.lines, self._depths = [Line(stretch, spacing, depths) for stretch in stretches], depths
        sizes = [line.size for line in self.lines]
        self.blocks = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        self.low, self.high = np.repeat([line.interval for line in self.lines], sizes, axis=0).T
        self.from_low = np.concatenate([line.from_low[K:-K] for line in self.lines])
        self.from_high = np.concatenate([line.from_high[K:-K] for line in self.lines])
        self.points = np.unique(np.concatenate([line.x[np.abs(line.phi[K:-K]) < 18] for line in self.lines]))
        self.checkpoints = np.concatenate([_checkpoints(line) for line in self.lines])

    def stencil(self, x: Floats) -> Stencil:
        indices, weights = np.zeros((x.size, 2 * K), dtype=np.intp), np.zeros((x.size, 2 * K))
        for line, block in zip(self.lines, self.blocks, strict=True):
            within = (line.interval[0] < x) & (x < line.interval[1])
            place = (line.stretch.t(line.phi_of(x[within])) - line.first_t) / line.spacing
            local, weights[within] = lagrange(place, line.size, 2 * K)
            indices[within] = local + block.start
        return indices, weights

    def blind_share(self, x: Floats) -> Floats:
        """The monotone rows' error, which reaches inwards like one over the distance; and any unresolved spot."""
        share = np.zeros(x.shape)
        for line in self.lines:
            within = (line.interval[0] < x) & (x < line.interval[1])
            share[within] = 4 * np.exp(np.minimum(2 * np.abs(line.phi_of(x[within])) - self._depths.high_order, 0))
            for spot in line.stretch.spots:
                share[within] += spot.is_unresolved * (np.abs(line.phi_of(x[within]) - spot.place) < 100 * FINEST)
        return share


def _checkpoints(line: Line) -> Floats:
    phi = line.phi[K:-K]
    wanted = 2 * np.abs(phi) < _CHECKED_DEPTH
    for spot in line.stretch.spots:
        if spot.width <= FINEST:  # the solution may jump there, and no grid converges right beside it
            wanted &= np.abs(phi - spot.place) > 1e3 * FINEST
    return line.x[wanted]


def node_count(stretches: list[Stretch], depths: Depths) -> float:
    """At unit spacing."""
    return sum(float(np.diff(stretch.span(depths.last))[0]) for stretch in stretches)
