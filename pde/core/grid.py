"""Nodes inside the domain, and curves through values at them."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats

InterpolationWeights = tuple[NDArray[np.intp], Floats]


class Grid(ABC):
    """Nodes inside the domain, and interpolation between them."""

    # Each node's interval, and its distances to that interval's walls. Next to a wall, x itself is too coarse.
    # For an infinite wall, the place at which the grid ends stands in.
    low: Floats
    high: Floats
    from_low: Floats
    from_high: Floats
    # The distinct nodes that floats can tell from the walls, and those at which accuracy is promised.
    points: Floats
    checkpoints: Floats
    # Whether a value that strays past 0, or a probability past 1, is to be put back.
    is_bounded = True
    # Whether its nodes crowd the walls more closely than floats do.
    crowds_walls = False
    # The logarithm of how near to a wall the rows keep their order.
    resolved_depth = 50.0
    # The walls, by number, beside which the nodes follow a power of the distance that deep, and stand for themselves.
    graded_walls: Collection[int] = ()

    @property
    def size(self) -> int:
        return self.low.size

    @abstractmethod
    def interpolation_weights(self, x: Floats) -> InterpolationWeights:
        """For each point inside, a row of indices and one of weights. The walls are numbered after the nodes."""

    # Where the method `has_densities`: each node's weight in an integral, and where a solution may jump, with a radius.
    widths: Floats
    steps: Sequence[tuple[float, float]] = ()

    def cumulative(self, masses: Floats, x: Floats) -> Floats:
        """Of masses at the nodes, how much lies to the left of each point."""
        raise NotImplementedError

    def blind_share(self, x: Floats) -> Floats:
        """The relative error at each point that comparing this grid with a coarser one would not show."""
        return np.zeros(x.shape)


@dataclass(frozen=True)
class Curve:
    """Values at a grid's nodes, followed by those on the walls."""

    grid: Grid
    values: Floats

    def __call__(self, x: Floats) -> Floats:
        indices, weights = self.grid.interpolation_weights(x)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray((self.values[indices] * weights).sum(axis=1))
