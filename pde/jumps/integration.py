"""Product integration: the solution is interpolated, and the density is not.

Across a block of cells that lies far from a node, a few values give the density. Nearer, a cell that is short beside
the density's panels takes Gauss's rule as it stands. Any other is parted at their edges. Up to a side's `regular`
length the density is a polynomial, so there a block need only be short, and no cell is parted.

In the two cells beside a node, the solution's Taylor term of first order is taken out and becomes a drift. What is left
is of second order in the jump, which any Lévy measure integrates.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander

from levymc.checks import Flags, Floats
from levymc.pde.algebra.stencils import NODES, OFFSETS, K, lagrange_coefficients
from levymc.pde.jumps.cells import Cells, Indices
from levymc.pde.jumps.measure import Beyond, Measure, Nodes, Within
from levymc.pde.jumps.quadrature import POINTS, Panels

_NEAR = 4  # within this many cells of a node, a density that is not regular changes too fast for the shorter rule
_FAR = 0.25  # across a block that is shorter than this share of its distance, a smooth density is a polynomial
_SAME = 1e-13  # jumps that differ by less than this share have the same rates
_ENTRIES = 200_000  # Gauss's points that are held at once
_BATCH = 40_000  # the same, where that is done so often that they should fit in the cache
_PAIRS = 5000  # the same, in pairs of a row and a cell that is parted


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
        rates, nodes, size = np.zeros(displacements.shape), cells.nodes, len(displacements)
        x = self._origins(nodes.interval[0] + nodes.from_low[0], displacements[:, 0])
        is_near = np.zeros((cells.lengths.size, size), dtype=np.bool_)
        if is_own_line:  # a deep row's rates must not be negative, as far as its band goes
            row = np.arange(size)
            cell = np.clip(row + np.arange(-K, 3 * K)[:, None], 0, len(is_near) - 1)
            is_regular = all(_NEAR * cells.lengths.max() < side.regular for side in self._sides.values())
            reach = 1 if is_regular else _NEAR
            is_near[cell, row] = (np.abs(cell + 0.5 - K - row) < reach) | (nodes.is_deep & ~cells.is_deep[cell])
        for direction in self._sides:
            cell, row = self._add_plain(rates, displacements, cells, x, direction, is_near)
            for part in np.array_split(np.arange(cell.size), 1 + cell.size // _PAIRS):
                own, rows = cell[part], row[part]
                weights = self._weights(displacements[rows, [own, own + 1]], cells, own, x[rows], direction)
                is_linear = nodes.is_deep[rows] & is_near[own, rows] if is_own_line else np.zeros(own.size, np.bool_)
                cells.scatter(rates, rows, own, weights, is_linear)
        # From the last ghost at each end to its wall.
        jumps, rests = displacements[:, [0, -1]], np.array([nodes.from_low[0], nodes.from_high[-1]])
        near = np.abs(jumps) - rests * (np.sign(jumps) != [-1, 1])
        rates[:, [0, -1]] += self._mass_from(x[:, None], near, rests, jumps)
        return rates

    def _weights(self, edges: Floats, cells: Cells, cell: Indices, x: Floats, direction: int) -> Floats:
        """Those on Gauss's points of each cell, whose two edges lie at these jumps from x."""
        side, weights = self._side_from(direction, x), np.empty((cell.size, POINTS))
        if (is_regular := np.abs(edges).max(axis=0, initial=0) < side.regular).any():
            weights[is_regular] = _plain_weights(side, cells, cell[is_regular], edges[0, is_regular], 0)
        if (rest := np.flatnonzero(~is_regular)).size:
            weights[rest] = self._parted(edges[:, rest], cells, cell[rest], x[rest], direction)
        return weights

    def _parted(self, edges: Floats, cells: Cells, cell: Indices, x: Floats, direction: int) -> Floats:
        """The same, from the pieces into which the panels' edges part each cell."""
        # The rows beside a wall come in turn, and are all the same distance from a far cell.
        has_moved = (np.abs(np.diff(edges, prepend=0)) > _SAME * np.abs(edges)).any(axis=0)
        is_new = has_moved | (np.diff(cell, prepend=-1) != 0)
        edges, cell = edges[:, is_new], cell[is_new]
        owner, lengths, masses = self._side_from(direction, x[is_new]).pieces(*(direction * edges)[::direction])
        weights = cells.gathered(cell[owner], direction * lengths - edges[0, owner, None], masses)
        return np.asarray(_summed(owner, weights, cell.size).take(np.cumsum(is_new) - 1, axis=0))

    def _add_plain(
        self, rates: Floats, displacements: Floats, cells: Cells, x: Floats, direction: int, is_near: Flags
    ) -> tuple[Indices, Indices]:
        """The jumps in one direction, where the shorter rule serves. Gives the cell and the row of every other pair."""
        side, blocks = self._side_from(direction, x), cells.blocks
        firsts, left_out = blocks.edges[:, 0], [np.empty((2, 0), np.intp)]
        ends = direction * displacements[:, [*firsts, -1]].T
        nearest, farthest = (ends[:-1], ends[1:])[::direction]
        is_met = (farthest > 0) & (nearest < side.longest)
        is_far = ~side.is_parted(ends)
        is_far &= farthest - nearest < _FAR * np.where(farthest < side.regular, side.regular, nearest)
        is_far &= ~np.logical_or.reduceat(is_near, firsts)
        for block, row in _batches(is_met & is_far, POINTS):
            lengths = direction * (displacements[row, firsts[block]] + blocks.whole.distances[block].T)
            blocks.add(rates, block, row, self._side_from(direction, x[row]).density(lengths), blocks.whole)
        for block, row in _batches(is_met & ~is_far, blocks.each.distances[0].size):
            side, entries = self._side_from(direction, x[row]), blocks.edges.T[:, block]
            edges = displacements[row, entries]
            near, cell = edges[:-1] if direction > 0 else -edges[1:], entries[:-1]
            is_own = (near > 0) & (near < side.longest) & (cell < entries[1:])
            is_parted = is_near[np.minimum(cell, len(is_near) - 1), row] | side.is_parted(direction * edges)
            chosen = np.nonzero(is_own & is_parted)
            left_out.append(np.array([cell[chosen], row[chosen[1]]]))
            lengths = blocks.each.distances.transpose(1, 2, 0).take(block, axis=2)
            densities = side.density(np.abs(np.add(lengths, edges[:-1, None], out=lengths), out=lengths))
            np.copyto(densities, 0, where=(is_parted | ~is_own)[:, None])
            blocks.add(rates, block, row, densities.reshape(-1, row.size), blocks.each)
        cell, row = np.hstack(left_out)
        order = np.lexsort((row, cell))
        return cell[order], row[order]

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
                is_plain = self.law.is_finite and not self.law.compensated_within
                mean = (short if is_plain else side.moment(1, 0, length)) * deep
                rates[rows, rows + K + direction] += mean / length
                drift -= direction * mean
        band = rows[:, None], rows[:, None] + K + OFFSETS
        rates[band] += moments[:, 2:] @ lagrange_coefficients(-K, K)[:, 2:].T
        return Within(rates, drift, diffusion)

    def _variances(self, side: Panels, cells: Cells, cell: Any, *, is_leftwards: bool) -> Floats:
        """The weights on Gauss's points of the density times `y^2`, for jumps from one end of each cell into it."""
        length = cells.lengths[cell]
        if length.max() < side.regular:
            return _plain_weights(side, cells, cell, -length * is_leftwards, 2)
        shortest, variance = side.shortest(length)
        owner, lengths, masses = side.pieces(shortest, length)
        distances = length[owner, None] - lengths if is_leftwards else lengths
        weights = cells.gathered(cell, length[:, None] * is_leftwards, variance[:, None])
        parts = cells.gathered(cell[owner], distances, masses * lengths**2)
        return weights + _summed(owner, parts, length.size)


def _plain_weights(side: Panels, cells: Cells, cell: Indices, to_low_ends: Floats, power: int) -> Floats:
    """Gauss's rule as it stands, for the density times a power of the length."""
    lengths = np.abs(to_low_ends[:, None] + cells.distances[cell])
    return np.asarray(side.density(lengths) * lengths**power * cells.weights[cell])


def _batches(is_chosen: Flags, points: int) -> Iterator[tuple[Indices, Indices]]:
    """The chosen pairs of a block and a row, in order. Each has so many points."""
    blocks, rows = np.nonzero(is_chosen)
    for first in range(0, rows.size, size := _BATCH // points):
        yield blocks[first : first + size], rows[first : first + size]


def _summed(owner: Indices, weights: Floats, size: int) -> Floats:
    """The rows of weights on Gauss's points, added up for each owner."""
    places = owner[:, None] * POINTS + np.arange(POINTS)
    return np.asarray(np.bincount(places.ravel(), weights.ravel(), size * POINTS), float).reshape(size, POINTS)
