"""Nodes inside the region, and curves through values at them."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.model.regions.domain import Domain
from levymc.pde.algebra.stencils import InterpolationWeights

# In one variable, accuracy is relative down to this share of a curve's largest value.
_SMALL = 1e-6


class Grid(ABC):
    size: int
    points: Any  # the distinct nodes that floats can tell from the walls
    checkpoints: Any  # those at which accuracy is promised
    is_bounded = True  # whether a value that strays past 0, or a probability past 1, is to be put back
    cheap_size = 600.0  # one with fewer nodes costs so little that it is refined for every start

    @abstractmethod
    def interpolated(self, values: Floats, x: Any) -> Floats:
        """At points inside, or at the `points` or `checkpoints` of a grid of its kind."""

    @abstractmethod
    def around(self, x: Floats) -> NDArray[np.intp]:
        """For each point, a row of the nearest of its `points`."""

    @abstractmethod
    def least_size(self, values: Floats, x: Any, *, is_signed: bool, reaches_target: bool = False) -> Any:
        """Below this size, a curve's accuracy at `x` is absolute.

        Without jumps a probability `reaches_target`, where it is 1, though perhaps in a layer beyond every checkpoint.
        """

    def blind_share(self, x: Floats) -> Floats:
        """The relative error at each point that comparing this grid with a coarser one would not show."""
        return np.zeros(len(x))


class LineGrid(Grid):
    """For one variable. A curve on it has values at the nodes, and then on the walls."""

    region: Domain
    # Each node's interval, and its distances to that interval's walls. Next to a wall, x itself is too coarse.
    # For an infinite wall, the place at which the grid ends stands in.
    low: Floats
    high: Floats
    from_low: Floats
    from_high: Floats
    crowds_walls = False  # whether its nodes are nearer to the walls than floats tell
    resolved_depth = 50.0  # the logarithm of how near to a wall the rows keep their order
    # The walls, by number, beside which the nodes follow a power of the distance that deep, and stand for themselves.
    graded_walls: Collection[int] = ()
    # For densities: each node's weight in an integral, and where a solution may jump, with a radius.
    widths: Floats
    steps: Sequence[tuple[float, float]] = ()

    @abstractmethod
    def interpolation_weights(self, x: Floats) -> InterpolationWeights:
        """For each point inside, a row of indices and one of weights."""

    def interpolated(self, values: Floats, x: Floats) -> Floats:
        indices, weights = self.interpolation_weights(x)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray((values[indices] * weights).sum(axis=1))

    def around(self, x: Floats) -> NDArray[np.intp]:
        return nearest(self.points, x, 4)

    def least_size(self, values: Floats, x: Floats, *, is_signed: bool, reaches_target: bool = False) -> Floats:
        """It falls towards an absorbing wall, as the distance does."""
        region, checked = self.region, self.checkpoints
        if not reaches_target:
            is_in_cores = (region.cores[0][0] <= checked) & (checked <= region.cores[-1][1])
            values = self.interpolated(values, checked)[is_in_cores]
        closeness = np.abs(x[:, None] - region.wall_places).min(axis=1, initial=region.widest) / region.widest
        return np.asarray((1 if is_signed else _SMALL) * np.abs(values).max() * closeness)

    def beside(self, wall: Any) -> Floats:
        """Each node's distance from a finite wall; infinity for those of other intervals."""
        places, distances = (self.high, self.from_high) if wall.outward > 0 else (self.low, self.from_low)
        return np.where(places == wall.place, distances, np.inf)

    def cumulative(self, masses: Floats, x: Floats) -> Floats:
        """Of masses at the nodes, how much lies to the left of each point."""
        raise NotImplementedError


def nearest(nodes: Floats, x: Floats, count: int) -> NDArray[np.intp]:
    """For each point, the indices of so many of the ordered nodes on each side."""
    return np.asarray(np.clip(np.searchsorted(nodes, x)[:, None] + np.arange(-count, count), 0, nodes.size - 1))


@dataclass(frozen=True)
class Curve:
    """Values on a grid. `slack` bounds the error in each from solving a linear system by iteration, if it was."""

    grid: Grid
    values: Floats
    slack: Floats | None = None

    def __call__(self, x: Any) -> Floats:
        return self.grid.interpolated(self.values, x)
