"""The cells between nodes, and how a rate of landing in one becomes rates to the nodes around it.

Within a cell, a place is a share w from 0 to 1. It is linear in the logarithm of the spacing, so a solution is smooth
in w even where each cell is many times as long as the last. Rates are gathered on Gauss's points in w.
"""

from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray
from scipy.special import exprel

from levymc.checks import Flags, Floats
from levymc.pde.algebra.stencils import K, lagrange
from levymc.pde.jumps.measure import Nodes
from levymc.pde.jumps.quadrature import POINTS, SHARES, WEIGHTS

# From a measure's Legendre moments to its weights on Gauss's points.
_TO_WEIGHTS = np.linalg.inv(legendre.legvander(2 * SHARES - 1, POINTS - 1))
_FROM_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * SHARES - 1, POINTS - 1))  # the same, from those moments
# From values on those points to the integral from 0 to each.
_INTEGRALS = legendre.legval(2 * SHARES - 1, legendre.legint(_TO_WEIGHTS, lbnd=-1)).T / 2
_QUICK = (legendre.leggauss(5)[0] + 1) / 2, legendre.leggauss(5)[1] / 2
_TO_QUICK = legendre.legvander(2 * _QUICK[0] - 1, POINTS - 1) @ _TO_WEIGHTS

Indices = NDArray[np.intp]


class Cells:
    """Cell c lies between entries c and c + 1 of the nodes with their ghosts."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.lengths = nodes, nodes.gaps
        growth = np.diff(np.log(nodes.step))
        self._growth = np.where(np.abs(growth) < 1e-6, 1e-6, growth)
        self.distances, self.weights = self._rule(SHARES, WEIGHTS)
        is_deep = np.pad(nodes.is_deep, K, constant_values=True)
        self.is_deep: Flags = is_deep[1:] & is_deep[:-1]

    def _rule(self, shares: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """For each cell and point: its distance from the cell's low end, and its weight in an integral over x."""
        per_share, logs = (self.lengths / exprel(self._growth))[:, None], self._growth[:, None] * shares
        return per_share * shares * exprel(logs), per_share * weights * np.exp(logs)

    @cached_property
    def numbers(self) -> Floats:
        """For Gauss's points, how many nodes' numbers each lies past its cell's low end; and past its high end.

        They are integrals from that end, which keep their digits beside it.
        """
        per_share = self.nodes.slopes(self.distances) * self.weights / WEIGHTS
        return np.array([per_share @ _INTEGRALS.T, -per_share @ _INTEGRALS[::-1, ::-1].T])

    def gathered(self, cells: Indices, distances: Floats, masses: Floats) -> Floats:
        """Each row of masses lies at these distances within one cell. This is their weights on its Gauss points."""
        growth, doubled = self._growth[cells], np.clip(distances.T / self.lengths[cells], 0, 1, order="C")
        doubled *= np.expm1(growth)
        doubled = np.log1p(doubled, out=doubled) * (4 / growth) - 2  # twice the place, on (-1, 1)
        terms = np.empty((POINTS, *doubled.shape))
        terms[0], terms[1] = masses.T, masses.T * doubled / 2
        for degree in range(2, POINTS):
            np.subtract(
                np.multiply(doubled, terms[degree - 1], out=terms[degree]), terms[degree - 2], out=terms[degree]
            )
        return np.asarray(terms.sum(axis=1).T @ _FROM_CHEBYSHEV)

    @cached_property
    def _bases(self) -> Floats:
        """For each cell and point, the weights of the 2K entries around the cell: of high order, and linear."""
        linear = np.zeros((*self.distances.shape, 2 * K))
        linear[..., K] = self.distances / self.lengths[:, None]
        linear[..., K - 1] = 1 - linear[..., K]
        weights = lagrange(K - 1 + self.numbers[0].ravel(), 2 * K, 2 * K)[1].reshape(linear.shape)
        return np.array([np.where(self.is_deep[:, None, None], linear, weights), linear])

    @cached_property
    def quick(self) -> tuple[Floats, Floats]:
        """A shorter rule for each cell: its points' distances, and their weights times those of the entries around."""
        distances, weights = self._rule(*_QUICK)
        return distances, weights[..., None] * (_TO_QUICK @ self._bases[0])

    def spread(self, densities: Floats) -> Floats:
        """From densities by cell, row and quick point: the rates from each row to each node and ghost."""
        parts, count = np.matmul(self.quick[1].transpose(0, 2, 1), densities.transpose(0, 2, 1)), self.lengths.size
        rates = np.zeros((count + 2 * K - 1, densities.shape[1]))
        for k in range(2 * K):
            rates[k : k + count] += parts[:, k]
        return np.ascontiguousarray(rates[K - 1 : K + count].T)

    def scattered(self, size: int, rows: Indices, cells: Indices, weights: Floats, is_linear: Flags) -> Floats:
        """The same for so many rows, from weights on Gauss's points for some pairs of a row and a cell.

        Where a pair `is_linear`, its rates go to the cell's two ends alone, and none is negative.
        """
        parts = np.matmul(weights[:, None], self._bases[is_linear.astype(np.intp), cells])[:, 0]
        width = self.lengths.size + 2 * K - 1
        places = (rows * width + cells)[:, None] + np.arange(2 * K)
        rates = np.bincount(places.ravel(), parts.ravel(), size * width).astype(float).reshape(size, width)
        return rates[:, K - 1 : K + self.lengths.size]
