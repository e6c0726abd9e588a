"""One axis of a product grid: the terms of the generator along it, each for a coefficient of 1."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.model.process import Axis
from levymc.model.regions.region import Interval
from levymc.pde.algebra.stencils import NODES, InterpolationWeights, K, lagrange
from levymc.pde.core.grid import Grid, nearest
from levymc.pde.jumps.measure import Measure
from levymc.pde.jumps.registry import measure_of
from levymc.pde.tanh_sinh import assembly
from levymc.pde.tanh_sinh.grid import Depths, TanhSinhGrid
from levymc.pde.tanh_sinh.stretch import Stretch

# Accuracy is relative down to this share of the largest value, and absolute below it.
_SMALL = 0.02


class Term(NamedTuple):
    """The `rates` from each node to each node and ghost, with none to itself; and the rate of jumps past the ghosts."""

    rates: Floats
    beyond: Floats | float = 0.0

    @property
    def onto_walls(self) -> Floats:
        """A row for the low wall, and one for the high."""
        return np.array([self.rates[:, :K].sum(axis=1), self.rates[:, -K:].sum(axis=1)])

    @property
    def leaving(self) -> Floats:
        return np.asarray(self.onto_walls.sum(axis=0) + self.beyond)

    @property
    def matrix(self) -> Floats:
        """Of the term, for a function that is 0 outside."""
        return np.asarray(self.rates[:, NODES] - np.diag(self.rates.sum(axis=1) + self.beyond))


class Factor:
    """`terms` are for a drift to the right, one to the left, the diffusion, and each jump law.

    The jumps that are too short for the grid add `short_drifts`, times their rates, to the drift.
    """

    def __init__(self, axis: Axis, stretch: Stretch, spacing: float, depths: Depths) -> None:
        self.axis, self.grid = axis, TanhSinhGrid(axis.region, [stretch], spacing, depths)
        (line,) = self.grid.lines
        self.line, self.x, self.size = line, line.x, line.size
        self.measures, one = [measure_of(law) for law, _ in axis.jumps], np.ones(line.size)
        stencils = (assembly.plain_stencil(line, f * one, d * one) for f, d in ((1, 0), (-1, 0), (0, 1)))
        self.terms, self.short_drifts = [Term(self._turned_back(assembly.widened(each))) for each in stencils], []
        for measure in self.measures:
            rates, drift = assembly.jumps_within(measure, line)
            self.terms.append(Term(self._turned_back(rates, measure), self.jumps_into(measure, axis.region.exterior)))
            self.short_drifts.append(drift)

    def _turned_back(self, rates: Floats, measure: Measure | None = None) -> Floats:
        """In place: what passes a reflecting wall goes to the last node before it, and no node has a rate to itself."""
        for wall in (wall for wall in self.axis.region.walls if not wall.absorbs):
            ghosts, last = (slice(K), K) if wall.outward < 0 else (slice(-K, None), -K - 1)
            behind = (-math.inf, wall.place) if wall.outward < 0 else (wall.place, math.inf)
            rates[:, last] += rates[:, ghosts].sum(axis=1) + (self.jumps_into(measure, [behind]) if measure else 0)
            rates[:, ghosts] = 0
        np.fill_diagonal(rates[:, K:], 0)
        return rates

    def jumps_into(self, measure: Measure, pieces: Iterable[Interval]) -> Floats:
        """From each node, the rate of jumps into some intervals outside."""
        (a, b), total = self.line.interval, np.zeros(self.size)
        for low, high in pieces:
            near = (low - b) + self.grid.from_high if low >= b else (a - high) + self.grid.from_low
            total += measure.into(np.array(low), np.array(high), near, np.array(1.0 if low >= b else -1.0))
        return total

    def interpolation(self, x: Floats) -> Floats:
        """The matrix from values at the nodes to values at points inside."""
        (indices, weights), matrix = self.stencils(x), np.zeros((x.size, self.size))
        np.put_along_axis(matrix, indices, weights, axis=1)
        return matrix

    def stencils(self, x: Floats) -> InterpolationWeights:
        return lagrange(self.line.numbers(x), self.size, 2 * K)

    def share_below(self, x: float) -> Floats:
        """How much each node counts in an integral up to `x`. A plain 0 or 1 would be of first order."""
        shares = (self.x < x).astype(float)
        if self.line.interval[0] < x < self.line.interval[1]:
            near = np.flatnonzero(np.abs(np.arange(self.size) - shares.sum()) < 2 * K + 1)
            shares[near] = [self.grid.cumulative(np.eye(1, self.size, k)[0], np.array([x]))[0] for k in near.tolist()]
        return shares


class Mesh(NamedTuple):
    """The product of two lists of points."""

    across: Floats
    up: Floats


class ProductGrid(Grid):
    """Values run through the nodes with the second variable fastest."""

    cheap_size = np.inf

    def __init__(self, factors: tuple[Factor, Factor], checkpoints: Mesh) -> None:
        self.factors, self.shape = factors, (factors[0].size, factors[1].size)
        self.size, self.points, self.checkpoints = math.prod(self.shape), Mesh(factors[0].x, factors[1].x), checkpoints

    def interpolated(self, values: Floats, x: Floats | Mesh) -> Floats:
        (first, second), values = self.factors, values.reshape(self.shape)
        if isinstance(x, Mesh):
            return np.ravel(first.interpolation(x.across) @ values @ second.interpolation(x.up).T)
        (i, across), (j, up) = first.stencils(x[:, 0]), second.stencils(x[:, 1])
        return np.asarray(np.einsum("pi,pij,pj->p", across, values[i[:, :, None], j[:, None, :]], up))

    def around(self, x: Floats) -> NDArray[np.intp]:
        i, j = (nearest(nodes, each, 3) for nodes, each in zip(self.points, x.T, strict=True))
        return (i[:, :, None] * self.shape[1] + j[:, None, :]).reshape(len(x), i.shape[1] * j.shape[1])

    def least_size(self, values: Floats, x: Any, *, is_signed: bool, reaches_target: bool = False) -> float:
        return float((1 if is_signed else _SMALL) * np.abs(self.interpolated(values, self.checkpoints)).max())

    def blind_share(self, x: Floats) -> Floats:
        return self.factors[0].grid.blind_share(x[:, 0]) + self.factors[1].grid.blind_share(x[:, 1])
