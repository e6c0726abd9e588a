"""One axis of a product grid: the terms of the generator along it, each for a coefficient of 1."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Flags, Floats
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
    """The `rates` from each node to each node and ghost, with none to itself; the rate of jumps out of the domain; and
    that of jumps past a cut."""

    rates: Floats
    beyond: Floats | float = 0.0
    past: Floats | float = 0.0

    @property
    def onto_walls(self) -> Floats:
        """A row for the low wall, and one for the high."""
        return np.array([self.rates[:, :K].sum(axis=1), self.rates[:, -K:].sum(axis=1)])

    @property
    def leaving(self) -> Floats:
        """The grid."""
        return np.asarray(self.onto_walls.sum(axis=0) + self.beyond + self.past)

    @property
    def matrix(self) -> Floats:
        """Of the term, for a function that is 0 outside."""
        return np.asarray(self.rates[:, NODES] - np.diag(self.rates.sum(axis=1) + self.beyond + self.past))


# What a grid does with the paths that get to its end by a wall.
Fate = Literal["exit", "kept", "lost"]


class Factor:
    """`terms` are for a drift to the right, one to the left, the diffusion, and each jump law.

    The jumps that are too short for the grid add `short_drifts`, times their rates, to the drift.
    """

    def __init__(self, axis: Axis, stretch: Stretch, spacing: float, depths: Depths, fates: Sequence[Fate]) -> None:
        self.axis, self.grid, self.depths = axis, TanhSinhGrid(axis.region, [stretch], spacing, depths), depths
        (line,) = self.grid.lines
        self.line, self.x, self.size = line, line.x, line.size
        self.keeps, self.lets_out = np.equal(fates, "kept"), np.equal(fates, "exit")
        self.measures, one = [measure_of(law) for law, _ in axis.jumps], np.ones(line.size)
        stencils = (assembly.plain_stencil(line, f * one, d * one) for f, d in ((1, 0), (-1, 0), (0, 1)))
        self.terms, self.short_drifts = [self._term(assembly.widened(each)) for each in stencils], []
        for measure in self.measures:
            rates, drift = assembly.jumps_within(measure, line)
            self.terms.append(self._term(rates, measure))
            self.short_drifts.append(drift)

    def _term(self, rates: Floats, measure: Measure | None = None) -> Term:
        """What passes a wall that keeps paths goes to the last node before it."""
        past, (a, b) = np.zeros(self.size), self.line.interval
        for wall, keeps, behind in zip(
            self.axis.region.walls, self.keeps, ((-math.inf, a), (b, math.inf)), strict=True
        ):
            ghosts, last = (slice(K), K) if wall.outward < 0 else (slice(-K, None), -K - 1)
            passing = self.jumps_into(measure, [behind]) if measure and not wall.absorbs else 0
            if keeps:
                rates[:, last] += rates[:, ghosts].sum(axis=1) + passing
                rates[:, ghosts] = 0
            past += passing * (not keeps)
        np.fill_diagonal(rates[:, K:], 0)
        return Term(rates, self.jumps_into(measure, self.axis.region.exterior) if measure else 0.0, past)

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

    def shares_below(self, x: Floats) -> Floats:
        """For each point, how much each node counts in an integral up to it. A plain 0 or 1 is of first order."""
        return self.grid.cumulative(np.eye(self.size), x)

    @property
    def middle(self) -> int:
        """The number of the node in the middle of the bulk, which the first cluster holds."""
        return int(np.searchsorted(self.x, self.line.stretch.clusters[0].place))

    @property
    def places(self) -> Floats:
        """At which the coefficients are evaluated for the nodes."""
        return np.clip(self.x, *self.axis.region.farthest)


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
        self.is_open = any(factor.axis.region.open_walls for factor in factors)

    @property
    def is_in_core(self) -> Flags:
        """For each node."""
        first, second = (
            (own.min() <= x) & (x <= own.max()) for x, own in zip(self.points, self.checkpoints, strict=True)
        )
        return np.outer(first, second).ravel()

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
