"""A law with any density, by product integration: the solution is interpolated, and the density is not.

A cell that is short beside the density's panels takes Gauss's rule as it stands. Any other is parted at their edges. In
the two cells beside a node, the solution's Taylor term of first order is taken out and becomes a drift. What is left is
of second order in the jump, which any Lévy measure integrates.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model.densities import DensityLaw
from levymc.model.regions.domain import Wall
from levymc.pde.algebra.stencils import NODES, OFFSETS, K, lagrange_coefficients
from levymc.pde.jumps.cells import Cells
from levymc.pde.jumps.measure import LEAST_INDEX, Beyond, Feature, Limit, Measure, Nodes, Within
from levymc.pde.jumps.quadrature import POINTS, Quadrature

_SHORTEST = 1e-9  # jumps below this share of a cell count by their variance alone
_NEAR = 4  # within this many cells of a node, the density changes too fast for the shorter rule
_ENTRIES = 400_000  # Gauss's points that are held at once
_HEAVIEST_LIGHT = 1.99  # stands for a fall of 2, at which the variance diverges as a logarithm
_FAR = 1e50  # the length at which a power law's factor is read, and its inverse
_ROUNDING = 1e-12  # a mean that is less than this share of its two sides is 0


class Density(Measure):
    law: DensityLaw

    def __init__(self, law: DensityLaw) -> None:
        self.law, self._sides = law, {side.direction: Quadrature(side) for side in law.sides}

    @cached_property
    def features(self) -> list[Feature]:
        pairs = self._sides.items()
        return [each._replace(size=direction * each.size) for direction, side in pairs for each in side.features()]

    @cached_property
    def _rates(self) -> tuple[Floats, Floats, Floats]:
        """The logarithms of some lengths, of `rate` and of `long_rate`."""
        z = np.unique(np.concatenate([side.edges for side in self._sides.values()]))
        rates = sum(side.moment(0, z, math.inf) + side.moment(2, 0, z) / z / z for side in self._sides.values())
        logs, rates = np.log(z), np.maximum(rates, 1e-300)
        cells = np.append(np.sqrt(rates[1:]) * np.sqrt(rates[:-1]) * np.diff(logs), rates[-1] / min(self.law.fall, 2))
        return logs, np.log(rates), np.log(np.cumsum(cells[::-1])[::-1])

    def rate(self, length: Any) -> Any:
        return np.exp(np.interp(np.log(length), *self._rates[:2]))

    def long_rate(self, length: Any) -> Any:
        return np.exp(np.interp(np.log(length), *self._rates[::2]))

    def mass(self, near: Floats, width: Floats | float, direction: Any) -> Floats:
        near, widths, direction = np.broadcast_arrays(near, width, direction)
        masses = np.zeros(near.shape)
        for own, side in self._sides.items():
            is_own = own * direction > 0
            masses[is_own] = side.moment(0, near[is_own], widths[is_own])
        return masses

    @property
    def total(self) -> float:
        return sum(float(side.moment(0, 0, math.inf)) for side in self._sides.values())

    def _short_mean(self, side: Quadrature, length: Any) -> Floats:
        """The drift along its direction from a side's jumps up to this length, less what compensation takes off."""
        cut = self.law.compensated_within
        low, high = np.minimum(length, cut), np.maximum(length, cut)
        with np.errstate(invalid="ignore"):
            return np.where(
                low == high, 0, np.sign(length - cut) * side.moment(1, low, np.nan_to_num(high - low, posinf=math.inf))
            )

    def _mean(self, length: float) -> float:
        parts = [direction * float(self._short_mean(side, length)) for direction, side in self._sides.items()]
        return sum(parts) if abs(sum(parts)) > _ROUNDING * sum(map(abs, parts)) else 0.0

    def limit(self, wall: Wall) -> Limit:
        law, sides = self.law, self._sides
        if wall.is_open and law.fall > 2:
            return Limit(self._mean(math.inf), sum(float(side.moment(2, 0, math.inf)) for side in sides.values()))
        z, power = (_FAR, law.fall) if wall.is_open else (1 / _FAR, law.index)
        index = float(np.clip(power, LEAST_INDEX, _HEAVIEST_LIGHT if power >= 2 else 2))
        if not wall.is_open and power < LEAST_INDEX:
            factors = [index * float(self.mass(np.array(z), math.inf, direction)) for direction in (-1, 1)]
        else:
            powers = {direction: each.side.far if wall.is_open else each.side.near for direction, each in sides.items()}
            factors = [
                float(law.density(np.array([d * z]))[0]) * z ** (1 + index) * (powers.get(d) == power) for d in (-1, 1)
            ]
        has_mean = power > 1 if wall.is_open else power < 1
        return Limit(self._mean(math.inf if wall.is_open else 0.0) if has_mean else 0.0, 0.0, index, *factors)

    def laplace_exponent(self, tilts: Floats, direction: int) -> Floats:
        total = np.zeros(tilts.shape)
        for own, side in self._sides.items():
            lengths, masses = (each.sum(axis=1) for each in side.panels)
            lengths, masses = lengths[masses > 0] / POINTS, masses[masses > 0]
            z = own * direction * np.outer(tilts, lengths)
            rest = np.where(np.abs(z) < 1e-4, z * z / 2, np.expm1(np.minimum(z, 700)) - z * (z > -1))
            # Past a tilt of one over its length, a jump against the tilt adds no more drift.
            reach = 1 / tilts if own * direction < 0 else math.inf
            total += rest @ masses + own * direction * tilts * self._short_mean(side, reach)
        return total

    def paid(self, data: Beyond, jumps: Floats) -> Floats:
        rates, sign = np.zeros(jumps.shape), -np.sign(jumps) * data.wall.outward
        for direction, side in self._sides.items():
            rows = np.flatnonzero(direction * jumps > 0)
            for part in np.array_split(rows, 1 + rows.size * data.edges.size * POINTS // _ENTRIES):
                ends = np.abs(jumps[part, None]) + np.outer(sign[part], data.edges)
                low, high = (extreme(ends[:, 1:], ends[:, :-1]).ravel() for extreme in (np.minimum, np.maximum))
                owner, lengths, masses = side.pieces(low, high)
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
        for rows in np.array_split(np.arange(size), 1 + size * cells.quick[0].size // _ENTRIES):
            low, high = displacements[rows, :-1].T, displacements[rows, 1:].T
            densities, rates[rows] = np.zeros((*low.shape, cells.quick[0].shape[1])), 0
            apart = np.abs(np.arange(len(low))[:, None] + 0.5 - K - rows) if is_own_line else np.full(low.shape, K * K)
            is_linear, is_near = is_deep[rows] & (apart < 2 * K), apart < _NEAR
            for direction, side in self._sides.items():
                near, far = (low, high) if direction > 0 else (-high, -low)
                is_own = (near > 0) & (near < side.longest)
                is_parted = is_own & (is_linear | is_near | side.is_parted(near, far))
                cell, row = np.nonzero(is_own & ~is_parted)
                densities[cell, row] = side.side(np.abs(low[cell, row, None] + cells.quick[0][cell]))
                cell, row = np.nonzero(is_parted)
                owner, lengths, masses = side.pieces(near[cell, row], far[cell, row])
                cell, row = cell[owner], row[owner]
                weights = cells.gathered(cell, direction * lengths - low[cell, row, None], masses)
                rates[rows] += cells.scattered(rows.size, row, cell, weights, is_linear[cell, row])
            rates[rows] += cells.spread(densities)
        for end, rest in ((0, nodes.from_low[0]), (-1, nodes.from_high[-1])):  # from the last ghost to the wall
            jumps = displacements[:, end]
            rates[:, end] += self.mass(np.abs(jumps) - rest * (np.sign(jumps) != (1 if end else -1)), rest, jumps)
        return rates

    def within(self, nodes: Nodes) -> Within:
        cells, rows, deep = Cells(nodes), np.arange(nodes.size), nodes.is_deep
        rates, step = self._to_cells(nodes.displacements(), cells, is_own_line=True), nodes.step[NODES]
        drift, diffusion, moments = np.zeros(nodes.size), np.zeros(nodes.size), np.zeros((nodes.size, 2 * K + 1))
        for direction, side in self._sides.items():
            cell = rows + K - (direction < 0)
            length, is_leftwards = cells.lengths[cell], direction < 0
            variances = self._variances(side, cells, cell, is_leftwards=is_leftwards)
            # At Gauss's points: the jump in spacings at the node, and in the nodes' numbers.
            jumps = (cells.distances[cell] - length[:, None] * is_leftwards) / step[:, None]
            numbers, weights = cells.numbers[int(is_leftwards), cell], variances / (step[:, None] * jumps) ** 2
            moments += np.einsum("ng,ngp->np", weights, numbers[..., None] ** np.arange(2 * K + 1)) * ~deep[:, None]
            drift += (
                direction * self._short_mean(side, length) + step * (weights * (numbers - jumps)).sum(axis=1) * ~deep
            )
            if side.side.near >= 1:
                diffusion += variances.sum(axis=1) * deep
            else:  # a diffusion would carry paths against the jumps, so these go to the next node with their mean
                mean = side.moment(1, 0, length) * deep
                rates[rows, rows + K + direction] += mean / length
                drift[deep] += direction * (self._short_mean(side, 0.0) - self._short_mean(side, length[deep]))
        band = rows[:, None], rows[:, None] + K + OFFSETS
        rates[band] += moments[:, 2:] @ lagrange_coefficients(-K, K)[:, 2:].T
        return Within(rates, drift, diffusion)

    def _variances(self, side: Quadrature, cells: Cells, cell: Any, *, is_leftwards: bool) -> Floats:
        """The weights on Gauss's points of the density times `y^2`, for jumps from one end of each cell into it."""
        length = cells.lengths[cell]
        owner, lengths, masses = side.pieces(_SHORTEST * length, length)
        distances = length[owner, None] - lengths if is_leftwards else lengths
        weights = cells.gathered(cell, length[:, None] * is_leftwards, side.moment(2, 0, _SHORTEST * length)[:, None])
        np.add.at(weights, owner, cells.gathered(cell[owner], distances, masses * lengths**2))
        return weights
