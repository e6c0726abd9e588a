"""One axis of a product grid: the terms of the generator along it, each for a coefficient of 1."""

from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.domain import Interval
from levymc.model.system import Axis
from levymc.pde.core.interpolation import lagrange
from levymc.pde.core.jumps import side_constants, tail_mass
from levymc.pde.tanh_sinh import assembly
from levymc.pde.tanh_sinh.grid import Depths, TanhSinhGrid
from levymc.pde.tanh_sinh.stretch import Stretch
from levymc.pde.tanh_sinh.weights import OFFSETS, K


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
        return np.asarray(self.rates[:, K:-K] - np.diag(self.rates.sum(axis=1) + self.beyond))


class Factor:
    """`terms` are "right" and "left", for a drift that way; and "diffusion" and "epsilon", if the variable has them.

    The jumps that are too short for the grid add `jump_drift`, times epsilon, to the drift.
    """

    def __init__(self, axis: Axis, stretch: Stretch, spacing: float, depths: Depths) -> None:
        self.axis, self.grid = axis, TanhSinhGrid(axis.region, [stretch], spacing, depths)
        (line,) = self.grid.lines
        self.line, self.x, self.size = line, line.x, line.size
        one, rows = np.ones(line.size), np.arange(line.size)[:, None]

        def local(drift: Floats, diffusion: Floats) -> Term:
            rates = np.zeros((line.size, line.size + 2 * K))
            rates[rows, rows + K + OFFSETS] = assembly.plain_stencil(line, drift, diffusion) * (OFFSETS != 0)
            return Term(rates)

        self.terms, self.jump_drift = {"right": local(one, 0 * one), "left": local(-one, 0 * one)}, 0 * one
        if axis.noise.has_gaussian:
            self.terms["diffusion"] = local(0 * one, one)
        if axis.has_jumps:
            rates, self.jump_drift = assembly.jumps_within(axis, line)
            rates[rows, rows + K] = 0
            self.terms["epsilon"] = Term(rates, sum(map(self.jumps_into, axis.region.exterior)) + 0 * one)

    def jumps_into(self, piece: Interval) -> Floats:
        """From each node, the rate of jumps into an interval outside, for an epsilon of 1."""
        (low, high), (a, b), (left, right) = piece, self.line.interval, side_constants(self.axis)
        if low >= b:
            return right * tail_mass(self.axis.alpha, (low - b) + self.grid.from_high, high - low)
        return left * tail_mass(self.axis.alpha, (a - high) + self.grid.from_low, high - low)

    def interpolation(self, x: Floats) -> Floats:
        """The matrix from values at the nodes to values at points inside."""
        (indices, weights), matrix = self.stencils(x), np.zeros((x.size, self.size))
        np.put_along_axis(matrix, indices, weights, axis=1)
        return matrix

    def stencils(self, x: Floats) -> tuple[np.typing.NDArray[np.intp], Floats]:
        return lagrange(self.line.numbers(x), self.size, 2 * K)

    def share_below(self, x: float) -> Floats:
        """How much each node counts in an integral up to `x`. A plain 0 or 1 would be of first order."""
        shares = (self.x < x).astype(float)
        if self.axis.region.contains(x):
            near = np.flatnonzero(np.abs(np.arange(self.size) - shares.sum()) < 2 * K + 1)
            shares[near] = [
                self.grid.cumulative(np.eye(1, self.size, node)[0], np.array([x]))[0] for node in near.tolist()
            ]
        return shares
