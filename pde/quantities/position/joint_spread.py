"""Mass at the nodes of a product grid, read as the law of two variables."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.pde.product.factors import Mesh, ProductGrid
from levymc.pde.quantities.position.spread import gap_between, median_by_mass

_SMALL = 0.1  # two grids must agree relatively down to this share of the typical density


@dataclass(frozen=True)
class JointSpread:
    """`exiting` is the rate at which the masses leave."""

    grid: ProductGrid
    masses: Floats
    exiting: float

    @classmethod
    def on(cls, operator: Any, masses: Floats) -> "JointSpread":
        return cls(operator.grid, masses, float(masses @ operator.exits.exiting))

    @property
    def mass(self) -> float:
        return float(self.masses.sum())

    @cached_property
    def _values(self) -> Floats:
        return self.masses / np.outer(*(factor.grid.widths for factor in self.grid.factors)).ravel()

    def density(self, x: Floats | Mesh) -> Floats:
        """At points inside. One that is nearer to a wall than the rows keep their order is moved in."""
        moved = []
        for factor, own in zip(self.grid.factors, x if isinstance(x, Mesh) else x.T, strict=True):
            nearest = np.multiply(factor.line.stretch.scales, math.exp(-factor.depths.checked)) * [1, -1]
            moved.append(np.clip(own, *factor.line.interval + nearest))
        return self.grid.interpolated(self._values, Mesh(*moved) if isinstance(x, Mesh) else np.column_stack(moved))

    def below(self, x: Floats | Mesh) -> Floats:
        """The mass at which neither variable is greater than at each point."""
        (first, second), (across, up) = self.grid.factors, x if isinstance(x, Mesh) else x.T
        sums = first.grid.cumulative(self.masses.reshape(self.grid.shape), across)
        return (
            np.ravel(second.grid.cumulative(sums.T, up).T)
            if isinstance(x, Mesh)
            else (sums * second.shares_below(up)).sum(axis=1)
        )

    def in_bins(self, across: Floats, up: Floats) -> Floats:
        """Those that these edges part, with the second variable fastest."""
        below = self.below(Mesh(np.append(across, math.inf), np.append(up, math.inf))).reshape(across.size + 1, -1)
        return np.diff(np.diff(below, axis=0, prepend=0), axis=1, prepend=0).ravel()

    @cached_property
    def typical(self) -> float:
        """The median, by mass, of the density."""
        return median_by_mass(np.abs(self._values), self.masses)

    def gap(self, coarser: "JointSpread", *, has_exits: bool) -> float:
        x = self.grid.checkpoints
        return gap_between(self, coarser, x, _SMALL * self.typical, math.prod(np.ptp(each) for each in x), has_exits)

    def mode(self) -> Floats:
        """The highest point. Of some that are all but equally high, it is the first."""
        from scipy.ndimage import maximum_filter

        nodes = (factor.grid.checkpoints for factor in self.grid.factors)
        lines = [np.interp(np.arange(0, x.size - 0.99, 0.25), np.arange(x.size), x) for x in nodes]
        for tie in (1e-3, 0, 0, 0, 0):
            heights = self.density(Mesh(*lines)).reshape(lines[0].size, -1)
            is_peak = (heights == maximum_filter(heights, 3, mode="nearest")) & (heights >= (1 - tie) * heights.max())
            best = np.unravel_index(is_peak.argmax(), heights.shape)
            found = np.array([x[k] for x, k in zip(lines, best, strict=True)])
            lines = [
                np.linspace(x[max(k - 2, 0)], x[min(k + 2, x.size - 1)], 41) for x, k in zip(lines, best, strict=True)
            ]
        return found
