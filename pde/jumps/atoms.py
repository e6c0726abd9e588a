"""Laws without a density: jumps of one size, and jumps to one point. Each lands between nodes, and is interpolated."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model.laws import FixedSize, Reset
from levymc.model.process import Axis
from levymc.model.regions.domain import Wall
from levymc.pde.algebra.stencils import K, lagrange
from levymc.pde.jumps.cells import Cells
from levymc.pde.jumps.measure import LEAST_INDEX, Beyond, Feature, Limit, Measure, Nodes, Within

_SNAP = 1e-7  # of the shortest size
_SHORT = 1e-3  # a jump below this share of a cell is taken as a drift and a diffusion, which keeps its digits


@dataclass(frozen=True)
class Snapped(FixedSize):
    """A jump that ends within the `slack` of a wall or of a target has landed on it."""

    slack: float = 0.0


def snapped(axis: Axis) -> Axis:
    """Paths that move by atoms alone may land exactly on a wall, as in the gambler's ruin. The solution then jumps at
    their very start. A little slack moves its jumps off the start, to the side that leaves the value as it is."""
    if not axis.keeps_to_points:
        return axis
    slack = _SNAP * min(abs(law.size) for law, _ in axis.jumps if isinstance(law, FixedSize))
    laws = [
        Snapped(law.size, law.compensated_within, slack) if isinstance(law, FixedSize) else law for law, _ in axis.jumps
    ]
    return replace(axis, jumps=tuple(term._replace(law=law) for term, law in zip(axis.jumps, laws, strict=True)))


def is_on_lattice(axis: Axis) -> bool:
    has_atoms_alone = all(isinstance(law, FixedSize | Reset) and not law.compensated_within for law, _ in axis.jumps)
    return has_atoms_alone and axis.drift.constant == 0 and not axis.has_diffusion


@dataclass(frozen=True)
class OneSize(Measure):
    law: FixedSize

    @property
    def slack(self) -> float:
        return float(getattr(self.law, "slack", 0.0))

    @property
    def _compensation(self) -> float:
        return -self.law.size * (abs(self.law.size) < self.law.compensated_within)

    @property
    def features(self) -> list[Feature]:
        return [Feature(self.law.size, 0.0, 0)]

    def rate(self, length: Any) -> Any:
        return np.minimum(abs(self.law.size) / length, 1) ** 2

    def long_rate(self, length: Any) -> Any:
        return self.rate(length) / 2 + np.maximum(np.log(abs(self.law.size) / length), 0)

    def into(self, low: Floats, high: Floats, near: Floats, direction: Floats) -> Floats:
        return self.mass(near, high - low, direction)

    def mass(self, near: Floats, width: Floats | float, direction: Any) -> Floats:
        past = abs(self.law.size) - near
        return np.asarray((direction * self.law.size > 0) & (past >= -self.slack) & (past <= width + self.slack), float)

    def limit(self, wall: Wall) -> Limit:
        size = self.law.size
        if wall.is_open:
            return Limit(size + self._compensation, size * size)
        return Limit(self._compensation, 0.0, LEAST_INDEX, LEAST_INDEX * (size < 0), LEAST_INDEX * (size > 0))

    def laplace_exponent(self, tilts: Floats, direction: int) -> Floats:
        return np.asarray(
            np.expm1(np.minimum(direction * tilts * self.law.size, 700)) + direction * tilts * self._compensation
        )

    def paid(self, data: Beyond, jumps: Floats) -> Floats:
        z = data.wall.outward * (jumps - self.law.size)
        lands = (jumps * self.law.size > 0) & (z >= -self.slack) & (z < data.edges[-1])
        return np.where(lands, data.at(np.clip(z, 0, data.edges[-1])), 0)

    def between(self, displacements: Floats, nodes: Nodes) -> Floats:
        size, cells, rows = self.law.size, Cells(nodes), np.arange(len(displacements))
        above_low = size - displacements[:, 0] + nodes.from_low[0]
        below_high = displacements[:, -1] + nodes.from_high[-1] - size
        rows = rows[(above_low > self.slack) & (below_high > self.slack)]
        cell = np.clip((displacements[rows] <= size).sum(axis=1) - 1, 0, cells.lengths.size - 1)
        distances = np.clip(size - displacements[rows, cell], 0, cells.lengths[cell])
        weights = cells.gathered(cell, distances[:, None], np.ones((cell.size, 1)))
        cells.scatter(rates := np.zeros(displacements.shape), rows, cell, weights, cells.is_deep[cell])
        return rates

    def within(self, nodes: Nodes) -> Within:
        size, rates = self.law.size, self.between(nodes.displacements(), nodes)
        is_short = abs(size) < _SHORT * np.minimum(nodes.gaps[K - 1 : -K], nodes.gaps[K : 1 - K])
        rates[is_short] = 0
        return Within(rates, self._compensation + size * is_short, np.where(is_short, size * size, 0.0))


@dataclass(frozen=True)
class OnePoint(Measure):
    """It adds a term of rank one."""

    law: Reset

    def rate(self, length: Any) -> Any:
        return np.ones(np.shape(length))[()]

    def long_rate(self, length: Any) -> Any:
        return self.rate(length)

    def into(self, low: Floats, high: Floats, near: Floats, direction: Floats) -> Floats:
        return np.asarray(((low <= self.law.to) & (self.law.to <= high)) + np.zeros(near.shape))

    def limit(self, wall: Wall) -> Limit:
        if wall.is_open:
            return Limit(resets=1.0)
        is_rightwards = self.law.to > wall.place or (self.law.to == wall.place and wall.outward > 0)
        return Limit(power=LEAST_INDEX, left=LEAST_INDEX * (not is_rightwards), right=LEAST_INDEX * is_rightwards)

    def laplace_exponent(self, tilts: Floats, direction: int) -> Floats:
        return np.full(tilts.shape, -1.0)

    def paid(self, data: Beyond, jumps: Floats) -> Floats:
        z = data.wall.outward * (data.wall.place - self.law.to)
        # The middle of a gap is as far as the data from each of its two walls go.
        lands = 0 <= z < data.edges[-1] or (math.isclose(z, data.edges[-1]) and data.wall.outward > 0)
        return np.full(jumps.shape, data.at(np.array([z]))[0] if lands else 0.0)

    def between(self, displacements: Floats, nodes: Nodes) -> Floats:
        rates = np.zeros(displacements.shape)
        if nodes.interval[0] < self.law.to < nodes.interval[1]:
            (indices,), (weights,) = lagrange(nodes.numbers(np.array([self.law.to])), nodes.size, 2 * K)
            rates[:, K + indices] = weights
        return rates

    def within(self, nodes: Nodes) -> Within:
        return Within(self.between(nodes.displacements(), nodes), np.zeros(nodes.size), np.zeros(nodes.size))
