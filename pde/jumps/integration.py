"""Product integration: the solution is interpolated, and the density is not.

A cell that is short beside the density's panels takes Gauss's rule as it stands. Any other is parted at their edges. In
the two cells beside a node, the solution's Taylor term of first order is taken out and becomes a drift. What is left is
of second order in the jump, which any Lévy measure integrates.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander

from levymc.checks import Floats
from levymc.pde.algebra.stencils import NODES, OFFSETS, K, lagrange_coefficients
from levymc.pde.jumps.cells import Cells
from levymc.pde.jumps.measure import Beyond, Measure, Nodes, Within
from levymc.pde.jumps.quadrature import POINTS, Panels

_SHORTEST = 1e-9  # jumps below this share of a cell count by their variance alone
_NEAR = 4  # within this many cells of a node, the density changes too fast for the shorter rule
_FLAT = 1e-10  # across a cell that is shorter than this share of its distance, a density is taken as constant
_ENTRIES = 200_000  # Gauss's points that are held at once


class ProductIntegration(Measure):
    """`_sides` has the panels of each direction in which it jumps."""

    _sides: Mapping[int, Panels]

    def _side_from(self, direction: int, x: Floats) -> Panels:
        """For jumps from these places, one for each entry of whatever it is then asked."""
        return self._sides[direction]

    def _origins(self, places: Floats | float, jumps: Floats) -> Floats:
        """Those of jumps that end at these places."""
        return places - jumps

    @abstractmethod
    def _short_mean(self, direction: int, length: Any, x: Any) -> Floats:
        """The drift along a direction from its jumps up to this length, less what compensation takes off."""

    def into(self, low: Floats, high: Floats, near: Floats, direction: Floats) -> Floats:
        x = self._origins(np.where(direction > 0, low, high), np.copysign(near, direction))
        return self._mass_from(x, near, high - low, direction)

    def _mass_from(self, x: Floats, near: Floats, width: Floats | float, direction: Any) -> Floats:
        x, near, widths, direction = np.broadcast_arrays(x, near, width, direction)
        masses = np.zeros(near.shape)
        for own in self._sides:
            is_own = own * direction > 0
            masses[is_own] = self._side_from(own, x[is_own]).moment(0, near[is_own], widths[is_own])
        return masses

    def paid(self, data: Beyond, jumps: Floats) -> Floats:
        rates, sign = np.zeros(jumps.shape), -np.sign(jumps) * data.wall.outward
        x = self._origins(data.wall.place, jumps)
        for direction in self._sides:
            rows = np.flatnonzero(direction * jumps > 0)
            for part in np.array_split(rows, 1 + rows.size * data.edges.size * POINTS // _ENTRIES):
                ends = np.abs(jumps[part, None]) + np.outer(sign[part], data.edges)
                low, high = (extreme(ends[:, 1:], ends[:, :-1]).ravel() for extreme in (np.minimum, np.maximum))
                owner, lengths, masses = self._side_from(direction, x[part].repeat(data.edges.size - 1)).pieces(
                    low, high
                )
                row, cell = np.divmod(owner, data.edges.size - 1)
                z = np.abs(lengths - np.abs(jumps[part[row], None]))
                values = data.at(np.clip(z, data.edges[cell, None], data.edges[cell + 1, None]))
                rates[part] = np.bincount(row, (masses * values).sum(axis=1), part.size)
        return rates

    def between(self, displacements: Floats, nodes: Nodes) -> Floats:
        return self._to_cells(displacements, Cells(nodes), is_own_line=False)

    def _to_cells(self, displacements: Floats, cells: Cells, *, is_own_line: bool) -> Floats:
        """The rates from each row to the nodes and ghosts, by jumps that pass the cells beside that row's own node."""
        rates, nodes, size = np.empty(displacements.shape), cells.nodes, len(displacements)
        is_deep = nodes.is_deep if is_own_line else np.zeros(size, dtype=np.bool_)
        x = self._origins(nodes.interval[0] + nodes.from_low[0], displacements[:, 0])
        for rows in np.array_split(np.arange(size), 1 + size * cells.quick[0].size // _ENTRIES):
            low, high = displacements[rows, :-1].T, displacements[rows, 1:].T
            densities, rates[rows] = np.zeros((*low.shape, cells.quick[0].shape[1])), 0
            apart = np.abs(np.arange(len(low))[:, None] + 0.5 - K - rows) if is_own_line else np.full(low.shape, K * K)
            is_linear, is_near = is_deep[rows] & (apart < 2 * K), apart < _NEAR
            for direction in self._sides:
                near, far = (low, high) if direction > 0 else (-high, -low)
                side = self._side_from(direction, x[rows])
                is_own = (near > 0) & (near < side.longest)
                is_parted = is_own & (is_linear | is_near | side.is_parted(near, far))
                is_flat = is_own & ~is_parted & (far - near < _FLAT * near)
                cell, row = np.nonzero(is_flat)
                middles = (near[is_flat] + far[is_flat])[:, None] / 2
                densities[is_flat] = self._side_from(direction, x[rows[row]]).density(middles)
                cell, row = np.nonzero(is_plain := is_own & ~is_parted & ~is_flat)
                lengths = np.abs(low[is_plain][:, None] + cells.quick[0].take(cell, axis=0))
                densities[is_plain] = self._side_from(direction, x[rows[row]]).density(lengths)
                cell, row = np.nonzero(is_parted)
                owner, lengths, masses = self._side_from(direction, x[rows[row]]).pieces(
                    near[cell, row], far[cell, row]
                )
                cell, row = cell[owner], row[owner]
                weights = cells.gathered(cell, direction * lengths - low[cell, row, None], masses)
                rates[rows] += cells.scattered(rows.size, row, cell, weights, is_linear[cell, row])
            rates[rows] += cells.spread(densities)
        for end, rest in ((0, nodes.from_low[0]), (-1, nodes.from_high[-1])):  # from the last ghost to the wall
            jumps = displacements[:, end]
            rates[:, end] += self._mass_from(
                x, np.abs(jumps) - rest * (np.sign(jumps) != (1 if end else -1)), rest, jumps
            )
        return rates

    def within(self, nodes: Nodes) -> Within:
        cells, rows, deep = Cells(nodes), np.arange(nodes.size), nodes.is_deep
        rates, step = self._to_cells(nodes.displacements(), cells, is_own_line=True), nodes.step[NODES]
        drift, diffusion, moments = np.zeros(nodes.size), np.zeros(nodes.size), np.zeros((nodes.size, 2 * K + 1))
        x = nodes.interval[0] + nodes.from_low[NODES]
        for direction in self._sides:
            side, cell = self._side_from(direction, x), rows + K - (direction < 0)
            length, is_leftwards = cells.lengths[cell], direction < 0
            variances = self._variances(side, cells, cell, is_leftwards=is_leftwards)
            # At Gauss's points: the jump in spacings at the node, and in the nodes' numbers.
            jumps = (cells.distances[cell] - length[:, None] * is_leftwards) / step[:, None]
            numbers, weights = cells.numbers[int(is_leftwards), cell], variances / (step[:, None] * jumps) ** 2
            moments += np.einsum("ng,ngp->np", weights, polyvander(numbers, 2 * K)) * ~deep[:, None]
            short = self._short_mean(direction, length, x)
            drift += direction * short + step * (weights * (numbers - jumps)).sum(axis=1) * ~deep
            if side.index >= 1:
                diffusion += variances.sum(axis=1) * deep
            else:  # a diffusion would carry paths against the jumps, so these go to the next node with their mean
                mean = side.moment(1, 0, length) * deep
                rates[rows, rows + K + direction] += mean / length
                drift += direction * (self._short_mean(direction, 0.0, x) - short) * deep
        band = rows[:, None], rows[:, None] + K + OFFSETS
        rates[band] += moments[:, 2:] @ lagrange_coefficients(-K, K)[:, 2:].T
        return Within(rates, drift, diffusion)

    def _variances(self, side: Panels, cells: Cells, cell: Any, *, is_leftwards: bool) -> Floats:
        """The weights on Gauss's points of the density times `y^2`, for jumps from one end of each cell into it."""
        length = cells.lengths[cell]
        owner, lengths, masses = side.pieces(_SHORTEST * length, length)
        distances = length[owner, None] - lengths if is_leftwards else lengths
        weights = cells.gathered(cell, length[:, None] * is_leftwards, side.moment(2, 0, _SHORTEST * length)[:, None])
        parts = cells.gathered(cell[owner], distances, masses * lengths**2)
        return weights + np.column_stack([np.bincount(owner, each, length.size) for each in parts.T])
