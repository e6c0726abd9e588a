"""Mass at the nodes of a product grid, read as the law of two variables."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.pde.core.refinement import relative_gap
from levymc.pde.product.factors import Mesh, ProductGrid

_SMALL = 0.1  # two grids must agree relatively down to this share of the typical density
_SLACK = 10.0  # to this many times the method's tolerance
_GONE = 1e-4  # where paths exit, they need not agree on a mass that is this many times less than a whole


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
        order = np.argsort(np.abs(self._values))
        masses = np.cumsum(np.abs(self.masses[order]))
        return (
            abs(float(self._values[order[np.searchsorted(masses, masses[-1] / 2)]]))
            if masses[-1] < math.inf
            else math.nan
        )

    def gap(self, coarser: "JointSpread", *, has_exits: bool) -> float:
        x, gone = self.grid.checkpoints, _GONE * has_exits
        values, area = self.density(x), math.prod(np.ptp(each) for each in x)
        in_mass = relative_gap(self.below(x), coarser.below(x), abs(self.mass) + gone)
        return (
            max(relative_gap(values, coarser.density(x), np.abs(values) + _SMALL * self.typical + gone / area), in_mass)
            / _SLACK
        )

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
