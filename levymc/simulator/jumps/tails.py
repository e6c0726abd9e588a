"""The simulator's own table of one side of a jump density: how many jumps are longer than each length.

Cells in the logarithm of the length are halved until the density is nearly a power on each. Boole's rule gives their
masses, and that power places a jump within its cell.
"""

import math
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy.special import exprel

from levymc.checks import Floats
from levymc.errors import UnresolvedError
from levymc.model.densities import Side

# Every table has these edges, so a law's two sides can be cut at one length.
GRID = np.arange(-1290, 1843) / 8
_POINTS = np.linspace(0, 1, 5)
_BOOLE = np.array([7, 32, 12, 32, 7]) / 90
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
_AGREED = 1e-5  # the share to which those two rules must agree. Boole's is then a hundred times closer
_STEEPEST = 0.5  # the most by which the logarithm of the density may change across a cell
_NEGLIGIBLE = 1e-45  # a cell with less than this share of the largest rate is left as it is
_NARROWEST = 1e-12
_MOST_CELLS = 60_000
_PER_FACTOR = 173  # a black box's first cells, for each factor of e between the lengths 1e-8 and 1e8


class Tail:
    """`logs` are the cells' edges. Across a cell, the logarithm of the rate of jumps changes by its `growth`."""

    def __init__(self, side: Side) -> None:
        self.side, marks = side, np.log(side.surveyed)
        if side.coefficient.is_opaque:
            marks = np.append(marks, np.arange(-18.4, 18.4, 1 / _PER_FACTOR))
        edges = np.union1d(GRID, marks[(GRID[0] < marks) & (marks < GRID[-1])])
        low, high, done, largest = edges[:-1], edges[1:], [], 0.0
        while low.size:
            z = np.exp(low[:, None] + (high - low)[:, None] * _POINTS)
            values = side(z) * z
            weights = values.max(axis=1) * np.minimum(z[:, 0], 1) ** 2
            largest, ends = max(largest, float(weights.max())), np.log(values[:, [0, -1]] + 1e-320)
            growth = ends[:, 1] - ends[:, 0]
            is_open = (np.abs(values @ (_BOOLE - _SIMPSON)) > _AGREED * (values @ _BOOLE)) | (
                np.abs(growth) > _STEEPEST
            )
            is_open &= (weights > _NEGLIGIBLE * largest) & (high - low > _NARROWEST)
            with np.errstate(over="ignore"):
                moments = [each @ _BOOLE * (high - low) for each in accumulate([z] * 4, np.multiply, initial=values)]
            done.append(np.array([low, np.clip(growth, -_STEEPEST, _STEEPEST), *moments])[:, ~is_open])
            middle = (low + high)[is_open] / 2
            low, high = np.append(low[is_open], middle), np.append(middle, high[is_open])
            if low.size > _MOST_CELLS:
                raise UnresolvedError(f"the jumps' density is too rough to tabulate near |y| = {math.exp(low[0]):.6g}")
        cells = np.hstack(done)
        cells = cells[:, np.argsort(cells[0])]
        self.logs, self.growth, self._moments = np.append(cells[0], GRID[-1]), cells[1], cells[2:]
        # Past the last edge lies a power's tail, which is drawn within the last cell.
        self._moments[0, -1] += self._past(0, -1)

    def _past(self, power: int, end: int) -> float:
        """The integral of `z^power` beyond the first edge or the last; infinite if it diverges."""
        z, slope = np.exp(GRID[[end]]), self.side.far - power if end else power - self.side.near
        return float(self.side(z)[0] * z[0] ** (power + 1)) / slope if slope > 0 else math.inf

    @cached_property
    def beyond(self) -> Floats:
        """The rate of the jumps that are longer than each edge."""
        return np.append(np.cumsum(self._moments[0, ::-1])[::-1], 0)

    def rate_beyond(self, logs: Floats) -> Floats:
        """The same for any lengths, which are given by their logarithms."""
        cell = np.clip(np.searchsorted(self.logs, logs, "right") - 1, 0, self.growth.size - 1)
        rest, growth = np.clip((self.logs[cell + 1] - logs) / np.diff(self.logs)[cell], 0, 1), self.growth[cell]
        shares = rest * exprel(-growth * rest) / exprel(-growth)
        return np.asarray(self.beyond[cell + 1] + self._moments[0, cell] * shares)

    def on_grid(self, values: Floats) -> Floats:
        return np.asarray(values[np.searchsorted(self.logs, GRID)])

    def below(self, power: int) -> Floats:
        """For each length of the `GRID`, the integral of `z^power` over the shorter jumps."""
        with np.errstate(over="ignore"):
            return self.on_grid(np.cumsum(np.append(self._past(power, 0), self._moments[power])))

    def mean_below(self, compensated_within: float) -> Floats:
        """The same for the first power, less what compensation takes off."""
        parts = self._moments[1]
        if not compensated_within:
            return self.below(1)
        if compensated_within == math.inf:
            return self.on_grid(-np.cumsum(np.append(parts, self._past(1, -1))[::-1])[::-1])
        cut = int(np.searchsorted(self.logs, math.log(compensated_within)))
        return self.on_grid(np.concatenate([-np.cumsum(parts[:cut][::-1])[::-1], [0], np.cumsum(parts[cut:])]))

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        """A length and a rate for each cell that has any jumps."""
        has_jumps = self._moments[0] > 0
        return self._moments[1, has_jumps] / self._moments[0, has_jumps], self._moments[0, has_jumps]
