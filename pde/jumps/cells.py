"""The cells between nodes, and how a rate of landing in one becomes rates to the nodes around it.

Within a cell, a place is a share w from 0 to 1. It is linear in the logarithm of the spacing, so a solution is smooth
in w even where each cell is many times as long as the last. Rates are gathered on Gauss's points in w.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray
from scipy.special import exprel

from levymc.checks import Flags, Floats
from levymc.pde.algebra.gauss import gauss_rule
from levymc.pde.algebra.stencils import K, lagrange_coefficients
from levymc.pde.jumps.measure import Nodes
from levymc.pde.jumps.quadrature import POINTS, SHARES, WEIGHTS

# From a measure's Legendre moments to its weights on Gauss's points.
_TO_WEIGHTS = np.linalg.inv(legendre.legvander(2 * SHARES - 1, POINTS - 1))
_FROM_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * SHARES - 1, POINTS - 1))  # the same, from those moments
# From values on those points to the integral from 0 to each.
_INTEGRALS = legendre.legval(2 * SHARES - 1, legendre.legint(_TO_WEIGHTS, lbnd=-1)).T / 2
_FROM_POWERS = lagrange_coefficients(1 - K, K)[1:].T  # from those of a place in a cell to its entries' weights
_SHORT = 5  # points of the shorter rule
_QUICK = gauss_rule(_SHORT)
_TO_QUICK = legendre.legvander(2 * _QUICK[0] - 1, POINTS - 1) @ _TO_WEIGHTS

_BLOCK = 16  # cells. Measured: fewer cost more calls, and more leave more rows near

Indices = NDArray[np.intp]


class Rule(NamedTuple):
    """For each block: points at some `distances`, and for each point a row of weights on the block's entries."""

    distances: Floats
    weights: Floats


class Blocks(NamedTuple):
    """Runs of cells, as if cells of no length filled the last. The jumps into one go to K - 1 entries before it, its
    own, and K - 1 after it."""

    edges: Indices  # a row of entries for each
    each: Rule  # the shorter one, with a row of distances along each cell
    whole: Rule  # along the block, for a density that is a polynomial across it

    def add(self, rates: Floats, blocks: Indices, rows: Indices, densities: Floats, rule: Rule) -> None:
        """From a column of densities at the rule's points, for each pair of a block and a row."""
        bounds = [0, *(np.flatnonzero((np.diff(blocks) != 0) | (np.diff(rows) != 1)) + 1).tolist(), rows.size]
        for start, stop in pairwise(bounds):  # a run of rows
            block, row, first = blocks[start], rows[start], blocks[start] * _BLOCK + 1 - K
            own = rates[row : row + stop - start, max(first, 0) : first + rule.weights.shape[2]]
            own += densities[:, start:stop].T @ rule.weights[block, :, max(-first, 0) : rates.shape[1] - first]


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
        moments, earlier = np.empty((POINTS, cells.size)), masses.T.copy()
        term, ones = earlier * doubled / 2, np.ones(len(earlier))
        moments[:2] = ones @ earlier, ones @ term
        for moment in moments[2:]:  # Chebyshev's recurrence
            earlier, term = term, np.subtract(doubled * term, earlier, out=earlier)
            np.matmul(ones, term, out=moment)
        return np.asarray(moments.T @ _FROM_CHEBYSHEV)

    @cached_property
    def _bases(self) -> Floats:
        """For each cell and point, the weights of the 2K entries around the cell. In a deep cell they are linear."""
        bases = (polyvander(self.numbers[0].ravel(), 2 * K - 1) @ _FROM_POWERS).reshape(-1, POINTS, 2 * K)
        bases[self.is_deep] = self._linear(np.flatnonzero(self.is_deep))
        return np.asarray(bases)

    def _linear(self, cells: Indices) -> Floats:
        bases, shares = np.zeros((cells.size, POINTS, 2 * K)), self.distances[cells] / self.lengths[cells, None]
        bases[..., K - 1], bases[..., K] = 1 - shares, shares
        return bases

    @cached_property
    def blocks(self) -> Blocks:
        (distances, weights), count = self._rule(*_QUICK), self.lengths.size
        weights = weights[..., None] * (_TO_QUICK @ self._bases)
        lengths, distances, weights = (
            np.concatenate([each, np.zeros((-count % _BLOCK, *each.shape[1:]))]).reshape(-1, _BLOCK, *each.shape[1:])
            for each in (self.lengths, distances, weights)
        )
        banded, ends = np.zeros((*distances.shape, _BLOCK + 2 * K - 1)), np.cumsum(lengths, axis=1)
        cell = np.arange(_BLOCK)[:, None]
        banded[:, cell, :, cell + np.arange(2 * K)] = weights.transpose(1, 3, 0, 2)
        banded, starts = banded.reshape(len(banded), _BLOCK * _SHORT, -1), np.pad(ends[:, :-1], ((0, 0), (1, 0)))
        places = (starts[..., None] + distances).reshape(len(banded), -1) / ends[:, -1:]
        whole = (legendre.legvander(2 * places - 1, POINTS - 1) @ _TO_WEIGHTS).swapaxes(1, 2) @ banded
        edges = np.minimum(np.arange(0, count, _BLOCK)[:, None] + np.arange(_BLOCK + 1), count)
        return Blocks(edges, Rule(distances, banded), Rule(ends[:, -1:] * SHARES, whole))

    def scatter(self, rates: Floats, rows: Indices, cells: Indices, weights: Floats, is_linear: Flags) -> None:
        """Add to the rates from each row to the nodes and ghosts, from weights on Gauss's points for some pairs of a
        row and a cell. Where a pair `is_linear`, its rates go to the cell's two ends alone, and none is negative."""
        bases = self._bases[cells]
        bases[is_linear] = self._linear(cells[is_linear])
        parts = np.einsum("pg,pgk->pk", weights, bases)
        entries = np.clip(cells[:, None] + np.arange(1 - K, K + 1), 0, self.lengths.size)  # ghosts' cells are linear
        np.add.at(rates.reshape(-1), (rows[:, None] * rates.shape[1] + entries).ravel(), parts.ravel())
